"""A new timetable for a region, from a file or an earlier version: what it would do, and putting it in force."""

import asyncio
import datetime as dt
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from drawbar.effects import EffectName, TimetableTrial
from drawbar.messages.base import Message
from drawbar.opening import MOST_PATHS, changed_paths, timetable_change
from drawbar.region import Region
from drawbar.runtime.step import Outgoing, addressed
from drawbar.timetable import Path
from drawbar.validity import taking_effect, without_superseded
from drawbar_gateway.gateway import Gateway, clock_of
from drawbar_gateway.preview import Preview, difference
from drawbar_gateway.refusals import Fault, Refused
from drawbar_gateway.view import RegionView

_SHOWN_S = 5
_FURTHEST_DAYS = 1000


@dataclass
class TimetableEdit:
    region: Region
    view: RegionView
    paths: Sequence[Path]
    replace: bool
    effective: dt.date | None
    """None, or today, for at once."""

    def __post_init__(self) -> None:
        self.now, self.kept = clock_of(self.view), self.view.timetable.paths
        self.based_on, self.today = _name(self.view), self.now.date()
        if self.effective and not 0 <= (self.effective - self.today).days <= _FURTHEST_DAYS:
            reason = f"effective should be from {self.today}, the region's today, to {_FURTHEST_DAYS:,} days after"
            raise Refused(422, "bad_day", f"{reason}. Nothing was changed.", [Fault(field="effective", reason=reason)])
        self.effective = None if self.effective == self.today else self.effective

    @cached_property
    def after(self) -> dict[str, Path]:
        kept = [] if self.replace else without_superseded(self.kept.values(), self.paths)
        after = changed_paths({path.key: path for path in kept}, self.paths)
        if self.effective:
            paths = taking_effect(self.kept.values(), after.values(), self.effective, self.today)
            after = {path.key: path for path in paths}
        if len(after) > MOST_PATHS:
            detail = f"The timetable would have {len(after):,} paths; the limit is {MOST_PATHS:,}. Nothing was changed."
            raise Refused(422, "bad_timetable", detail)
        return after

    async def preview(
        self, gateway: Gateway, based_on: str | None, warnings: list[str], effects: Sequence[EffectName] = ()
    ) -> Preview:
        _check_unmoved(self.based_on, based_on)
        pending = [one for one in self.view.versions.listed(self.kept, self.today) if one.pending]
        day = self.effective or self.today
        found = await asyncio.to_thread(lambda: difference(self.kept, self.after, self.region, day))
        overridden = [
            f"It also changes what version {one.version} was to bring on {one.effective}."
            for one in pending
            if one.effective and one.effective >= day and self._overrides(one.effective)
        ]
        preview = Preview(
            based_on=self.based_on, warnings=overridden + warnings, effective=self.effective, **dict(found)
        )
        if effects and gateway.what_ifs is None:
            raise Refused(501, "no_what_if", "This gateway was started without the services that work out effects.")
        for name in effects:
            assert gateway.what_ifs
            sides = list(self.kept.values()), list(self.after.values())
            trial = TimetableTrial(self.region, *sides, self.now, day, gateway.settings.effect_s / 2)
            preview.effects[name] = await gateway.what_ifs.effect(name, trial)
        return preview

    async def apply(self, gateway: Gateway, based_on: str | None, **about: Any) -> int | None:
        """The version that it has become. None if that has not come round in time."""
        messages = await asyncio.to_thread(self._messages, about | {"effective": self.effective})
        records = await asyncio.to_thread(_records, messages)
        _check_unmoved(_name(gateway.present.regions[self.region.id]), based_on)  # The preview may have taken long.
        await gateway.publish(records)
        name, regions = getattr(messages[0], "change", None), gateway.present.regions
        # So that the caller's next preview starts from this one.
        await gateway.present.until(lambda: _name(regions[self.region.id]) != self.based_on, _SHOWN_S)
        view = gateway.present.regions[self.region.id]
        return view.versions.numbers.stop - 1 if _name(view) == name else None

    def _overrides(self, day: dt.date) -> bool:
        eve = day - dt.timedelta(1)
        turning = (path for path in self.kept.values() if day == path.valid_from or eve == path.valid_to)
        return any(self.after.get(path.key) != path for path in turning)

    def _messages(self, about: Mapping[str, Any]) -> list[Message]:
        # A change's id is made from its time and content, and one file may be put in force twice on a paused clock.
        now, after = self.now.replace(microsecond=secrets.randbelow(10**6)), self.after
        if self.replace:
            return timetable_change(self.region.id, now, list(after.values()), **about)
        # Only what differs is sent, so that a feed's change to another train in the same moment stands.
        periods = {path.period for key, path in after.items() if self.kept.get(key) != path}
        paths = [path for path in after.values() if path.period in periods]
        gone = [key for key, path in self.kept.items() if key not in after and path.period not in periods]
        return timetable_change(self.region.id, now, paths, replace=False, removed=gone, **about)


def _check_unmoved(present: str, based_on: str | None) -> None:
    if based_on not in (None, present):
        raise Refused(409, "timetable_moved", "The timetable has changed since the preview. Nothing was changed.")


def _name(view: RegionView) -> str:
    return str(view.get("timetable") or "none")


def _records(messages: Sequence[Message]) -> list[Outgoing]:
    return [record for message in messages for record in addressed(message)]
