"""When trains waited for a locomotive: they were due and ready, and none that suits them was.

Of a train that has left, the balance says when it was due and when its locomotives were ready. Of one that has not,
the pool's statements say since when it lacks one. Reports of the consist and the crew say when it was ready itself.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from operator import attrgetter
from typing import Literal, NamedTuple

import orjson

from drawbar.messages.balance import CauseKind
from drawbar.network import PoolKey
from drawbar.timetable import DAY_S
from drawbar_gateway.history.past import Past, PastRun, Statement, StoredMessage

WaitCause = CauseKind | Literal["too_few", "in_reserve"]
"""`too_few`: nothing kept a locomotive away, and none was to come in time. `in_reserve`: the reserve was not drawn."""
AROUND_S = DAY_S
"""A wait that crosses a span's edge is followed this far beyond it."""
# Freight runs hours early, but not half a day.
_NEAR_S = 12 * 3600
# The balance no longer names a late train once that is in, though its locomotive has yet to turn round.
_CAUSE_LASTS_S = 3600
_PLANNED = attrgetter("planned")

Spell = tuple[int, int]


class Wait(NamedTuple):
    pool: PoolKey
    run: PastRun
    start: int
    end: int
    cause: str
    confirmed: bool
    """The train's departure was reported. Otherwise the wait may go on still, or rest on a lost report."""

    def within(self, since: int, until: int) -> int:
        return max(0, min(self.end, until) - max(self.start, since))


@dataclass(slots=True, eq=False)
class _Departure:
    """A run's leaving one station, which may be still to come."""

    run: PastRun
    point: int
    pool: PoolKey
    lacking: list[Spell] = field(default_factory=list)
    planned: int = field(init=False)
    left: float = field(init=False)

    def __post_init__(self) -> None:
        self.planned, self.left = self.run.planned[self.point], self.run.time_at(self.point) or self.run.ended or inf


class _PoolRecord:
    def __init__(self, statements: Sequence[Statement], now: int) -> None:
        self._statements, self._times = statements, [statement.time for statement in statements]
        self.lacking: list[tuple[str, int, int, Spell]] = []
        """A train, when it was due, when that was said, and for how long it had no locomotive."""
        for place, (time, waits, _) in enumerate(statements):
            if waits:
                # A statement holds until the next. One that finds a train overdue also tells of the time before it.
                before, after = self._times[max(place - 1, 0)], min([now, *self._times[place + 1 : place + 2]])
                for train, due, ready in orjson.loads(waits):
                    if (start := max(due, before)) < (end := min(ready or after, after)):
                        self.lacking.append((train, due, time, (start, end)))

    @cached_property
    def _short(self) -> list[Spell]:
        return _joined(spell for *_, spell in self.lacking)

    def while_short(self, spell: Spell) -> list[Spell]:
        """The parts of a spell in which some train was without a locomotive."""
        near = self._short[max(bisect_right(self._short, spell) - 2, 0) : bisect_right(self._short, (spell[1], 0))]
        return [(max(spell[0], start), min(spell[1], end)) for start, end in near]

    def cause(self, spell: Spell) -> str:
        """The first that the balance named while it lasted, or else the last that it named shortly before."""
        early, start, end = (max(bisect_right(self._times, at), 1) for at in (spell[0] - _CAUSE_LASTS_S, *spell))
        during = [statement.cause for statement in self._statements[start - 1 : end] if statement.cause]
        before = [statement.cause for statement in self._statements[early - 1 : start - 1] if statement.cause]
        named = [cause for cause in during + before[::-1] if cause not in ("too_few", "in_reserve")]
        return next(iter(named + during), "too_few")


def waits_in(past: Past, since: int, until: int, runs: Sequence[PastRun]) -> list[Wait]:
    """The waits of these runs in the span and around it, in order of time."""
    first, last = since - AROUND_S, until + AROUND_S
    pools: dict[PoolKey, _PoolRecord] = defaultdict(lambda: _PoolRecord([], past.now))
    pools.update({pool: _PoolRecord(own, past.now) for pool, own in past.statements(first, last).items()})
    made, others = list(_made(runs)), _not_made(runs, pools)
    if not (made or others):
        return []
    readiness = _Readiness(past, first, last, made + others)
    waits = []
    for departure in made + others:
        pool, ready, spells = pools[departure.pool], readiness.reported(departure), departure.lacking
        if departure.run.time_at(departure.point) is None and readiness.is_awaited(departure):
            continue
        if ready is None:  # It may have been late by itself, and taken a locomotive that came while others stood by.
            spells = [part for spell in spells for part in pool.while_short(spell)]
        confirmed = departure.point in departure.run.reported
        for spell in _joined((max(start, ready or 0), end) for start, end in spells):
            waits.append(Wait(departure.pool, departure.run, *spell, pool.cause(spell), confirmed))
    return sorted(waits, key=lambda wait: (wait.start, wait.run.run))


def _made(runs: Iterable[PastRun]) -> Iterator[_Departure]:
    for run in runs:
        for late in run.late_locomotives or ():
            pool = run.stations[late["point"] // 2], late["traction"]
            yield _Departure(run, late["point"], pool, [(late["since"], late["until"])])


def _not_made(runs: Iterable[PastRun], pools: dict[PoolKey, _PoolRecord]) -> list[_Departure]:
    """The trains that lacked a locomotive and still stand, or never left. Drawbar 0.1 told of none that left."""
    runs_of = defaultdict(list)
    for run in runs:
        runs_of[run.train].append(run)
    found = []
    for pool, record in pools.items():
        departures: dict[str, list[_Departure]] = {}
        for train, due, stated, (start, end) in record.lacking:
            if train not in departures:
                calls = ((run, n) for run in runs_of[train] for n, at in enumerate(run.stations[:-1]) if at == pool[0])
                departures[train] = sorted((_Departure(run, 2 * n + 1, pool) for run, n in calls), key=_PLANNED)
            meant = next((one for one in departures[train] if stated <= one.left and one.planned < due + _NEAR_S), None)
            if meant and (meant.run.time_at(meant.point) is None or meant.run.late_locomotives is None):
                meant.lacking.append((start, int(min(end, meant.left))))
        found += [departure for own in departures.values() for departure in own if departure.lacking]
    return found


class _Readiness:
    """When consists and crews were reported ready."""

    def __init__(self, past: Past, since: int, until: int, departures: Iterable[_Departure]) -> None:
        reports = past.of_types(("train.ready", "crew.ready"), since, until)
        self._telling = {report.fields["station"] for report in reports if report.fields["type"] == "train.ready"}
        wanted = defaultdict(list)
        for departure in departures:
            wanted[departure.run.train, departure.pool[0]].append(departure)
        self._of: defaultdict[_Departure, list[StoredMessage]] = defaultdict(list)
        for report in reports:
            for departure in wanted.get((report.fields["train"], report.fields["station"]), ()):
                if departure.planned - _NEAR_S < report.time <= departure.left:
                    self._of[departure].append(report)
        self._overruled = past.overruled([report for own in self._of.values() for report in own])

    def reported(self, departure: _Departure) -> int | None:
        return max(self._times(departure).values(), default=None)

    def is_awaited(self, departure: _Departure) -> bool:
        """Its station reports consists as ready, and has not reported this one. A train on its way has none to make."""
        starts_here = departure.point == 1 and departure.run.category != "light"
        return starts_here and departure.pool[0] in self._telling and "train.ready" not in self._times(departure)

    def _times(self, departure: _Departure) -> dict[str, int]:
        return {each.fields["type"]: each.time for each in self._of[departure] if each.number not in self._overruled}


def _joined(spells: Iterable[Spell]) -> list[Spell]:
    """In order, with none that is empty or touches another."""
    joined: list[Spell] = []
    for start, end in sorted(spell for spell in spells if spell[0] < spell[1]):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined
