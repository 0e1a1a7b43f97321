"""Which consist a report is about. Reports may come late, twice, or out of order."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import orjson

from drawbar.messages import events
from drawbar.messages.base import Message
from drawbar.messages.yard import WaitCause
from drawbar.region import Region
from drawbar.service import Changes, Stored
from drawbar_yard.consist import Consist

# A daily train's number comes round again, so reports with no date and this far apart are of two runs.
_SAME_RUN_S = 20 * 3600
# A report that is later than this finds its consist forgotten.
_LATE_S = 6 * 3600
# A consist that is known to lack a locomotive or a crew is believed to be there for this long.
_LACKING_S = 7 * 86_400
_LOCOMOTIVE_KEPT_S = 7 * 86_400
_FLAG_KEPT_S = 2 * 86_400


@dataclass(slots=True)
class _Locomotive:
    reported: int
    station: str | None
    ready: int | None
    train: str | None = None
    """The train that it has been put to."""
    brought: str | None = None


class Register:
    def __init__(self, region: Region, stored: Stored) -> None:
        self.region = region
        self.consists: dict[str, list[Consist]] = {}
        """By train, the oldest first."""
        self.told: dict[str, list[WaitCause]] = {}
        self._locomotives: dict[str, _Locomotive] = {}
        for key, value in stored.items():
            kind, _, name = key.partition("/")
            if kind == "train":
                self.consists[name] = [Consist(**fields) for fields in orjson.loads(value)]
            elif kind == "locomotive":
                self._locomotives[name] = _Locomotive(**orjson.loads(value))
            elif kind == "told":
                self.told[name] = orjson.loads(value)
        self._dirty: set[tuple[str, str]] = set()

    def __iter__(self) -> Iterator[Consist]:
        return (consist for own in self.consists.values() for consist in own)

    def changes(self) -> Changes:
        kept: dict[str, Mapping[str, object]] = {
            "train": self.consists,
            "locomotive": self._locomotives,
            "told": self.told,
        }
        dirty, self._dirty = self._dirty, set()
        values = {f"{kind}/{name}": kept[kind].get(name) for kind, name in dirty}
        return {key: None if value is None else orjson.dumps(value) for key, value in values.items()}

    def take(self, report: Message, time: int, now: int) -> list[Consist]:
        """The consists that the report has changed."""
        changed: list[Consist] = []
        if isinstance(report, events.LocomotiveStatus):
            # A locomotive that is booked out from a later time stays with its train.
            booked = report.since is not None and self.region.seconds(report.since) > time
            changed = [] if booked else self._locomotive_status(report, time, now)
        elif isinstance(report, events.Movement):
            changed = self._moved(report, time, now)
        elif isinstance(report, events.TrainCancelled):
            changed = [each for each in self._runs(report) if each.state == "waiting" and each.first <= time][-1:]
            for consist in changed:
                consist.state, consist.ended = "cancelled", time
        elif isinstance(report, events.TrainReady | events.CrewReady):
            changed = self._made_ready(report, time, now)
        for consist in changed:
            self._dirty.add(("train", consist.train))
        return changed

    def expire(self, now: int, longest_wait_s: int) -> list[Consist]:
        """Flags the consists that have waited too long, and forgets what no report can change any more.

        Returns those whose flag has gone up or down.
        """
        flagged = []
        for train, own in list(self.consists.items()):
            kept = []
            for consist in own:
                if consist.state == "waiting" and now > (limit := self._limit(consist, longest_wait_s)):
                    consist.state, consist.ended = "unreported", limit
                    flagged.append(consist)
                    self._dirty.add(("train", train))
                # A flag stays for a while, to be seen, and in case the consist really is still there.
                flag = consist.state == "unreported" and consist.ready is not None
                if consist.ended is None or now <= consist.ended + (_FLAG_KEPT_S if flag else _LATE_S):
                    kept.append(consist)
                elif flag:
                    flagged.append(consist)
            if len(kept) < len(own):
                self._dirty.add(("train", train))
                own[:] = kept
                if not kept:
                    del self.consists[train]
        return flagged

    def _limit(self, consist: Consist, longest_wait_s: int) -> int:
        """Until when a consist is taken to be waiting. It cannot have left without what it is known to lack."""
        if consist.ready is None:
            return consist.first + longest_wait_s
        came = consist.came()
        # A dated run that has left is seen elsewhere, so it is enough that any station reports such a thing.
        told = self.told.values() if consist.date else [self.told.get(consist.station, [])]
        if any(came[cause] is None for causes in told for cause in causes):
            return consist.ready + _LACKING_S
        return min(
            max(time or 0 for time in (consist.ready, *came.values())) + longest_wait_s, consist.ready + _LACKING_S
        )

    def clear(self) -> None:
        self._dirty.update(("train", name) for name in self.consists)
        self._dirty.update(("locomotive", name) for name in self._locomotives)
        self.consists, self._locomotives = {}, {}

    def forget_locomotives(self, now: int) -> None:
        for name in [name for name, each in self._locomotives.items() if each.reported < now - _LOCOMOTIVE_KEPT_S]:
            del self._locomotives[name]
            self._dirty.add(("locomotive", name))

    def _runs(self, report: events.TrainEvent) -> list[Consist]:
        own = self.consists.get(report.train, [])
        return [each for each in own if each.date in (None, str(report.date))] if report.date else own

    def _find(
        self, train: str, date: str | None, station: str, time: int, now: int, came: WaitCause | None = None
    ) -> Consist | None:
        """The stay that something which came at `time` belongs to. None if it is too late to tell."""
        own = [each for each in self.consists.get(train, ()) if each.station == station]
        own = [each for each in own if each.date == date or None in (each.date, date)]
        for consist in own:
            near = (date and consist.date) or abs(time - (consist.ready or consist.first)) < _SAME_RUN_S
            if near and (consist.state in ("waiting", "unreported") or time <= (consist.ended or 0)):
                consist.date = consist.date or date
                return consist
        # However long ago it was made up, the last one may have been waiting for just this.
        for last in own[-1:]:
            if came and last.state == "waiting" and last.came()[came] is None and time > (last.ready or time):
                return last
        if time < now - _LATE_S:
            return None
        self.consists.setdefault(train, []).append(consist := Consist(train, station, time, date))
        return consist

    def _tell(self, station: str, cause: WaitCause) -> None:
        # Only for the region's own stations, so that a stray name cannot make the state grow for good.
        if station in self.region.station and cause not in self.told.setdefault(station, []):
            self.told[station].append(cause)
            self._dirty.add(("told", station))

    def _made_ready(self, report: events.TrainReady | events.CrewReady, time: int, now: int) -> list[Consist]:
        came: WaitCause | None = "crew" if isinstance(report, events.CrewReady) else None
        consist = self._find(report.train, _date(report), report.station, time, now, came)
        if consist is None:
            return []
        if isinstance(report, events.CrewReady):
            self._tell(report.station, "crew")
            consist.crew = min(consist.crew or time, time)
        else:
            if consist.ready is None and consist.state == "unreported":
                consist.state, consist.ended = "waiting", None
            consist.ready = min(consist.ready or time, time)
            if consist.wagons is None or (report.wagons is not None and consist.state == "waiting"):
                consist.wagons = report.wagons
            consist.destination = report.destination or consist.destination
        return [consist]

    def _moved(self, report: events.Movement, time: int, now: int) -> list[Consist]:
        runs, changed = self._runs(report), []
        date = _date(report)
        for consist in runs:
            elsewhere = date and consist.date and consist.station != report.station
            if elsewhere and consist.state == "waiting" and consist.ready and consist.ready < time:
                consist.state, consist.ended = "unreported", time
                changed.append(consist)
        if isinstance(report, events.TrainArrived):
            for name in report.locomotives:
                self._place(name, _Locomotive(time, report.station, time, brought=report.train))
            return changed

        here = [each for each in runs if each.station == report.station]
        standing = [each for each in here if each.state != "departed" and (each.ready or each.first) <= time]
        repeated = any(each.state == "departed" and each.ended == time for each in here)
        leaving = None
        if standing and not repeated:
            leaving = standing[-1]
        elif not repeated and isinstance(report, events.TrainDeparted):
            # Its `train.ready` may yet come.
            leaving = self._find(report.train, date, report.station, time, now)
        if leaving and leaving.state != "departed":
            leaving.state, leaving.ended = "departed", time
            leaving.wagons = report.wagons if leaving.wagons is None else leaving.wagons
            leaving.destination = leaving.destination or report.destination
            if report.locomotives:
                leaving.locomotives = {name: self._there_since(name, leaving, time) for name in report.locomotives}
            changed.append(leaving)
            for consist in standing[:-1]:
                # With no date to tell them apart, the later run's leaving says that this one's reports were lost.
                if consist.state == "waiting" and consist.date is None:
                    consist.state, consist.ended = "unreported", time
                    changed.append(consist)
        if isinstance(report, events.TrainDeparted):
            for name in report.locomotives:
                self._place(name, _Locomotive(time, None, None))
        return changed

    def _there_since(self, name: str, consist: Consist, left: int) -> int | None:
        """When it was put to the train, if that was reported; else when it stood ready at the station."""
        if name in consist.locomotives:
            return consist.locomotives[name]
        known = self._locomotives.get(name)
        if known is None or known.station != consist.station or known.ready is None or known.reported > left:
            return None
        station = self.region.station.get(consist.station)
        turned = known.brought not in (None, consist.train)
        return known.ready + (60 * station.turnaround_min if station and turned else 0)

    def _place(self, name: str, locomotive: _Locomotive) -> None:
        known = self._locomotives.get(name)
        if known is None or known.reported <= locomotive.reported:
            self._locomotives[name] = locomotive
            self._dirty.add(("locomotive", name))

    def _locomotive_status(self, report: events.LocomotiveStatus, time: int, now: int) -> list[Consist]:
        name, changed = report.locomotive, []
        known = self._locomotives.get(name) or _Locomotive(time, None, None)
        train = report.train if report.status == "free" else None
        standing = [each.station for each in self.consists.get(train or "", ()) if each.state == "waiting"]
        station = report.station or (standing[-1] if standing else known.station)
        promised = self.region.seconds(report.ready_at) if report.ready_at else None
        if known.train and known.reported <= time and (report.status != "free" or train not in (None, known.train)):
            former = self.consists.get(known.train, ())
            changed = [each for each in former if each.state == "waiting" and each.locomotives.pop(name, None)]
        if train and station and (consist := self._find(train, None, station, time, now, "locomotive")):
            self._tell(station, "locomotive")
            came = max(promised, time) if promised else min(consist.locomotives.get(name) or time, time)
            if consist.state != "departed" or name in consist.locomotives or not consist.locomotives:
                consist.locomotives[name] = came
                changed.append(consist)
        ready = promised
        if ready is None and report.status == "free":
            # A feed that repeats its statuses does not make the locomotive any later.
            stays = known.station == station and known.brought is None
            ready = min(known.ready or time, time) if stays else time
        kept_train = train or (known.train if report.status == "free" else None)
        self._place(name, _Locomotive(time, station, ready, kept_train))
        return changed


def _date(report: events.TrainEvent) -> str | None:
    return report.date.isoformat() if report.date else None
