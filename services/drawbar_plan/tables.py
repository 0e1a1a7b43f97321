"""A plan as tables, for the terminal, the workbook and each driver's page."""

import datetime as dt
from collections.abc import Iterable
from zoneinfo import ZoneInfo

from drawbar.messages.plan import Plan, PlanLeg
from drawbar_plan.wording import length

Table = tuple[list[str], list[list[object]]]

_STOPPED = {
    "settled": "found nothing more to gain",
    "time_limit": "stopped at the time limit; this is the best so far",
    "interrupted": "interrupted; this is the best so far",
}


def title(plan: Plan) -> str:
    return f"{plan.first_day} to {plan.first_day + dt.timedelta(plan.days - 1)}"


def moment(plan: Plan, time: dt.datetime | None) -> str:
    """On the region's clock, with the offset only in the hour that happens twice."""
    if time is None:
        return ""
    local = time.astimezone(ZoneInfo(plan.timezone))
    twice = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
    return (local if twice else local.replace(tzinfo=None)).isoformat(" ", "seconds" if local.second else "minutes")


def joined(names: Iterable[str]) -> str:
    names = list(names)
    return ("; " if any(" " in name for name in names) else " ").join(names)


def summary(plan: Plan) -> list[tuple[str, str]]:
    totals = plan.totals
    lines = [
        ("Trains covered", f"{totals.trains - totals.uncovered:,} of {totals.trains:,}"),
        ("Light running", f"{totals.light_km:,.0f} km"),
        ("Locomotives", f"{totals.locomotives:,}"),
        ("Drivers", f"{totals.drivers:,} of {len(plan.drivers):,}"),
        ("Drivers' travel", length(totals.travel_min * 60)),
    ]
    if totals.locomotives_bound:
        least = totals.locomotives_bound == totals.locomotives
        bound = "the least possible" if least else f"at least {totals.locomotives_bound:,} are needed"
        lines[2] = "Locomotives", f"{totals.locomotives:,}; {bound}"
        lines.append(("Search", _STOPPED[totals.stopped]))
    return lines + ([("Kept as begun", f"before {moment(plan, plan.kept_until)}")] if plan.kept_until else [])


def legs_table(plan: Plan, legs: Iterable[PlanLeg]) -> Table:
    headings = ["train", "date", "from", "to", "depart", "arrive", "light", "route", "locomotives", "driver"]
    return headings, [
        [
            *(
                leg.train,
                f"{leg.date}",
                leg.origin,
                leg.destination,
                moment(plan, leg.depart),
                moment(plan, leg.arrive),
            ),
            *("yes" if leg.light else "", joined(leg.route), joined(leg.locomotives), leg.driver),
        ]
        for leg in legs
    ]


def uncovered_table(plan: Plan) -> Table:
    headings = ["uncovered train", "leaves", "runs", "why", "what would cover it"]
    return headings, [
        [one.train, moment(plan, one.depart), f"{one.origin}–{one.destination}", one.reason, one.remedy]
        for one in plan.uncovered
    ]


def drivers_table(plan: Plan) -> Table:
    headings = ["driver", "shifts", "hours", "driving hours", "travel min", "nights", "weekends"]
    return headings, [
        [
            d.driver,
            d.shifts,
            round(d.work_min / 60, 1),
            round(d.driving_min / 60, 1),
            d.travel_min,
            d.nights,
            d.weekends,
        ]
        for d in plan.drivers
    ]


def locomotives_table(plan: Plan) -> Table:
    headings = ["locomotive", "trains", "light runs", "running hours", "starts at", "ends at"]
    rows: list[list[object]] = []
    for unit, legs in by_locomotive(plan).items():
        trains, light = {(leg.train, leg.date) for leg in legs if not leg.light}, sum(leg.light for leg in legs)
        hours = sum(leg.arrive.timestamp() - leg.depart.timestamp() for leg in legs) / 3600
        rows.append([unit, len(trains), light, round(hours, 1), legs[0].origin, legs[-1].destination])
    return headings, rows


def thin_table(plan: Plan) -> Table:
    rows: list[list[object]] = [
        [f"{one.kind} {one.name}", one.trains, ", ".join(one.drivers) or "nobody"] for one in plan.thin
    ]
    return ["route or series", "trains", "hangs on"], rows


def changes_table(plan: Plan) -> Table:
    return ["changed", "first change", "loses", "gains"], [
        [f"{one.kind} {one.name}", moment(plan, one.first), "\n".join(one.removed), "\n".join(one.added)]
        for one in plan.changes
    ]


def personal_table(plan: Plan, legs: Iterable[PlanLeg]) -> Table:
    rows: list[list[object]] = []
    for leg in legs:
        later = (leg.arrive.date() - leg.depart.date()).days
        leaves, arrives = moment(plan, leg.depart)[11:], moment(plan, leg.arrive)[11:] + (f" +{later}" if later else "")
        train, units = f"{leg.train} (light)" if leg.light else leg.train, ", ".join(leg.locomotives)
        rows.append([f"{leg.depart:%a %d %b}", leaves, leg.origin, arrives, leg.destination, train, units])
    return ["day", "leaves", "from", "arrives", "at", "train", "locomotives"], rows


def by_driver(plan: Plan) -> dict[str, list[PlanLeg]]:
    work: dict[str, list[PlanLeg]] = {one.driver: [] for one in plan.drivers}
    for leg in plan.legs:
        work.setdefault(leg.driver, []).append(leg)
    return work


def by_locomotive(plan: Plan) -> dict[str, list[PlanLeg]]:
    work: dict[str, list[PlanLeg]] = {}
    for leg in plan.legs:
        for unit in leg.locomotives:
            work.setdefault(unit, []).append(leg)
    return dict(sorted(work.items()))
