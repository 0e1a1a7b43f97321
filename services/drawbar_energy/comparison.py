"""Totals by cause, category and path, and what they save against a reference."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from drawbar.messages.energy import (
    CategoryScore,
    CauseScore,
    EnergyScore,
    LeftOut,
    Method,
    PathScore,
    ReferenceTotal,
)
from drawbar.region import Category
from drawbar_energy.settings import ScoringBasis, Settings
from drawbar_energy.usage import CAUSES, Fault, Outcome, Use, Uses, cost

_RUNNING = CAUSES.index("running")
_NORM_CAUSES = _RUNNING + 1
LEVEL_NOTE = "There is no track profile, so the traction calculation takes the line as level and straight."
CALENDAR_NOTE = "Each path counts once, on however many days it runs."


class Scored(NamedTuple):
    train: str
    date: dt.date | None
    category: Category
    outcome: Outcome


class _Sum:
    """kWh and kg by cause, over some paths."""

    def __init__(self, settings: Settings, paths: Iterable[Uses]) -> None:
        self.settings, self.paths = settings, 0
        self.kwh, self.kg = [0.0] * len(CAUSES), [0.0] * len(CAUSES)
        for uses in paths:
            self.paths += 1
            for use in uses:
                total = self.kg if use.diesel else self.kwh
                for cause, amount in enumerate(use.amounts):
                    total[cause] += amount
        power, fuel = settings.electric.price, settings.diesel.price
        self.costs = [kwh * power + kg * fuel for kwh, kg in zip(self.kwh, self.kg, strict=True)]
        self.cost = sum(self.costs)

    def consumption(self, causes: slice = slice(None)) -> dict[str, Any]:
        kwh, kg = sum(self.kwh[causes]), sum(self.kg[causes])
        of_power, of_fuel = self.settings.electric.co2_kg, self.settings.diesel.co2_kg
        unknown = (of_power is None and (of_fuel is None or any(self.kwh))) or (of_fuel is None and any(self.kg))
        co2_kg = None if unknown else _tidy(kwh * (of_power or 0) + kg * (of_fuel or 0))
        return {"kwh": _tidy(kwh), "fuel_kg": _tidy(kg), "cost": _tidy(sum(self.costs[causes])), "co2_kg": co2_kg}

    def mean(self) -> float | None:
        return self.cost / self.paths if self.paths else None


def _tidy(value: float) -> float:
    return round(value, 4) + 0.0


def _less(reference: float | None, variant: float | None) -> float | None:
    return None if reference is None or variant is None else _tidy(reference - variant)


def compare(
    railway: ScoringBasis,
    method: Method,
    variant: Mapping[str, Scored],
    reference: Mapping[str, Scored] | None = None,
    most_paths: int | None = None,
) -> EnergyScore:
    """Paths are paired by their keys. One that is left out of either timetable is left out of the savings."""
    settings, before = railway.settings, reference or {}
    new, old = _usable(variant), _usable(before)
    if method == "published":
        new = _at_reference_speeds(settings, new, old)
    left_out = [*_left_out(variant, "timetable"), *_left_out(before, "reference")]
    paired_new = {key: uses for key, uses in new.items() if key in old or key not in before}
    paired_old = {key: uses for key, uses in old.items() if key in new or key not in variant}
    total, after, earlier = (_Sum(settings, paths.values()) for paths in (new, paired_new, paired_old))

    notes = [*railway.plant.notes] if method == "traction" else []
    if method == "traction" and not railway.plant.lines:
        notes.append(LEVEL_NOTE)
    if len(new) < len(variant):
        notes.append(f"The totals leave out {len(variant) - len(new):,} of {len(variant):,} paths.")
    whole = False
    if reference is not None:
        if left_out:
            notes.append("A path that cannot be scored in one timetable is left out of the savings on both sides.")
        unequal = _unequal(variant, before, variant, before) or _unequal(variant, before, paired_new, paired_old)
        whole = not unequal and after.paths > 0
        if unequal:
            notes.append(f"Numbers of trains differ ({unequal}), so the totals are for different work.")

    causes = range(len(CAUSES) if method == "traction" else _NORM_CAUSES)
    has_means = after.paths and earlier.paths
    by_cause = [
        CauseScore(
            cause=CAUSES[n],
            **total.consumption(slice(n, n + 1)),
            saving=_less(earlier.costs[n], after.costs[n]) if whole else None,
            saving_per_path=_less(earlier.costs[n] / earlier.paths, after.costs[n] / after.paths)
            if has_means
            else None,
        )
        for n in causes
    ]
    by_category = []
    for category in sorted({path.category for paths in (variant, before) for path in paths.values()}):
        own = _Sum(settings, (uses for key, uses in paired_new.items() if variant[key].category == category))
        was = _Sum(settings, (uses for key, uses in paired_old.items() if before[key].category == category))
        by_category.append(
            CategoryScore(
                category=category,
                paths=own.paths,
                cost_per_path=_less(own.mean(), 0),
                reference_paths=None if reference is None else was.paths,
                reference_cost_per_path=_less(was.mean(), 0),
                saving_per_path=_less(was.mean(), own.mean()),
            )
        )
    rows = _ranked(settings, new, paired_old, paired_new.keys() if reference is not None else ())
    now, then = after.consumption(), earlier.consumption()
    return EnergyScore(
        method=method,
        paths=total.paths,
        has_profile=bool(railway.plant.lines),
        **total.consumption(),
        currency=railway.region.currency if railway.region else None,
        extra_cost=None if reference is None else _less(after.cost, earlier.cost),
        reference=None if reference is None else ReferenceTotal(paths=earlier.paths, **then),
        saving=_less(earlier.cost, after.cost) if whole else None,
        saving_per_path=_less(earlier.mean(), after.mean()),
        saving_kwh=_less(then["kwh"], now["kwh"]) if whole else None,
        saving_fuel_kg=_less(then["fuel_kg"], now["fuel_kg"]) if whole else None,
        saving_co2_kg=_less(then["co2_kg"], now["co2_kg"]) if whole else None,
        by_cause=by_cause,
        by_category=by_category,
        by_path=[
            _path_score(settings, variant.get(key) or before[key], new.get(key), paired_old.get(key), change)
            for key, change in rows[:most_paths]
        ],
        by_path_count=len(rows),
        left_out=left_out[:most_paths],
        left_out_count=len(left_out),
        notes=notes,
    )


def _usable(paths: Mapping[str, Scored]) -> dict[str, Uses]:
    return {key: path.outcome for key, path in paths.items() if not isinstance(path.outcome, Fault)}


def _left_out(paths: Mapping[str, Scored], timetable: Literal["timetable", "reference"]) -> list[LeftOut]:
    return [
        LeftOut(train=path.train, date=path.date, timetable=timetable, **path.outcome._asdict())
        for path in paths.values()
        if isinstance(path.outcome, Fault)
    ]


def _unequal(
    variant: Mapping[str, Scored], reference: Mapping[str, Scored], new: Iterable[str], old: Iterable[str]
) -> str:
    now, then = Counter(variant[key].category for key in new), Counter(reference[key].category for key in old)
    return ", ".join(
        f"{kind}: {now[kind]} against {then[kind]}" for kind in sorted(now | then) if now[kind] != then[kind]
    )


def _at_reference_speeds(settings: Settings, new: dict[str, Uses], old: dict[str, Uses]) -> dict[str, Uses]:
    """The published difference prices running minutes at the reference's speed: the same train's, else the mean."""

    def speeds_kmh(uses: Uses) -> dict[bool, float]:
        minutes = {diesel: sum(use.running_min for use in uses if use.diesel == diesel) for diesel in (False, True)}
        km = {diesel: sum(use.km for use in uses if use.diesel == diesel) for diesel in minutes}
        return {diesel: km[diesel] / minutes[diesel] * 60 for diesel in minutes if minutes[diesel]}

    def repriced(use: Use, speeds: dict[bool, float]) -> Use:
        if use.diesel not in speeds:
            return use
        running = use.running_min * settings.norms(use.diesel).running_at(speeds[use.diesel])
        return use._replace(amounts=(*use.amounts[:_RUNNING], running, *use.amounts[_RUNNING + 1 :]))

    mean = speeds_kmh([use for uses in old.values() for use in uses])
    return {
        key: uses if uses == old.get(key) else [repriced(use, mean | speeds_kmh(old.get(key, []))) for use in uses]
        for key, uses in new.items()
    }


_Change = Literal["same", "changed", "added", "removed"]


def _ranked(
    settings: Settings, new: dict[str, Uses], old: dict[str, Uses], compared: Iterable[str]
) -> list[tuple[str, _Change | None]]:
    changes: dict[str, _Change | None] = dict.fromkeys(new)
    for key in compared:
        changes[key] = "added" if key not in old else "same" if new[key] == old[key] else "changed"
    changes |= {key: "removed" for key in old if key not in new}

    def weight(row: tuple[str, _Change | None]) -> tuple[float, float]:
        key, change = row
        now = cost(new.get(key, ()), settings)
        return (0 if change in (None, "same") else -abs(cost(old.get(key, ()), settings) - now) - 1), -now

    return sorted(changes.items(), key=weight)


def _path_score(
    settings: Settings, path: Scored, new: Uses | None, old: Uses | None, change: _Change | None
) -> PathScore:
    """A removed path shows what it used to cost."""
    uses = new or old or []
    own = _Sum(settings, [uses])
    was = _Sum(settings, [old]) if old and change == "changed" else None
    differences = [_tidy(then - now) for then, now in zip(was.costs, own.costs, strict=True)] if was else []
    return PathScore(
        train=path.train,
        date=path.date,
        category=path.category,
        km=_tidy(sum(use.km for use in uses)),
        **own.consumption(),
        causes={cause: _tidy(amount) for cause, amount in zip(CAUSES, own.costs, strict=True) if amount},
        change=change,
        saving=_tidy(was.cost - own.cost) if was else 0 if change == "same" else None,
        savings={cause: saved for cause, saved in zip(CAUSES, differences, strict=False) if saved},
    )
