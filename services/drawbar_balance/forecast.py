"""When a train will reach each point ahead."""

from itertools import pairwise

from drawbar.network import Network
from drawbar_balance.habits import Habits
from drawbar_balance.run import Bet, Run
from drawbar_balance.speeds import Speeds

# A stop this long is there for a reason, such as a change of crew. Shorter ones are for crossings.
_SHORT_STOP_S, _LONG_STOP_S = 20 * 60, 60 * 60
_FADING_S = 3 * 3600
_DRIFT_S = 20 * 60
_SPEEDS_HALF_LIFE_S = 3 * 3600
_BETS_AHEAD_S = (30 * 60, 90 * 60, 180 * 60)
_BET_EVERY_S = 30 * 60
ORDER_GRACE_S = 30 * 60


class Forecaster:
    def __init__(self, network: Network, speeds: Speeds, habits: Habits, reporting: set[str]) -> None:
        self.network, self.speeds, self.habits = network, speeds, habits
        self.reporting = reporting
        """The stations that have reported a train. Silence at any other says nothing."""

    def project(self, run: Run, now: int, *, reported: bool = False) -> int:
        """Sets the times of all points and legs ahead. Returns when its next report was due."""
        planned, expected = run.planned, run.expected
        stations = self.network.region.station
        point, due = run.passed - 1, 0
        under_way = run.under_way
        known_at, started = max(expected[point], now), run.passed > 2 or under_way
        for index, (leg, end) in enumerate(zip(run.legs, run.ends, strict=True)):
            if index or not under_way:
                point += 1
                leg.depart = planned[point]
                if point > 1:
                    leg.depart = max(leg.depart, expected[point - 1] + stations[leg.origin].dwell_min * 60)
                if index:
                    leg.depart_spread_s = run.legs[index - 1].arrive_spread_s
                else:
                    due = leg.depart
                    leg.depart_spread_s = self.habits.spread_s(0, started)
                    known_at = max(leg.depart, now)
                on_time = run.order is not None and now < leg.depart + ORDER_GRACE_S
                expected[point] = leg.depart if on_time else max(leg.depart, now)
            betting = reported and under_way and not index and now - run.bet_at >= _BET_EVERY_S
            self._along(run, point, end, now, betting and run.order is None)
            if run.estimate and point < run.estimate[0] <= end:
                self._move(run, point, run.estimate[0], run.estimate[1], end)
            if under_way and not index:
                # Many feeds say nothing of a light engine between its two ends.
                on_the_way = () if run.order else range(point + 1, end)
                awaited = next((ahead for ahead in on_the_way if run.stations[ahead // 2] in self.reporting), end)
                due = expected[awaited]
                if due + (ORDER_GRACE_S if run.order else 0) < now:
                    self._move(run, awaited - 1, awaited, now, end)
            leg.arrive = expected[end]
            leg.arrive_spread_s = self.habits.spread_s(leg.arrive - known_at, started)
            point = end
        expected[-1] = expected[-2]
        return due

    def _along(self, run: Run, start: int, end: int, now: int, betting: bool) -> None:
        """The present delay, changed by the measured speeds and by what the region's trains do with a delay."""
        planned, expected, stations = run.planned, run.expected, run.stations
        last = expected[start]
        delay = last - planned[start]
        if run.order:
            expected[start + 1 : end + 1] = [time + delay for time in planned[start + 1 : end + 1]]
            return
        w_measured, w_long, w_skipped, w_recovery, w_early, w_late, w_drift = self.habits.weights
        stretch, sections = self.speeds.stretch, self.network.section
        early, late = min(delay, 0), max(delay, 0)
        measured = long_stop = skipped = stood = 0.0
        bets = list(_BETS_AHEAD_S) if betting else None
        for point in range(start + 1, end + 1):
            step = planned[point] - planned[point - 1]
            ahead = planned[point] - planned[start]
            if point & 1:
                if not step:
                    expected[point] = last
                    continue
                firm = min(max((step - _SHORT_STOP_S) / (_LONG_STOP_S - _SHORT_STOP_S), 0.0), 1.0)
                long_stop, skipped, stood = max(long_stop, firm), (skipped + step) * (1 - firm), stood + step
            else:
                if stretch:
                    hop = stations[point // 2 - 1], stations[point // 2]
                    slower = stretch.get(hop, 0.0) if hop in sections else self._stretch_over(*hop)
                    measured += step * slower * 0.5 ** (max(last - now, 0) / _SPEEDS_HALF_LIFE_S)
                last += step // 2  # No train halves its running time.
            far = ahead / (ahead + _FADING_S)
            fading = far * (1 - long_stop)
            terms = measured, long_stop * early, skipped, min(late, stood), early * fading, late * far, _DRIFT_S * far
            change = w_measured * measured + w_long * terms[1] + w_skipped * skipped + w_recovery * terms[3]
            change += w_early * terms[4] + w_late * terms[5] + w_drift * terms[6]
            carried = planned[point] + delay
            expected[point] = last = max(carried + round(change), last)
            if bets and (ahead >= bets[0] or point == end):
                run.bets.append(Bet(point, carried, last, ahead, [round(term) for term in terms]))
                bets = [bet for bet in bets if bet > ahead]
                run.bet_at = now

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
