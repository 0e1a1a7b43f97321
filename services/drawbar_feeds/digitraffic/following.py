"""What a running Drawbar has to be told as the Digitraffic feed changes. No I/O and no clock."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from drawbar.messages.base import Message
from drawbar.messages.events import ClockTick, RegionDefined, ReportRetracted, TrainExpected
from drawbar.opening import identified, timetable_change
from drawbar.timetable import Path
from drawbar_feeds.digitraffic.trains import TIMEZONE, ZONE, Run
from drawbar_feeds.drafting import Choices, draft_region, station_at
from drawbar_feeds.sections import Place, derive_sections

# Times are entered by hand at some stations, and a slip must not drag the region's clock.
_MOST_AHEAD_S = 600
_FORGOTTEN_AFTER = dt.timedelta(days=2)


class Follower:
    def __init__(
        self, region_id: str, runs: Sequence[Run], places: Mapping[str, Place], choices: Choices, now: dt.datetime
    ) -> None:
        self._places, self._choices, self._start = places, choices, now
        # A train that is cancelled already is never listed: it would raise an alert before its cancellation came.
        self._runs = {key: run for key, run in {run.path.key: run for run in runs}.items() if not run.cancelled}
        self._sent: dict[str, dict[object, Message]] = {}
        """Each run's messages that stand, by what they say."""
        self._retracted: set[str] = set()
        """The runs of which something has been retracted."""
        paths = [run.path for run in self._runs.values()]
        self.draft = draft_region(region_id, paths, choices, TIMEZONE, places=places, start=now)
        self._region = self.draft.folder.region

    def opening(self, with_fleet: bool) -> list[Message]:
        """The region as it is now. A region that is open already keeps its fleet where its trains have taken it."""
        folder = self.draft.folder
        opening = [message for message in folder.opening(self._start) if with_fleet or message.type != "fleet.listed"]
        tick = [identified(ClockTick(time=self._start), self._region.id)]
        news = self._news((run for run in self._runs.values() if self._is_live(run)), self._start)
        # A new region starts now, and not at its oldest report. An open one first hears what it has missed.
        return [*opening, *tick, *news] if with_fleet else [*opening, *news, *tick]

    def changes(self, runs: Iterable[Run], now: dt.datetime) -> list[Message]:
        fresh: dict[str, Run] = {}
        changed: dict[str, Path] = {}
        for run in self._with_lapsed_parts(list(runs)):
            key, old = run.path.key, self._runs.get(run.path.key)
            if run.version >= old.version if old else not run.cancelled:
                fresh[key] = self._runs[key] = run
                if old is None or old.path != run.path:
                    changed[key] = run.path
        oldest = now.astimezone(ZONE).date() - _FORGOTTEN_AFTER
        removed = [key for key, run in self._runs.items() if run.path.date and run.path.date < oldest]
        for key in removed:
            self._retracted.discard(key)
            for kept in (self._runs, self._sent, fresh, changed):
                kept.pop(key, None)
        paths = list(changed.values())
        messages = self._growth(paths, now)
        if paths or removed:
            messages += timetable_change(self._region.id, now, paths, replace=False, removed=removed)
        return messages + self._news(fresh.values(), now)

    def _with_lapsed_parts(self, runs: list[Run]) -> list[Run]:
        """A train that ran in parts may be whole again. Its later parts are then cancelled."""
        versions, keys = {run.whole: run.version for run in runs}, {run.path.key for run in runs}
        lapsed = (run for key, run in self._runs.items() if key not in keys and run.whole in versions)
        return runs + [replace(run, version=versions[run.whole], cancelled=True, reports=[]) for run in lapsed]

    def _is_live(self, run: Run) -> bool:
        recent = self._start.timestamp() - 3 * 3600  # As far back as the forecast measures speeds.
        return run.times()[-1] >= recent or any(report.time.timestamp() >= recent for report in run.reports)

    def _growth(self, paths: Sequence[Path], now: dt.datetime) -> list[Message]:
        """The region again, if these paths run over track that it does not have."""
        region = self._region
        joined = {frozenset((section.origin, section.destination)) for section in region.sections}
        if all(a.station == b.station or {a.station, b.station} in joined for p in paths for a, b in pairwise(p.calls)):
            return []
        traction = region.sections[0].traction
        found, _ = derive_sections(
            paths, speed_kmh=self._choices.speed_kmh, traction=traction, lengths={}, places=self._places
        )
        codes = sorted({call.station for path in paths for call in path.calls} - region.station.keys())
        fields = dict(region) | {
            "stations": [*region.stations, *(station_at(code, self._places) for code in codes)],
            "sections": [*region.sections, *(one for one in found if {one.origin, one.destination} not in joined)],
        }
        self._region = type(region).model_validate(fields)
        return [identified(RegionDefined(time=now, definition=self._region), region.id)]

    def _news(self, runs: Iterable[Run], now: dt.datetime) -> list[Message]:
        """The retractions of what the feed has taken back, and then what is new, in time order."""
        retractions: list[Message] = []
        news: list[Message] = []
        for run in runs:
            reports = [report for report in run.reports if report.time.timestamp() <= now.timestamp() + _MOST_AHEAD_S]
            said: dict[object, Message] = {(one.type, one.station, one.time.timestamp()): one for one in reports}
            if run.cancelled:
                said["cancelled"] = run.cancellation(now)
            # An estimate lapses with the train's next report, so it is sent again after each.
            latest = max([now, *(report.time for report in reports)], key=dt.datetime.timestamp)
            if expected := run.expectation(latest):
                said[len(reports), expected.arrival.timestamp()] = expected
            key = run.path.key
            sent = self._sent.get(key, {})
            for what, message in sent.items():
                if what not in said and not isinstance(message, TrainExpected):
                    self._retracted.add(key)
                    retraction = ReportRetracted(time=now, report=message.id, by="digitraffic", from_feed=True)
                    retractions.append(identified(retraction, self._region.id))
            self._sent[key] = {what: sent.get(what) or self._with_id(message, run) for what, message in said.items()}
            news += (message for what, message in self._sent[key].items() if what not in sent)
        return retractions + sorted(news, key=lambda message: message.time.timestamp())

    def _with_id(self, message: Message, run: Run) -> Message:
        """A report that returns after its retraction needs a new id, or it would be taken for a repeat."""
        message = identified(message.model_copy(), self._region.id)
        if run.path.key in self._retracted:
            message.id += f"-{run.version}"
        return message
