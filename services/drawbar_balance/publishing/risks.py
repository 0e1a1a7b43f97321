"""Each pool's present risk, drawn again from time to time, and the windows that will show whether it held."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import orjson

from drawbar.messages.balance import ChanceBand
from drawbar.network import WINDOW_S, PoolKey
from drawbar.service import Changes, Stored
from drawbar.stored import load, under
from drawbar_balance.forecast.calibration import Calibration
from drawbar_balance.pools.risk import Risk
from drawbar_balance.region_state import RegionState
from drawbar_balance.state.tallies import WAITS_KEPT_S


@dataclass(frozen=True, slots=True)
class DrawingPace:
    every_s: int = 30 * 60
    """Also whenever a ledger's shortage changes. Twice as often warned no sooner in the simulator."""
    grace_s: int = 3600
    """A wait is seen when its train leaves, so a window is checked this long after its end."""
    small_region: int = 300
    """In a region with more runs some shortage is always changing, so draws are a second apart for each further one."""


PACE = DrawingPace()
_NO_RISK = Risk()


@dataclass(slots=True)
class Window:
    start: int
    drawn: float
    given: float
    helped: float = 0
    """The pool's risk when a locomotive was ordered for it. What would have happened is never seen, so this counts."""


@dataclass(slots=True)
class _Drawn:
    at: int = 0
    outdated: bool = False
    risks: list[tuple[PoolKey, Risk]] = field(default_factory=list)


class Risks:
    def __init__(self, stored: Stored) -> None:
        self.calibration = load(Calibration, stored.get("chances/calibration", b"{}"))
        self._drawn = load(_Drawn, stored.get("chances/drawn", b"{}"))
        self._risks = dict(self._drawn.risks)
        self._windows: dict[PoolKey, list[Window]] = {
            tuple(orjson.loads(key)): load(list[Window], value) for key, value in under("chances/windows/", stored)
        }
        self._unsaved: dict[str, object] = {}

    def of(self, pool: PoolKey) -> Risk:
        risk, corrected = self._risks.get(pool), self.calibration.corrected
        if risk is None:
            return _NO_RISK
        at_all = corrected(risk.at_all)
        waiting_s = round(risk.waiting_s * at_all / risk.at_all) if risk.at_all else risk.waiting_s
        return replace(risk, in_window=corrected(risk.in_window), at_all=at_all, waiting_s=waiting_s)

    def bring_up_to_date(
        self, state: RegionState, waiting_since: Callable[[PoolKey], int | None], *, sweeping: bool, news: bool
    ) -> bool:
        """Says whether the region was drawn again. `news`: what a ledger shows has changed."""
        drawn, now, weights = self._drawn, state.times.now, state.forecaster.weights
        if not (weights.hour_error_s >= 10 or weights.start_error_s >= 25):
            return False
        rested = not 0 <= now - drawn.at < len(state.traffic.runs) - PACE.small_region
        if not (
            (news and rested) or (sweeping and (drawn.outdated or now // PACE.every_s != drawn.at // PACE.every_s))
        ):
            if news and not drawn.outdated:
                drawn.outdated, self._unsaved["drawn"] = True, drawn
            return False
        from drawbar_balance.pools.outcomes import drawn_risks  # NumPy is slow to load, and a short log needs none.

        self._risks = drawn_risks(state)
        self._drawn = self._unsaved["drawn"] = _Drawn(now, False, list(self._risks.items()))
        if now // PACE.every_s != drawn.at // PACE.every_s and state.forecaster.punctuality:
            self._check(state, waiting_since)
            self._sample(state)
        return True

    def is_drawn(self, state: RegionState) -> bool:
        """False while the region's forecasts have shown no error."""
        return 0 <= state.times.now - self._drawn.at < 2 * PACE.every_s

    def is_believed(self, state: RegionState) -> bool:
        """Whether the region has history enough for its alerts to follow the risks."""
        return state.forecaster.punctuality is not None and self.is_drawn(state)

    def note_orders(self, state: RegionState, orders: Iterable[str]) -> None:
        """Light engines have been ordered, and the risks do not count them yet."""
        ordered = set(orders)
        for leg in [run.legs[-1] for run in state.traffic.runs.values() if run.order in ordered]:
            pool = leg.destination, leg.gives
            for window in (one for one in self._windows.get(pool, ()) if one.start + WINDOW_S > leg.arrive):
                window.helped = max(
                    window.helped, min(self.of(pool).at_all, max(window.given, self.of(pool).in_window))
                )
                self._keep(pool)

    def adopt(self, calibration: Calibration) -> None:
        self.calibration = self._unsaved["calibration"] = calibration

    def record(self) -> list[ChanceBand]:
        return self.calibration.record.bands()

    def changes(self) -> Changes:
        unsaved, self._unsaved = self._unsaved, {}
        return {f"chances/{key}": orjson.dumps(value) if value else None for key, value in unsaved.items()}

    def _sample(self, state: RegionState) -> None:
        """A window in which no train leaves would only flatter the record."""
        pools, now = state.traffic.pools, state.times.now
        for pool in [pool for pool, board in pools.boards.items() if board.departures]:
            drawn = self._risks.get(pool, _NO_RISK).in_window
            if pool[0] in state.region.station and (drawn or pools.has_departure(pool, now)):
                window = Window(pools.window(pool, now)[0], drawn, self.calibration.corrected(drawn))
                self._windows.setdefault(pool, []).append(window)
                self._keep(pool)

    def _check(self, state: RegionState, waiting_since: Callable[[PoolKey], int | None]) -> None:
        over = state.times.now - WINDOW_S - PACE.grace_s
        for pool, windows in sorted(self._windows.items()):
            if windows[0].start > over and windows[-1].start < state.times.now + 4 * 86_400:
                continue
            waits = [(one.since, one.until) for one in state.tallies.waits if (one.station, one.traction) == pool]
            waits += [(since, state.times.now)] if (since := waiting_since(pool)) else []
            for one in windows:
                # After a gap in the feed, the waits of that time are no longer known.
                if state.times.now - WAITS_KEPT_S < one.start <= over:
                    short = any(since < one.start + WINDOW_S and until > one.start for since, until in waits)
                    self.calibration.add(one.drawn, one.given, max(short, one.helped))
            windows[:] = [one for one in windows if over < one.start < state.times.now + 4 * 86_400]
            self._keep(pool)
            if not windows:
                del self._windows[pool]
        self.calibration.fit()
        self._unsaved["calibration"] = self.calibration

    def _keep(self, pool: PoolKey) -> None:
        self._unsaved[f"windows/{orjson.dumps(pool).decode()}"] = self._windows[pool]
