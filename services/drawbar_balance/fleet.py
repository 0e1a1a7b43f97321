"""Locomotives: put to trains, given back, and seen by name. None is ever in two places."""

from collections.abc import Sequence

from drawbar.ledger import Need, Supply, suits
from drawbar.messages.events import LocomotiveStatus
from drawbar.network import UNKNOWN_TRACTION
from drawbar.problems import Unusable
from drawbar.region import Locomotive, Status
from drawbar.timetable import DAY_S
from drawbar_balance.books import Books
from drawbar_balance.railway import SURPRISE_S, Engine, Railway
from drawbar_balance.run import Run

UNNAMED = "~"
# Until the clock starts, "now" is 0, so a time that was worked out from it lies in 1970.
_BEFORE_ANY_DATE = 365 * DAY_S
_WORKING = {"free", "servicing"}


class Fleet:
    def __init__(self, railway: Railway, books: Books) -> None:
        self.railway, self.books = railway, books
        self.units = railway.pools.units

    def enrol(self, rows: Sequence[Locomotive], now: int | None) -> None:
        region = self.railway.network.region
        if strangers := sorted({row.station for row in rows if row.station} - region.station.keys()):
            raise Unusable(f"fleet.listed names stations that region {region.id} lacks: {', '.join(strangers[:20])}")
        for row in rows:
            unit = self.units.get(row.locomotive) or Engine(row.locomotive, None, "", None, "free", 0)
            self._describe(unit, row.series, row.station, row.traction)
            unit.service_due = None if row.service_due is None else region.seconds(row.service_due)
            ready = None if row.ready_at is None else region.seconds(row.ready_at)
            self._sight(unit, row.station, row.status, now or 0, ready)

    def start(self, now: int) -> None:
        """A locomotive listed as in servicing, with no time, has just gone in."""
        for unit in list(self.units.values()):
            if unit.status == "servicing" and unit.ready < _BEFORE_ANY_DATE:
                unit.ready += now
                self.railway.put_unit(unit)

    def check(self, event: LocomotiveStatus) -> None:
        if event.locomotive not in self.units and event.station is None:
            raise Unusable(f"locomotive {event.locomotive} is not known, and the message does not say where it is")

    def report(self, event: LocomotiveStatus, time: int) -> None:
        region = self.railway.network.region
        unit = self.units.get(event.locomotive) or Engine(event.locomotive, None, "", None, "free", 0)
        if time < unit.seen or (time == unit.seen and unit.run):
            return
        run = self.railway.runs.get(unit.run or "")
        station = event.station or unit.station or (run.legs[0].origin if run and not run.under_way else None)
        self._describe(unit, event.series, station, None)
        if event.service_due:
            unit.service_due = region.seconds(event.service_due)
        ready = None if event.ready_at is None else region.seconds(event.ready_at)
        if unit.status == "servicing" and unit.station and time < unit.ready:
            self.books.let_down(
                (unit.station, unit.traction), unit.ready, None if event.status == "out" else ready or time
            )
        set_aside = run and not run.under_way and station == run.legs[0].origin
        if station and not (set_aside and event.status == "free" and run and event.train in (None, run.train)):
            self._sight(unit, station, event.status, time, ready)
            return
        unit.status, unit.seen = "out" if event.status == "out" else "free", time
        self.railway.put_unit(unit)
        self.railway.surprise = True
        if run:
            self.railway.put_run(run)

    def take(self, run: Run, time: int, names: Sequence[str], *, from_pool: bool = True) -> None:
        """Puts locomotives to the run's first leg: the named ones, else those that the ledger would give it."""
        leg = run.legs[0]
        if leg.aboard is None:
            leg.aboard = []
            for name in names:
                unit = self.units.get(name)
                if unit and unit.station == leg.origin and unit.seen <= time:
                    self._board(unit, run)
            for _ in range((len(names) or run.locomotives) - len(leg.aboard)):
                unit = self._best(run, time) if from_pool else None
                self._board(unit or self._conjure(leg.takes, leg.series), run)
        self.identify(run, time, names)

    def set_aside(self, run: Run, names: Sequence[str], now: int) -> None:
        """For an issued order: its own locomotives where they are still free, else others of the pool."""
        leg = run.legs[0]
        leg.aboard = []
        for unit in self.pick(leg.origin, leg.takes, names, run.locomotives, ("free", "servicing"), now):
            self._board(unit, run)
        run.locomotives = len(leg.aboard)

    def pick(
        self, station: str, traction: str, names: Sequence[str], count: int, statuses: Sequence[Status], now: int
    ) -> list[Engine]:
        standing = [unit for unit in self.railway.pools.standing[station, traction].values() if unit.status in statuses]
        series = {self.units[name].series for name in names if name in self.units}
        standing.sort(key=lambda unit: (unit.id not in names, max(unit.ready, now), unit.series not in series, unit.id))
        return standing[:count]

    def identify(self, run: Run, time: int, names: Sequence[str]) -> None:
        """A report names the train's locomotives. Any that the ledger had wrongly put with it change places."""
        leg = run.legs[0]
        if not names or leg.aboard is None:
            return
        wrong = [self.units[id] for id in leg.aboard if id not in names]
        for name in dict.fromkeys(names):
            unit = self.units.get(name)
            if unit and unit.seen > time and unit.run != run.run:
                del wrong[-1:]  # It has been seen elsewhere since, so its stand-in stays.
                continue
            if unit is None or unit.run != run.run:
                stand_in = wrong.pop() if wrong else None
                if stand_in:
                    leg.aboard.remove(stand_in.id)
                    self._relieve(stand_in, unit, leg.origin)
                unit = unit or Engine(name, leg.series, leg.takes, None, "free", time)
                self._leave_train(unit)
                self._board(unit, run)
            unit.seen, unit.guessed = time, False
            self.railway.put_unit(unit)
        for unit in wrong:
            leg.aboard.remove(unit.id)
            self._send_back(unit, leg.origin)

    def give(self, run: Run, station: str, time: int) -> list[Engine]:
        """The first leg's locomotives come off at a station."""
        leg, pools = run.legs[0], self.railway.pools
        region = pools.network.region
        place = region.station[station]
        given = [self.units[id] for id in leg.aboard or ()]
        for unit in given:
            unit.traction = pools.traction_after(unit, leg)
            unit.station, unit.run, unit.conjured = station, None, False
            unit.ready = time + place.turnaround_min * 60
            due = unit.service_due
            if due is not None and unit.status != "out" and due < pools.window((station, unit.traction), time)[1]:
                unit.status, unit.ready = "servicing", unit.ready + place.servicing_min * 60
                unit.service_due = self._next_service(unit.ready)
            self.railway.put_unit(unit)
        leg.aboard = None
        return given

    def put_back(self, run: Run) -> None:
        """The train never left with them."""
        leg = run.legs[0]
        for id in leg.aboard or ():
            self._send_back(self.units[id], leg.origin)
        leg.aboard = None

    def seen_with_stranger(self, names: Sequence[str], station: str, time: int, arrived: bool) -> None:
        """A train that is in no timetable, bound for nobody knows where, names its locomotives."""
        turnaround_s = self.railway.network.region.station[station].turnaround_min * 60
        for name in names:
            unit = self.units.get(name) or Engine(name, None, "", None, "free", 0)
            if unit.seen < time or (unit.seen == time and not arrived and unit.station):
                self._describe(unit, None, station, None)
                self._sight(unit, station if arrived else None, "free", time, time + turnaround_s)

    def _sight(self, unit: Engine, station: str | None, status: Status, time: int, ready: int | None) -> None:
        run = self._leave_train(unit)
        if run and unit.guessed and run.legs[0].aboard is not None:
            # The train has a locomotive all the same, only not this one.
            other = self._best(run, time) if station == run.legs[0].origin else None
            if other or run.under_way:
                self._board(other or self._conjure(run.legs[0].takes, run.legs[0].series), run)
            self.railway.put_run(run)
        if status == "servicing" and station:
            going_in = unit.status != "servicing" or unit.ready <= time
            servicing_s = self.railway.network.region.station[station].servicing_min * 60
            ready = ready or (time + servicing_s if going_in else unit.ready)
            if time and going_in and unit.service_due is not None and unit.service_due < ready + DAY_S // 2:
                unit.service_due = self._next_service(ready)
        as_foreseen = unit.station == station and (unit.status == status or {unit.status, status} == _WORKING)
        self.railway.surprise |= not as_foreseen
        self.railway.mistimed |= abs(max(unit.ready, time) - max(ready or 0, time)) >= SURPRISE_S
        unit.station, unit.status, unit.ready = station, status, ready or time
        unit.seen, unit.guessed, unit.conjured = time, False, False
        self.railway.put_unit(unit)

    def _relieve(self, stand_in: Engine, real: Engine | None, origin: str) -> None:
        other_run = self.railway.runs.get(real.run or "") if real else None
        if real and real.guessed and (other_run or real.station):
            # Two guesses were wrong, and cancel out.
            if other_run:
                self._board(stand_in, other_run)
            else:
                stand_in.station, stand_in.run, stand_in.conjured = real.station, None, False
                stand_in.status, stand_in.ready = real.status, real.ready
                self.railway.put_unit(stand_in)
        elif real is None and stand_in.id.startswith(UNNAMED):
            self.railway.remove_unit(stand_in)  # A counted locomotive turns out to have a name.
        else:
            self._send_back(stand_in, origin)

    def _send_back(self, unit: Engine, origin: str) -> None:
        if unit.conjured:
            self.railway.remove_unit(unit)
        else:
            unit.station, unit.run = origin, None
            self.railway.put_unit(unit)

    def _leave_train(self, unit: Engine) -> Run | None:
        run = self.railway.runs.get(unit.run or "")
        unit.run = None
        if run and run.legs[0].aboard:
            run.legs[0].aboard.remove(unit.id)
            self.railway.put_run(run)
        return run

    def _board(self, unit: Engine, run: Run) -> None:
        aboard = run.legs[0].aboard
        assert aboard is not None
        aboard.append(unit.id)
        self.railway.surprise |= unit.status in ("reserve", "out") or unit.station not in (None, run.legs[0].origin)
        unit.station, unit.run, unit.status, unit.guessed = None, run.run, "free", True
        self.railway.put_unit(unit)

    def _best(self, run: Run, time: int) -> Engine | None:
        """One that suits, is ready and is the least useful. A train that left had one, so in the end any will do."""
        leg, pools = run.legs[0], self.railway.pools
        need = Need(time, run.train, mass_t=(run.mass_t or 0) / (run.locomotives or 1), series=leg.series)

        def rank(unit: Engine) -> tuple[bool, bool, bool, float, int, str]:
            power_t = pools.max_mass_t(unit.series)
            fits = suits(Supply(0, series=unit.series, max_mass_t=power_t), need)
            return not fits, unit.ready > time, unit.status == "reserve", power_t, unit.ready, unit.id

        standing = pools.standing[leg.origin, leg.takes].values()
        return min((unit for unit in standing if unit.status != "out"), key=rank, default=None)

    def _conjure(self, traction: str, series: str | None) -> Engine:
        return Engine(f"{UNNAMED}{self.books.next_unnamed()}", series, traction, None, "free", 0, conjured=True)

    def _describe(self, unit: Engine, series: str | None, station: str | None, traction: str | None) -> None:
        network = self.railway.network
        unit.series = series or unit.series
        known = network.region.series_by_id.get(unit.series or "")
        unit.traction = traction or (known.traction if known else unit.traction)
        if not unit.traction:
            unit.traction = next(iter(network.tractions(station) if station else ()), UNKNOWN_TRACTION)

    def _next_service(self, released: int) -> int | None:
        every_h = self.railway.network.region.service_every_h
        return None if every_h is None else released + round(every_h * 3600)
