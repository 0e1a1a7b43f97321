"""Sections, and which of them to pool."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from statistics import median_high

from drawbar.messages.roster import Rules, Trip
from drawbar_roster import rules as law
from drawbar_roster.intervals.fitting import SLOT_MIN

_MOST_PARTS = 6

Group = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Section:
    trip: Trip
    """A usual trip over it. The name and the time of reporting mean nothing."""
    rest_away: bool
    longest_min: int
    """Of an interval."""

    @classmethod
    def of(cls, trip: Trip, rules: Rules, longest_min: int) -> "Section":
        """A crew with no rest away may wait only as long as keeps its unbroken work lawful."""
        rest_away = trip.turnaround_min >= law.least_away(trip.out_min, rules)
        spare_min = rules.unbroken_work_min - (trip.out_min if rest_away else trip.length_min)
        return cls(trip, rest_away, max(min(longest_min, spare_min), SLOT_MIN))


def usual_sections(trips: Iterable[Trip], rules: Rules, longest_min: int) -> dict[str, Section]:
    """Each section's middle trip by length."""
    by_section: dict[str, list[Trip]] = {}
    for trip in trips:
        by_section.setdefault(trip.section, []).append(trip)
    sections = {}
    for name, own in by_section.items():
        middle = median_high(trip.length_min for trip in own)
        sections[name] = Section.of(next(trip for trip in own if trip.length_min == middle), rules, longest_min)
    return sections


def best_grouping(names: Sequence[str], sections: Mapping[str, Section], count: Callable[[Group], int]) -> list[Group]:
    """The groups with the most intervals in all, and of those the smallest. Like is pooled only with like."""

    @cache
    def counted(parts: tuple[Group, ...]) -> int:
        return count(sum(parts, ()))

    @cache
    def best(parts: tuple[Group, ...]) -> tuple[int, list[Group]]:
        choices = [(0, list[Group]())] if not parts else []
        for size in range(len(parts)):
            for others in combinations(parts[1:], size):
                total, groups = best(tuple(part for part in parts[1:] if part not in others))
                choices.append((total + counted((parts[0], *others)), [tuple(sorted(sum(others, parts[0]))), *groups]))
        return max(choices, key=lambda choice: (choice[0], len(choice[1])))

    def limit(part: Group) -> int:
        return sections[part[0]].longest_min

    groups: list[Group] = []
    for rest_away in (False, True):
        parts = sorted(((name,) for name in names if sections[name].rest_away == rest_away), key=limit)
        merged = list[Group](parts)
        while len(merged) > _MOST_PARTS:  # Every way of pooling is tried, so first join those with the nearest limits.
            place = min(range(len(merged) - 1), key=lambda place: limit(merged[place + 1]) - limit(merged[place]))
            merged[place : place + 2] = [merged[place] + merged[place + 1]]
        groups += best(tuple(merged))[1]
    return sorted(groups)
