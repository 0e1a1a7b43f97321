"""The roster that stands for a depot and a month, and which of two does when a search has been cut short."""

import datetime as dt

from pydantic import BaseModel

from drawbar.messages.roster import Roster
from drawbar_roster.job import Request

_MOST_PATIENCE = 64


class Planned(BaseModel):
    basis: str
    """A digest of what the roster was planned from."""
    roster: Roster
    patience: int = 1
    """That of the last search."""
    day: dt.date | None = None
    """When it was planned. On that day, one that was cut short is not yet taken to have been given out."""
    replaced: Roster | None = None
    """What had been given out before one that was cut short."""

    @property
    def can_be_improved(self) -> bool:
        roster = self.roster
        return roster.is_rough and roster.problem is None and self.patience < _MOST_PATIENCE


def succeeding(standing: Planned | None, found: Roster, request: Request, basis: str, today: dt.date | None) -> Planned:
    """What stands once a search has given `found`."""
    if standing and standing.roster.cycle:
        old = standing.roster
        if standing.basis == basis and not _is_better(found, old, request.afresh):
            kept = old if found.problem else old.model_copy(update={"cut_short": found.cut_short})
            replaced = standing.replaced if kept.cut_short else None
            return standing.model_copy(update={"roster": kept, "patience": request.patience, "replaced": replaced})
        if found.problem:
            found = old.model_copy(update={"problem": found.problem})
        else:
            found.revision = old.revision + 1
    replaced = request.previous if found.cut_short else None
    return Planned(basis=basis, roster=found, patience=request.patience, day=today, replaced=replaced)


def _is_better(found: Roster, old: Roster, given_out: bool) -> bool:
    """Only fewer crews are worth changing the days of those who have been given theirs."""
    if found.problem:
        return False
    return found.crews < old.crews if given_out else (found.deviation_min, found.crews) < (old.deviation_min, old.crews)
