"""Judges a run by its topics alone. It shares the handlers with the services, and no code of their delivery.

Each service's input is put through a fresh handler, undisturbed, and what that says must be what the topics hold:
the same messages in the same order for each region, repeats aside.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from hashlib import blake2b
from itertools import zip_longest

import orjson

from drawbar.messages import wire
from drawbar.problems import Unusable
from drawbar_gateway.answers import answered_ids
from drawbar_gateway.history.rows import KEPT
from drawbar_gateway.kinds import PUBLIC

_STAMPS = ("id", "region", "sender", "sender_seq")


def _content(fields):
    kept = {name: value for name, value in fields.items() if name not in _STAMPS}
    return fields["type"], blake2b(orjson.dumps(kept), digest_size=12).digest()


def _is_pushed(kind):
    return kind in PUBLIC and kind.startswith(("alert.", "order."))


@dataclass
class Verdict:
    faults: list[str] = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    rejections: Counter = field(default_factory=Counter)


class Verifier:
    def __init__(self, services):
        self._services, self._verdict = services, Verdict()
        self._handlers, self._first = {}, {}
        self._expected, self._found = defaultdict(list), defaultdict(list)
        self._events, self._issued, self._answers = set(), defaultdict(lambda: defaultdict(set)), defaultdict(list)
        self._decisions, self._commands, self._answered, self._issued_by = set(), set(), set(), {}
        self._numbers, self._to_push, self._to_keep = defaultdict(dict), defaultdict(list), set()

    def read(self, topic, key, data):
        """Each record of each topic; a region's in their order."""
        if not key:
            return  # It must come again under its region, which the list of what was sent will show.
        fields, region = orjson.loads(data), key.decode()
        if sender := fields.get("sender"):
            name, whole = (topic, region, fields["id"]), blake2b(data, digest_size=12).digest()
            if name in self._first:
                self._verdict.counts["repeats"] += 1
                if self._first[name] != whole:
                    self._fault(f"{topic} {region}: two different messages have the id {fields['id']}")
                return
            self._first[name] = whole
            self._found[sender, region, topic].append(_content(fields))
            if self._numbers[sender, region].setdefault(fields["sender_seq"], fields["id"]) != fields["id"]:
                self._fault(f"{sender} {region}: two messages have the number {fields['sender_seq']}")
            self._answered.update((region, id) for id in answered_ids(fields))
            if topic in ("drawbar.alerts", "drawbar.orders") and _is_pushed(fields["type"]):
                self._to_push[region, topic].append(fields["id"])
        elif topic == "drawbar.events":
            self._events.add((region, fields["id"]))
        self._verdict.counts[fields["type"]] += 1
        if fields["type"] in KEPT:
            self._to_keep.add((region, fields["id"]))
        if fields["type"] == "input.rejected":
            self._verdict.rejections[fields["reason"]] += 1
        self._follow_orders(topic, region, fields)
        for service in self._services:
            if service.reads == topic and fields["type"] in service.takes:
                self._replay(service, region, fields, data)

    def verdict(self, sent):
        """`sent` is the region and id of each event that the broker confirmed."""
        if lost := sorted(set(sent) - self._events):
            self._fault(f"{len(lost)} events never reached their region's log, such as {lost[0]}")
        for stream in sorted(self._expected.keys() | self._found.keys()) if self._services else ():
            expected, found = self._expected[stream], self._found[stream]
            for number, (should, does) in enumerate(zip_longest(expected, found, fillvalue=("nothing",)), 1):
                if should != does:
                    self._fault(
                        f"{' '.join(stream)}: the replay has {len(expected)} messages and the topic {len(found)}; "
                        f"they part at number {number} ({should[0]}, against {does[0]})"
                    )
                    break
        for (sender, region), numbers in sorted(self._numbers.items()):
            if missing := set(range(1, max(numbers))) - numbers.keys():
                self._fault(f"{sender} {region}: {len(missing)} of its messages are missing, from {min(missing)} on")
        self._judge_orders()
        return self._verdict

    def not_passed_on(self, pushed, history):
        """The faults in what the receiver of webhooks has taken, and in history's rows. Both are regions and ids."""
        faults, first = [], {name: place for place, name in enumerate(dict.fromkeys(pushed))}
        for (region, topic), ids in sorted(self._to_push.items()):
            places = [first[region, id] for id in ids if (region, id) in first]
            if len(places) < len(ids):
                faults.append(f"{topic} {region}: {len(ids) - len(places)} webhooks were never delivered")
            elif places != sorted(places):
                faults.append(f"{topic} {region}: webhooks were delivered out of order")
        rows = Counter(history)
        if wrong := sorted(name for name in self._to_keep if rows[name] != 1):
            faults.append(
                f"history has {len(wrong)} messages not just once, such as {wrong[0]}, {rows[wrong[0]]} times"
            )
        return faults

    def _replay(self, service, region, fields, data):
        if fields["type"] == "job.finished" and fields["service"] != service.name:
            return
        if (service.name, region) not in self._handlers:
            self._handlers[service.name, region] = service.open({})
        handler, message = self._handlers[service.name, region], wire.decode(data)
        try:
            answers = handler.handle(message)
        except Unusable as reason:
            rejected = wire.rejection(data, str(reason), message.time, service.reads)
            rejected.clock = handler.now()
            answers = [rejected, *handler.rejected()]
        for answer in answers:
            content = _content(orjson.loads(wire.encode(answer)))
            for topic in answer.topics:
                self._expected[service.name, region, topic.value].append(content)

    def _follow_orders(self, topic, region, fields):
        match fields["type"]:
            case "order.issued":
                self._issued[region, fields["order"]][topic].add(fields["id"])
                self._issued_by[region, fields["order"]] = fields.get("command")
            case "order.requested" | "order.cancelled":
                self._commands.add((region, fields["id"]))
            case "order.decided":
                self._decisions.add((region, fields["order"], fields["id"]))
            case "decision.answered":
                self._answers[region, fields["order"]].append((fields["decided"], fields["outcome"]))

    def _judge_orders(self):
        """These hold whatever the handlers do."""
        for region, order, decision in sorted(self._decisions):
            if decision not in dict(self._answers[region, order]):
                self._fault(f"the decision {decision} on order {order} was never answered")
        for _, command in sorted(self._commands - self._answered):
            self._fault(f"the command {command} was never answered")
        for order in sorted(self._answers.keys() | self._issued.keys()):
            # A decision that was sent again is answered again.
            accepted = len({id for id, outcome in self._answers[order] if outcome == "stands"})
            accepted += (order[0], self._issued_by.get(order)) in self._commands
            told, entered = (self._issued[order][topic] for topic in ("drawbar.orders", "drawbar.events"))
            if accepted > 1 or len(told) != accepted or entered != told:
                self._fault(
                    f"order {order[1]} was accepted {accepted} times, issued {len(told)} times, "
                    f"and entered in the event log {len(entered)} times"
                )
            self._verdict.counts["orders issued"] += len(told)

    def _fault(self, text):
        self._verdict.faults.append(text)
