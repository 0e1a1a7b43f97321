"""How long the search may go on. It counts its work, so a busy machine gives the same plan until the limit cuts in."""

from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(slots=True)
class Budget:
    seconds: float
    clock: Callable[[], float]
    tell: Callable[[str], None] = field(default=lambda stage: None)
    interrupted: bool = False
    """A signal handler may set this."""
    cut_short: bool = False
    began: float = field(init=False)

    def __post_init__(self) -> None:
        self.began = self.clock()

    def left(self, share: float = 1) -> float:
        """The seconds until this share of the whole has been used."""
        return 0 if self.interrupted else max(self.began + share * self.seconds - self.clock(), 0)

    def over(self, share: float = 1) -> bool:
        if self.left(share) > 0:
            return False
        self.cut_short = True
        return True
