"""A region in memory: events go in, and each question is answered on a copy of what they left."""

import datetime as dt
import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, get_args

import orjson
from pydantic_core import to_jsonable_python

from drawbar.files.events import read_lines
from drawbar.messages import wire
from drawbar.messages.balance import BalanceUpdated, Doubt, Pool
from drawbar.messages.base import Message
from drawbar.messages.energy import EnergyScore, Method
from drawbar.messages.events import RegionDefined, TimetableChanged
from drawbar.messages.orders import OrderProposed
from drawbar.messages.roster import Roster
from drawbar.messages.runtime import InputRejected
from drawbar.opening import KeptTimetable, RegionFolder
from drawbar.own_feed.translator import Translator
from drawbar.problems import BadInput, Unusable
from drawbar.region import Policy, Region
from drawbar.runtime.step import NO_TIME_YET
from drawbar.timetable import Path as TrainPath
from drawbar.what_if import WhatIf
from drawbar_balance.service import SERVICE, BalanceHandler
from drawbar_cli.arguments import moment_named
from drawbar_cli.proposals import dispatch_answers
from drawbar_cli.trying import read_trials, try_events
from drawbar_cli.wiring import read_region

File = str | PathLike[str]
Events = File | Iterable[Mapping[str, Any] | Message]
"""An event log, or messages as dictionaries or models."""
When = str | dt.datetime


class Rejected(NamedTuple):
    """An event that was not used."""

    line: int
    """The line of the file, or the place in the list, from 1."""
    reason: str


def load_region(folder: File, columns: Mapping[str, str] | None = None) -> "OfflineRegion":
    """The region in a folder, before any event. `columns` maps Drawbar's name for a column to the file's heading."""
    return OfflineRegion(read_region(Path(folder), columns=columns))


class OfflineRegion:
    """One region, with the services' own handlers and no server. A question changes nothing."""

    def __init__(self, folder: RegionFolder) -> None:
        self._settings = folder.settings
        self.definition: Region = folder.region
        self._handler, self._timetable = BalanceHandler({}), KeptTimetable({})
        self._stored: dict[str, bytes] = {}
        if rejected := self.feed(folder.opening(NO_TIME_YET)):
            raise BadInput(rejected[0].reason)

    @property
    def paths(self) -> list[TrainPath]:
        """The timetable in force."""
        return list(self._timetable.paths.values())

    @property
    def time(self) -> dt.datetime | None:
        """The region's clock, which is None until a report has started it."""
        now = self._handler.clock.now
        return None if now is None else self.definition.local(now)

    def feed(self, events: Events, *, after: When | None = None, until: When | None = None) -> list[Rejected]:
        """Takes events in turn, and returns those that could not be used.

        Only events later than `after`, and not later than `until`, are read, so a log can be fed in steps.
        """
        first, last = (None if when is None else self._seconds(when) for when in (after, until))
        self._handler.trusted_until = last or 0
        rejected: list[Rejected] = []
        for number, line in self._lines(events):
            try:
                event = wire.decode(line)
                time = self.definition.seconds(event.time)
                if (first is None or time > first) and (last is None or time <= last):
                    rejected += (Rejected(number, reason) for reason in self._take(event))
            except Unusable as reason:
                rejected.append(Rejected(number, str(reason)))
        return rejected

    def balance(self, at: When | None = None) -> list[Pool]:
        """Every pool at the clock, or at a later moment up to which nothing more is reported."""
        return [pool for said in self._outlook(at) if isinstance(said, BalanceUpdated) for pool in said.pools]

    def doubts(self, at: When | None = None) -> list[Doubt]:
        """Where the ledger is unsure."""
        lists = [said.doubts for said in self._outlook(at) if isinstance(said, BalanceUpdated)]
        return next((doubts for doubts in reversed(lists) if doubts is not None), [])

    def orders(self, at: When | None = None, *, policy: Policy | None = None) -> list[OrderProposed]:
        """The orders that would be proposed, under this policy or else the region's, the earliest first."""
        _check_choice("policy", policy, get_args(Policy))
        said = dispatch_answers(self._outlook(at), self.definition.id, policy)
        return sorted((one for one in said if isinstance(one, OrderProposed)), key=lambda order: order.depart)

    def what_if(self, events: Events, at: When | None = None) -> WhatIf:
        """Pools, alerts, orders and cost, `before` and `after` these events. Raises NoSolution if one is refused."""
        name, now = str(events) if isinstance(events, str | PathLike) else "events", self._moment(at)
        trials = read_trials(self._lines(events), name, self.definition.id, now)
        return try_events(self._state(), self.definition.id, now, trials, name)

    def roster(self, month: str, *, depot: str | None = None, **rules: Any) -> Roster:
        """A crew depot's month, such as 2027-01. `rules` stand over the region's. Raises NoSolution."""
        from drawbar_notebook.roster import plan_month

        return plan_month(self.definition, self.paths, self._settings.get("roster", {}), month, depot, rules)

    def energy(
        self, timetable: File | Iterable[TrainPath] | None = None, *, method: Method | None = None
    ) -> EnergyScore:
        """The score of the timetable in force, or of another timetable against it."""
        from drawbar_notebook.energy import score

        _check_choice("method", method, get_args(Method))
        return score(self.definition, self._settings.get("energy", {}), self.paths, timetable, method)

    def _take(self, event: Message) -> list[str]:
        """Why this event was not used, or an earlier one that it has shown to be wrong."""
        if event.region != self.definition.id:
            raise Unusable(f"it is for region {event.region}, not {self.definition.id}")
        if event.type == "settings.changed":
            self._settings = self._settings | {vars(event)["service"]: vars(event)["settings"]}
            return []
        if event.type in ("order.requested", "order.cancelled", "order.decided"):
            raise Unusable(f"no order is issued here: try {event.type} with `what_if`, or feed the order.issued")
        if event.type not in SERVICE.takes:
            raise Unusable(f"{event.type} is not an event that the balance takes")
        said = self._handler.handle(event)
        if isinstance(event, RegionDefined):
            self._timetable.define(event)
            self.definition = event.definition
        elif isinstance(event, TimetableChanged):
            with suppress(Unusable):
                self._timetable.admit(event)
        return [one.reason for one in said if isinstance(one, InputRejected)]

    def _lines(self, events: Events) -> Iterator[tuple[int, bytes]]:
        if isinstance(events, str | PathLike):
            return read_lines(Path(events), self.definition.id, Translator(self.definition))
        if isinstance(events, Mapping | Message):
            raise BadInput("Give the events in a list, also when there is only one.")
        lines = (orjson.dumps(to_jsonable_python(event, by_alias=True, inf_nan_mode="null")) for event in events)
        return read_lines(io.BytesIO(b"\n".join(lines)), self.definition.id, Translator(self.definition))

    def _seconds(self, when: When) -> int:
        region = self.definition
        return region.seconds(when) if isinstance(when, dt.datetime) else moment_named(region, when, "The time")

    def _state(self) -> dict[str, bytes]:
        self._stored = {key: value for key, value in (self._stored | self._handler.changes()).items() if value}
        return self._stored

    def _moment(self, at: When | None) -> dt.datetime:
        moment = self.time if at is None else self.definition.local(self._seconds(at))
        if moment is None:
            raise BadInput("No report has started the region's clock: feed some, or give `at`.")
        if self.time and moment < self.time:
            raise BadInput(
                f"The clock is already at {self.time:%Y-%m-%d %H:%M}. To look at {moment:%Y-%m-%d %H:%M}, "
                "load the region again and feed it `until` then."
            )
        return moment

    def _outlook(self, at: When | None) -> list[Message]:
        return BalanceHandler(self._state()).as_of(self._moment(at))


def _check_choice(name: str, given: str | None, choices: tuple[str, ...]) -> None:
    if given is not None and given not in choices:
        raise BadInput(f"There is no {name} {given!r}: choose among {', '.join(choices)}.")
