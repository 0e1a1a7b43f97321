"""The part of delivery that is the same on every bus: bytes in, through a handler, stamped messages out."""

from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any, NamedTuple, cast

import orjson

from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.runtime import JobFinished, RegionReset, ResetPassed
from drawbar.problems import Unusable
from drawbar.service import Changes, Job, Service, Stored

OWN = "_runtime"
_RESETS = ("region.reset", "reset.passed")
NO_TIME_YET = datetime(1971, 1, 1, tzinfo=UTC)


class Outgoing(NamedTuple):
    topic: Topic
    region: str
    data: bytes
    type: str
    id: str


class NewerState(Exception):
    """The store was written by a later Drawbar."""


class ResetAsked(Exception):
    """A reset is for the worker to carry out, since it needs the stored state."""

    def __init__(self, reset: RegionReset | ResetPassed) -> None:
        self.reset = reset


class RegionStep:
    """One service's handler for one region, with the counters that make its effects happen once."""

    takes_resets = False

    def __init__(self, service: Service, region: str, stored: Stored) -> None:
        self.service, self.region = service, region
        own = orjson.loads(stored.get(OWN, b"{}"))
        state: Stored = {key: value for key, value in stored.items() if not key.startswith("_")}
        self._migrated: Changes = {}
        version = own.get("version", service.state_version)
        if version > service.state_version:
            raise NewerState(
                f"the {service.name} state of region {region} has format version {version}, "
                f"and this Drawbar reads up to {service.state_version}: upgrade Drawbar"
            )
        if version < service.state_version and service.migrate:
            before, state = state, service.migrate(version, state)
            self._migrated = dict.fromkeys(before) | dict(state)
        self.handler = service.open(state)
        self.changed = bool(self._migrated)
        """Whether there may be anything to store. A service passes over most of what it reads."""
        self._seq: int = own.get("seq", 0)
        self._seen: dict[str, int] = own.get("seen", {})
        self.time = datetime.fromisoformat(own["time"]) if "time" in own else NO_TIME_YET

    def take(self, data: bytes) -> list[Message]:
        """What the service answers to one record. Only a fault in the handler itself raises."""
        service = self.service
        try:
            fields = wire.parse(data)
            kind = fields.get("type")
            taken = not isinstance(kind, str) or kind in service.takes or (kind in _RESETS and self.takes_resets)
            if not taken and kind in wire.catalogue():
                if service.rejects:
                    wire.validate(fields)
                return []
            message = wire.validate(fields)
            if message.region != self.region:
                raise Unusable(f"the message is for region {message.region}, but its key is {self.region}")
        except Unusable as unusable:
            return self.reject(data, str(unusable)) if service.rejects else []
        if isinstance(message, JobFinished) and message.service != service.name:
            return []
        if message.sender is not None and message.sender_seq is not None:
            if message.sender_seq <= self._seen.get(message.sender, 0):
                return []  # An outbox was published again after a crash.
            self._seen[message.sender] = message.sender_seq
        if message.type in _RESETS:
            raise ResetAsked(cast(RegionReset | ResetPassed, message))
        self.time, self.changed = message.time, True
        try:
            answers = self.handler.handle(message)
        except Unusable as unusable:
            return self.reject(data, str(unusable))
        return [self._stamp(answer, message.id) for answer in answers]

    def restate(self) -> list[Message]:
        self.changed = True
        return [self._stamp(message, "restated") for message in self.handler.restate()]

    def reject(self, data: bytes, reason: str) -> list[Message]:
        self.changed = True
        rejected = wire.rejection(data, reason, self.time, self.service.reads)
        rejected.clock, cause = self.handler.now(), blake2b(data, digest_size=8).hexdigest()
        return [self._stamp(message, cause) for message in (rejected, *self.handler.rejected())]

    def changes(self) -> Changes:
        changes, self._migrated, self.changed = self._migrated, {}, False
        return changes | self.handler.changes() | {OWN: self.counters(self.service.state_version)}

    def counters(self, version: int) -> bytes:
        return orjson.dumps({"version": version, "seq": self._seq, "seen": self._seen, "time": self.time})

    def pass_on(self, reset: RegionReset) -> list[Message]:
        self.changed = True
        return [self._stamp(ResetPassed(time=self.handler.now() or reset.time, services=reset.services), reset.id)]

    def answer(self, job: Job, result: dict[str, Any] | None, error: str | None = None) -> Outgoing:
        """The record that brings a solver's answer back to this service."""
        name = self.service.name
        finished = JobFinished(
            id=f"{name}-{job.id}"[:200],
            region=self.region,
            time=self.time,
            service=name,
            job=job.id,
            result=result,
            error=error,
        )
        return Outgoing(self.service.reads, self.region, wire.encode(finished), finished.type, finished.id)

    def _stamp(self, message: Message, cause: str) -> Message:
        self._seq += 1
        name = self.service.name
        digest = blake2b(f"{name}\0{self.region}\0{cause}\0{self._seq}".encode(), digest_size=10).hexdigest()
        message.__dict__.update(id=digest, region=self.region, sender=name, sender_seq=self._seq)
        return message


def addressed(message: Message) -> list[Outgoing]:
    """A message as a record for each topic that carries it."""
    data = wire.encode(message)
    return [Outgoing(topic, message.region, data, message.type, message.id) for topic in message.topics]
