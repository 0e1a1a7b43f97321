"""What the topics' records become in history's tables. There is no I/O here."""

import zlib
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
from drawbar_gateway.kinds import INCOMING
from drawbar_gateway.runs import ENDED

TOPICS = [Topic.EVENTS, Topic.BALANCE, Topic.ORDERS, Topic.ALERTS, Topic.REJECTED]
_EVENTS = INCOMING.keys() - {"clock.tick", "region.defined", "timetable.changed", "settings.changed"}
_ANSWERS = {kind for kind, model in wire.catalogue().items() if model.topics[0] in TOPICS[2:]}
KEPT = frozenset(_EVENTS | _ANSWERS)
"""The types of message that are stored whole."""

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
SUBJECTS = tuple(kind for kind in _NAMING if kind != RETRACTS)
_NOT_SAID = {"format_version", "sender_seq"}
_OF_A_POOL = ("state", "on_hand", "reserve", "reserve_norm", "missing", "surplus", "chance")
_MOST_REMEMBERED_RUNS = 200_000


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


def storable(name: object) -> str:
    """A name as the tables hold it. PostgreSQL has no NUL in its text."""
    return str(name).strip()[:200].replace("\0", "\N{REPLACEMENT CHARACTER}")


class RowMaker:
    """`zone_of` gives the time zone of a region whose definition is not among the records."""

    def __init__(self, zone_of: Callable[[str], tzinfo | None] = lambda region: None) -> None:
        self._zone_of = zone_of
        self._zones: dict[str, tzinfo] = {}
        self._runs: dict[tuple[str, str], str] = {}
        """What is stored of each run that has not ended, since most outlooks change only its forecast."""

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
        if kind in (_EVENTS if topic is Topic.EVENTS else _ANSWERS):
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
                    body = orjson.dumps(value).decode()
                    rows.conditions[region, name, now] = {"region": region, "kind": name, "time": now, "body": body}
            if kind == "outlook.updated":
                self._follow_runs(region, now, fields, rows)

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
        if len(self._runs) > _MOST_REMEMBERED_RUNS:
            self._runs.clear()
        ended = set()
        for run in outlook["runs"]:
            key, row = (region, storable(run["run"])), _run(run, now)
            if row["ended"] is not None:
                ended.add(run["run"])
            if self._runs.get(key) != (written := f"{row['state']}{row['body']}"):
                self._runs[key], rows.runs[key] = written, row | {"region": region, "run": key[1]}
                rows.runs_gone.pop(key, None)
        for name in outlook["runs_gone"]:
            self._runs.pop(key := (region, storable(name)), None)
            if name not in ended:
                rows.runs_gone[key] = None if outlook.get("corrected") else now


def _checked(fields: Fields) -> tuple[Fields, datetime, int]:
    """A message without its empty fields, its time, and a number that only a repeat of it shares. Raises Unusable."""
    message = wire.validate(fields)
    whole = message.model_dump(mode="json", exclude_none=True, exclude=_NOT_SAID)
    said = {name: value for name, value in whole.items() if value != []}
    digest = blake2b(orjson.dumps(said), digest_size=8).digest()
    return said, message.time, int.from_bytes(digest, signed=True)


def _mentions(message: Fields) -> Iterator[tuple[str, str]]:
    for name in _KIND_OF_FIELD.keys() & message.keys():
        for value in message[name] if isinstance(message[name], list) else [message[name]]:
            value = value.get("locomotive") if isinstance(value, dict) else value
            if isinstance(value, str | int):
                yield _KIND_OF_FIELD[name], storable(value)


def _run(run: Fields, now: int) -> Fields:
    """What has happened of a run, without its forecast."""
    planned, passed = run["planned"], run["passed"]
    happened = run["expected"][:passed]
    # Drawbar 0.1 told no states, nor which times were reported.
    state = run.get("state") or ("arrived" if passed >= len(planned) - 1 else "running")
    if state not in ENDED:
        state = "running" if passed > 1 else "scheduled"
    body = {name: run[name] for name in ("order", "locomotives", "stations", "planned")}
    body |= {"happened": happened, "reported": run.get("reported", list(range(1, passed)))}
    return {
        "train": storable(run["train"]),
        "category": storable(run["category"]),
        "state": state,
        "began": int(min(planned[1:2] + happened[1:2])),
        "ended": int(happened[-1]) if state == "arrived" else now if state == "cancelled" else None,
        "body": orjson.dumps(body).decode(),
    }


def _pool(region: str, now: int, pool: Fields) -> Fields:
    def seconds(text: str | None) -> int | None:
        return int(datetime.fromisoformat(text).timestamp()) if text else None

    waits = [
        (path["train"], seconds(path.get("due") or path["need"]), seconds(path["ready"]))
        for path in pool["paths"]
        if path["waiting_min"] or not path["source"]
    ]
    return {name: pool[name] for name in _OF_A_POOL} | {
        "region": region,
        "time": now,
        "station": storable(pool["station"]),
        "traction": storable(pool["traction"]),
        "waits": orjson.dumps(waits).decode() if waits else None,
        "statement": zlib.compress(orjson.dumps(pool), 4),
    }
