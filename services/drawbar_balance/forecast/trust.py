"""A learned forecast is used only as far as it has beaten the plain one."""

from dataclasses import dataclass, field

_KEPT = 1 - 1 / 1000
_LEAST_SCORE = 1
"""A gain of under one standard error is as likely luck. One of two is believed wholly."""


@dataclass(slots=True)
class Trust:
    share: float = 0
    """Of the learned change to the plain forecast."""
    gains_s: list[float] = field(default_factory=lambda: [0, 0])
    """What the first half of that change would have gained, and what the second half."""
    squares: list[float] = field(default_factory=lambda: [0, 0])

    def score(self, learned_s: float, really_s: float) -> None:
        """Both are changes from the plain forecast, and the first was made before the second was known."""
        if not learned_s:
            return
        halfway_s, share = abs(really_s - learned_s / 2), 0.0
        for half, gain_s in enumerate((abs(really_s) - halfway_s, halfway_s - abs(really_s - learned_s))):
            self.gains_s[half] = total_s = round(self.gains_s[half] * _KEPT + gain_s, 1)
            self.squares[half] = squares = round(self.squares[half] * _KEPT**2 + gain_s**2)
            share += min(max(total_s / (squares**0.5 or 1) - _LEAST_SCORE, 0), 1) / 2
        self.share = round(share, 2)
