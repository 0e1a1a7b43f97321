"""A timetable's energy, for a region in memory."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path as File
from typing import Any

from drawbar.files.timetable import read_timetable
from drawbar.messages.energy import EnergyScore, Method
from drawbar.region import Region
from drawbar.timetable import Path
from drawbar_energy.comparison import Scored, compare
from drawbar_energy.scoring import Scorer
from drawbar_energy.settings import Plant, ScoringBasis, settings_of


def score(
    region: Region,
    plant: Mapping[str, Any],
    in_force: Sequence[Path],
    other: str | PathLike[str] | Iterable[Path] | None,
    method: Method | None,
) -> EnergyScore:
    basis = ScoringBasis(settings=settings_of(region), region=region, plant=Plant.model_validate(plant))
    scorer, chosen = Scorer(basis), method or basis.settings.method

    def scored(paths: Sequence[Path]) -> dict[str, Scored]:
        outcomes = zip(paths, scorer.score(paths, chosen), strict=True)
        return {path.key: Scored(path.train, path.date, path.category, outcome) for path, outcome in outcomes}

    if other is None:
        return compare(basis, chosen, scored(in_force))
    paths = read_timetable(File(other), region, region.columns) if isinstance(other, str | PathLike) else list(other)
    return compare(basis, chosen, scored(paths), scored(in_force))
