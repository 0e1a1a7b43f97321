"""For `replay --accept`: a dispatcher who accepts every proposal, and light engines that run to plan."""

import heapq
from collections import deque
from itertools import count

from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.events import (
    ClockSet,
    ClockTick,
    OrderDecided,
    TrainArrived,
    TrainDeparted,
    TrainEvent,
)
from drawbar.messages.orders import Order, OrderIssued, OrderProposed, OrderWithdrawn
from drawbar.opening import identified
from drawbar.past.clock import RegionClock
from drawbar.region import Region
from drawbar.runtime.step import Outgoing
from drawbar_balance.reports.steps import REPORTS

_HEARD = ("order.proposed", "order.issued", "order.amended", "order.withdrawn")


class Obeying:
    def __init__(self, region: Region) -> None:
        self._region, self._clock = region, RegionClock()
        self._decisions: deque[Message] = deque()
        self._reports: list[tuple[int, int, TrainEvent]] = []
        self._turn = count()

    def hear(self, said: Outgoing) -> None:
        if said.topic is not Topic.ORDERS or said.type not in _HEARD:
            return
        order = wire.decode(said.data)
        assert isinstance(order, Order)
        if isinstance(order, OrderProposed):
            self._decisions.append(OrderDecided(time=order.time, order=order.order, decision="accepted", by="replay"))
            return
        # What is still to be reported of an order that is withdrawn or amended will not happen so.
        unsent = {report.type for _, _, report in self._reports if report.train == order.train}
        if order.kind != "send" or not order.train:
            return
        self._reports = [row for row in self._reports if row[2].train != order.train]
        heapq.heapify(self._reports)
        if not isinstance(order, OrderWithdrawn):
            train, units = order.train, order.locomotives
            for report in (
                TrainDeparted(time=order.depart, train=train, station=order.origin, locomotives=units),
                TrainArrived(time=order.arrive, train=train, station=order.destination, locomotives=units),
            ):
                if isinstance(order, OrderIssued) or report.type in unsent:
                    heapq.heappush(self._reports, (self._region.seconds(report.time), next(self._turn), report))

    def look_ahead(self, event: Message) -> None:
        """Lets what is due by the log's next event go before it. A time that the services will not believe does not."""
        if isinstance(event, ClockSet):
            self._clock.set(self._region.seconds(event.time))
        elif event.type in REPORTS:
            self._clock.read(self._region.seconds(event.time), tick=isinstance(event, ClockTick))

    def next_due(self) -> Message | None:
        if self._decisions:
            return identified(self._decisions.popleft(), self._region.id)
        if self._reports and self._reports[0][0] <= (self._clock.now or 0):
            return identified(heapq.heappop(self._reports)[2], self._region.id)
        return None
