"""A railway's own norms, fitted to traction calculations of its own paths."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from drawbar.problems import NoSolution
from drawbar.timetable import Path
from drawbar_energy.advice import retimed
from drawbar_energy.itinerary import running_s, shape, standing_s
from drawbar_energy.scoring import Scorer
from drawbar_energy.settings import Norms
from drawbar_energy.usage import Fault, Use

_MOST_PATHS = 60
_SLOWER_BY = (1, 1.1, 1.25)
_STOP_S = 600


class Fit(NamedTuple):
    diesel: bool
    norms: Norms
    runs: int
    speeds_kmh: tuple[float, float]
    error: float
    """Mean absolute error against traction, as a share of the mean."""
    error_before: float


def fit_norms(scorer: Scorer, paths: Sequence[Path], progress: Callable[[int, int], None] | None = None) -> list[Fit]:
    """Each path is run at several speeds, with its stops, with none, and with one more."""
    different = list({shape(path): path for path in paths if path.category != "light"}.values())
    trials = [trial for path in different[:: -(-len(different) // _MOST_PATHS) or 1] for trial in _trials(path)]
    outcomes = scorer.score(trials, "traction", progress=progress)
    samples: dict[bool, list[tuple[Use, int, float]]] = {}
    for path, outcome in zip(trials, outcomes, strict=True):
        if not isinstance(outcome, Fault):
            locomotives = scorer.itineraries.locomotives(path, scorer.itineraries.tractions(path))
            for use in outcome:
                hops = zip(standing_s(path), locomotives, strict=True)
                stays = [stay for stay, locomotive in hops if stay and locomotive.diesel == use.diesel]
                if use.km and use.running_min:
                    samples.setdefault(use.diesel, []).append((use, len(stays), sum(stays) / 60))
    if not samples:
        fault = next((outcome.reason for outcome in outcomes if isinstance(outcome, Fault)), "there is no loaded train")
        raise NoSolution(f"No norms can be derived, since no path can be run: {fault}")
    return [_fit(scorer.railway.settings.norms(diesel), diesel, own) for diesel, own in sorted(samples.items())]


def _trials(path: Path) -> Iterator[Path]:
    running, standing = running_s(path), standing_s(path)
    passes = [hop for hop, stay in enumerate(standing) if hop and not stay]
    patterns = [standing, [0] * len(standing)]
    if passes:
        patterns.append([_STOP_S if hop == passes[len(passes) // 2] else stay for hop, stay in enumerate(standing)])
    for factor in _SLOWER_BY:
        for pattern in dict.fromkeys(map(tuple, patterns)):
            yield retimed(path, [round(seconds * factor) for seconds in running], pattern)


def _fit(old: Norms, diesel: bool, samples: Sequence[tuple[Use, int, float]]) -> Fit:
    rows = [
        (use.km, use.running_min, stops, minutes, use.amounts[0], sum(use.amounts)) for use, stops, minutes in samples
    ]
    km, running_min, stops, standing_min, idled, used = np.array(rows).T
    standing = idled.sum() / standing_min.sum() if standing_min.any() else old.standing
    # Path against path, stops would be credited with whatever else differs. So compare runs of one path only.
    twins = np.unique(np.stack([km, running_min], axis=1).round(6), axis=0, return_inverse=True)[1].ravel()
    more_stops = stops - (np.bincount(twins, stops) / np.bincount(twins))[twins]
    stop = max(0, more_stops @ (used - idled) / (more_stops @ more_stops)) if more_stops.any() else old.stop
    # A minute at v km/h, over the whole run, is 60 × km.
    terms = np.stack([60 * km, running_min], axis=1)
    by_kmh, running = np.linalg.lstsq(terms, used - idled - stop * stops)[0]
    fitted = {"standing": standing, "stop": stop, "running_by_kmh": by_kmh, "running": running}
    norms = old.model_copy(
        update={name: float(f"{value:.5g}") for name, value in fitted.items()} | {"stop_by_series": {}}
    )

    def error(by: Norms) -> float:
        quick = by.standing * standing_min + by.stop * stops + np.maximum(terms @ (by.running_by_kmh, by.running), 0)
        return float(np.abs(quick - used).sum() / np.abs(used).sum())

    speeds = km / running_min * 60
    return Fit(diesel, norms, len(samples), (float(speeds.min()), float(speeds.max())), error(norms), error(old))
