"""Improving a plan by taking a few trains out and putting them, and uncovered ones, back another way."""

from collections.abc import Iterator

from drawbar_plan.solver import aims
from drawbar_plan.solver.building import Builder
from drawbar_plan.solver.drivers import members
from drawbar_plan.solver.problem import Leg, Train

SMALL_TRAINS = 40
_OPEN_TRIED = 6
_WANDER_ROUNDS = 25


def rebuild(builder: Builder, rounds: int, good_enough: int, share: float) -> None:
    """Goes on until so many rounds have brought nothing, or the score is below `good_enough`."""
    draft, random = builder.draft, builder.random
    small = sum(train.possible for train in draft.problem.trains) <= SMALL_TRAINS
    # In a large plan, swapping shortens the travel more quickly than this does.
    best, idle, gain = draft.commit(), 0, aims.TRAVEL_S if small else aims.LOCOMOTIVE
    while idle < rounds and best[1] >= good_enough and not builder.budget.over(share):
        mark = draft.mark()
        if not _try_again(builder, small):
            break
        idle = 0 if draft.score // gain < best[1] // gain else idle + 1
        if draft.score <= best[1]:
            best = draft.commit()
        elif idle % _WANDER_ROUNDS == 0:
            draft.undo(best)
        elif draft.score > mark[1] and not _worth_a_look(draft.score, mark[1], small, random.random()):
            draft.undo(mark)
    draft.undo(best)
    builder.drivers.blink = 0


def _worth_a_look(score: int, before: int, small: bool, luck: float) -> bool:
    """A worse plan may lead to a better one. In a large plan the way back is too long."""
    covers_as_much = score // aims.UNCOVERED <= before // aims.UNCOVERED
    return luck < (0.3 if covers_as_much else 0.05) if small else False


def _try_again(builder: Builder, small: bool) -> bool:
    draft, random = builder.draft, builder.random
    waiting = draft.open_trains()
    if (focus := _focus(builder, waiting, small)) is None:
        return False
    builder.drivers.blink = random.choice([0, 0.02, 0.1, 0.3] if small else [0, 0, 0.05, 0.25])
    builder.patience = random.choice([0, 0, 3] if small else [0, 5, 20])
    dropped = list(
        dict.fromkeys(train for _ in range(random.choice([1, 1, 2, 3])) for train in _ruin(builder, focus, small))
    )
    if small and random.random() < 0.1:
        dropped = [train for train in draft.problem.trains if train in draft.covered]
    for train in dropped:
        draft.drop(train)
    waiting.sort(key=lambda train: abs(train.legs[0].depart - focus.depart) * random.random())
    waiting = waiting[: _OPEN_TRIED * (3 if small else 1)]
    trains = waiting + dropped
    order = random.choice([0, 0, 1, 2, 3, 4])
    if order == 0:
        trains.sort(key=lambda train: train.legs[0].depart)
    elif order == 1:
        trains.sort(key=lambda train: -train.legs[0].depart)
    elif order == 2:
        trains.sort(key=lambda train: -train.weight * random.uniform(1, 1.5))
    elif order == 3:
        random.shuffle(trains)
    if random.random() < 0.6:
        left_out = random.choice([0, 0, 0.15])
        for train in trains:
            if random.random() >= left_out:
                builder.put(train, settle=False)
    builder.settle()
    for train in trains:
        if train not in draft.covered:
            builder.put(train)
    return True


def _focus(builder: Builder, waiting: list[Train], small: bool) -> Leg | None:
    """A leg near which the plan may be bettered: of an uncovered train, a changed driver or a light run."""
    draft, random, problem = builder.draft, builder.random, builder.draft.problem
    if waiting and random.random() < 0.7:
        return random.choice(random.choice(waiting).legs)
    if problem.former and not (small and random.random() < 0.3):
        changed = [driver for driver, cost in draft.costs.items() if cost >= aims.PERSON_CHANGED]
        legs = [leg for driver in changed for leg in draft.duties[driver] if not leg.settled]
        legs = [leg for leg in legs if draft.driver_of[leg] not in problem.former_drivers.get(leg.key, ())]
        return random.choice(legs) if legs else random.choice(waiting).legs[0] if waiting else None
    if draft.lights and random.random() < 0.5:
        return random.choice(list(draft.lights.values()))[0]
    trains = [train for train in problem.trains if train.possible]
    return random.choice(random.choice(trains).legs) if trains else None


def _ruin(builder: Builder, focus: Leg, small: bool) -> Iterator[Train]:
    """The trains to take out. Other legs may lose their driver, and light runs may be taken away."""
    draft, random, problem = builder.draft, builder.random, builder.draft.problem
    length = random.choice([1, 1, 2, 2, 3, 4, 6, 30 if small else 8])
    if random.random() < 0.5:
        drivers = members(focus.knowers & focus.present)
        own = draft.driver_of.get(focus)
        if not drivers:
            return
        driver = own if own is not None and random.random() < 0.5 else random.choice(drivers)
        legs = [leg for leg in draft.duties[driver] if not leg.settled]
        whole = random.random() < 0.6
        for leg in sorted(legs, key=lambda leg: abs(leg.depart - focus.depart) * random.random() ** 0.5)[:length]:
            if leg.train and whole:
                yield leg.train
            elif leg.train:
                draft.relieve(leg)
            else:
                for unit, stretch in [key for key, lights in draft.lights.items() if leg in lights]:
                    draft.clear_lights(unit, stretch)
        return
    kinds = focus.stretch.suited if focus.stretch else list(problem.units_of_kind)
    units = [unit for kind in kinds for unit in problem.units_of_kind[kind] if draft.work[unit]]
    own_units = draft.units_of.get(focus.stretch or focus)
    nearby = [
        unit
        for unit in units
        if any(s.destination == focus.origin and 0 <= focus.depart - s.arrive < 86_400 for s in draft.work[unit])
    ]
    if units := list(random.choice([own_units, nearby, nearby, units]) or units):
        work = draft.work[random.choice(units)]
        if random.random() < 0.25 and (small or focus.train not in draft.covered):
            yield from (stretch.train for stretch in work if stretch.arrive >= focus.depart)
        else:
            yield from (s.train for s in sorted(work, key=lambda s: abs(s.depart - focus.depart))[:length])
