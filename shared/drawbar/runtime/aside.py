"""A region whose stored state cannot be opened is set aside, so that the others go on, until it is reset.

Its state is left as it is, and each load tries it again: a later Drawbar may be able to open it.
"""

from collections.abc import Sequence
from dataclasses import replace
from hashlib import blake2b
from traceback import format_exc

import orjson
import structlog

from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.messages.runtime import RegionReset, ResetPassed
from drawbar.problems import Unusable
from drawbar.runtime.step import OWN, NewerState, RegionStep
from drawbar.service import Changes, Handler, Service, Stored


class _Refusing(Handler):
    def __init__(self, reason: str) -> None:
        self._reason = reason

    def handle(self, message: Message) -> Sequence[Message]:
        raise Unusable(self._reason)


class SetAside(RegionStep):
    """Rejects all that the service would have taken, so that it can be sent again after the reset."""

    takes_resets = True

    def __init__(self, service: Service, region: str, stored: Stored, fault: Exception) -> None:
        reason = (
            f"region {region} is set aside in the {service.name} service, which cannot open its stored state. "
            f"`drawbar publish FOLDER --reset {service.name}` starts it afresh. {type(fault).__name__}: {fault}"
        )
        refusing = replace(service, open=lambda _: _Refusing(reason), migrate=None)
        self.has_counters = True
        try:
            super().__init__(refusing, region, {OWN: stored.get(OWN, b"{}")})
        except (ValueError, TypeError, AttributeError):
            super().__init__(refusing, region, {})
            self.has_counters = False

    def reject(self, data: bytes, reason: str) -> list[Message]:
        """Outside the service's count, which a rebuild from the log would not come to otherwise."""
        rejected = wire.rejection(data, reason, self.time, self.service.reads)
        rejected.id = blake2b(self.service.name.encode() + data, digest_size=10).hexdigest()
        rejected.region, rejected.sender, rejected.set_aside = self.region, self.service.name, True
        return [rejected]

    def changes(self) -> Changes:
        self.changed = False
        return {}


def opened(service: Service, region: str, stored: Stored) -> RegionStep:
    """Raises NewerState."""
    try:
        return _tried(service, region, stored)
    except NewerState:
        raise
    except Exception as fault:
        structlog.get_logger().error(
            "a region is set aside, since its stored state cannot be opened",
            region=region,
            remedy=f"drawbar publish FOLDER --reset {service.name}",
            exception=format_exc(),
        )
        return SetAside(service, region, stored, fault)


def after_reset(
    step: RegionStep, service: Service, stored: Stored, reset: RegionReset | ResetPassed
) -> tuple[RegionStep, list[Message], Changes]:
    """The region's step from now on, what it says, and the stored entries that go."""
    named, gone = service.name in reset.services, Changes()
    if named:
        step, gone = _afresh(step, service, stored, reset)
        structlog.get_logger().warning("a region is reset", region=step.region)
    # The service that checks a topic's input is the one that feeds the others.
    if not (service.rejects and isinstance(reset, RegionReset)):
        return step, [], gone
    if isinstance(step, SetAside):
        return step, step.reject(wire.encode(reset), f"region {step.region} must be reset in {service.name} too"), gone
    return step, step.pass_on(reset) + step.restate(), gone


def _afresh(step: RegionStep, service: Service, stored: Stored, reset: Message) -> tuple[RegionStep, Changes]:
    version = service.state_version
    counters = orjson.loads(step.counters(version))
    if isinstance(step, SetAside) and not step.has_counters:
        # Readers drop a message whose count is not above the last, and no service has sent one a millisecond.
        counters["seq"] = int(reset.time.timestamp() * 1000)
    else:
        version = orjson.loads(stored.get(OWN, b"{}")).get("version", version)
    for count in range(len(service.outlives_reset), 0, -1):
        kept = {key: value for key, value in stored.items() if key.startswith(service.outlives_reset[:count])}
        try:
            fresh = _tried(service, step.region, kept | {OWN: orjson.dumps(counters | {"version": version})})
        except Exception:
            continue
        return fresh, dict.fromkeys(stored.keys() - kept.keys())
    return _tried(service, step.region, {OWN: orjson.dumps(counters)}), dict.fromkeys(stored)


def _tried(service: Service, region: str, stored: Stored) -> RegionStep:
    step = RegionStep(service, region, stored)
    step.takes_resets = True
    # The runtime asks these outside any message, where a fault would stop every region.
    step.handler.job()
    step.handler.reminder()
    step.handler.gauges()
    return step
