"""A simulated railway's true log as a real feed would deliver it: with reports lost, repeated, late and misdated."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from random import Random

from drawbar.messages.base import Message
from drawbar.messages.events import ClockTick, LocomotiveStatus, Movement


@dataclass(frozen=True, slots=True)
class FeedFaults:
    """Shares are of the reports. Ticks come from Drawbar's side, so they stay as they are."""

    lost_share: float = 0
    repeated_share: float = 0
    delayed_share: float = 0
    most_delay_h: float = 6
    """Of a delayed report, and of a repeat."""
    jitter_min: float = 0
    """Every report is late by up to this, which changes the order of those that are close together."""
    misdated_share: float = 0
    misdated_by_h: Sequence[float] = (-24, 8, 24, 24 * 365)
    misdated_in_a_row: int = 1
    outage: tuple[datetime, datetime] | None = None
    """The reports of this time come as a backlog at its end."""
    until: datetime | None = None
    """From then on the feed is clean."""


@dataclass(slots=True)
class SpoiltLog:
    messages: list[Message] = field(default_factory=list)
    lost: set[str] = field(default_factory=set)
    misdated: set[str] = field(default_factory=set)


def spoil(log: Iterable[Message], faults: FeedFaults, seed: int) -> SpoiltLog:
    """Each report's faults follow from the seed and its id, so a higher share loses the same reports and more."""
    spoilt, delivered = SpoiltLog(), []
    still_wrong, error = 0, timedelta()
    for message in log:
        comes = message.time
        if isinstance(message, ClockTick) or (faults.until and comes >= faults.until):
            delivered.append((comes, message))
            continue
        random = Random(f"{seed}/{message.id}")
        lost, repeated, delayed, misdated = (random.random() for _ in range(4))
        if lost < faults.lost_share:
            spoilt.lost.add(message.id)
            continue
        if misdated < faults.misdated_share and not still_wrong:
            still_wrong, error = faults.misdated_in_a_row, timedelta(hours=random.choice(faults.misdated_by_h))
        if still_wrong:
            message, still_wrong = message.model_copy(update={"time": message.time + error}), still_wrong - 1
            spoilt.misdated.add(message.id)
        if faults.outage and faults.outage[0] <= comes < faults.outage[1]:
            comes = faults.outage[1]
        comes += timedelta(minutes=random.uniform(0, faults.jitter_min))
        later = comes + timedelta(hours=random.uniform(0, faults.most_delay_h))
        delivered.append((later if delayed < faults.delayed_share else comes, message))
        if repeated < faults.repeated_share:
            delivered.append((later, message))
    spoilt.messages = [message for _, message in sorted(delivered, key=lambda delivery: delivery[0])]
    return spoilt


def without_names(log: Iterable[Message]) -> list[Message]:
    """The log of a feed that knows trains, and nothing of locomotives."""
    return [
        message.model_copy(update={"locomotives": []}) if isinstance(message, Movement) else message
        for message in log
        if not isinstance(message, LocomotiveStatus)
    ]
