"""One region's present state, built from messages. Each entry is JSON under a key such as `alert/ID`."""

from contextlib import suppress
from datetime import UTC, datetime
from functools import cached_property

import orjson

from drawbar.messages.definition import in_full
from drawbar.messages.events import RegionDefined, TimetableChanged
from drawbar.opening import KeptTimetable
from drawbar.problems import Unusable
from drawbar.region import Region
from drawbar_gateway import runs, versions
from drawbar_gateway.answers import answered_ids, reason_in, rejected_input
from drawbar_gateway.desk_entries import DeskEntries
from drawbar_gateway.feed_counts import FeedCounts, is_from_feed, time_of
from drawbar_gateway.keyed_state import Fields, KeyedState
from drawbar_gateway.kinds import ENTRIES

HEARD = "feed.heard"
"""The journal's note that a region's feed has reported. It is on no topic."""
PAGES = {"roster": "roster.proposed", "energy": "energy.scored", "yard": "yard.updated"}
SIMULATION = "simulation.updated"
PARTS = ("depot", "month")
"""Of messages that differ in these fields, the latest of each is kept."""

_OPEN = ("proposed", "issued")
_ENDED = ("completed", "rejected", "withdrawn")
_CLOSED_ORDERS = 200
_LATEST_OF_A_TYPE = 200
# The last, this and the next. Every desk is sent all that are kept.
_MONTHS = 3
_FINISHED_RUNS_S = 12 * 3600
_FAR_AHEAD_S = 7 * 86_400
_UNSHOWN = ("path/", "part/", "stations", "feed_counts", "early_answers", *versions.KEYS)


def is_shown(key: str) -> bool:
    return not key.startswith(_UNSHOWN)


def is_open(order: Fields) -> bool:
    return order["status"] in _OPEN


def with_status(message: Fields) -> Fields | None:
    """The order as this message leaves it. None if the message is no step in an order's life."""
    step = message["type"].removeprefix("order.")
    if step == "amended":
        return message | {"status": "issued", "amended": True}
    return message | {"status": step} if step in (*_OPEN, *_ENDED) else None


class RegionView(KeyedState):
    def __init__(self, entries: dict[str, bytes]) -> None:
        super().__init__(entries)
        orders = sorted(self.each("order"), key=_sequence)
        self._closed = dict.fromkeys(f"order/{order['order']}" for order in orders if not is_open(order))
        for run in self.each("run"):
            if "aboard" not in run:  # Drawbar 0.1 saved it.
                self.put(f"run/{run['run']}", runs.summarized(run, None, self.get("clock")))
        self._finished = {f"run/{run['run']}": runs.ended_at(run) for run in self.each("run") if run.get("gone")}
        self.desk_entries, self.feed = DeskEntries(self), FeedCounts(self)
        self.versions = versions.TimetableVersions(self)

    def latest(self, kind: str) -> list[Fields]:
        """Newest first."""
        return sorted(self.each(f"latest/{kind}"), key=_sequence, reverse=True)

    @cached_property
    def definition(self) -> Region | None:
        return Region.model_validate_json(self.entries["region"]) if "region" in self.entries else None

    @cached_property
    def timetable(self) -> KeptTimetable:
        return KeptTimetable(self.entries, self.definition)

    def take(self, kind: str, message: Fields) -> set[str]:
        """The keys that the message has changed."""
        if kind == "input.rejected" and message.get("set_aside"):
            self.put(f"set_aside/{message['sender']}", {"service": message["sender"], "at": self.get("clock")})
        elif message.get("sender_seq"):
            for service in {message["sender"], *(message["services"] if kind == "reset.passed" else ())}:
                self.put(f"set_aside/{service}", None)
        match kind.split("."):
            case ["network", "updated"]:
                self._define(message["definition"])
            case ["region", "defined"] | ["timetable", "changed"]:
                self._follow_timetable(kind, message)
            case ["reset", "passed"] if "balance" in message["services"]:
                self._forget_traffic()
            case ["balance", "updated"]:
                self._set_clock(message)
                self._replace_list("doubts", message)
                self._replace_list("chances_held", message)
                for pool in message["pools"]:
                    self.put(f"pool/{_pool(pool)}", pool)
            case ["outlook", "updated"]:
                self._follow_outlook(message)
            case ["alert", "raised" | "updated" | "resolved" as step]:
                self.put(f"alert/{message['alert']}", None if step == "resolved" else message)
            case ["order", _] if order := with_status(message | {"type": kind}):
                self._follow_order(order)
            case ["remedy", "lacking"]:
                self.put(f"remedy/{_pool(message)}", message if message["trains"] else None)
            case ["input", "rejected"]:
                self._follow_rejection(message)
            case ["plan", "proposed" | "adopted" | "reviewed"]:
                self._follow_plan(kind, message)
            case _ if kind in ENTRIES:
                self.desk_entries.add(message)
                if kind == "clock.set":
                    self.feed.forget_that_it_is_live()
            case _ if kind == HEARD:
                reports = [self.seconds(time) for time in message.get("reports", [])]
                self.feed.hear(self.seconds(message["time"]), message["heard"], reports)
            case _ if kind in (SIMULATION, "roster.reviewed", *PAGES.values()):
                self._keep_latest(kind, message)
        return self.changed_keys()

    def _define(self, sent: Fields) -> None:
        definition = in_full(sent)
        if "region" not in self.entries:
            self.__dict__.pop("timetable", None)
        self.put("region", definition)
        self.__dict__.pop("definition", None)
        stations = {station["id"] for station in definition["stations"]}
        for kind in "pool", "remedy":
            for pool in list(self.each(kind)):
                if pool["station"] not in stations:
                    self.put(f"{kind}/{_pool(pool)}", None)

    def _forget_traffic(self) -> None:
        self._finished.clear()
        for key in [key for key in self.entries if key.startswith(("run/", "locomotive/", "closures"))]:
            self.put(key, None)

    def seconds(self, time: str | datetime) -> int:
        moment = datetime.fromisoformat(time) if isinstance(time, str) else time
        return self.definition.seconds(moment) if self.definition else int(moment.timestamp())

    def _set_clock(self, message: Fields) -> int:
        before, now = self.get("clock"), self.seconds(message["time"])
        self.put("clock", now)
        if before is None or now // 60 != before // 60 or message.get("other_trains") is not None:
            self.feed.follow_clock(before, now, message.get("other_trains"))
        if message.get("corrected") or now < (before or 0):
            self.feed.forget_after(now)
        return now

    def _replace_list(self, name: str, message: Fields) -> None:
        """A message has the whole list when that has changed, and else null."""
        if message.get(name) is not None:
            self.put(name, message[name])

    def _follow_rejection(self, rejection: Fields) -> None:
        report = rejected_input(rejection)
        if report is None:
            return
        id = str(report.get("id"))[:200]
        # Balance may quote a report without the mark that a desk's entry has.
        if is_from_feed(report) and not (self.get(f"entry/{id}") or {}).get("recorded_at"):
            time, clock = (self.seconds(each) if each else None for each in (time_of(report), rejection.get("clock")))
            self.feed.reject(report, time, clock, rejection["reason"])
        if report.get("by") and str(report.get("type")) in ENTRIES:
            self.desk_entries.answer(id, rejection["reason"])

    def _follow_outlook(self, outlook: Fields) -> None:
        self._replace_list("closures", outlook)
        for station, times in (outlook.get("departures") or {}).items():
            self.put(f"departures/{station}", times)
        for unit in outlook["units"]:
            self.put(f"locomotive/{unit['id']}", unit)
        for id in outlook["units_gone"]:
            self.put(f"locomotive/{id}", None)
        # An entry is answered before the clock has started too, with its own time and nothing else.
        if "clock" in self.entries or outlook["complete"] or outlook["runs"]:
            self._follow_runs(outlook)
        for id in answered_ids(outlook):
            self.desk_entries.answer(id, None)

    def _follow_runs(self, outlook: Fields) -> None:
        now = self._set_clock(outlook)
        for run in outlook["runs"]:
            key = f"run/{run['run']}"
            self.put(key, runs.summarized(run, None if run["legs"] else self.get(key), now))
            self._finished.pop(key, None)
        # Balance forgets a run once it has ended, but desks still show what it did.
        for key in (f"run/{name}" for name in outlook["runs_gone"]):
            if (run := self.get(key)) is None:
                continue
            # It has left the timetable, or the report that made it was taken back.
            if run["state"] == "scheduled" or (outlook.get("corrected") and run["state"] not in runs.ENDED):
                self.put(key, None)
                self._finished.pop(key, None)
            else:
                self.put(key, run | {"gone": True})
                self._finished[key] = runs.ended_at(run)
        # What lies far ahead happened under a clock that was wrong.
        for key in [key for key, at in self._finished.items() if not -_FINISHED_RUNS_S <= at - now < _FAR_AHEAD_S]:
            del self._finished[key]
            self.put(key, None)

    def _follow_order(self, order: Fields) -> None:
        key = f"order/{order['order']}"
        self.put(key, order)
        self._closed.pop(key, None)
        if not is_open(order):
            self._closed[key] = None
        if len(self._closed) > _CLOSED_ORDERS:
            oldest = next(iter(self._closed))
            del self._closed[oldest]
            self.put(oldest, None)

    def _follow_timetable(self, kind: str, message: Fields) -> None:
        with suppress(Unusable):  # Balance refuses it by the same rule, and says so.
            if kind == "region.defined":
                self.timetable.define(RegionDefined.model_validate(message))
            elif change := self.timetable.admit(sent := TimetableChanged.model_validate(message)):
                zone = self.definition.zone if self.definition else UTC
                self.versions.add(change, sent, datetime.fromtimestamp(self.seconds(sent.time), zone))
                self.put("timetable", change.change)
            for key, data in self.timetable.changes().items():
                self.put_bytes(key, data)
            if kind == "region.defined" and "region" not in self.entries:
                self._define(message["definition"])

    def _follow_plan(self, kind: str, message: Fields) -> None:
        self.put(f"latest/{kind}/{message.get('part', 1)}", message)
        if message.get("part") == 1:
            for part in self.latest(kind):
                if part["part"] > message["parts"]:
                    self.put(f"latest/{kind}/{part['part']}", None)
        if kind == "plan.reviewed" and message["decided"]:
            self.desk_entries.answer(message["decided"], reason_in(message))

    def _keep_latest(self, kind: str, message: Fields) -> None:
        def key(of: Fields) -> str:
            return f"latest/{kind}/{orjson.dumps([of.get(part) for part in PARTS]).decode()}"

        known = key(message) in self.entries
        self.put(key(message), message)
        newest_first = [] if known else self.latest(kind)
        months = list(dict.fromkeys(each.get("month") for each in newest_first))[:_MONTHS]
        for place, each in enumerate(newest_first):
            if place >= _LATEST_OF_A_TYPE or each.get("month") not in months:
                self.put(key(each), None)


def _pool(of: Fields) -> str:
    return orjson.dumps([of["station"], of["traction"]]).decode()


def _sequence(message: Fields) -> int:
    return message["sender_seq"] or 0
