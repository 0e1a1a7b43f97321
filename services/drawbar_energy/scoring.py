"""Paths scored by the norms or by traction. Paths that are alike are computed once."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from drawbar.messages.energy import Method
from drawbar.timetable import Path
from drawbar_energy.itinerary import Itineraries, running_s, shape, standing_s
from drawbar_energy.settings import ScoringBasis
from drawbar_energy.stock import TOP_KMH, is_diesel
from drawbar_energy.usage import Outcome, Progress, Unscorable, Use, Uses, duration

if TYPE_CHECKING:
    from drawbar_energy.traction import Traction


class Scorer:
    def __init__(self, railway: ScoringBasis) -> None:
        self.railway = railway
        self.itineraries = Itineraries(railway)
        self._scored: dict[Hashable, Outcome] = {}

    @cached_property
    def traction(self) -> "Traction":
        from drawbar_energy.traction import Traction  # The norms need neither NumPy nor SciPy.

        return Traction(self.itineraries)

    def score(
        self,
        paths: Sequence[Path],
        method: Method,
        fragments: Sequence[range] | None = None,
        progress: Progress | None = None,
    ) -> list[Outcome]:
        """`fragments` are the hops that count, for each path. `published` differs from `norms` only in comparing."""
        fragments = fragments or [range(len(path.calls) - 1) for path in paths]
        keys = [(shape(path), hops, method == "traction") for path, hops in zip(paths, fragments, strict=True)]
        plans = {}
        for key, path in dict(zip(keys, paths, strict=True)).items():
            if key in self._scored:
                continue
            try:
                if method == "traction":
                    plans[key] = self.traction.plan(path)
                else:
                    self._scored[key] = self._by_norms(path, key[1])
            except Unscorable as unscorable:
                self._scored[key] = unscorable.fault
        if plans:
            outcomes = self.traction.score(list(plans.values()), [hops for _, hops, _ in plans], progress=progress)
            self._scored.update(zip(plans, outcomes, strict=True))
        return [self._scored[key] for key in keys]

    def _by_norms(self, path: Path, hops: range) -> Uses:
        lengths, running, standing = self.itineraries.lengths_km(path), running_s(path), standing_s(path)
        standing[hops.start] = 0
        tractions = self.itineraries.tractions(path)
        diesel = {traction: is_diesel(traction) for traction in set(tractions)}
        uses = []
        for kind in sorted(set(diesel.values())):
            if not (own := [hop for hop in hops if diesel[tractions[hop]] == kind]):
                continue
            km, minutes = sum([lengths[hop] for hop in own]), sum([running[hop] for hop in own]) / 60
            if km > TOP_KMH * minutes / 60:
                start, end = path.calls[own[0]].station, path.calls[own[-1] + 1].station
                cause = f"cannot keep its time at {end}: it has {duration(minutes * 60)} for {km:g} km from {start}"
                raise Unscorable("time", end, cause)
            norms = self.railway.settings.norms(kind)
            stays = [standing[hop] for hop in own if standing[hop]]
            amounts = (
                sum(stays) / 60 * norms.standing,
                len(stays) * norms.stop_of(path.series),
                minutes * norms.running_at(km / minutes * 60) if minutes else 0.0,
            )
            uses.append(Use(kind, km, minutes, (*amounts, 0.0, 0.0, 0.0)))
        return uses
