"""How likely a pool is to keep a train waiting, and the alert that this calls for."""

from dataclasses import dataclass, field, replace

from drawbar.messages.balance import Severity
from drawbar.shortages import LEAST_WAIT_S
from drawbar_balance.pools.shortage import Shortage

BEYOND_S = 3600
"""Trains forecast this long after the window may yet come inside it."""
_EASED = 0.7
"""An alert keeps its severity down to this share of the chance that gave it, or it would come and go."""


@dataclass(slots=True)
class Risk:
    in_window: float = 0.0
    """The chance that a train waits inside the window."""
    at_all: float = 0.0
    """The chance that one waits LEAST_WAIT_S or more, from now to the window's end."""
    waiting_s: int = 0
    """All that trains are expected to wait until then."""
    trains: list[str] = field(default_factory=list)
    """Those most likely to wait, in order of time."""
    short_from: int = 0


def least_chances(caution: float) -> tuple[float, float]:
    """The chances from which there is a warning, and from which it is critical."""
    return 0.05 + 0.8 * (1 - caution) ** 2, 0.95 - 0.6 * caution


def alert_for(foreseen: Shortage | None, risk: Risk, caution: float, now: int, was: Severity | None) -> Shortage | None:
    """`foreseen` is what the ledger shows, and `was` the severity of the pool's open alert."""
    waits = foreseen is not None and foreseen.severity == "critical"
    if foreseen and waits and foreseen.short_from <= now:
        return foreseen
    warning, critical = least_chances(caution)
    warning, critical = warning * (_EASED if was else 1), critical * (_EASED if was == "critical" else 1)
    grave = risk.at_all >= critical and risk.waiting_s >= 2 * critical * LEAST_WAIT_S
    if foreseen and waits:
        return foreseen if grave else replace(foreseen, severity="warning", probable=True)
    if risk.trains and (grave or (risk.at_all >= warning and not foreseen)):
        return Shortage("critical" if grave else "warning", 1, risk.trains, risk.short_from, probable=True, drawn=True)
    return foreseen
