"""How each station's and each route's trains usually run, and each train number among them."""

from dataclasses import dataclass

import orjson

from drawbar.service import Changes, Stored
from drawbar.stored import under

Key = tuple[str, ...]
"""A station, or the two ends of a leg, after the kind of habit. A train's own ends with its number."""


@dataclass(frozen=True, slots=True)
class HabitLimits:
    group_doubt: int = 10
    """A station or route begins as if this many of its trains had been like the region's."""
    train_doubt: int = 5
    group_memory: int = 200
    train_memory: int = 30
    most: int = 10_000
    """Some railways never use a train number twice. Those seen longest ago are forgotten."""


LIMITS = HabitLimits()


@dataclass
class Habit:
    count: int = 0
    usual: float = 0
    """Seconds off the forecast, or a share. A train's is on top of its station's or route's."""
    scatter: float = 1
    """The size of its errors, over the region's."""
    seen: int = 0
    last_error_s: int = 0


_NONE = Habit()


class Habits:
    def __init__(self, stored: Stored) -> None:
        self.table: dict[Key, Habit] = {
            tuple(orjson.loads(key)): Habit(**orjson.loads(value)) for key, value in under("habit/", stored)
        }
        self._changed: set[Key] = set()

    def of(self, key: Key) -> Habit:
        return self.table.get(key, _NONE)

    def usual_s(self, group: Key, train: str) -> float:
        habit = self.table.get(group)
        return habit.usual + self.table.get((*group, train), _NONE).usual if habit else 0

    def learn(self, group: Key, train: str, error_s: float, mean_error_s: float, now: int) -> None:
        """`error_s` is what the habits have left unexplained. Clipping it aims at the median."""
        habit, own, clip_s = self._open(group, now), self._open((*group, train), now), max(mean_error_s / 2, 60)
        share = 1 / (min(habit.count, LIMITS.group_memory) + LIMITS.group_doubt)
        habit.usual = round(habit.usual + 2 * share * min(max(error_s + own.usual, -clip_s), clip_s), 1)
        scatter = min(abs(error_s), 3600) / max(mean_error_s, 60)
        habit.scatter = round(habit.scatter + share / 2 * (min(scatter, 4) - habit.scatter), 3)
        habit.last_error_s = round(error_s)
        share = 1 / (min(own.count, LIMITS.train_memory) + LIMITS.train_doubt)
        own.usual = round(own.usual + 2 * share * min(max(error_s, -clip_s), clip_s), 1)

    def count(self, key: Key, happened: bool, now: int) -> None:
        """Keeps the share of times that something happens."""
        if happened or key in self.table:
            habit = self._open(key, now)
            habit.usual = round(habit.usual + (happened - habit.usual) / min(habit.count + 1, LIMITS.train_memory), 3)

    def replace(self, table: dict[Key, Habit]) -> None:
        self._changed |= self.table.keys() | table.keys()
        self.table = table

    def changes(self) -> Changes:
        changed, self._changed = {key: self.table.get(key) for key in self._changed}, set()
        return {
            f"habit/{orjson.dumps(key).decode()}": orjson.dumps(one) if one else None for key, one in changed.items()
        }

    def _open(self, key: Key, now: int) -> Habit:
        if key not in self.table and len(self.table) >= LIMITS.most:
            for old in sorted(self.table, key=lambda key: (self.table[key].seen, key))[: LIMITS.most // 10]:
                del self.table[old]
                self._changed.add(old)
        habit = self.table.get(key) or self.table.setdefault(key, Habit())
        habit.count, habit.seen = habit.count + 1, now
        self._changed.add(key)
        return habit
