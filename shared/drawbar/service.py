"""What a service gives the runtime. A handler has no I/O and no clock: its output follows from its input alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from drawbar.messages.base import Message, Topic
from drawbar.region import Region

Stored = Mapping[str, bytes]
Changes = dict[str, bytes | None]


@dataclass(frozen=True, slots=True)
class Job:
    """Work for a solver, done away from the loop that carries events. The answer comes back as `job.finished`."""

    id: str
    payload: bytes
    time_limit_s: float
    """Past this the runtime ends the solver and answers with an error."""


class Handler:
    """One region's state in one service."""

    def handle(self, message: Message) -> Sequence[Message]:
        """Raises Unusable for a message that cannot be used. Must be harmless when a message comes twice."""
        raise NotImplementedError

    def changes(self) -> Changes:
        """The entries of the stored state that changed since the last call. None removes one."""
        raise NotImplementedError

    def job(self) -> Job | None:
        """The job that the state is waiting for. One that is no longer named here is cancelled."""
        return None

    def reminder(self) -> str | None:
        """Names news that is held back while input pours in. A second later the name comes back as `job.finished`.

        Only a service with a solver is reminded, and never on a bus in memory, where no time passes.
        """
        return None

    def rejected(self) -> Sequence[Message]:
        """Is told that a message of its region could not be used, and may have more to say than the rejection."""
        return []

    def now(self) -> datetime | None:
        """The region's clock, where the service keeps one."""
        return None

    def restate(self) -> Sequence[Message]:
        """All that a reader who joined now would have to be told."""
        return []

    def gauges(self) -> dict[str, float]:
        """Figures for monitoring, such as `alerts_open`."""
        return {}


@dataclass(frozen=True, slots=True)
class Service:
    name: str
    reads: Topic
    takes: frozenset[str]
    """The message types that its handler is given. Others are passed over without being checked."""
    open: Callable[[Stored], Handler]
    """A handler from stored state, which is empty for a new region. Keys beginning with `_` are the runtime's."""
    state_version: int = 1
    migrate: Callable[[int, Stored], Stored] | None = None
    """Brings state stored under an older version up to `state_version`."""
    rejects: bool = False
    """Of the services that read one topic, one reports what cannot be read, so that it is reported once."""
    solve: Callable[[bytes], dict[str, Any]] | None = None
    """A module-level function from a job's payload to its result. It runs in another process."""
    read_settings: Callable[[Path, Region], dict[str, Any] | None] | None = None
    """Reads its own files in a region's folder, for `settings.changed`. Raises BadInput."""
    outlives_reset: tuple[str, ...] = ()
    """How the keys begin that a reset keeps, the most needed first. From the end, those that cannot be opened go."""
