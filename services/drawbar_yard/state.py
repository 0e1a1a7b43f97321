"""The waits as a fold of the reports in time order, so that a late or retracted report can correct them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import orjson

from drawbar.messages.base import Message
from drawbar.messages.events import RegionDefined
from drawbar.past.folding import Method
from drawbar.region import Region
from drawbar.service import Changes, Stored
from drawbar.stored import load
from drawbar.timetable import DAY_S
from drawbar_yard.consist import Consist
from drawbar_yard.settings import settings_of
from drawbar_yard.waits import Waits

_USED_OF_A_REGION = {"id", "timezone", "day_starts_at", "stations", "yard"}


class Effect(NamedTuple):
    news: bool
    """An update would now say something else."""
    refusal: str | None = None


@dataclass(slots=True)
class _Sweep:
    slot: int = 0
    """The stretch of `update_min` in which old consists were last looked for."""
    since: int = 0
    """The periods before this time have been forgotten."""


class YardState:
    def __init__(self, region: Region, stored: Stored) -> None:
        self.waits = Waits(region, settings_of(region), stored)
        self._sweep = load(_Sweep, stored.get("sweep", b"{}"))
        self._changes: Changes = {}

    @classmethod
    def open(cls, stored: Stored, like: "YardState | None" = None) -> "YardState":
        return cls(like.region if like else Region.model_validate_json(stored["region"]), stored)

    @property
    def region(self) -> Region:
        return self.waits.region

    def day_start(self, now: int) -> int:
        """The start of the period in which the last day began."""
        return self.waits.periods.at(now - DAY_S)[0]

    def define(self, region: Region) -> None:
        self.waits.define(region, settings_of(region))
        self._changes["region"] = region.model_dump_json(include=_USED_OF_A_REGION).encode()

    def apply(self, message: Message, now: int | None) -> Effect:
        if isinstance(message, RegionDefined):
            self.define(message.definition)
        if now is None:
            return Effect(news=False)
        waits, sweep = self.waits, self._sweep
        news = _made_up(waits.take(message, self.region.seconds(message.time), now))
        if (slot := now // (60 * waits.settings.update_min)) != sweep.slot:
            sweep.slot = slot
            news |= _made_up(waits.expire(now))
            if (since := self.day_start(now)) != sweep.since:
                sweep.since = since
                news |= waits.forget_periods(since)
                waits.register.forget_locomotives(now)
            self._changes["sweep"] = orjson.dumps(sweep)
        return Effect(news)

    def rewind(self, now: int) -> None:
        """All that is remembered lies after `now`, so it has not happened."""
        self.waits.clear()

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes | self.waits.changes()


def _made_up(consists: Sequence[Consist]) -> bool:
    return any(consist.ready is not None for consist in consists)


METHOD = Method(YardState.open, YardState.apply, YardState.rewind, lasting=("region",))
