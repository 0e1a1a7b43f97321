"""How the simulated railway carries out Drawbar's orders, and gives them up when they are withdrawn."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

from drawbar.messages.orders import Order
from drawbar.network import PoolKey
from drawbar_simulator.clock import SimulatedClock
from drawbar_simulator.depots import SimulatedLocomotive
from drawbar_simulator.light_engines import LightEngine, LightEngines
from drawbar_simulator.restrictions import Hold, Restrictions
from drawbar_simulator.sheds import Sheds
from drawbar_simulator.traffic import SimulatedTraffic
from drawbar_simulator.trains import Trains

PATIENCE_S = 30 * 60
"""An order waits this long for its locomotives, then goes with those it has."""


@dataclass(slots=True, eq=False)
class OrderInHand:
    """An issued order whose locomotives have not left their station."""

    order: Order
    pool: PoolKey
    depart: int
    locomotives: list[SimulatedLocomotive] = field(default_factory=list)


class IssuedOrders:
    def __init__(
        self,
        traffic: SimulatedTraffic,
        clock: SimulatedClock,
        sheds: Sheds,
        restrictions: Restrictions,
        trains: Trains,
        light: LightEngines,
    ) -> None:
        self._traffic, self._clock, self._sheds, self._depots = traffic, clock, sheds, sheds.depots
        self._restrictions, self._trains, self._light = restrictions, trains, light
        self.obeyed: set[str] = set()
        self._in_hand: dict[str, OrderInHand] = {}
        self._waiting: defaultdict[PoolKey, list[OrderInHand]] = defaultdict(list)
        """The orders that have yet to get their locomotives."""

    def issue(self, order: Order) -> None:
        """An order that comes twice is obeyed once, and one whose time has passed is obeyed now."""
        region, clock = self._traffic.region, self._clock
        if order.order in self.obeyed or not {order.origin, order.destination} <= region.station.keys():
            return
        if order.replaces:
            self.withdraw(order.replaces)
        self.obeyed.add(order.order)
        if order.kind == "hold":
            train = self._trains.run_of(order.train or "", order.date) or order.train or ""
            self._restrictions.holds[order.order] = Hold(train, order.origin, region.seconds(order.depart), True)
            clock.at(clock.now, self._restrictions.changed)
            return
        named = self._named(order)
        tractions = [locomotive.pool[1] for locomotive in named] + self._traffic.network.tractions(order.origin)
        pool = order.origin, order.traction or next(iter(tractions), "")
        depart = max(clock.now, region.seconds(order.depart))
        depart += self._traffic.delay_s(self._traffic.settings.practice.order_delay_min, pool, depart)
        self._in_hand[order.order] = in_hand = OrderInHand(order, pool, depart)
        if order.kind == "draw_reserve":
            clock.at(depart, self._draw_reserve, in_hand)
            return
        self._depots.promised.update(locomotive.id for locomotive in named)
        self._waiting[pool].append(in_hand)
        for time in (depart, depart + PATIENCE_S):
            clock.at(time, self._sheds.note_change, pool)

    def amend(self, order: Order) -> None:
        in_hand = self._in_hand.get(order.order)
        if in_hand and in_hand in self._waiting[in_hand.pool]:
            self._release_named(in_hand.order)
            in_hand.order = order
            self._depots.promised.update(order.locomotives)

    def withdraw(self, id: str) -> None:
        """A hold is lifted, a reserve move undone, and a light engine that has not left gives its locomotives back."""
        if self._restrictions.holds.pop(id, None):
            self._clock.at(self._clock.now, self._restrictions.changed)
        elif in_hand := self._in_hand.pop(id, None):
            if in_hand in self._waiting[in_hand.pool]:
                self._waiting[in_hand.pool].remove(in_hand)
                self._release_named(in_hand.order)
                for locomotive in in_hand.locomotives:
                    locomotive.taken = False
            for locomotive in in_hand.locomotives:
                if not locomotive.taken and locomotive.pool == in_hand.pool:
                    locomotive.reserve = in_hand.order.kind == "draw_reserve"
                    self._clock.at(self._clock.now, self._sheds.stand, locomotive, announce=True)

    def pools_bound_for(self) -> set[PoolKey]:
        return {(one.order.destination, pool[1]) for pool, waiting in self._waiting.items() for one in waiting}

    def serve(self, pool: PoolKey) -> None:
        """Orders that are due get their locomotives before any train does."""
        depots, now = self._depots, self._clock.now
        for in_hand in [one for one in self._waiting[pool] if one.depart <= now]:
            order, named = in_hand.order, self._named(in_hand.order)
            weakest_t = min((locomotive.max_mass_t for locomotive in named), default=0)
            stand_ins = [locomotive for locomotive in depots.idle(pool) if locomotive.max_mass_t >= weakest_t]
            at_hand = [locomotive for locomotive in named if locomotive.id in depots.standing[pool]]
            at_hand += sorted(stand_ins, key=lambda locomotive: locomotive.max_mass_t)
            for locomotive in list(dict.fromkeys(at_hand))[: order.count - len(in_hand.locomotives)]:
                in_hand.locomotives.append(depots.remove(locomotive))
            if len(in_hand.locomotives) >= order.count or now >= in_hand.depart + PATIENCE_S:
                self._waiting[pool].remove(in_hand)
                self._release_named(order)
                self._carry_out(in_hand)

    def _named(self, order: Order) -> list[SimulatedLocomotive]:
        return [self._depots.locomotives[id] for id in order.locomotives if id in self._depots.locomotives]

    def _release_named(self, order: Order) -> None:
        self._depots.promised.difference_update(order.locomotives)
        for locomotive in self._named(order):
            self._clock.at(self._clock.now, self._sheds.note_change, locomotive.pool)

    def _draw_reserve(self, in_hand: OrderInHand) -> None:
        order = in_hand.order
        if order.order not in self._in_hand:
            return
        reserve = [locomotive for locomotive in self._depots.standing[in_hand.pool].values() if locomotive.reserve]
        in_hand.locomotives = sorted(reserve, key=lambda one: one.id not in order.locomotives)[: order.count]
        for locomotive in in_hand.locomotives:
            locomotive.reserve = False
            self._sheds.report(locomotive, "free")
        self._sheds.note_change(in_hand.pool)

    def _carry_out(self, in_hand: OrderInHand) -> None:
        order, network, traction = in_hand.order, self._traffic.network, in_hand.pool[1]
        way = order.route
        if not way or not all(hop in network.section for hop in pairwise(way)):
            route = network.routes(order.origin, traction).get(order.destination)
            way = list(route.stations) if route else []
        if order.kind == "send" and in_hand.locomotives and len(way) > 1:
            del self._in_hand[order.order]
            self._light.send(LightEngine(order.train or order.order, traction, in_hand.locomotives, list(way)))
            return
        for locomotive in in_hand.locomotives:
            locomotive.reserve, locomotive.taken = order.kind == "to_reserve", False
            self._sheds.stand(locomotive, announce=True)
