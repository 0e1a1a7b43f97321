"""How soon the pools must be judged again after a report."""

from enum import IntEnum

# A report that moves a time by less than this confirms the forecast.
NOTABLE_S = 5 * 60


class Urgency(IntEnum):
    ROUTINE = 0
    """The report confirms the forecast, and is weighed at the next sweep."""
    MISTIMED = 1
    """The report moves a time, and is weighed at once in all but the largest pools."""
    UNFORESEEN = 2
    """The report brings a train or a locomotive that was not foreseen, or takes one away."""


ROUTINE, MISTIMED, UNFORESEEN = Urgency


def mistimed_by(seconds: int) -> Urgency:
    return MISTIMED if abs(seconds) >= NOTABLE_S else ROUTINE
