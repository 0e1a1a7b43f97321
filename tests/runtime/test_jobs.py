import asyncio
import os

import orjson
import pytest

from drawbar.runtime.health import Health
from drawbar.runtime.jobs import Jobs
from drawbar.runtime.step import RegionStep
from drawbar.service import Job
from tests.support.processes import gone, until
from tests.support.tally import SERVICE


class Desk:
    def __init__(self):
        self.answers, self.step = asyncio.Queue(), RegionStep(SERVICE, "north", {})
        self.jobs = Jobs(SERVICE, self.answers.put, Health("tally"))

    def name(self, task, time_limit_s=120):
        self.jobs.follow(self.step, task and Job(task, task.encode(), time_limit_s))

    async def answer(self):
        (record,) = await asyncio.wait_for(self.answers.get(), 120)
        return orjson.loads(record.data)

    async def solved(self, task, time_limit_s=120):
        self.name(None)
        self.name(task, time_limit_s)
        return await self.answer()


@pytest.fixture
async def desk():
    desk = Desk()
    yield desk
    await desk.jobs.close()


async def test_a_solver_has_lower_priority_and_stays_warm_through_errors(desk):
    who = (await desk.solved("who"))["result"]
    assert who["pid"] != os.getpid()
    assert who["nice"] == min(os.nice(0) + 10, 19)
    assert (await desk.solved("raise"))["error"] == "the solver failed: ValueError: no such problem"
    assert "the limit is 1,000,000" in (await desk.solved("huge"))["error"]
    assert "cannot be sent" in (await desk.solved("list"))["error"]
    assert (await desk.solved("who"))["result"] == who
    await desk.jobs.close()
    assert gone(who["pid"])


async def test_a_job_past_its_time_limit_is_answered_with_an_error(desk):
    assert (await desk.solved("slow", 0.2))["error"] == "the solver gave no answer in 0.2 s"
    assert (await desk.solved("quick"))["result"] == {"plan": "x"}


async def test_a_crashed_solver_is_started_again_but_not_for_ever(desk, tmp_path):
    assert (await desk.solved(f"crash-once {tmp_path}/begun"))["result"] == {"plan": "x"}
    assert "ended 3 times" in (await desk.solved("crash"))["error"]


@pytest.mark.parametrize("successor", [None, "quick"])
async def test_a_job_no_longer_named_is_ended_and_never_answered(desk, tmp_path, successor):
    begun = tmp_path / "begun"
    desk.name(f"slow {begun}")
    await asyncio.to_thread(until, begun.exists)
    desk.name(successor)
    await asyncio.to_thread(until, lambda: gone(int(begun.read_text())))
    if successor:
        assert (await desk.answer())["job"] == successor
    assert desk.answers.empty()


async def test_a_job_named_again_is_solved_once(desk):
    await desk.solved("quick")
    desk.name("quick")
    desk.jobs.follow(RegionStep(SERVICE, "south", {}), Job("other", b"quick", 120))
    assert (await desk.answer())["job"] == "other"
