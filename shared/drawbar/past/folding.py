"""A state that follows from its log, and is folded again from a checkpoint when that log turns out otherwise."""

from bisect import insort
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

from drawbar.messages.base import Message
from drawbar.past.checkpoints import Checkpoints, Image
from drawbar.past.log import Entry, Log, stretch_of
from drawbar.region import Region
from drawbar.service import Changes, Stored

# The next fold is most likely for a report about as late as this one's, so a checkpoint is left that far back.
_RECENT_S, _LONGEST_LAG_S = 20 * 60, 2 * 3600


class AnyState(Protocol):
    @property
    def region(self) -> Region: ...

    def changes(self) -> Changes: ...


class AnyEffect(Protocol):
    @property
    def refusal(self) -> str | None:
        """Why the message could not be used. A report has moved the clock all the same."""


State = TypeVar("State", bound=AnyState)
Effect = TypeVar("Effect", bound=AnyEffect)


@dataclass(frozen=True, slots=True)
class Method(Generic[State, Effect]):
    """How a service's state follows from messages. It must not matter when the state is stored and opened again."""

    open: Callable[[Stored, State | None], State]
    """From stored entries. Where it is given a state too, the lasting entries are left out, and are that state's."""
    apply: Callable[[State, Message, int | None], Effect]
    """Takes a message. It is given the clock with one that moves it, which may be after a late report's own time."""
    rewind: Callable[[State, int], None]
    """Makes a state fit for a time before all that is remembered of it."""
    lasting: tuple[str, ...] = ()
    """How the keys begin of the entries that are large and rarely change."""


@dataclass(slots=True)
class Outcome(Generic[Effect]):
    """What came of one message."""

    effects: list[Effect] = field(default_factory=list)
    """Of the message itself or, after a fold, of every message that was folded."""
    refolded: set[str] | None = None
    """The keys of the stored entries that a fold has changed. The state is then a new object."""
    corrected: bool = False
    """More has changed than the order of the last few minutes."""
    lagging: bool = False
    """The correction is only that of a feed which runs up to an hour behind, and others will follow."""
    rejected: list[tuple[bytes, str]] = field(default_factory=list)
    """Messages that were not used, this one or earlier ones, with the reasons."""

    def reject(self, entry: Entry, reason: str) -> None:
        if not entry.rejected:
            entry.rejected = True
            self.rejected.append((entry.data, reason))


class Folding(Generic[State, Effect]):
    def __init__(self, method: Method[State, Effect], state: State, stored: Stored) -> None:
        self.method, self.state = method, state
        self.log, self.checkpoints = Log(stored), Checkpoints(method.lasting, stored)
        self._image = Image(method.lasting, {key: stored[key] for key in stored if not key.startswith("past/")})
        self._changes: Changes = {}

    def checkpoint(self, at: int) -> None:
        self._store()
        self.checkpoints.take(at, self._image)
        self.log.pack_before(at)
        for start in self.log.stretches():
            if start < stretch_of(self.checkpoints.times[0]):
                self.log.forget(start)

    def apply(self, entry: Entry, message: Message) -> Effect:
        """Takes the message that comes next in time."""
        if (start := stretch_of(entry.at)) > self.checkpoints.times[-1]:
            self.checkpoint(start)
        return self.method.apply(self.state, message, entry.at if entry.timed else None)

    def fold(self, since: int, now: int, outcome: Outcome[Effect]) -> None:
        """Makes the state again, from the last checkpoint before the past changed up to the clock."""
        self._store()
        before, changes = self._image, self._changes
        at, self._image = self.checkpoints.go_back(min(max(since, self.checkpoints.times[0]), now))
        alike = self._image.lasting() == before.lasting()
        self.state = self.method.open(self._image.rest if alike else self._image.whole(), self.state if alike else None)
        self._changes = {}
        if at > now:
            self.method.rewind(self.state, now)
            self.checkpoint(at := min(since, now))
        waiting, recent = self.log.between(at, now), min(now - _RECENT_S, max(since, now - _LONGEST_LAG_S))
        waiting.reverse()
        while waiting:
            entry = waiting.pop()
            if stretch_of(entry.at) <= self.checkpoints.times[-1] <= at < recent <= entry.at:
                self.checkpoint(recent)
            at = entry.at
            outcome.effects.append(effect := self.apply(entry, entry.message()))
            if effect.refusal and entry.timed and entry.at < entry.received <= now:
                # A late report may need what was defined after its own time, so it is tried again where it came.
                self.log.move(entry, entry.received)
                insort(waiting, entry, key=lambda one: (-one.at, -one.number))
            elif effect.refusal and not entry.rejected:
                outcome.reject(entry, effect.refusal)
                self.log.put(entry)
        self._store()
        differences = self._image.changes_from(before)
        self._changes, outcome.refolded = changes | differences, differences.keys() | (outcome.refolded or set())

    def changes(self) -> Changes:
        self._store()
        changes, self._changes = self._changes, {}
        return changes | self.log.changes() | self.checkpoints.changes()

    def _store(self) -> None:
        changes = self.state.changes()
        self._image.update(changes)
        self._changes |= changes
