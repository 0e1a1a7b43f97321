"""Simulated event logs for the speed benchmarks: the example junction, many times over or grown larger."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from hashlib import blake2b
from pathlib import Path

import orjson

from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.opening import RegionFolder
from drawbar.region import Policy
from drawbar.runtime.step import Outgoing
from drawbar_cli import trials
from drawbar_cli.wiring import read_region
from drawbar_simulator.fleets import with_region
from drawbar_simulator.settings import settings_of

ROOT = Path(__file__).parents[1]
EVENTS_A_DAY = 3000
_SEED = 2027
_BEHIND = 5


@dataclass(frozen=True)
class Log:
    folder: RegionFolder
    events: list[dict]

    def opening(self, region: str) -> list[Message]:
        start = wire.validate(self.events[0]).time
        return with_region(self.folder, id=region).opening(start)

    def records(self, regions: list[str], count: int) -> Iterator[Outgoing]:
        """The same days in every region, each a few events behind the last, so that they are not all busy at once."""
        events = self.events[: count // len(regions)]
        for turn in range(len(events) + _BEHIND * len(regions)):
            for number, region in enumerate(regions):
                if not 0 <= (index := turn - _BEHIND * number) < len(events):
                    continue
                event = events[index]
                data = orjson.dumps(event | {"region": region})
                yield Outgoing(Topic.EVENTS, region, data, event["type"], event["id"])


def junction() -> RegionFolder:
    folder = read_region(ROOT / "examples" / "junction", ())
    return with_region(folder, simulation=settings_of(folder.region).unscripted().model_dump())


def simulated(folder: RegionFolder, days: float, policy: Policy = "rule") -> Log:
    """All that travels on the events topic, issued orders too. It is kept under .cache, as it takes a while."""
    key = blake2b(repr((folder, days, policy)).encode(), digest_size=8).hexdigest()
    kept = ROOT / ".cache" / "traffic" / f"{key}.pickle"
    if not kept.exists():
        events = []

        def watch(message: Message) -> None:
            if Topic.EVENTS in message.topics and message.type != "job.finished":
                events.append({"type": message.type} | message.model_dump(mode="json", exclude_defaults=True))

        trials.trial(folder, policy, _SEED, days).run(watch)
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_bytes(pickle.dumps(events))
    return Log(folder, pickle.loads(kept.read_bytes()))


def with_more_stations(folder: RegionFolder, times: int) -> RegionFolder:
    """One region of several junctions, each with its own trains and fleet."""
    region, copies = folder.region, [f"{number}-" for number in range(times)]
    stations = [one.model_copy(update={"id": copy + one.id}) for copy in copies for one in region.stations]
    sections = [
        one.model_copy(update={"origin": copy + one.origin, "destination": copy + one.destination})
        for copy in copies
        for one in region.sections
    ]
    paths = [
        path.model_copy(
            update={
                "train": copy + path.train,
                "calls": [replace(call, station=copy + call.station) for call in path.calls],
            }
        )
        for copy in copies
        for path in folder.paths
    ]
    fleet = [
        row.model_copy(update={"locomotive": copy + row.locomotive, "station": copy + row.station})
        for copy in copies
        for row in folder.fleet
    ]
    return with_region(replace(folder, paths=paths, fleet=fleet), stations=stations, sections=sections)


def with_more_trains(folder: RegionFolder, times: int) -> RegionFolder:
    """Each path several times, a minute apart, with as many more locomotives, stalls and tracks."""
    paths = [
        path.model_copy(
            update={
                "train": f"{copy}-{path.train}",
                "calls": [
                    replace(call, arrival_s=call.arrival_s + 60 * copy, departure_s=call.departure_s + 60 * copy)
                    for call in path.calls
                ],
            }
        )
        for copy in range(times)
        for path in folder.paths
    ]
    fleet = [
        row.model_copy(update={"locomotive": f"{n}-{row.locomotive}"}) for n in range(times) for row in folder.fleet
    ]
    stations = [
        one.model_copy(
            update={"stalls": one.stalls and one.stalls * times, "tracks": one.tracks and one.tracks * times}
        )
        for one in folder.region.stations
    ]
    return with_region(replace(folder, paths=paths, fleet=fleet), stations=stations)
