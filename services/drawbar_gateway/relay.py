"""Copies the topics into the journal: each message once, with its webhooks queued and its decisions recorded."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import aclosing, suppress
from datetime import UTC, datetime

import orjson
import structlog

from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar.problems import Unusable
from drawbar.runtime.bus import Bus, Position, Record
from drawbar.runtime.health import Health
from drawbar.runtime.store import Command, Fenced
from drawbar_gateway import decision_record, webhooks
from drawbar_gateway.feed_counts import is_from_feed, time_of
from drawbar_gateway.journal import Head, Journal
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.kinds import COMMANDS, ENTRIES
from drawbar_gateway.recent_reports import NewReports
from drawbar_gateway.settings import GatewaySettings
from drawbar_gateway.view import HEARD

SENDER = "gateway"
TOPICS = list(Topic)
_COPIED_EVENTS = COMMANDS | {"region.defined", "timetable.changed"}
_NOT_COPIED = ("job.finished", "decision.passed", "command.passed")
# Each commit costs the store a write to disk, so a trickle of messages is left to gather.
_GATHER_S = 0.03
_FULL_BATCH = 200
# A backlog must leave the loop time to renew the lead, and to answer requests.
_AT_A_STRETCH_S = 0.02


class Relay:
    def __init__(self, bus: Bus, journal: Journal, settings: GatewaySettings, health: Health) -> None:
        self._bus, self._journal, self._settings, self._health = bus, journal, settings, health
        self._senders: dict[bytes, int] = {}

    async def run(self) -> None:
        """Raises Fenced once another gateway has written, or the store has lost what this one wrote."""
        journal = self._journal
        while (head := await journal.head()) is None:
            await self._begin()
        senders = await journal.redis.hgetall(journal.key("senders"))
        self._senders = {sender: int(seq) for sender, seq in senders.items()}
        async with aclosing(self._bus.follow(TOPICS, Position(head.read))) as batches:
            async for batch in batches:
                if batch:
                    with self._health.batch_s.time():
                        await self._copy(head, batch)
                    self._health.handled.inc(len(batch))
                    await asyncio.sleep(_GATHER_S if len(batch) < _FULL_BATCH else 0)
                elif (stored := await journal.head()) is None or stored.turn != head.turn:
                    raise Fenced

    async def _begin(self) -> None:
        history, pushed = await filled_ends(self._bus), await self._bus.remembered(SENDER, TOPICS)
        if pushed is None:
            await self._bus.remember(SENDER, history)
        await self._journal.begin(history, pushed)

    async def _copy(self, head: Head, batch: Sequence[Record]) -> None:
        journal, senders = self._journal, set[bytes]()
        events: list[tuple[str, str, bytes]] = []
        answers: list[tuple[str, str, bytes]] = []
        also: list[Command] = []
        heard, reports = _HeardFeeds(), NewReports(journal)
        rested = time.monotonic()
        for record in batch:
            if time.monotonic() - rested > _AT_A_STRETCH_S:
                await asyncio.sleep(0)
                rested = time.monotonic()
            if head.read.covers(record):  # Kafka has reused the offset, so what follows is new.
                for old in filter(lambda old: old.covers(record), (head.history, head.pushed)):
                    old[record.topic, record.partition] = record.offset
            head.read.advance(record)
            found = _of_interest(record, heard, reports)
            if found is None or self._repeated(record, found[0], senders):
                continue
            fields, data = found
            region, kind = fields["region"], fields["type"]
            (events if record.topic is Topic.EVENTS else answers).append((region, kind, data))
            if kind == "input.rejected":
                reports.add(fields, data)
            also += decision_record.entries(journal, fields, data)
            if not head.pushed.covers(record):
                also += webhooks.queued(journal, self._settings, kind, data)
        also += [("HSET", journal.key("senders"), sender, self._senders[sender]) for sender in senders]
        # What came in goes before what the services made of it.
        await journal.append(head, [*events, *heard.notes(), *answers], also + reports.commands())

    def _repeated(self, record: Record, fields: Fields, moved: set[bytes]) -> bool:
        # A simulation may begin again, and its latest total is all that counts.
        if fields["sender"] is None or fields["sender_seq"] is None or record.topic is Topic.SIMULATION:
            return False
        sender = orjson.dumps([record.topic, fields["region"], fields["sender"]])
        if fields["sender_seq"] <= self._senders.get(sender, 0):
            return True
        self._senders[sender] = fields["sender_seq"]
        moved.add(sender)
        return False


class _HeardFeeds:
    """The times of one batch's reports, which are all that the journal keeps of them."""

    def __init__(self) -> None:
        self._latest: dict[str, datetime] = {}
        self._reports: defaultdict[str, list[datetime]] = defaultdict(list)

    def add(self, region: str, message: Fields) -> None:
        counted = is_from_feed(message)
        ticks = message.get("type") == "clock.tick" and message.get("sender") != SENDER
        if (counted or ticks) and (moment := time_of(message)):
            self._latest[region] = max(moment, self._latest.get(region, moment), key=_order)
            self._reports[region] += [moment] * counted

    def notes(self) -> Iterator[tuple[str, str, bytes]]:
        for region, latest in self._latest.items():
            yield region, HEARD, orjson.dumps({"time": latest, "heard": time.time(), "reports": self._reports[region]})


def _of_interest(record: Record, heard: _HeardFeeds, reports: NewReports) -> tuple[Fields, bytes] | None:
    """A message that belongs in the journal, with every field present."""
    if record.key is None and record.topic is Topic.EVENTS:
        return None  # Balance sends it again under its region, and that is where it takes effect.
    try:
        fields = wire.parse(record.data)
        kind = str(fields.get("type"))
        if record.key is not None and record.topic is Topic.EVENTS:
            heard.add(record.key.decode(errors="replace")[:200], fields)
            if kind in ENTRIES:
                reports.add(fields, record.data)
            if kind not in _COPIED_EVENTS and not (kind in ENTRIES and fields.get("by")):
                return None
        if kind in _NOT_COPIED:
            return None
        whole = _checked(fields, record.topic)
        return whole, orjson.dumps(whole)
    except (Unusable, orjson.JSONEncodeError) as unusable:
        if record.topic is not Topic.EVENTS:  # Balance reports those.
            structlog.get_logger().warning("message passed over", topic=record.topic.value, cause=str(unusable))
        return None


def _checked(fields: Fields, topic: Topic) -> Fields:
    if fields.get("type") == "outlook.updated":  # They are for the planner alone.
        fields["speeds"] = []
    message = wire.validate(fields)
    if topic not in message.topics:
        raise Unusable(f"{message.type} does not travel on this topic")
    whole = message.model_dump(mode="json", exclude_defaults=message.type == "timetable.changed")
    if topic is Topic.EVENTS:
        with suppress(KeyError, TypeError, ValueError):
            whole["recorded_at"] = datetime.fromisoformat(fields["recorded_at"]).isoformat()
    return whole | {"type": message.type, "sender": message.sender, "sender_seq": message.sender_seq}


async def filled_ends(bus: Bus) -> Position:
    """The ends of those partitions that hold any records."""
    ends, starts = await bus.ends(TOPICS), await bus.starts(TOPICS)
    return Position({place: end for place, end in ends.items() if end > starts.get(place, 0)})


def _order(moment: datetime) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
