"""The store's append-only file ends too soon."""

import os
import shutil

import pytest
from redis import Redis

from drawbar.messages.base import Topic
from drawbar.runtime.bus import open_bus
from drawbar.runtime.cut_off import mend
from drawbar.runtime.settings import Settings
from drawbar.runtime.valkey import StoreFailed
from tests.support.tally import arrival


@pytest.fixture
async def file(valkey):
    """Of a stopped store that has taken events 1 and 2, and then 3 to 5 in one write. And its size in between."""
    (path,) = valkey.folder.glob("appendonlydir/*.incr.aof")
    async with open_bus(Settings(redis_url=valkey.url)) as bus:
        await bus.publish([arrival(1), arrival(2)])
        size = path.stat().st_size
        await bus.publish([arrival(3), arrival(4), arrival(5)])
    valkey.stop()
    return path, size


@pytest.mark.parametrize("zeros", [0, 4096])
def test_what_is_dropped_is_named_and_kept(valkey, file, caplog, zeros):
    path, size = file
    cut = path.read_bytes()[:-40] + bytes(zeros)
    path.write_bytes(cut)
    valkey.start()
    (said,) = caplog.messages
    assert f"last {len(cut) - size:,} bytes" in said and "messages (3 for drawbar.events)" in said
    assert said.endswith("that came after 2 of 2027-01-11T12:00:00Z.")
    assert [kept.read_bytes() for kept in valkey.folder.glob("cut-off-*")] == [cut[size:]]
    with Redis.from_url(valkey.url) as redis:
        assert redis.xlen(Topic.EVENTS.value) == 2


def test_a_cut_at_any_byte_goes_back_to_the_last_whole_write(valkey, file, tmp_path):
    path, size = file
    copy = shutil.copytree(path.parent, tmp_path / "copy" / path.parent.name) / path.name
    whole = path.read_bytes()
    for length in range(size + 1, len(whole)):
        copy.write_bytes(whole[:length])
        assert mend(tmp_path / "copy") and copy.stat().st_size == size, length
    copy.write_bytes(whole)
    assert mend(tmp_path / "copy") is None


def test_damage_before_the_end_is_not_cut_away(valkey, file):
    path, size = file
    length = path.stat().st_size
    with path.open("r+b") as stream:
        os.pwrite(stream.fileno(), b"\0\0", size)
    with pytest.raises(StoreFailed):
        valkey.start()
    assert path.stat().st_size == length
