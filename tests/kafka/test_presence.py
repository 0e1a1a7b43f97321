"""Who is missed, and who is not. Redis is real here, and the consumer group is a dict."""

import asyncio

import pytest
from structlog.testing import capture_logs

from drawbar.runtime.kafka.presence import WorkerPresence
from drawbar.runtime.settings import Settings
from drawbar.runtime.store import open_redis
from tests.support.processes import until


class Group:
    def __init__(self, redis):
        self.redis, self.names, self.expelled, self.attending = redis, ["an outside tool"], [], {}

    async def members(self):
        return {f"{name}-member": name for name in self.names}

    async def expel(self, member):
        self.expelled.append(name := member.removesuffix("-member"))
        self.names = [other for other in self.names if other != name]

    def roll(self):
        return WorkerPresence(self.redis, "drawbar.counter", self.members, self.expel)

    def attend(self, roll):
        self.attending[roll.name] = asyncio.create_task(roll.keep())

    async def join(self):
        self.attend(roll := self.roll())
        await self.listed(roll.name)
        self.names.append(roll.name)
        return roll

    async def listed(self, name):
        while not await self.redis.pubsub_channels(f"*{name}"):
            await asyncio.sleep(0.02)

    async def calls(self, count):
        """Returns when the roll has been called so many more times."""

        async def so_far():
            return (await self.redis.info("commandstats")).get("cmdstat_pubsub|channels", {"calls": 0})["calls"]

        enough = await so_far() + count
        while await so_far() < enough:
            await asyncio.sleep(0.05)


@pytest.fixture
async def group(valkey):
    async with open_redis(Settings(redis_url=valkey.url)) as redis:
        yield (group := Group(redis))
        for task in group.attending.values():
            task.cancel()
        await asyncio.gather(*group.attending.values(), return_exceptions=True)


async def test_only_the_worker_that_has_gone_is_expelled(group):
    _, victim = await group.join(), await group.join()
    await group.calls(8)
    group.attending[victim.name].cancel()
    await asyncio.to_thread(until, lambda: group.expelled)
    await group.calls(3)
    assert group.expelled == [victim.name]


async def test_a_worker_that_is_slow_to_find_redis_again_is_not_expelled(group):
    quick, slow = await group.join(), await group.join()
    await group.calls(8)
    await group.redis.client_kill_filter(_type="pubsub")
    group.attending[slow.name].cancel()
    await group.listed(quick.name)
    await group.calls(3)
    assert group.expelled == []


async def test_a_redis_that_forbids_subscriptions_is_reported_and_nobody_is_expelled(group):
    await group.redis.execute_command("ACL", "SETUSER", "default", "resetchannels")
    group.names.append(group.roll().name)
    with capture_logs() as logs:
        group.attend(roll := group.roll())
        await asyncio.to_thread(until, lambda: logs)
    assert "refuses Pub/Sub" in logs[0]["event"]
    assert (group.expelled, group.attending[roll.name].done()) == ([], False)
