"""The files that the desk offers, and that `drawbar plan --out` writes."""

from collections.abc import Callable, Iterator, Mapping
from hashlib import blake2b
from itertools import pairwise

from drawbar.files import handouts
from drawbar.files.export import csv_bytes
from drawbar.messages.plan import Plan, PlanLeg
from drawbar.problems import BadInput
from drawbar.region import Region
from drawbar_plan import tables
from drawbar_plan.chart import chart_html
from drawbar_plan.wording import length

_TIME_OFF_S = 24 * 3600

Download = Callable[[Plan, Region, Mapping[str, str]], bytes]


def workbook(plan: Plan) -> bytes:
    """`saved` reads its Summary, Legs and Earlier back."""
    about = [("First day", f"{plan.first_day}"), ("Days", plan.days), ("Revision", plan.revision)]
    sheets: dict[str, handouts.Table] = {
        "Legs": tables.legs_table(plan, plan.legs),
        "Summary": (["item", "value"], [*about, ("Time zone", plan.timezone), *tables.summary(plan)]),
        "Uncovered": tables.uncovered_table(plan),
        "Drivers": tables.drivers_table(plan),
        "Locomotives": tables.locomotives_table(plan),
        "Few drivers": tables.thin_table(plan),
    }
    sheets |= {"Changes": tables.changes_table(plan)} if plan.revision > 1 else {}
    sheets |= {"Earlier": tables.legs_table(plan, plan.earlier)} if plan.earlier else {}
    return handouts.workbook_xlsx(f"Plan: {tables.title(plan)}", plan.first_day, sheets)


def pages(plan: Plan, only: str | None = None) -> bytes:
    work, found = tables.by_driver(plan), []
    for one in (one for one in plan.drivers if only in (None, one.driver)):
        legs = work[one.driver]
        totals = (
            f"Work: {length(one.work_min * 60)}. Shifts: {one.shifts}. Nights: {one.nights}. Weekends: {one.weekends}."
        )
        pauses = enumerate(after.depart.timestamp() - leg.arrive.timestamp() for leg, after in pairwise(legs))
        before_time_off = {row for row, pause_s in pauses if pause_s >= _TIME_OFF_S}
        about = f"{tables.title(plan)}. Revision {plan.revision}."
        found.append(handouts.Page(one.driver, about, totals, tables.personal_table(plan, legs), before_time_off))
    return handouts.pages_html(f"Drivers' work: {tables.title(plan)}", found)


def calendar(plan: Plan, driver: str, legs: list[PlanLeg]) -> bytes:
    entries = (
        handouts.Entry(
            f"{'Light run' if leg.light else 'Train'} {leg.train} {leg.origin}–{leg.destination}",
            leg.depart,
            leg.arrive,
            ", ".join(leg.locomotives),
        )
        for leg in legs
    )
    name, owner = f"{driver}: {tables.title(plan)}", f"driver{_digest(driver)}"
    return handouts.calendar_ics(
        name, owner, entries, product="Plan", revision=plan.revision, issued=plan.first_day, zone=plan.timezone
    )


def calendars(plan: Plan) -> Iterator[tuple[str, bytes]]:
    """A file's name and content for each driver."""
    taken: set[str] = set()
    for driver, legs in tables.by_driver(plan).items():
        stem = handouts.file_stem("driver", driver)
        stem = f"{stem}-{_digest(driver)}" if stem.casefold() in taken else stem
        taken.add(stem.casefold())
        yield f"{stem}.ics", calendar(plan, driver, legs)


def _digest(driver: str) -> str:
    return blake2b(driver.encode(), digest_size=5).hexdigest()


def driver_named(plan: Plan, name: str | None) -> str:
    if name not in {one.driver for one in plan.drivers} or name is None:
        raise BadInput(f"There is no driver {name[:60]!r} in this plan." if name else "Name one, as in ?driver=NAME.")
    return name


def _own_calendar(plan: Plan, region: Region, query: Mapping[str, str]) -> bytes:
    driver = driver_named(plan, query.get("driver"))
    return calendar(plan, driver, tables.by_driver(plan)[driver])


def _whole(make: Callable[[Plan], bytes]) -> Download:
    return lambda plan, region, query: make(plan)


FILES: dict[str, Callable[[Plan], bytes]] = {
    "plan.xlsx": workbook,
    "plan.json": lambda plan: plan.model_dump_json().encode(),
    "legs.csv": lambda plan: csv_bytes(*tables.legs_table(plan, plan.legs)),
    "drivers.html": pages,
    "chart.html": chart_html,
}

DOWNLOADS: dict[str, Download] = {name: _whole(make) for name, make in FILES.items()} | {
    "drivers.html": lambda plan, _, query: pages(
        plan, driver_named(plan, query["driver"]) if "driver" in query else None
    ),
    "driver.ics": _own_calendar,
    "calendars.zip": _whole(lambda plan: handouts.zipped(calendars(plan))),
}
