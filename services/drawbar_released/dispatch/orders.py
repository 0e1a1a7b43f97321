"""The order book, which had a method for each change of an order."""

from dataclasses import replace
from datetime import datetime

from drawbar.messages.base import Message
from drawbar.messages.events import OrderDecided
from drawbar.messages.orders import Donor, Withdrawal
from drawbar.messages.outlook import OrderProgress
from drawbar.network import Network
from drawbar.outlook import Pools
from drawbar.region import Policy, Region
from drawbar.service import Stored
from drawbar_dispatch.migration import migrate
from drawbar_dispatch.move import Move
from drawbar_dispatch.orders import decisions, rejections
from drawbar_dispatch.orders import progress as following
from drawbar_dispatch.orders import review as reviewing
from drawbar_dispatch.orders.decisions import LIGHT_ENGINES
from drawbar_dispatch.orders.register import Decision, OrderRecord, OrderRegister
from drawbar_dispatch.orders.rejections import Rejection
from drawbar_dispatch.orders.states import Stage
from drawbar_dispatch.projection import ProjectedPools
from drawbar_released.dispatch import with_old_arguments
from drawbar_released.dispatch.policies import Advice

__all__ = ["LIGHT_ENGINES", "Decision", "Rejection", "Stage"]

rejection = with_old_arguments(rejections.rejection)
holds = with_old_arguments(rejections.holds)
heed = with_old_arguments(rejections.heed)
review = with_old_arguments(reviewing.review)


def donors_of(record: OrderRecord) -> list[Donor]:
    return record.move.donors


class Entry(OrderRecord):
    def __init__(
        self,
        number: int,
        id: str,
        move: Move,
        policy: Policy,
        fallback: bool,
        trains: list[str],
        reason: str,
        cost: float,
        decide_by: int | None,
        since: int,
        donors: list[Donor] | None = None,
        stage: Stage = "proposed",
        train: str | None = None,
        decided: Decision | None = None,
        why: Withdrawal | None = None,
    ) -> None:
        move = replace(move, donors=donors) if donors else move
        about = number, id, move, policy, fallback, trains, reason, cost, decide_by, since
        super().__init__(*about, stage, train, decided, why)


class Book(OrderRegister):
    amend = with_old_arguments(OrderRegister.amend)

    def __init__(self, stored: Stored) -> None:
        super().__init__(migrate(1, stored))

    def at(self, stage: Stage, *more: Stage) -> list[OrderRecord]:  # type: ignore[override]
        """An order that had left was still `counted`."""
        return super().at(stage, *more, "departed" if stage == "counted" else stage)

    def propose(self, prospect: ProjectedPools, advice: Advice, policy: Policy, *, fallback: bool = False) -> Message:
        advice.move.donors = advice.donors
        record = self.draft(prospect, advice.move, policy, fallback=fallback)
        return self.take(record, "propose", prospect.region, prospect.now)[0]

    def withdraw(self, entry: OrderRecord, why: Withdrawal, region: Region, now: int) -> Message:
        return self.take(entry, "withdraw" if entry.stage == "proposed" else "lapsed", region, now, why)[0]

    def refusal(self, decided: OrderDecided, time: datetime) -> list[Message] | None:
        return decisions.refusal(self.find(decided.order), decided, time)

    def decide(self, decided: OrderDecided, prospect: ProjectedPools) -> list[Message]:
        return decisions.decide(self, self._live[decided.order], decided, prospect)

    def follow(self, progress: dict[str, OrderProgress], region: Region, now: int) -> list[Message]:
        self.age(now)
        return following.follow(self, following.Progress(progress), Pools(Network(region)), now)
