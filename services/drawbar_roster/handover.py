"""Puts crews, with what they have already worked, on the lines of a new cycle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from drawbar.messages.roster import Rules
from drawbar_roster import rules as law
from drawbar_roster.dates import DAY, Month
from drawbar_roster.links import Ints
from drawbar_roster.month import Duty

# Each aim outweighs all those after it: trips left to relief crews, crews touched, then days kept and rests at norm.
_RELIEF, _TOUCHED, _KEPT_DUTY = 10**11, 10**7, 200
_NEVER = 10**9
_NIGHT_BITS = 60


@dataclass(frozen=True, slots=True)
class Handover:
    month: Month
    rules: Rules
    from_day: int
    block: int
    """Trips between days off, or one more."""

    def plan(
        self, worked: Mapping[int, list[Duty]], promised: Mapping[int, list[Duty]], lines: Sequence[list[Duty]]
    ) -> tuple[dict[int, list[Duty]], set[int]]:
        """Each crew's duties, and the crews that are on no line."""
        crews = sorted({*worked, *promised})
        crews += range(max(crews, default=0) + 1, max(crews, default=0) + 1 + len(lines) - len(crews))
        pasts = [worked.get(crew, []) for crew in crews]
        missed = np.full((len(crews), len(lines)), -1)
        strain = np.zeros_like(missed)
        skip = 0
        while (missed < 0).any():
            fits, off_norm = self._fits(pasts, [line[skip:] for line in lines])
            fresh = fits & (missed < 0)
            missed[fresh], strain[fresh], skip = skip, off_norm[fresh], skip + 1

        line_of = {duty: number for number, line in enumerate(lines) for duty in line}
        kept = np.zeros_like(missed)
        for row, crew in enumerate(crews):
            np.add.at(kept[row], [line_of[duty] for duty in promised.get(crew, []) if duty in line_of], 1)
        owed = np.array([len(promised.get(crew, [])) for crew in crews])[:, None]
        untouched = (kept == owed) & (kept == np.array([len(line) for line in lines])) & (missed == 0)
        # A crew left without a line is touched too, if it had been given work. Low numbers get the lines first.
        cost = _RELIEF * missed + _TOUCHED * (~untouched * 1 - (owed > 0)) - _KEPT_DUTY * kept + strain
        cost += np.arange(len(crews))[:, None] // max(len(lines), 1) * 2 * DAY

        duties = dict(zip(crews, pasts, strict=True))
        spare, uncovered = set(crews), list[Duty]()
        for row, number in np.transpose(linear_sum_assignment(cost)).tolist():
            uncovered += lines[number][: missed[row, number]]
            duties[crews[row]] = self._continued(pasts[row], lines[number][missed[row, number] :])
            spare.remove(crews[row])
        for duty in sorted(uncovered, key=lambda duty: duty.start(self.month)):
            relief = sorted(spare, key=lambda crew: (len(duties[crew]) == len(worked.get(crew, [])), crew))
            able = self._fits([duties[crew] for crew in relief], [[duty]])[0].nonzero()[0]
            crew = relief[able[0]] if len(able) else max(duties) + 1
            duties[crew] = self._continued(duties.get(crew, []), [duty._replace(day_off=False)])
            spare.add(crew)
        return {crew: own for crew, own in duties.items() if own or crew not in spare or promised.get(crew)}, spare

    def _fits(self, pasts: Sequence[list[Duty]], futures: Sequence[list[Duty]]) -> tuple[NDArray[np.bool_], Ints]:
        """Whether each past may lawfully go on with each future, and how far the rest between is from its norm."""
        past = np.array([self._ending(duties) for duties in pasts], dtype=np.int64).reshape(-1, 6)
        future = np.array([self._beginning(duties) for duties in futures], dtype=np.int64)
        end, least, least_off, norm, since, nights_before = past.T[:, :, None]
        start, until, nights_after = future.T[:, None, :]
        rest = start - end
        run = nights_before | nights_after
        for _ in range(self.rules.most_nights_running):
            run &= run << 1
        too_many_nights = (run & nights_after) != 0
        fits = (rest >= least) & ((rest >= least_off) | (since + until <= self.block + 1)) & ~too_many_nights
        early_day_off = (rest < least_off) & (since + until < self.block)
        strain = np.minimum(np.abs(rest - norm), 2 * DAY) + DAY // 2 * early_day_off
        return fits | (until == 0), np.where((until == 0) | (since == 0), 0, strain)

    def _ending(self, duties: list[Duty]) -> tuple[int, ...]:
        if not duties:
            return -_NEVER, 0, 0, 0, 0, 0
        last, rules = duties[-1], self.rules
        since = next((back for back, duty in enumerate(reversed(duties[:-1]), 1) if duty.day_off), len(duties))
        least, norm = law.least(last.trip, rules, last.day_off), law.norm(last.trip, rules, last.day_off)
        nights = self._nights(duties[-rules.most_nights_running - 1 :])
        return last.end(self.month), least, law.least(last.trip, rules, True), norm, since, nights

    def _beginning(self, duties: list[Duty]) -> tuple[int, ...]:
        until = next((ahead for ahead, duty in enumerate(duties, 1) if duty.day_off), len(duties))
        nights = self._nights(duties[: self.rules.most_nights_running + 1])
        return duties[0].start(self.month) if duties else 0, until, nights

    def _nights(self, duties: list[Duty]) -> int:
        origin = self.from_day - self.rules.most_nights_running - 2
        nights = {night - origin for duty in duties for night in duty.nights(self.month, self.rules)}
        return sum(1 << night for night in nights if 0 <= night < _NIGHT_BITS)

    def _continued(self, past: list[Duty], future: list[Duty]) -> list[Duty]:
        """The rest between the two is marked as a day off where it has to be one."""
        if past and future and self._ending(past)[4] + self._beginning(future)[1] > self.block + 1:
            return [*past[:-1], past[-1]._replace(day_off=True), *future]
        return [*past, *future]


def differing_days(before: Sequence[Duty], after: Sequence[Duty]) -> list[int]:
    return sorted({duty.day for duty in set(before) ^ set(after)})
