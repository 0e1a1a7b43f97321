"""When a train will reach each point ahead."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import orjson

from drawbar.messages.outlook import Closure, Punctuality
from drawbar.network import Network
from drawbar.outlook import leaves_at
from drawbar.rules.running_time import LineConditions
from drawbar.rules.uncertainty import ERRORS, onward_start
from drawbar.service import Changes, Stored
from drawbar.stored import load
from drawbar_balance.forecast import obstacles, starts
from drawbar_balance.forecast.errors import ShownErrors
from drawbar_balance.forecast.habits import Habits
from drawbar_balance.forecast.speeds import Speeds
from drawbar_balance.forecast.weights import HORIZONS_S, ForecastWeights
from drawbar_balance.state.run import EXTRA, KeptForecast, Run, RunLeg

ORDER_GRACE_S = 30 * 60
"""An ordered light engine is taken to be on time until it is this long overdue."""


@dataclass(frozen=True, slots=True)
class ForecastTerms:
    short_stop_s: int = 20 * 60
    long_stop_s: int = 60 * 60
    """A stop this long is there for a reason, such as a change of crew. Shorter ones are for crossings."""
    drift_s: int = 20 * 60
    speeds_half_life_s: int = 3 * 3600
    kept_ahead_s: tuple[int, ...] = (30 * 60, 90 * 60, 180 * 60, 360 * 60)
    """Forecasts are kept for these spans, so that near and far errors are both learnt."""
    kept_every_s: int = 30 * 60
    following_s: int = 2 * 3600
    """Two trains that end one route this close together show what its trains have in common."""
    history: int = 40
    """Starts, and as many forecasts that were checked. With fewer, the tails of their errors are a guess."""


TERMS = ForecastTerms()
_BANDS_S = (*HORIZONS_S, 1 << 60)


class Forecaster:
    def __init__(self, network: Network, stored: Stored) -> None:
        self.network, self.speeds = network, Speeds(stored)
        self.weights = load(ForecastWeights, stored.get("weights", b"{}"))
        self.reporting: set[str] = set(orjson.loads(stored.get("reporting", b"[]")))
        """The stations that have reported a train. Silence at any other says nothing."""
        self.train_habits, self.errors = Habits(stored), load(ShownErrors, stored.get("errors", b"{}"))
        shown = stored.get("punctuality")
        self.punctuality = load(Punctuality, shown) if shown else None
        """None until the region has a history."""
        self._stored: dict[str, bytes] = {}
        self._unsaved: dict[str, object] = {}

    def changes(self) -> Changes:
        before = self._stored
        self._stored = {"weights": orjson.dumps(self.weights), "reporting": orjson.dumps(sorted(self.reporting))}
        changes = self.speeds.changes() | self.train_habits.changes()
        changes |= {key: None if value is None else orjson.dumps(value) for key, value in self._unsaved.items()}
        self._unsaved = {}
        return changes | {key: data for key, data in self._stored.items() if data != before.get(key)}

    def sum_up(self) -> None:
        """Brings the shapes of the errors up to what has been learned since."""
        weights, shown, per_mean = self.weights, None, ERRORS.spread_per_mean_error
        if min(weights.starts, weights.settled) >= TERMS.history:
            fading = -weights.fading_early * max(trust.share for trust in weights.trust[1:])
            shown = self.errors.punctuality(weights.start_error_s * per_mean, weights.hour_error_s * per_mean, fading)
        self.punctuality = self._unsaved["punctuality"] = shown
        self._unsaved["errors"] = self.errors

    def learn(self, run: Run, point: int, time: int, *, passing: bool) -> None:
        """A run reports a point that it had not passed yet. Its times up to there must be filled in."""
        if run.holds or run.obstructed or (run.legs[0].failed and not run.under_way):
            run.kept_forecasts = []  # A wait that was ordered says nothing of how trains run.
            return
        if due := [kept for kept in run.kept_forecasts if kept.point <= point]:
            for kept in due:
                if kept.point == point or (kept.point == point - 1 and passing):
                    self._settle(run, kept, time)
            run.kept_forecasts = [kept for kept in run.kept_forecasts if kept.point > point]
        last = run.passed - 1
        if run.heard is not None and run.under_way and (run.estimate is None or last == run.begins):
            self.speeds.measure(run, last, min(point, run.ends[0]), self.network)

    def learn_start(self, run: Run, time: int, *, held_up: bool) -> None:
        """A run has reported that its first leg has begun. `held_up`: it left as soon as it had its locomotives."""
        leg = run.legs[0]
        if run.order or run.holds or run.obstructed or leg.failed or leg.not_before or EXTRA in run.run:
            return
        self.train_habits.count(("ready", leg.origin), bool(leg.ready_at), time)
        if run.begins == 1:
            starts.learn_first(run, time, self.train_habits, self.errors, self.weights, held_up=held_up)
        elif run.begins - 1 in run.reported:
            earliest = run.expected[run.begins - 1] + self.network.dwell_s[leg.origin]
            starts.learn_onward(run, time, earliest, self.errors, held_up=held_up)
        self._unsaved["errors"] = self.errors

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
        started = run.passed > 2 or under_way or ordered
        scatter = 1 if started else self.train_habits.of(("start", run.legs[0].origin)).scatter
        shown = None if ordered else self.punctuality
        # A train that reports only at its two ends is no surer for being nearly due.
        known_at = expected[point] if expected[point] > now or under_way else now
        for number, leg in enumerate(run.legs):
            end, running = run.ends[number], first and under_way
            if not running:
                point += 1
                leg.depart_spread_s = weights.spread_s(0, started, scatter) if first else spread_s
                self._depart(run, leg, point, now, shown, line)
                leaves = max(leaves_at(leg), soonest)
                if first:
                    due, known_at, started = leg.due, leaves, started or bool(leg.ready_at)
                expected[point] = leg.depart if ordered and now < leg.depart + ORDER_GRACE_S else leaves
            if ordered:
                delay = expected[point] - planned[point]
                expected[point + 1 : end + 1] = [time + delay for time in planned[point + 1 : end + 1]]
            else:
                keeping = reported and running and (point == run.begins or now - run.kept_at >= TERMS.kept_every_s)
                self._along(run, leg, point, end, now, keeping)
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
            leg.arrive_spread_s = spread_s = weights.spread_s(leg.arrive - known_at, started, scatter)
            point, first = end, False
        expected[-1] = expected[-2]
        return due

    def _depart(
        self, run: Run, leg: RunLeg, point: int, now: int, shown: Punctuality | None, line: LineConditions | None
    ) -> None:
        if leg.failed:
            leg.due = leg.usual = leg.planned
        elif point == 1:
            starts.set_first(run, leg, self.train_habits, self.errors)
        else:
            earliest, booked = run.expected[point - 1] + self.network.dwell_s[leg.origin], run.planned[point]
            leg.due = earliest if earliest > booked else booked
            leg.usual = onward_start(earliest, booked, shown.early_share) if shown else leg.due
        leg.depart, leg.not_before = starts.needed_at(run, leg, now, shown) if leg is run.legs[0] else leg.due, 0
        if line:
            unhindered, leg.due = leg.due, obstacles.released(run, point, leg.due, line, leg.takes, now)
            put_off = leg.depart > unhindered
            leg.depart = obstacles.released(run, point, leg.depart, line, leg.takes, now) if put_off else leg.due
            leg.not_before = leg.due if run.holds or leg.due > unhindered else 0

    def _settle(self, run: Run, kept: KeptForecast, time: int) -> None:
        weights, errors, leg = self.weights, self.errors, run.legs[0]
        weights.settle(kept, time)
        # A long forecast averages more of a train's luck, so it says more of the shape.
        errors.runs.add(ERRORS.hourly_error_s(time - kept.forecast, kept.ahead_s), min(kept.ahead_s / 7200, 2))
        if kept.whole and kept.point == run.ends[0]:
            route, error_s = ("run", leg.origin, leg.destination), time - kept.carried - kept.learned_s
            if 0 <= time - (last := self.train_habits.of(route)).seen < TERMS.following_s:
                errors.followed(error_s, last.last_error_s)
            mean_error_s = weights.spread_s(kept.ahead_s, True) / ERRORS.spread_per_mean_error
            self.train_habits.learn(route, run.train, error_s, mean_error_s, time)
        self._unsaved["errors"] = errors

    def _along(self, run: Run, leg: RunLeg, start: int, end: int, now: int, keeping: bool) -> None:
        """The present delay, changed by what the region's trains have shown, as far as that is trusted.

        This runs for every point of every forecast, where a call to `min` or `max` costs more than the sums do.
        """
        planned, expected, stations = run.planned, run.expected, run.stations
        last = expected[start]
        began = before = planned[start]
        delay = last - began
        w_measured, w_long, w_skipped, w_recovery, w_early, w_late, w_drift = self.weights.weights
        stretch, sections = self.speeds.stretch, self.network.section
        short_s, fading_s, drift_s = TERMS.short_stop_s, ERRORS.fading_s, TERMS.drift_s
        half_life_s = TERMS.speeds_half_life_s
        early, late = (delay, 0) if delay < 0 else (0, delay)
        measured = long_stop = skipped = stood = recovery = 0.0
        spans, whole = TERMS.kept_ahead_s if keeping else (), keeping and start == run.begins
        habit = self.train_habits.usual_s(("run", leg.origin, leg.destination), run.train)
        habit /= max(planned[end] - leg.planned, planned[end] - began, 60)
        trust, band, band_s, share = self.weights.trust, -1, 0, 0.0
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
            change += w_early * fading_early + w_late * fading_late + w_drift * drift + habit * ahead
            while ahead >= band_s:
                band += 1
                band_s, share = _BANDS_S[band], trust[band].share
            if (forecast := time + delay + round(change * share)) > last:
                last = forecast
            expected[point] = last
            if (spans and (ahead >= spans[0] or point == end)) or (whole and point == end):
                terms = measured, taken_up, skipped, recovery, fading_early, fading_late, drift
                learned = list(map(round, terms)), round(change), round(habit * ahead), whole and point == end
                run.kept_forecasts.append(KeptForecast(point, time + delay, last, ahead, *learned))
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
