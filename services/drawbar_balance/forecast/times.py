"""When a train will reach each point ahead."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import orjson

from drawbar.messages.outlook import Closure
from drawbar.network import Network
from drawbar.rules.running_time import LineConditions
from drawbar.service import Changes, Stored
from drawbar.stored import load
from drawbar_balance.forecast import obstacles
from drawbar_balance.forecast.speeds import Speeds
from drawbar_balance.forecast.weights import ForecastWeights
from drawbar_balance.state.run import KeptForecast, Run

ORDER_GRACE_S = 30 * 60
"""An ordered light engine is taken to be on time until it is this long overdue."""


@dataclass(frozen=True, slots=True)
class ForecastTerms:
    short_stop_s: int = 20 * 60
    long_stop_s: int = 60 * 60
    """A stop this long is there for a reason, such as a change of crew. Shorter ones are for crossings."""
    fading_s: int = 3 * 3600
    """This far ahead, half of what a delay does by itself has happened."""
    drift_s: int = 20 * 60
    speeds_half_life_s: int = 3 * 3600
    kept_ahead_s: tuple[int, ...] = (30 * 60, 90 * 60, 180 * 60)
    """Forecasts are kept for these spans, so that near and far errors are both learnt."""
    kept_every_s: int = 30 * 60


TERMS = ForecastTerms()


class Forecaster:
    def __init__(self, network: Network, stored: Stored) -> None:
        self.network, self.speeds = network, Speeds(stored)
        self.weights = load(ForecastWeights, stored.get("weights", b"{}"))
        self.reporting: set[str] = set(orjson.loads(stored.get("reporting", b"[]")))
        """The stations that have reported a train. Silence at any other says nothing."""
        self._stored: dict[str, bytes] = {}

    def changes(self) -> Changes:
        before = self._stored
        self._stored = {"weights": orjson.dumps(self.weights), "reporting": orjson.dumps(sorted(self.reporting))}
        return self.speeds.changes() | {key: data for key, data in self._stored.items() if data != before.get(key)}

    def learn(self, run: Run, point: int, time: int, *, passing: bool) -> None:
        """A run reports a point that it had not passed yet. Its times up to there must be filled in."""
        if run.holds or run.obstructed or (run.legs[0].failed and not run.under_way):
            run.kept_forecasts = []  # A wait that was ordered says nothing of how trains run.
            return
        if due := [kept for kept in run.kept_forecasts if kept.point <= point]:
            for kept in due:
                if kept.point == point or (kept.point == point - 1 and passing):
                    self.weights.settle(kept, time)
            run.kept_forecasts = [kept for kept in run.kept_forecasts if kept.point > point]
        last = run.passed - 1
        if run.heard is not None and run.under_way and (run.estimate is None or last == run.begins):
            self.speeds.measure(run, last, min(point, run.ends[0]), self.network)
        elif point == 1 and run.order is None:
            self.weights.started(time - run.planned[1])

    def project(
        self, run: Run, now: int, *, reported: bool = False, closures: Sequence[Closure] = (), help_at: int = 0
    ) -> int:
        """Sets the times of all points and legs ahead. Returns when its next report was due.

        `help_at` is the soonest that a train whose locomotive has failed can have another.
        """
        line = LineConditions(self.network, {}, closures) if closures or run.holds else None
        run.obstructed, run.blocked_at = False, None
        planned, expected, weights, ordered = run.planned, run.expected, self.weights, run.order is not None
        point, due, spread_s, first = run.passed - 1, 0, 0, True
        under_way = run.passed > run.begins
        soonest = help_at or now
        started = run.passed > 2 or under_way
        known_at = expected[point] if expected[point] > now else now
        for number, leg in enumerate(run.legs):
            end, running = run.ends[number], first and under_way
            if not running:
                point += 1
                depart = planned[point]
                if point > 1 and (earliest := expected[point - 1] + self.network.dwell_s[leg.origin]) > depart:
                    depart = earliest
                if leg.failed:
                    depart = leg.planned
                elif point == 1 and run.estimate and run.estimate[0] == 0:
                    depart = max(depart, run.estimate[1])
                if line:
                    depart = obstacles.released(run, point, depart, line, leg.takes, now)
                leaves = depart if depart > soonest else soonest
                if first:
                    due, known_at, spread_s = depart, leaves, weights.spread_s(0, started)
                leg.depart, leg.depart_spread_s = depart, spread_s
                expected[point] = depart if ordered and now < depart + ORDER_GRACE_S else leaves
            if ordered:
                delay = expected[point] - planned[point]
                expected[point + 1 : end + 1] = [time + delay for time in planned[point + 1 : end + 1]]
            else:
                self._along(run, point, end, now, reported and running and now - run.kept_at >= TERMS.kept_every_s)
            if run.estimate and point < run.estimate[0] <= end:
                self._move(run, point, run.estimate[0], run.estimate[1], end)
            if line:
                obstacles.delay(run, point, end, line, leg.takes, now)
            if running:
                # Many feeds say nothing of a light engine between its two ends.
                awaited = end if ordered else point + 1
                while awaited < end and run.stations[awaited // 2] not in self.reporting:
                    awaited += 1
                due = expected[awaited]
                if due + (ORDER_GRACE_S if ordered else 0) < now:
                    self._move(run, awaited - 1, awaited, now, end)
                    if line:
                        obstacles.delay(run, point, end, line, leg.takes, now)
            leg.arrive = expected[end]
            leg.arrive_spread_s = spread_s = weights.spread_s(leg.arrive - known_at, started)
            point, first = end, False
        expected[-1] = expected[-2]
        return due

    def _along(self, run: Run, start: int, end: int, now: int, keeping: bool) -> None:
        """The present delay, changed by the measured speeds and by what the region's trains do with a delay.

        This runs for every point of every forecast, where a call to `min` or `max` costs more than the sums do.
        """
        planned, expected, stations = run.planned, run.expected, run.stations
        last = expected[start]
        began = before = planned[start]
        delay = last - began
        w_measured, w_long, w_skipped, w_recovery, w_early, w_late, w_drift = self.weights.weights
        stretch, sections = self.speeds.stretch, self.network.section
        short_s, fading_s, drift_s = TERMS.short_stop_s, TERMS.fading_s, TERMS.drift_s
        half_life_s = TERMS.speeds_half_life_s
        early, late = (delay, 0) if delay < 0 else (0, delay)
        measured = long_stop = skipped = stood = recovery = 0.0
        spans = TERMS.kept_ahead_s if keeping else ()
        for point in range(start + 1, end + 1):
            time = planned[point]
            step, before = time - before, time
            if point & 1:
                if not step:
                    expected[point] = last
                    continue
                firm = min((step - short_s) / (TERMS.long_stop_s - short_s), 1.0) if step > short_s else 0.0
                long_stop, skipped, stood = max(long_stop, firm), (skipped + step) * (1 - firm), stood + step
                recovery = min(late, stood)
            else:
                if stretch:
                    hop = stations[point // 2 - 1], stations[point // 2]
                    if slower := stretch.get(hop) if hop in sections else self._stretch_over(*hop):
                        measured += step * slower * (0.5 ** ((last - now) / half_life_s) if last > now else 1)
                last += step // 2  # No train halves its running time.
            ahead = time - began
            far = ahead / (ahead + fading_s)
            taken_up, fading_early = (long_stop * early, early * (far * (1 - long_stop))) if early else (0.0, 0.0)
            fading_late, drift = late * far, drift_s * far
            change = w_measured * measured + w_long * taken_up + w_skipped * skipped + w_recovery * recovery
            change += w_early * fading_early + w_late * fading_late + w_drift * drift
            if (forecast := time + delay + round(change)) > last:
                last = forecast
            expected[point] = last
            if spans and (ahead >= spans[0] or point == end):
                terms = measured, taken_up, skipped, recovery, fading_early, fading_late, drift
                run.kept_forecasts.append(KeptForecast(point, time + delay, last, ahead, list(map(round, terms))))
                spans = spans[bisect_right(spans, ahead) :]
                run.kept_at = now

    def _stretch_over(self, origin: str, destination: str) -> float:
        sections = self.network.section
        hops = [hop for hop in pairwise(self.network.way(origin, destination)) if hop in sections]
        excess_s = sum(sections[hop].running_s * self.speeds.stretch.get(hop, 0.0) for hop in hops)
        return excess_s / sum(sections[hop].running_s for hop in hops) if hops else 0.0

    @staticmethod
    def _move(run: Run, start: int, point: int, time: int, end: int) -> None:
        """Puts one point at a time. Those before it are spaced out to suit, and those after it follow."""
        expected = run.expected
        base = expected[start]
        time = max(time, base)
        shift, span = time - expected[point], expected[point] - base
        for earlier in range(start + 1, point):
            expected[earlier] = base + (expected[earlier] - base) * (time - base) // (span or 1)
        for later in range(point, end + 1):
            expected[later] += shift
