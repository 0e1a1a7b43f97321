"""A railway that runs its trains, obeys issued orders and reports what happens. It has no I/O and no wall clock."""

from collections.abc import Sequence

from drawbar.messages.base import Message
from drawbar.messages.events import ClockTick
from drawbar.messages.orders import Order, OrderAmended, OrderIssued, OrderWithdrawn
from drawbar.region import Locomotive
from drawbar_simulator.clock import SimulatedClock
from drawbar_simulator.depots import SimulatedDepots
from drawbar_simulator.entries import Entries
from drawbar_simulator.incidents import report_closures
from drawbar_simulator.light_engines import LightEngines
from drawbar_simulator.orders import IssuedOrders
from drawbar_simulator.restrictions import Restrictions
from drawbar_simulator.sheds import Sheds
from drawbar_simulator.totals import Totals, add_up
from drawbar_simulator.traffic import SimulatedTraffic
from drawbar_simulator.trains import Trains

TICK_S = 300


class SimulatedRailway:
    def __init__(self, traffic: SimulatedTraffic, fleet: Sequence[Locomotive]) -> None:
        self.traffic, self.region = traffic, traffic.region
        self.depots = SimulatedDepots(traffic, fleet)
        self._clock = clock = SimulatedClock(self.region, traffic.start)
        clock.at(traffic.start, self._tick)
        restrictions = Restrictions(traffic.network)
        self._sheds = Sheds(traffic, clock, self.depots, fleet)
        self._trains = Trains(traffic, clock, self._sheds, restrictions)
        self._light = LightEngines(traffic, clock, self._sheds, restrictions)
        self._orders = IssuedOrders(traffic, clock, self._sheds, restrictions, self._trains, self._light)
        self._entries = Entries(clock, self._sheds, restrictions, self._trains)
        self.waits = self._trains.waits
        report_closures(traffic, clock, restrictions)

    @property
    def now(self) -> int:
        return self._clock.now

    @property
    def finished(self) -> bool:
        return self.now >= self.traffic.end

    @property
    def next_time(self) -> int:
        return min(self._clock.next_time or self.traffic.end, self.traffic.end)

    def step(self) -> list[Message]:
        """Moves to the next moment at which something is due, and gives that moment's reports."""
        clock, moment = self._clock, self.next_time
        while clock.next_time == moment:
            clock.do_next()
            for pool in self._sheds.changed_pools():
                self._orders.serve(pool)
                self._trains.serve(pool)
        return clock.reports()

    def totals(self) -> Totals:
        return add_up(self.waits, self._light.km, len(self._orders.obeyed), self.region.costs, self.now)

    def announce(self, message: Message) -> None:
        """Sends somebody else's message among the reports, when its time comes."""
        self._clock.at(self.region.seconds(message.time), self._clock.pass_on, message)

    def obey(self, order: Order) -> None:
        """Follows an order that is issued, amended or withdrawn. A proposal is nothing to the railway."""
        if isinstance(order, OrderIssued):
            self._orders.issue(order)
        elif isinstance(order, OrderAmended):
            self._orders.amend(order)
        elif isinstance(order, OrderWithdrawn):
            self._orders.withdraw(order.order)

    def believe(self, entry: Message) -> None:
        """Makes true what a dispatcher has entered: a hold, a closure, a failure, or the retraction of one."""
        self._clock.at(self.now, self._entries.make_true, entry)

    def _tick(self) -> None:
        self._clock.report(ClockTick)
        self._light.look_after_failures(self._trains.stranded, self._orders.pools_bound_for())
        if not self.finished:
            self._clock.at(min(self.now + TICK_S, self.traffic.end), self._tick)
