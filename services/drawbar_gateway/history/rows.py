"""What the topics' records become in history's tables. There is no I/O here."""

import zlib
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from hashlib import blake2b
from typing import NamedTuple

import orjson
import structlog

from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar.problems import Unusable
from drawbar.region import zone_named
from drawbar.runtime.bus import Record
from drawbar_gateway.answers import rejected_input
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.kinds import INCOMING, NOTES
from drawbar_gateway.runs import ENDED

TOPICS = [Topic.EVENTS, Topic.BALANCE, Topic.ORDERS, Topic.ALERTS, Topic.REJECTED]
_EVENTS = INCOMING.keys() - {"clock.tick", "region.defined", "timetable.changed", "settings.changed"}
_ANSWERS = {kind for kind, model in wire.catalogue().items() if model.topics[0] in TOPICS[2:]}
KEPT = frozenset(_EVENTS | _ANSWERS)
"""The types of message that are stored whole."""

CLOCK, OUT = "clock", "out/"
"""Kinds of condition: the region's clock, in one row of time 0, and how the kind of a locomotive's own begins."""
REFUSES, RETRACTS = "refuses", "retracts"
_NAMING = {
    "train": ("train", "trains", "delays"),
    "locomotive": ("locomotive", "locomotives"),
    "station": ("station", "stations", "from", "to"),
    "order": ("order", "replaces"),
    "alert": ("alert",),
    RETRACTS: ("report",),
}
_KIND_OF_FIELD = {name: kind for kind, names in _NAMING.items() for name in names}
_NOT_SAID = {"format_version", "sender_seq"}
_OF_A_POOL = ("state", "on_hand", "reserve", "reserve_norm", "missing", "surplus", "chance")
_OF_ONE_OUT = ("id", "series", "station", "ready")
_MOST_REMEMBERED_RUNS = 10_000


class StoredMessage(NamedTuple):
    row: Fields
    mentions: set[tuple[str, str]]


@dataclass(slots=True)
class Rows:
    """What one batch adds. Of two rows with one key, the later stands."""

    messages: dict[int, StoredMessage] = field(default_factory=dict)
    """By fingerprint."""
    runs: dict[tuple[str, str], Fields] = field(default_factory=dict)
    runs_gone: dict[tuple[str, str], int | None] = field(default_factory=dict)
    """When the ledger gave up each run. None where a correction has shown that there never was one."""
    pools: dict[tuple[str, int, str, str], Fields] = field(default_factory=dict)
    conditions: dict[tuple[str, str, int], Fields] = field(default_factory=dict)
    faults: int = 0

    def set_condition(self, region: str, kind: str, time: int, value: object) -> None:
        body = orjson.dumps(value).decode()
        self.conditions[region, kind, time] = {"region": region, "kind": kind, "time": time, "body": body}


def storable(name: object) -> str:
    """A name as the tables hold it. PostgreSQL has no NUL in its text."""
    return str(name).strip()[:200].replace("\0", "\N{REPLACEMENT CHARACTER}")


class RowMaker:
    """`zone_of` gives the time zone of a region whose definition is not among the records."""

    def __init__(self, zone_of: Callable[[str], tzinfo | None] = lambda region: None) -> None:
        self._zone_of = zone_of
        self._zones: dict[str, tzinfo] = {}
        self._runs: OrderedDict[tuple[str, str], tuple[str, Fields]] = OrderedDict()
        """The stored state and body of the latest runs, since most outlooks change only a forecast."""
        self._out: dict[tuple[str, str], Fields | None] = {}

    def rows(self, records: Iterable[Record]) -> Rows:
        rows = Rows()
        # What came in goes before what the services made of it.
        for record in sorted(records, key=lambda record: TOPICS.index(record.topic)):
            if record.key is None and record.topic is Topic.EVENTS:
                continue  # Balance sends it again under its region.
            try:
                self._take(wire.parse(record.data), record.topic, rows)
            except (Unusable, LookupError, TypeError, ValueError, AttributeError) as error:
                if record.topic is not Topic.EVENTS:  # Those come back as rejections.
                    rows.faults += 1
                    structlog.get_logger().warning("left out of history", topic=record.topic.value, cause=repr(error))
        return rows

    def _take(self, fields: Fields, topic: Topic, rows: Rows) -> None:
        kind = fields["type"]
        from_a_log = kind == "order.issued" and not fields.get("sender")  # Dispatch's own is on the orders' topic too.
        if kind in (_EVENTS if topic is Topic.EVENTS else _ANSWERS) or from_a_log:
            message = self._message(fields)
            rows.messages.setdefault(message.row["fingerprint"], message)
        elif kind == "region.defined":
            self._zones[storable(fields["region"])] = zone_named(fields["definition"].get("timezone", "UTC"))
        elif topic is Topic.BALANCE and kind in ("balance.updated", "outlook.updated", "network.updated"):
            region = storable(fields["region"])
            now = self._seconds(region, datetime.fromisoformat(fields["time"]))
            for pool in fields.get("pools", ()):
                row = _pool(region, now, pool)
                rows.pools[region, now, row["station"], row["traction"]] = row
            for name, value in ("network", fields.get("definition")), ("closures", fields.get("closures")):
                if value is not None:
                    rows.set_condition(region, name, now, value)
            if kind == "outlook.updated":
                rows.set_condition(region, CLOCK, 0, now)
                self._follow_runs(region, now, fields, rows)
                self._follow_locomotives(region, now, fields, rows)

    def _seconds(self, region: str, moment: datetime) -> int:
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=self._zones.get(region) or self._zone_of(region) or UTC)
        return int(moment.timestamp())

    def _message(self, fields: Fields) -> StoredMessage:
        said, moment, fingerprint = _checked(fields)
        region, named = storable(said["region"]), said
        mentions: set[tuple[str, str]] = set()
        if said["type"] == "input.rejected":
            named = rejected_input(fields | {"sender": fields.get("sender")}) or {}
            with suppress(Unusable):
                mentions.add((REFUSES, str(_checked(named)[2])))
            named = {name: value for name, value in named.items() if name != "report"}
            if said.get("clock"):  # Its `time` is that of the last good message, which may be a wrong one.
                moment = datetime.fromisoformat(said["clock"])
        elif said["type"] == "note.withdrawn":
            mentions.add((RETRACTS, storable(said["note"])))
        mentions.update(_mentions(named))
        if isinstance(fields.get("recorded_at"), str):
            said["recorded_at"] = fields["recorded_at"][:40]
        row = {
            "region": region,
            "type": said["type"],
            "time": self._seconds(region, moment),
            "id": storable(said["id"]),
            "fingerprint": fingerprint,
            "body": orjson.dumps(said).decode(),
        }
        return StoredMessage(row, mentions)

    def _follow_runs(self, region: str, now: int, outlook: Fields, rows: Rows) -> None:
        ended = set()
        for run in outlook["runs"]:
            key = region, storable(run["run"])
            before = self._runs.pop(key, None)
            state, body = told = _what_happened(run, None if outlook.get("corrected") or not before else before[1])
            self._runs[key] = told
            if state in ENDED:
                ended.add(run["run"])
            if told != before:
                rows.runs[key] = _run(run, state, body, now) | {"region": region, "run": key[1]}
                rows.runs_gone.pop(key, None)
        for name in outlook["runs_gone"]:
            if name not in ended:
                rows.runs_gone[key := (region, storable(name))] = None if outlook.get("corrected") else now
                if before := self._runs.get(key):
                    self._runs[key] = "gone", before[1]
        while len(self._runs) > _MOST_REMEMBERED_RUNS:
            self._runs.popitem(last=False)

    def _follow_locomotives(self, region: str, now: int, outlook: Fields, rows: Rows) -> None:
        """Notes when a locomotive goes out of service, and when it is back."""
        states: dict[str, Fields | None] = dict.fromkeys(outlook["units_gone"])
        for unit in outlook["units"]:
            states[unit["id"]] = {name: unit[name] for name in _OF_ONE_OUT} if unit["status"] == "out" else None
        for id, state in states.items():
            if self._out.get((region, id), False) != state and not id.startswith("~"):
                self._out[region, id] = state
                rows.set_condition(region, OUT + storable(id), now, state)


def _checked(fields: Fields) -> tuple[Fields, datetime, int]:
    """A message as it is stored, its time, and a number that only a repeat of it shares. Raises Unusable.

    What came in is stored as Drawbar read it, without the fields that say nothing. What went out is stored as sent.
    """
    message = wire.validate(fields)
    said = {"type": message.type} | message.model_dump(mode="json", exclude_defaults=True, exclude=_NOT_SAID)
    # A note that is sent again gets its time from the gateway again.
    digest = blake2b(orjson.dumps(said | {"time": None} if message.type in NOTES else said), digest_size=8).digest()
    if message.type in _ANSWERS:
        said = message.model_dump(mode="json", exclude=_NOT_SAID)
    return said, message.time, int.from_bytes(digest, signed=True)


def _mentions(message: Fields) -> Iterator[tuple[str, str]]:
    for name in _KIND_OF_FIELD.keys() & message.keys():
        for value in message[name] if isinstance(message[name], list) else [message[name]]:
            value = value.get("locomotive") if isinstance(value, dict) else value
            if isinstance(value, str | int):
                yield _KIND_OF_FIELD[name], storable(value)


def _what_happened(run: Fields, before: Fields | None) -> tuple[str, Fields]:
    """A run's state, and its body without the forecast. `before` is the body that it had."""
    passed = run["passed"]
    # Drawbar 0.1 told no states, nor which times were reported.
    state = run.get("state") or ("arrived" if passed >= len(run["planned"]) - 1 else "running")
    if state not in ENDED:
        state = "running" if passed > 1 else "scheduled"
    happened, late = run["expected"][:passed], run.get("late_locomotives")
    reported = run["reported"] if "reported" in run else list(range(1, passed))
    # A run that was taken to have ended, and then reports, begins anew in the balance and has lost its past there.
    lost = [point for point in before["reported"] if point < reported[0]] if before and reported else []
    if before and lost and before["stations"] == run["stations"]:
        known = lost[-1] + 1
        happened, reported = before["happened"][:known] + happened[known:], lost + reported
        earlier = [one for one in before["late_locomotives"] or () if one["point"] < known]
        late = earlier + [one for one in late or () if one["point"] >= known]
    body = {name: run[name] for name in ("order", "locomotives", "stations", "planned")}
    return state, body | {"happened": happened, "reported": reported, "late_locomotives": late}


def _run(run: Fields, state: str, body: Fields, now: int) -> Fields:
    return {
        "train": storable(run["train"]),
        "category": storable(run["category"]),
        "state": state,
        "began": int(min(body["planned"][1:2] + body["happened"][1:2])),
        "ended": int(body["happened"][-1]) if state == "arrived" else now if state == "cancelled" else None,
        "body": orjson.dumps(body).decode(),
    }


def _pool(region: str, now: int, pool: Fields) -> Fields:
    def seconds(text: str | None) -> int | None:
        return int(datetime.fromisoformat(text).timestamp()) if text else None

    # The ledger counts on the reserve, but a train has none of it until it is drawn.
    drawn = [path for path in pool["paths"] if path["source"] == "reserve"]
    short = [
        path for path in pool["paths"] if path["source"] != "reserve" and (path["waiting_min"] or not path["source"])
    ]
    waits = [
        (path["train"], seconds(path.get("due") or path["need"]), None if path in drawn else seconds(path["ready"]))
        for path in short + drawn
    ]
    # Some locomotive is nearly always in servicing, so any other cause says more.
    causes = sorted((cause["kind"] for cause in pool.get("causes", ())), key=lambda kind: kind == "servicing")
    cause = causes[0] if causes else "too_few" if short else "in_reserve" if drawn else None
    return {name: pool[name] for name in _OF_A_POOL} | {
        "region": region,
        "time": now,
        "station": storable(pool["station"]),
        "traction": storable(pool["traction"]),
        "waits": orjson.dumps(waits).decode() if waits else None,
        "cause": cause,
        "statement": zlib.compress(orjson.dumps(pool), 1),
    }
