"""Each train is worked whole or not at all, as timetabled, by locomotives that suit it. Light runs keep to the line."""

from itertools import pairwise

from drawbar.region import DIESEL, Locomotive
from drawbar_plan.checker.rows import Findings, Row
from drawbar_plan.inputs import Inputs, Run, RunKey
from drawbar_plan.wording import length

# A spreadsheet may drop the seconds.
_ROUNDING_S = 59


def check_trains(found: Findings, rows: list[Row], as_forecast: bool) -> tuple[list[RunKey], float]:
    """Gives the trains that are not covered, and the light km."""
    inputs = found.inputs
    fleet = {one.locomotive: one for one in inputs.fleet}
    by_train: dict[RunKey, list[Row]] = {}
    light_km = 0.0
    for row in rows:
        if row.leg.light:
            light_km += _check_light(found, row, fleet)
        elif (row.leg.train, row.leg.date) in inputs.runs:
            by_train.setdefault((row.leg.train, row.leg.date), []).append(row)
        elif not row.begun:
            row.void = True
            found.add("timetable", row, f"{row.name} is not in the timetable for these days")
    whole = {key for key, own in by_train.items() if _check_train(found, inputs.runs[key], own, fleet, as_forecast)}
    return [key for key in inputs.runs if key not in whole], light_km


def _check_train(found: Findings, run: Run, rows: list[Row], fleet: dict[str, Locomotive], as_forecast: bool) -> bool:
    station, calls = found.inputs.region.station, run.path.calls
    inner = [
        n for n, call in enumerate(calls[1:-1], 1) if station[call.station].exchange or station[call.station].crew_depot
    ]
    changes = {part.first: part for part in found.inputs.network.legs(run.path)}
    series_on_part = any(part.series for part in changes.values())
    left, missing = sorted(rows, key=lambda row: row.depart), []
    before: Row | None = None
    part = changes[0]
    for first, last in pairwise(sorted({0, *inner, *changes, len(calls) - 1})):
        ends, part = (calls[first].station, calls[last].station), changes.get(first, part)
        row = next((row for row in left if (row.leg.origin, row.leg.destination) == ends), None)
        if row is None:
            missing.append("–".join(ends))
            before = None
            continue
        left.remove(row)
        depart, arrive = run.times[2 * first + 1], run.times[2 * last]
        row.begun, row.routes = first < run.left, [run.path.route] if run.path.route else []
        if not as_forecast and max(abs(row.depart - depart), abs(row.arrive - arrive)) > _ROUNDING_S:
            times = f"{found.clock(depart)} to {found.clock(arrive)}"
            found.add("timetable", row, f"{row.name} runs {'–'.join(ends)} from {times}, and not as the plan has it")
        row.depart, row.arrive = depart, arrive
        real = [id for id in run.aboard.get(calls[part.first].station, ()) if id in fleet]
        if as_forecast and part.first < run.left and len(real) == len(row.locomotives):
            row.locomotives = real
        asked = part.series if series_on_part else run.path.series
        units = [fleet[id] for id in row.locomotives if id in fleet]
        row.series = [one.series for one in units if one.series] if run.path.locomotives else [asked] if asked else []
        if not row.begun and len(set(row.locomotives)) != run.path.locomotives:
            found.add(
                "locomotives",
                row,
                f"{row.name} needs {run.path.locomotives}, and has {len(set(row.locomotives))} locomotives",
            )
        elif not row.begun and first not in changes and before and set(before.locomotives) != set(row.locomotives):
            found.add("locomotives", row, f"{row.name} changes locomotive at {ends[0]}, which is no exchange station")
        elif part.first >= run.left:
            for one in units:
                if cause := _unsuited(found.inputs, one, run, first, last, asked):
                    found.add("suits", row, f"{one.locomotive} does not suit {row.name}: {cause}", None, one.locomotive)
        before = row
    for row in (row for row in left if not row.begun):
        row.void = True
        found.add("timetable", row, f"{row.name} has no leg {row.leg.origin}–{row.leg.destination}, or has it twice")
    if missing and (ahead := [row for row in rows if not (row.begun or row.void)]):
        found.add("whole", ahead[0], f"{ahead[0].name} is worked only in part: nobody has {', '.join(missing)}")
    return not missing


def _traction(inputs: Inputs, one: Locomotive) -> str | None:
    if series := inputs.region.series_by_id.get(one.series or ""):
        return series.traction
    at_its_station = inputs.network.tractions(one.station) if one.station in inputs.region.station else []
    return one.traction or (at_its_station[0] if len(at_its_station) == 1 else None)


def _unsuited(inputs: Inputs, one: Locomotive, run: Run, first: int, last: int, asked: str | None) -> str | None:
    network, path = inputs.network, run.path
    series, traction = inputs.region.series_by_id.get(one.series or ""), _traction(inputs, one)
    stands_in_for = series.stands_in_for if series else []
    if asked and one.series not in (None, asked) and asked not in stands_in_for:
        return f"it is of series {one.series}, which does not stand in for {asked}"
    wanted = [path.traction, *(call.traction for call in path.calls[: first + 1] if call.traction)][-1]
    others = [other.traction for other in inputs.region.series if other.id in stands_in_for]
    if wanted and not asked and traction not in (None, wanted) and wanted not in others:
        return f"it is {traction}, and the train asks for {wanted}"
    if series and series.max_mass_t and (path.mass_t or 0) > series.max_mass_t * path.locomotives:
        return f"it hauls {series.max_mass_t:g} t, and the train weighs {path.mass_t:g} t"
    for here, there in pairwise(call.station for call in path.calls[first : last + 1]):
        if traction not in (None, DIESEL) and here != there:
            direct = network.section.get((here, there))
            wired = direct.traction == traction if direct else there in network.routes(here, traction)
            if not wired and there in network.routes(here, None):
                return f"it is {traction}, and the line from {here} to {there} is not"
    return None


def _check_light(found: Findings, row: Row, fleet: dict[str, Locomotive]) -> float:
    inputs, leg = found.inputs, row.leg
    stations = leg.route or inputs.network.way(leg.origin, leg.destination)
    sections = [section for hop in pairwise(stations) if (section := inputs.network.section.get(hop))]
    units = [fleet[id] for id in row.locomotives if id in fleet]
    row.routes = [section.route for section in sections if section.route]
    row.series = [one.series for one in units if one.series]
    if not row.begun:
        needs_s = sum(section.running_s for section in sections)
        if len(sections) != len(stations) - 1 or (stations[0], stations[-1]) != (leg.origin, leg.destination):
            found.add(
                "light_run", row, f"{row.name}: no sections lead {leg.origin}–{leg.destination} by {' '.join(stations)}"
            )
        elif row.arrive - row.depart < needs_s - _ROUNDING_S:
            found.add(
                "light_run",
                row,
                f"{row.name} takes {length(needs_s)}, and has {length(max(row.arrive - row.depart, 0))}",
            )
        if not row.locomotives:
            found.add("locomotives", row, f"{row.name} has no locomotive")
        for one in units:
            traction = _traction(inputs, one)
            if traction not in (None, DIESEL) and (foreign := [s for s in sections if s.traction != traction]):
                where = f"the {foreign[0].traction} section {foreign[0].origin}–{foreign[0].destination}"
                found.add(
                    "suits",
                    row,
                    f"{one.locomotive} is {traction}, and {row.name} takes it over {where}",
                    None,
                    one.locomotive,
                )
    return len(row.locomotives) * sum(section.km for section in sections)
