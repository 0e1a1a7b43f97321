"""A plan read back from the workbook, the table of legs or the JSON that Drawbar wrote, edited or not."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from drawbar.files import workbook
from drawbar.files.names import Codes, Names
from drawbar.files.source import Upload, decode, load, refusal, warn
from drawbar.files.table import Column, Row, read_table
from drawbar.messages.plan import Plan, PlanLeg
from drawbar.messages.wire import explain
from drawbar.region import Locomotive, Region
from drawbar_plan.reading import split_list, station_in
from drawbar_plan.settings import MOST_DAYS, MOST_LEGS, Staff

_IN_A_FOLDER = ("plan.json", "plan.xlsx", "legs.csv")
_LEGS = (
    *(Column(name) for name in ("train", "from", "to", "depart", "arrive", "locomotives", "driver")),
    *(Column(name, required=False) for name in ("date", "light", "route")),
)


@dataclass(slots=True)
class Saved:
    file: str
    plan: Plan
    rows: dict[tuple[str, dt.date, float], int] = field(default_factory=dict)
    """The row of each leg, by its train, date and departure."""


def read_saved(source: Path, region: Region, fleet: Sequence[Locomotive], staff: Staff, *, strict: bool) -> Saved:
    """Only with `strict` must its stations, locomotives and drivers still exist."""
    if source.is_dir():
        files = (source / name for name in _IN_A_FOLDER if (source / name).exists())
        return _edited([read_saved(file, region, fleet, staff, strict=strict) for file in files], source)
    file = load(source)
    if source.suffix.lower() == ".json":
        return Saved(file.name, _from_json(file, region))
    reading = _Reading(file, region, fleet, staff)
    sheets = workbook.read_sheets(file) if workbook.is_workbook(file) else {}
    about = {row[0]: row[1] for row in sheets.get("Summary", ()) if len(row) > 1}
    numbered = reading.legs("Legs", strict)
    legs = sorted(numbered.values(), key=lambda leg: region.seconds(leg.depart))
    dates = sorted(leg.date for leg in legs) or [dt.datetime.now(region.zone).date()]
    first_day, days = about.get("First day", "")[:10] or dates[0], about.get("Days") or (dates[-1] - dates[0]).days + 1
    try:
        plan = Plan.model_validate({"first_day": first_day, "days": days, "revision": about.get("Revision", 1)})
    except ValidationError as error:
        raise refusal(f"sheet Summary: {explain(error)}", file.name) from None
    plan.legs, plan.earlier = legs, list(reading.legs("Earlier", False).values()) if "Earlier" in sheets else []
    rows = {(leg.train, leg.date, leg.depart.timestamp()): number for number, leg in numbered.items()}
    return Saved(file.name, _within_limits(plan, file), rows)


def _edited(copies: list[Saved], folder: Path) -> Saved:
    """Of a folder's copies of one plan, the first has the most besides its legs. An edited one has the legs."""
    if not copies:
        raise refusal("there is no plan.xlsx here; give a folder that --out has written", str(folder))

    def work(copy: Saved) -> list[str]:
        return sorted(leg.model_dump_json() for leg in copy.plan.legs)

    first, *others = copies
    edited = [copy for copy in others if work(copy) != work(first)]
    if len(edited) > 1 and work(edited[0]) != work(edited[1]):
        raise refusal("plan.xlsx and legs.csv have both been edited; give the one that is meant", str(folder))
    if not edited:
        return Saved(first.file, first.plan)
    warn(f"its legs differ from those of {Path(first.file).name}, and are the ones that are used", edited[0].file)
    return Saved(edited[0].file, first.plan.model_copy(update={"legs": edited[0].plan.legs}), edited[0].rows)


def _from_json(file: Upload, region: Region) -> Plan:
    try:
        plan = _within_limits(Plan.model_validate_json(decode(file)), file)
    except ValidationError as error:
        raise refusal(f"this is not a plan that Drawbar wrote: {explain(error)}", file.name) from None
    for leg in (*plan.legs, *plan.earlier):
        leg.depart, leg.arrive = (region.local(region.seconds(time)) for time in (leg.depart, leg.arrive))
    return plan


def _within_limits(plan: Plan, file: Upload) -> Plan:
    if len(plan.legs) > 2 * MOST_LEGS or not 1 <= plan.days <= MOST_DAYS:
        raise refusal(f"a plan has 1 to {MOST_DAYS} days, and at most {MOST_LEGS:,} legs besides light runs", file.name)
    return plan


class _Reading:
    def __init__(self, file: Upload, region: Region, fleet: Sequence[Locomotive], staff: Staff) -> None:
        self._file, self._region, self._names = file, region, Names(region)
        self._known = {
            "locomotive": Codes(one.locomotive for one in fleet),
            "driver": Codes(one.driver for one in staff.drivers),
        }

    def legs(self, sheet: str, strict: bool) -> dict[int, PlanLeg]:
        words = [*self._names.words(), *self._known["driver"].words()]
        table = read_table(self._file, _LEGS, words=words, sheet=sheet)
        table.share_habits("depart", "arrive")
        legs = {row.number: leg for row in table.rows if (leg := self._leg(row, strict))}
        table.check()
        return legs

    def _leg(self, row: Row, strict: bool) -> PlanLeg | None:
        train = row.code("train", need=True)
        row.about = f"train {train}" if train else ""
        depart, arrive = (row.moment(name, self._region.zone, need=True) for name in ("depart", "arrive"))
        ends = [station_in(row, end, self._names) if strict else row.text(end, need=True) for end in ("from", "to")]
        units = (
            split_list(row.code("locomotives") or "", self._known["locomotive"]) if row.stated("locomotives") else []
        )
        driver = row.code("driver") or ""
        driver = self._known["driver"].find(driver) or driver
        for kind, name in [*(("locomotive", unit) for unit in units), ("driver", driver)] if strict else ():
            if name and not self._known[kind].find(name):
                row.fault(f"{kind} {name[:200]} is not in {kind}s.csv{self._known[kind].hint(name)}")
        return row.build(
            PlanLeg,
            train=train,
            date=row.day("date") or (depart and depart.date()),
            origin=ends[0] and (self._names.stations.find(ends[0]) or ends[0]),
            destination=ends[1] and (self._names.stations.find(ends[1]) or ends[1]),
            depart=depart,
            arrive=arrive,
            light=row.flag("light"),
            route=split_list(row.text("route") or "", self._names.stations),
            locomotives=units,
            driver=driver,
        )
