"""What a pool's ledger gives a dispatcher to worry about."""

from dataclasses import dataclass, field

from drawbar.ledger import Ledger, lacking
from drawbar.messages.balance import Severity


@dataclass(slots=True)
class Shortage:
    severity: Severity
    missing: int
    trains: list[str]
    short_from: int
    failed: list[str] = field(default_factory=list)
    """The pool's locomotives that are out of service."""
    probable: bool = False
    """The trains may wait. A warning that is not so is about the reserve."""
    drawn: bool = False
    """Only the draws show the wait, and the ledger does not."""


def shortage_in(ledger: Ledger) -> Shortage | None:
    if waiting := ledger.waiting:
        missing = ledger.peak_missing
        if waiting[0][0].time < ledger.window_start:
            missing = lacking(ledger.needs, ledger.supplies)
        trains = list(dict.fromkeys(need.train for need, _ in waiting))
        return Shortage("critical", max(missing, 1), trains, min(need.due or need.time for need, _ in waiting))
    if drawn := ledger.from_reserve:
        return Shortage("warning", len(drawn), list(dict.fromkeys(need.train for need in drawn)), drawn[0].time)
    return None
