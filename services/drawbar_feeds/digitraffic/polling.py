"""Which of the Digitraffic API's trains to ask for, and from which version."""

import datetime as dt
from collections.abc import Collection
from typing import Any

from drawbar_feeds.digitraffic.links import Api
from drawbar_feeds.digitraffic.trains import ZONE, Run, runs_in

MOST_IN_AN_ANSWER = 2500
# A full answer stops short of the limit, by as many trains as share the next version.
_NEARLY_FULL = MOST_IN_AN_ANSWER // 2


class Poller:
    """A poller keeps up with the trains of yesterday, today and tomorrow."""

    def __init__(self, api: Api, categories: Collection[str]) -> None:
        self._api, self._categories = api, categories
        self._days: set[dt.date] = set()
        self._version: int | None = None
        self.behind = False
        """The last answer was full, so more is waiting."""

    def poll(self, now: dt.datetime) -> list[Run]:
        today = now.astimezone(ZONE).date()
        days = [today + dt.timedelta(days=offset) for offset in (0, -1, 1)]
        runs: list[Run] = []
        if self._version is not None:
            records = self._api.records("trains", version=self._version)
            newest = max(self._version, _newest(records))
            self.behind, self._version = len(records) >= _NEARLY_FULL and newest > self._version, newest
            # Changes come for every day in the timetable, months ahead too.
            near = {str(day) for day in (*days, today - dt.timedelta(days=2))}
            runs += self._runs([record for record in records if str(record.get("departureDate")) in near])
        for day in days:
            if day not in self._days:
                records = self._api.records(f"trains/{day}")
                # A day's answer may have lain in a cache for an hour, so the changes since its own newest are read.
                self._version = min(filter(None, (self._version, _newest(records))), default=None)
                runs += self._runs(records)
        self._days = set(days)
        return runs

    def _runs(self, records: list[dict[str, Any]]) -> list[Run]:
        return list(runs_in(records, self._categories, self._api.name))


def _newest(records: list[dict[str, Any]]) -> int:
    """The highest version among all trains, and not only among those that are followed."""
    return max((version for record in records if isinstance(version := record.get("version"), int)), default=0)
