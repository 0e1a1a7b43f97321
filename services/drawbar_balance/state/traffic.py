"""A region's runs and locomotives, indexed by pool and by train."""

from dataclasses import dataclass, field

import orjson

from drawbar.messages.outlook import Absence, Closure, OrderProgress
from drawbar.network import Hop, Network, PoolKey
from drawbar.outlook import Pools
from drawbar.region import Status
from drawbar.service import Changes, Stored
from drawbar.stored import load, under
from drawbar_balance.state.run import Run

UNNAMED = "~"
"""Begins the id of a locomotive that no list or report has named."""


@dataclass(slots=True)
class Counted:
    """The departure from an empty pool for which a locomotive was added to the record."""

    pool: PoolKey
    train: str
    time: int


@dataclass
class LocomotiveRecord:
    id: str
    series: str | None = None
    traction: str = ""
    station: str | None = None
    """None while the locomotive is with a train."""
    status: Status = "free"
    ready: int = 0
    service_due: int | None = None
    run: str | None = None
    seen: int = 0
    """When a report last named the locomotive. An older report does not move it."""
    guessed: bool = False
    """The locomotive was moved with a train that named none."""
    provisional: bool = False
    """The locomotive exists only because its present train had none on record, and goes if that train turns back."""
    counted: Counted | None = None
    put_to: str | None = None
    """The train that a report has said it is for."""
    absences: list[Absence] = field(default_factory=list)


@dataclass(slots=True)
class Changed:
    """What one message has changed."""

    runs: set[str] = field(default_factory=set)
    locomotives: set[str] = field(default_factory=set)
    pools: set[PoolKey] = field(default_factory=set)
    """The pools whose trains or locomotives have changed."""
    retimed_pools: set[PoolKey] = field(default_factory=set)
    """The pools in which only a forecast has moved."""
    speeds: list[Hop] = field(default_factory=list)
    orders: dict[str, OrderProgress] = field(default_factory=dict)
    ended: list[Run] = field(default_factory=list)
    """The runs that no pool counts on any more, as they last were."""
    closures: bool = False
    departures: set[str] = field(default_factory=set)
    """The stations with a norm that a train has left."""
    reported: list[tuple[Run, int, int]] = field(default_factory=list)
    """Each run that has reported a point, with that point and its time."""


class Traffic:
    def __init__(self, network: Network, stored: Stored) -> None:
        self.network = network
        self.pools: Pools[Run, LocomotiveRecord] = Pools(network)
        self.locomotives = self.pools.units
        self.runs: dict[str, Run] = {}
        """Dropped runs too, which `pools` leaves out."""
        self.by_train: dict[str, dict[str, Run]] = {}
        self.booked = self.pools.booked
        self.counted: dict[str, LocomotiveRecord] = {}
        self.closures = load(list[Closure], stored.get("closures", b"[]"))
        """Those that have lately ended too."""
        self.planned: dict[str, dict[str, list[str]]] = orjson.loads(stored.get("planned", b"{}"))
        """The locomotives that a plan has put to each run, by the station where it takes them."""
        self.changed = Changed()
        self._unsaved: dict[str, object] = {}
        self._unsaved_runs: set[str] = set()
        self._unsaved_locomotives: set[str] = set()
        self._kinds: dict[str, tuple[str, str | None]] = {}
        self._powers_t: dict[str, list[float]] = {}
        for _, value in under("unit/", stored):
            self.put_unit(load(LocomotiveRecord, value))
        for _, value in under("run/", stored):
            self._file(load(Run, value))
        self.take_changed()
        self._unsaved_locomotives = set()

    def take_changed(self) -> Changed:
        changed, self.changed = self.changed, Changed()
        return changed

    def redefine(self, network: Network) -> None:
        self.network = self.pools.network = network
        self._powers_t = {}

    def powers_t(self, traction: str) -> list[float]:
        """The heaviest train that each locomotive of a known series can haul, in rising order."""
        if traction not in self._powers_t:
            units = (unit for unit in self.locomotives.values() if unit.traction == traction and unit.series)
            self._powers_t[traction] = sorted(self.pools.max_mass_t(unit.series) for unit in units)
        return self._powers_t[traction]

    def set_closures(self, closures: list[Closure]) -> None:
        self.closures = self._unsaved["closures"] = closures
        self.changed.closures = True

    def set_planned(self, planned: dict[str, dict[str, list[str]]]) -> None:
        self.planned = self._unsaved["planned"] = planned

    def put_run(self, run: Run) -> None:
        """Adds a run, or files it again after its legs or its locomotives changed."""
        self._file(run)
        self.retimed(run)

    def retimed(self, run: Run) -> None:
        self.changed.runs.add(run.run)
        self._unsaved_runs.add(run.run)

    def keep(self, run: Run) -> None:
        """Has a run stored after a change that no other service needs to know of."""
        self._unsaved_runs.add(run.run)

    def remove_run(self, run: Run) -> None:
        self.changed.pools |= self.pools.remove_run(run.run)
        del self.runs[run.run], self.by_train[run.train][run.run]
        if not self.by_train[run.train]:
            del self.by_train[run.train]
        self.retimed(run)

    def put_unit(self, unit: LocomotiveRecord) -> None:
        self.changed.pools |= self.pools.put_unit(unit)
        if unit.counted or unit.id in self.counted:
            self.counted = {id: one for id, one in (self.counted | {unit.id: unit}).items() if one.counted}
        if self._kinds.get(unit.id) != (unit.traction, unit.series):
            self._kinds[unit.id], self._powers_t = (unit.traction, unit.series), {}
        self.changed.locomotives.add(unit.id)
        self._unsaved_locomotives.add(unit.id)

    def remove_unit(self, unit: LocomotiveRecord) -> None:
        self.changed.pools |= self.pools.remove_unit(unit.id)
        self._kinds.pop(unit.id, None)
        self.counted.pop(unit.id, None)
        self._powers_t = {}
        self.changed.locomotives.add(unit.id)
        self._unsaved_locomotives.add(unit.id)

    def changes(self) -> Changes:
        entries = self._unsaved | {f"run/{key}": self.runs.get(key) for key in self._unsaved_runs}
        entries |= {f"unit/{id}": self.locomotives.get(id) for id in self._unsaved_locomotives}
        self._unsaved, self._unsaved_runs, self._unsaved_locomotives = {}, set(), set()
        return {key: None if value is None else orjson.dumps(value) for key, value in entries.items()}

    def _file(self, run: Run) -> None:
        self.runs[run.run] = self.by_train.setdefault(run.train, {})[run.run] = run
        self.changed.pools |= self.pools.remove_run(run.run) if run.dropped else self.pools.put_run(run)
