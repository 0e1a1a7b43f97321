"""A stormy railway with a careless dispatcher, who answers late, twice or never."""

from collections import Counter, deque
from functools import cache
from random import Random

import pytest

from drawbar.messages import events, wire
from drawbar.runtime.step import RegionStep
from drawbar_dispatch.service import SERVICE
from tests.dispatch.desk import Desk, of
from tests.support.small_railway import engine, railway, stormy_folder, train

pytestmark = pytest.mark.parametrize(("policy", "seed"), [(p, s) for p in ("rule", "optimal") for s in range(4)])


@cache
def stormy_day(policy, seed):
    folder, random = stormy_folder(seed), Random(seed)
    # Most of the traffic goes one way, so that locomotives must come back light.
    folder.paths += [train(f"9{n}", random.choice(["AB", "ABC", "BCD"]), 20 + 40 * n) for n in range(14)]
    folder.fleet += [engine(f"d{n}", random.choice("CD"), random.choice(["weak", "strong"])) for n in range(8)]
    desk = Desk(policy, folder.paths, folder.fleet, folder.region)
    line = railway(folder.region, folder.paths, folder.fleet, seed=seed)
    undecided = []
    while not line.finished:
        unsent = deque(line.step())
        desk.solving = random.random() < 0.7
        if undecided and random.random() < 0.5:
            order = undecided[-1] if random.random() < 0.3 else undecided.pop(random.randrange(len(undecided)))
            decision = random.choice(["accepted"] * 3 + ["rejected"])
            unsent.append(events.OrderDecided(time=order.time, order=order.order, decision=decision, by="Desk1"))
        for message in unsent:
            said = desk.send(message)
            undecided += of("order.proposed", said)
            for order in of("order.issued", said):
                line.obey(order)
    assert desk.all("order.issued")
    return desk


def test_no_locomotive_is_promised_twice(policy, seed):
    promised = {}
    for message in stormy_day(policy, seed).said:
        if message.type == "order.amended":
            promised[message.order] = set(message.locomotives)
        elif message.type == "order.proposed":
            assert len(set(message.locomotives)) == len(message.locomotives)
            assert not any(set(message.locomotives) & other for other in promised.values()), message
            promised[message.order] = set(message.locomotives)
        elif message.type in ("order.withdrawn", "order.rejected", "order.completed"):
            del promised[message.order]


def test_each_order_has_one_life_and_the_first_decision_stands(policy, seed):
    desk = stormy_day(policy, seed)
    lives = {}
    for message in desk.said:
        if message.type.startswith("order.") and message.type != "order.amended":
            lives.setdefault(message.order, []).append(message.type.removeprefix("order."))
    ends = ["", " withdrawn", " rejected", " issued", " issued completed", " issued withdrawn"]
    assert {" ".join(life) for life in lives.values()} <= {f"proposed{end}" for end in ends}
    answers = Counter()
    for answer in desk.all("decision.answered"):
        answers[answer.order] += 1
        assert answer.outcome != "stands" or answers[answer.order] == 1
        assert (answer.outcome == "withdrawn") == (lives[answer.order][1] == "withdrawn")
    assert not desk.all("input.rejected")


def test_the_output_is_the_same_after_a_restart_at_any_point(policy, seed):
    desk = stormy_day(policy, seed)
    stored, said, jobs = {}, [], []
    unbroken = RegionStep(SERVICE, desk.line.id, {})
    for record in desk.log:
        step = RegionStep(SERVICE, desk.line.id, dict(sorted(stored.items(), reverse=True)))
        assert step.handler.job() == unbroken.handler.job()
        said += step.take(record)
        unbroken.take(record)
        stored = {key: value for key, value in (stored | step.changes()).items() if value is not None}
        jobs.append(step.handler.job())
    assert list(map(wire.encode, said)) == list(map(wire.encode, desk.said))
    assert any(jobs) == (policy == "optimal")
