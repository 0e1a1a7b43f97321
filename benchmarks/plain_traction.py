"""The least-energy run as a plain step-by-step loop, to check and to time the real calculation against.

It shares no code with the product, and has another method. At a given price for a second, it goes backwards along the
line trying power, hold, coast and brake at each speed, then drives forwards. It halves its way to the price at which
the train is on time. It knows jointed track, loaded wagons and one time to keep.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

G = 9.80665
BRAKING = 0.225
STEP_M = 100
SPEEDS = 60


@dataclass
class PlainTrain:
    locomotive_t: float
    power_kw: float
    load_t: float
    wagons: int
    regeneration_kw: float = 0
    regeneration_kn: float = 0
    recovery: float = 0

    def __post_init__(self):
        self.mass_t = self.locomotive_t + self.load_t
        self.inertia_kg = 1060 * self.mass_t
        self.length_m = 33 + 14 * self.wagons

    def effort_n(self, speed):
        adhesion = self.locomotive_t * 1000 * G * (0.161 + 7.5 / (speed * 3.6 + 44))
        return min(adhesion, self.power_kw * 1000 / max(speed, 0.01))

    def resistance_n(self, speed, powering):
        v = speed * 3.6
        own = 1.9 + 0.01 * v + 0.0003 * v * v if powering else 2.4 + 0.011 * v + 0.00035 * v * v
        hauled = 0.7 + (3 + 0.1 * v + 0.0025 * v * v) / (self.load_t / self.wagons / 4)
        return G * (own * self.locomotive_t + hauled * self.load_t)


def under_train(pieces, train, head_m):
    """Mean gradient and curve resistance in ‰, and the lowest limit in m/s."""
    gradient, curve, limit = 0.0, 0.0, 90.0
    for number, (start, slope, allowed, radius) in enumerate(pieces):
        end = pieces[number + 1][0] if number + 1 < len(pieces) else math.inf
        covered = min(end, head_m) - max(start if number else -math.inf, head_m - train.length_m)
        if covered >= 0:
            gradient += slope * covered / train.length_m
            curve += (700 / radius if radius else 0) * covered / train.length_m
            limit = min(limit, allowed)
    return gradient, curve, limit / 3.6


class PlainRun:
    def __init__(self, pieces, train, from_m, to_m):
        self.train = train
        near = [step * 10 for step in range(STEP_M // 5)]
        places = {*range(from_m, to_m, STEP_M), *(from_m + m for m in near), *(to_m - m for m in near)}
        for number, (start, _, limit, _) in enumerate(pieces):
            if number and limit != pieces[number - 1][2]:
                places |= {round(place) for place in (start, start + train.length_m) if from_m < place < to_m}
        places = sorted(places)
        self.steps = [there - here for here, there in pairwise(places)]
        middles = (
            under_train(pieces, train, place + step / 2) for place, step in zip(places, self.steps, strict=False)
        )
        self.track_n = [(gradient + curve) * train.mass_t * G for gradient, curve, _ in middles]
        self.top = [0.0] * len(places)
        for n in reversed(range(len(self.steps))):
            braked = math.sqrt(self.top[n + 1] ** 2 + 2 * BRAKING * self.steps[n])
            self.top[n] = min(braked, under_train(pieces, train, places[n])[2])
        self.grid = [[top * k / SPEEDS for k in range(SPEEDS + 1)] for top in self.top]
        self.moves = [[self.choices(n, speed) for speed in self.grid[n]] for n in range(len(self.steps))]

    def choices(self, n, speed):
        """For each way to drive a step: joules, seconds, the next speed, and where that lies in the next grid."""
        train, step = self.train, self.steps[n]

        def pushed(force_n, powering):
            after = speed
            for _ in range(3):
                mean = math.sqrt((speed**2 + after**2) / 2)
                net = force_n(mean) - train.resistance_n(mean, powering) - self.track_n[n]
                after = math.sqrt(max(0, speed**2 + 2 * step * net / train.inertia_kg))
            return after

        def regenerating(mean):
            return -min(train.regeneration_kn, train.regeneration_kw / max(mean, 0.01)) * 1000

        most = pushed(train.effort_n, True)
        afters = {most, min(speed, most), pushed(lambda mean: 0, False), pushed(regenerating, False)}
        found = []
        for after in {min(after, self.top[n + 1]) for after in afters}:
            if speed + after > 0 and (after > 0 or n + 1 == len(self.steps)):
                mean = math.sqrt((speed**2 + after**2) / 2)
                force = train.inertia_kg * (after**2 - speed**2) / 2 / step + self.track_n[n]
                pull = max(0, force + train.resistance_n(mean, True))
                brake = max(min(0, force + train.resistance_n(mean, False)), regenerating(mean))
                grid = self.grid[n + 1]
                k = min(bisect_right(grid, after), SPEEDS) - 1
                share = (after**2 - grid[k] ** 2) / (grid[k + 1] ** 2 - grid[k] ** 2) if after else 0
                found.append(((pull + train.recovery * brake) * step, 2 * step / (speed + after), after, k, share))
        return found

    def at_price(self, price):
        """Joules and seconds of the best run, if a second is worth `price` joules."""

        def worth(move, ahead):
            joules, seconds, _, k, share = move
            return joules + price * seconds + ahead[k] + share * (ahead[k + 1] - ahead[k])

        to_go = [[0.0] * (SPEEDS + 1)]
        for moves in reversed(self.moves):
            ahead = to_go[-1]
            to_go.append([min([worth(move, ahead) for move in own], default=1e15) for own in moves])
        to_go.reverse()
        speed = joules = seconds = 0.0
        for n in range(len(self.steps)):
            move = min(self.choices(n, speed), key=lambda move, n=n: worth(move, to_go[n + 1]))
            joules, seconds, speed = joules + move[0], seconds + move[1], move[2]
        return joules, seconds

    def least_joules(self, within_s):
        """Work at the wheel, less what regeneration pays for."""
        cheap, dear = 3e3, 3e7
        for _ in range(10):
            price = math.sqrt(cheap * dear)
            joules, seconds = self.at_price(price)
            cheap, dear = (price, dear) if seconds > within_s else (cheap, price)
        return joules + price * (seconds - within_s)
