"""Small problems for the planner."""

from dataclasses import replace
from itertools import pairwise, permutations
from random import Random

from drawbar.planning.problem import LegToHaul, Link, Problem, Stock

HOUR = 3600
A, B, C = (("A", "DC"), ("B", "DC"), ("C", "DC"))


def small_region(seed):
    """Stations on a line, with times to the minute, two series, priorities, double heading and a reserve."""
    random = Random(seed)
    km = {(name, "DC"): place * 70 + random.randrange(40) for place, name in enumerate("ABCD"[: random.randint(2, 4)])}
    pools = list(km)
    donors = random.sample(pools, random.randint(1, len(pools)))
    rate = random.choice([5, 30, 100])
    links = [
        Link(here, there, abs(km[here] - km[there]) * 60 + 1800, abs(km[here] - km[there]) * rate)
        for here, there in permutations(pools, 2)
        if here in donors
    ]
    stock = [
        Stock(random.choice(pools), random.choice(["weak", "strong"]), random.choice([0, random.randrange(240) * 60]))
        for _ in range(random.randint(1, 3))
    ]
    stock[0].reserve = random.random() < 0.3
    legs = []
    for run in range(random.randint(1, 3)):
        way = random.sample(pools, 3 if len(pools) > 2 and not run and random.random() < 0.5 else 2)
        need, weight, count = random.randrange(360) * 60, random.choice([1, 1, 2, 3]), random.choice([1, 1, 1, 2])
        kinds = random.choice([("weak", "strong"), ("weak", "strong"), ("strong",)])
        for here, there in pairwise(way):
            running_s = abs(km[here] - km[there]) * 60 + random.randrange(60) * 60
            legs.append(LegToHaul(str(run), here, there, need, running_s, 1800, 1200, weight, count, kinds))
            need += running_s + random.randrange(20, 90) * 60
    return Problem(0, 12 * HOUR, 3000, stock, legs, links)


def train(run, origin, destination, need_h, **more):
    return replace(LegToHaul(run, origin, destination, int(need_h * HOUR), 2 * HOUR, 1800, 1800, 1, 1, ("",)), **more)
