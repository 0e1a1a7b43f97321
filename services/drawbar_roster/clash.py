"""When there is no roster: which rules and trips clash, and the least change that would help."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from drawbar.messages.roster import Rules, Trip
from drawbar.problems import NoSolution
from drawbar_roster import rules as law
from drawbar_roster.budget import Budget
from drawbar_roster.cycle import Search
from drawbar_roster.dates import DAY, Month, clock, hours
from drawbar_roster.links import Links

_MOST_NAMED = 12
Rung = TypeVar("Rung")


class Clash(NoSolution):
    def __init__(self, cause: str, rules: list[str], trips: list[str], changes: list[str]) -> None:
        self.cause, self.rules, self.trips, self.changes = cause, rules, trips, changes
        least = "The least change that helps" + (", any one of:" if len(changes) > 1 else ":")
        super().__init__("\n".join([f"No roster: {cause}.", *[least] * bool(changes), *(f"  - {c}" for c in changes)]))


def plain_clash(trips: Sequence[Trip], rules: Rules, month: Month) -> Clash | None:
    """The two clashes that longer rests cannot cure. All others come from a cap on crews."""
    changes = list(month.clock_changes())

    def run(trip: Trip) -> int:
        return law.longest_run(law.possible_nights(trip, rules, month, changes))

    most = rules.most_nights_running
    if nightly := [trip for trip in trips if run(trip) > most]:
        cures = [f"allow {max(map(run, nightly))} nights running (most_nights_running)"]
        shifts = sorted(range(-DAY // 2, DAY // 2, 5), key=abs)
        moved = {
            trip: next(
                (
                    f"{trip.trip} at {clock(trip.report_min + shift)}"
                    for shift in shifts
                    if run(trip.model_copy(update={"report_min": (trip.report_min + shift) % DAY})) <= most
                ),
                "",
            )
            for trip in nightly[:_MOST_NAMED]
        }
        if all(moved.values()) and len(nightly) <= _MOST_NAMED:
            cures.insert(0, f"report {', '.join(moved.values())}")
        cause = f"one trip alone makes more than {most} {'night' if most == 1 else 'nights'} running: {_named(nightly)}"
        return Clash(cause, ["most_nights_running"], [trip.trip for trip in nightly], cures)
    if (due := law.days_off_due(trips, rules, month)) > len(trips):
        cause = f"the cycle needs {due} days off in {month.name}, and has only {len(trips)} trips to put them after"
        rule = "days_off" if rules.days_off else "fund_day_min"
        return Clash(cause, [rule], [trip.trip for trip in trips], [f"give {len(trips)} days off (days_off)"])
    return None


def crew_clash(trips: Sequence[Trip], rules: Rules, month: Month, fewest: Search, budget: Budget) -> Clash:
    """Every change named here has been tried, and gave a roster."""
    assert rules.most_crews and fewest.best
    cap, due = rules.most_crews, fewest.links.days_off

    def fits(trips: Sequence[Trip], **changed: float) -> bool:
        eased = rules.model_copy(update=changed)
        if budget.seconds_left() <= 0 or plain_clash(trips, eased, month):
            return False
        search = Search(Links(trips, eased, month).counting_crews(), budget)
        if search.bound + search.links.days_off > cap:
            return False
        if not (search.best and search.best.crews <= cap):
            search.cheapen(0.2, insist=False)
        return search.best is not None and search.best.crews <= cap

    def eased() -> Iterator[tuple[str, str]]:
        shares = [share / 100 for share in range(99, -1, -1) if share / 100 < rules.least_share]
        if (share := _first(shares, lambda share: fits(trips, least_share=share))) is not None:
            yield "least_share", f"let a rest be cut to {share:.0%} of its norm, not {rules.least_share:.0%}"
        sigmas = [sigma / 4 for sigma in range(16, -1, -1) if sigma / 4 < rules.sigmas]
        if (sigma := _first(sigmas, lambda sigma: fits(trips, sigmas=sigma))) is not None:
            yield "sigmas", f"keep a margin of {sigma:g}σ for late running, not {rules.sigmas:g}σ"
        if fits(trips, most_nights_running=rules.most_nights_running + 1):
            yield "most_nights_running", f"allow {rules.most_nights_running + 1} nights running"
        if days_off := _first(range(due - 1, due // 2, -1), lambda count: fits(trips, days_off=count)):
            yield "days_off", f"give {days_off} days off in the cycle, not {due}"

    heaviest = sorted(trips, key=lambda trip: -trip.length_min - law.least(trip, rules, False))
    count = _first(range(1, len(trips)), lambda count: fits(heaviest[count:])) or 0
    changes = [f"allow {fewest.best.crews} crews (most_crews)"]
    changes += [f"hand {_named(heaviest[:count])} to another depot"] if count else []
    easings = dict(eased())
    changes += [f"{text} ({rule})" for rule, text in easings.items()]
    least = fewest.bound + due
    held = hours(sum(trip.length_min + law.least(trip, rules, False) for trip in trips))
    cause = (
        f"the cap is {cap} crews, but {len(trips)} trips with their shortest rests ({held} in all), "
        f"{due} days off and the rule on nights need at least {least}"
        if least > cap
        else f"none with {cap} crews was found in the time given, though it is not ruled out"
    )
    return Clash(cause, ["most_crews", *easings], [trip.trip for trip in heaviest[:count]], changes)


def _first(ladder: Sequence[Rung], fits: Callable[[Rung], bool]) -> Rung | None:
    """The first rung that fits, where those after it would too."""
    if not ladder or not fits(ladder[-1]):
        return None
    return ladder[bisect_left(ladder, True, hi=len(ladder) - 1, key=fits)]


def _named(trips: Sequence[Trip]) -> str:
    more = f" and {len(trips) - _MOST_NAMED} more" if len(trips) > _MOST_NAMED else ""
    return ", ".join(trip.trip for trip in trips[:_MOST_NAMED]) + more
