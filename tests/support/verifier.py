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

_STAMPS = ("id", "region", "sender", "sender_seq")


def _content(fields):
    kept = {name: value for name, value in fields.items() if name not in _STAMPS}
    return fields["type"], blake2b(orjson.dumps(kept), digest_size=12).digest()


@dataclass
class Verdict:
    faults: list[str] = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)


class Verifier:
    def __init__(self, services):
        self._services, self._verdict = services, Verdict()
        self._handlers, self._first = {}, {}
        self._expected, self._found = defaultdict(list), defaultdict(list)
        self._events, self._issued, self._answers = set(), defaultdict(lambda: defaultdict(set)), defaultdict(list)
        self._decisions = set()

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
        elif topic == "drawbar.events":
            self._events.add((region, fields["id"]))
        self._verdict.counts[fields["type"]] += 1
        self._follow_orders(topic, region, fields)
        for service in self._services:
            if service.reads == topic and fields["type"] in service.takes:
                self._replay(service, region, fields, data)

    def verdict(self, sent):
        """`sent` is the region and id of each event that the broker confirmed."""
        if lost := sorted(set(sent) - self._events):
            self._fault(f"{len(lost)} events never reached their region's log, such as {lost[0]}")
        for stream in sorted(self._expected.keys() | self._found.keys()):
            expected, found = self._expected[stream], self._found[stream]
            for number, (should, does) in enumerate(zip_longest(expected, found, fillvalue=("nothing",)), 1):
                if should != does:
                    self._fault(
                        f"{' '.join(stream)}: the replay has {len(expected)} messages and the topic {len(found)}; "
                        f"they part at number {number} ({should[0]}, against {does[0]})"
                    )
                    break
        self._judge_orders()
        return self._verdict

    def _replay(self, service, region, fields, data):
        if fields["type"] == "job.finished" and fields["service"] != service.name:
            return
        if (service.name, region) not in self._handlers:
            self._handlers[service.name, region] = service.open({})
        try:
            answers = self._handlers[service.name, region].handle(wire.decode(data))
        except Unusable as reason:
            self._fault(f"{service.name} {region}: the test sent a message that cannot be used: {reason}")
            return
        for answer in answers:
            content = _content(orjson.loads(wire.encode(answer)))
            for topic in answer.topics:
                self._expected[service.name, region, topic.value].append(content)

    def _follow_orders(self, topic, region, fields):
        match fields["type"]:
            case "order.issued":
                self._issued[region, fields["order"]][topic].add(fields["id"])
            case "order.decided":
                self._decisions.add((region, fields["order"], fields["id"]))
            case "decision.answered":
                self._answers[region, fields["order"]].append((fields["decided"], fields["outcome"]))

    def _judge_orders(self):
        """These hold whatever the handlers do."""
        for region, order, decision in sorted(self._decisions):
            if decision not in dict(self._answers[region, order]):
                self._fault(f"the decision {decision} on order {order} was never answered")
        for order in sorted(self._answers.keys() | self._issued.keys()):
            accepted = sum(outcome == "stands" for _, outcome in self._answers[order])
            told, entered = (self._issued[order][topic] for topic in ("drawbar.orders", "drawbar.events"))
            if accepted > 1 or len(told) != accepted or entered != told:
                self._fault(
                    f"order {order[1]} was accepted {accepted} times, issued {len(told)} times, "
                    f"and entered in the event log {len(entered)} times"
                )
            self._verdict.counts["orders issued"] += len(told)

    def _fault(self, text):
        self._verdict.faults.append(text)
