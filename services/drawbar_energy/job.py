"""The service's work in another process: scores for some paths, with advice and runs for the costliest."""

from contextlib import suppress
from typing import Annotated, Any

import orjson
from pydantic import Field

from drawbar.messages.energy import EnergyAdvice, RunAlongLine
from drawbar.region import Part
from drawbar.timetable import Path
from drawbar_energy.advice import advise
from drawbar_energy.scoring import Scorer
from drawbar_energy.settings import ScoringBasis
from drawbar_energy.usage import Fault, Outcome, Unscorable, Use, cost

_ADVISED_PATHS = 12
_MOST_ADVICE = 40
MOST_RUNS = 4
_MOST_SCORE_BYTES = 500_000


class Request(Part):
    railway: ScoringBasis
    current: list[Path]
    """Paths of the timetable in force."""
    former: list[Path]
    """Paths of the reference."""
    replaced: dict[str, Path]
    """What some of `current` were before, to draw beside them."""


class Answer(Part):
    outcomes: list[Fault | Annotated[list[Use], Field(min_length=1)]]
    """For `current` and then `former`, as far as they fit in a message."""
    advice: list[tuple[str, EnergyAdvice]]
    runs: list[tuple[str, RunAlongLine]]


def outcome_bytes(outcome: Outcome) -> bytes:
    return orjson.dumps(outcome, default=list)


def outcome_from(data: bytes) -> Outcome:
    rows = orjson.loads(data)
    if isinstance(rows[0], str):
        return Fault(*rows)
    return [Use(diesel, km, minutes, tuple(amounts)) for diesel, km, minutes, amounts in rows]


def solve(payload: bytes) -> dict[str, Any]:
    request = Request.model_validate_json(payload)
    settings, scorer = request.railway.settings, Scorer(request.railway)
    outcomes, size = [], 0
    for outcome in scorer.score([*request.current, *request.former], settings.method):
        if (size := size + len(outcome_bytes(outcome))) > _MOST_SCORE_BYTES:
            break
        outcomes.append(outcome)
    pairs = zip(request.current, outcomes, strict=False)
    costs = [(cost(outcome, settings), path) for path, outcome in pairs if not isinstance(outcome, Fault)]
    costliest = [path for _, path in sorted(costs, key=lambda pair: -pair[0])[:_ADVISED_PATHS]]
    advice = varied([(each.path.key, each.said) for each in advise(scorer, costliest, settings.method)])
    runs = []
    for path in costliest[:MOST_RUNS]:
        # Under the norms a path can have a score and yet no run.
        with suppress(Unscorable):
            runs.append((path.key, scorer.traction.along_line(path)))
            if earlier := request.replaced.get(path.key):
                run = scorer.traction.along_line(earlier)
                runs.append((path.key, run.model_copy(update={"timetable": "reference"})))
    return Answer(outcomes=outcomes, advice=advice, runs=runs).model_dump(mode="json")


def varied(advice: list[tuple[str, EnergyAdvice]]) -> list[tuple[str, EnergyAdvice]]:
    """The best of each kind in turn, so that one kind does not crowd out the others. Ranked by saving."""
    ranked = sorted(advice, key=lambda pair: -pair[1].saving)
    seen: dict[str, int] = {}
    turns = []
    for number, (_, said) in enumerate(ranked):
        seen[said.kind] = seen.get(said.kind, 0) + 1
        turns.append((seen[said.kind], number))
    return [ranked[number] for number in sorted(number for _, number in sorted(turns)[:_MOST_ADVICE])]
