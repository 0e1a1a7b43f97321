"""How long a search may go on. Work is counted, not timed, so that a busy machine gives the same roster."""

from collections.abc import Callable
from dataclasses import dataclass, field


class OutOfTime(Exception):
    pass


@dataclass(slots=True)
class Budget:
    work: float
    """About a second of one core for each unit."""
    seconds_left: Callable[[], float]
    """By the clock, which is only a backstop."""
    seed: int = 0
    tell: Callable[[str], None] = field(default=lambda stage: None)
    cut_short: bool = False

    @classmethod
    def of(cls, seconds: float, now: Callable[[], float], seed: int = 0, patience: int = 1) -> "Budget":
        deadline = now() + seconds * patience
        return cls(seconds * 0.4, lambda: deadline - now(), seed)

    def check(self) -> float:
        """The seconds that are left, if any are."""
        if (seconds := self.seconds_left()) <= 0:
            self.cut_short = True
            raise OutOfTime
        return seconds
