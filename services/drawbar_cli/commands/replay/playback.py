"""An event log through the real services, on an embedded bus that lasts as long as the run."""

import asyncio
import gc
import signal
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.events import ClockTick, RegionDefined, SettingsChanged, TimetableChanged
from drawbar.opening import RegionFolder, identified
from drawbar.problems import Unusable
from drawbar.runtime.lockstep import Lockstep
from drawbar.runtime.process import start_logs
from drawbar.runtime.settings import Settings
from drawbar.runtime.step import Outgoing, addressed
from drawbar.runtime.streams import connect
from drawbar.runtime.valkey import running_store
from drawbar.service import Service
from drawbar_balance.reports.steps import REPORTS
from drawbar_cli import console
from drawbar_cli.commands.replay.obeying import Obeying

ASIDE = {"roster": Topic.ROSTERS, "energy": Topic.ENERGY, "yard": Topic.YARD}
"""No alert or order follows from what these say, and their solvers can take minutes. So those work only around a
change of plan in the log, and at its end."""
_PLANS = RegionDefined | SettingsChanged | TimetableChanged


class Replay:
    def __init__(
        self, folder: RegionFolder, services: Sequence[Service], hear: Callable[[list[Outgoing]], None], accept: bool
    ) -> None:
        self._folder, self._services, self._hear = folder, services, hear
        self._obeying = Obeying(folder.region) if accept else None
        self.opened = False

    def run(self, lines: Iterable[bytes], live: bool = False) -> None:
        """Broken lines at the start wait for the region to open, unless someone `live` waits for their answer."""
        # asyncio's own handling of Ctrl-C would wait until standard input has another line.
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, _leave)
        with tempfile.TemporaryDirectory(prefix="drawbar-") as scratch, running_store(Path(scratch), durable=False):
            # The environment's settings are those of a live Drawbar, which a replay must never touch.
            settings = Settings.model_construct(data_dir=Path(scratch), retention_mb=1, log_format="text")
            start_logs("replay", settings)
            gc.freeze()
            asyncio.run(self._run(settings, lines, live))

    async def _run(self, settings: Settings, lines: Iterable[bytes], live: bool) -> None:
        bus = await connect(settings)
        lockstep, region = Lockstep(bus, self._services, self._heard, _tell_of_wait), self._folder.region.id
        waiting: list[Outgoing] = []
        latest, late = 0, None
        try:
            for line in lines:
                event = self._usable(line)
                if event and not self.opened:
                    self.opened = True
                    opening = self._folder.opening(event.time)
                    await lockstep.send([record for message in opening for record in addressed(message)], ASIDE)
                if event and event.type in REPORTS:
                    time = self._folder.region.seconds(event.time)
                    latest, late = max(latest, time), event if time < latest else None
                if event and self._obeying:
                    self._obeying.look_ahead(event)
                    await self._obey(lockstep)
                if replanned := isinstance(event, _PLANS):
                    await lockstep.send([])
                waiting.append(Outgoing(Topic.EVENTS, region, line, event.type if event else "", ""))
                if self.opened or live or len(waiting) >= settings.batch_size:
                    await lockstep.send(waiting, () if replanned else ASIDE)
                    waiting.clear()
                    await self._obey(lockstep)
            if late:  # A backlog is folded at the next tick, and this log has none.
                await lockstep.send(addressed(identified(ClockTick(time=late.time), region)), ASIDE)
                await self._obey(lockstep)
            await lockstep.send(waiting)
        finally:
            await lockstep.close()
            await bus.close()

    def _usable(self, line: bytes) -> Message | None:
        try:
            event = wire.decode(line)
        except Unusable:
            return None
        return event if event.region == self._folder.region.id else None

    async def _obey(self, lockstep: Lockstep) -> None:
        while self._obeying and (message := self._obeying.next_due()):
            await lockstep.send(addressed(message), ASIDE)

    def _heard(self, said: list[Outgoing]) -> None:
        if self._obeying:
            for record in said:
                self._obeying.hear(record)
        # An issued order also enters the event log, but is said once.
        self._hear([record for record in said if record.topic is not Topic.EVENTS])


def _tell_of_wait(service: str) -> None:
    way_round = " With `--type alert,order` it does not run." if service in ASIDE else ""
    console.warn(f"Waiting for the {service} solver.{way_round}")


def _leave(number: int, _: object) -> None:
    raise SystemExit(128 + number)
