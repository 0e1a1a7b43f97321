import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.runtime.kafka.snapshots import Gathering, in_parts
from drawbar.runtime.step import NewerState
from drawbar.runtime.store import Snapshot


def latest(parts, name="balance/1"):
    gathering = Gathering(name)
    gathering.add((key, value) for key, value, _ in parts)
    return gathering.latest()


def large(position):
    return Snapshot(position, {"north": {"ledger": random.Random(position).randbytes(2_000_000)}})


@given(st.dictionaries(st.text(), st.dictionaries(st.text(), st.binary())), st.text())
def test_any_state_comes_back_as_it_went(regions, note):
    snapshot = Snapshot(7, regions, note)
    assert latest(in_parts("balance/1", 1, snapshot)) == (snapshot, 1)


def test_a_snapshot_cut_short_leaves_the_last_whole_one_even_after_compaction():
    written = [*in_parts("balance/1", 0, large(10)), *in_parts("balance/1", 1, large(20))]
    written += in_parts("balance/1", 0, large(30))[:2]
    compacted = {part[0]: part for part in written}.values()
    assert latest(written) == latest(compacted) == (large(20), 1)


def test_an_old_snapshot_from_a_worker_that_woke_late_does_not_replace_a_newer_one():
    new, old = in_parts("balance/1", 0, large(20)), in_parts("balance/1", 0, large(10))
    assert latest([part for pair in zip(new, old, strict=True) for part in pair]).snapshot == large(20)


def test_another_partitions_snapshot_is_not_taken():
    assert latest(in_parts("balance/11", 0, Snapshot(5, {}))) is None


def test_a_snapshot_of_a_later_format_is_refused():
    with pytest.raises(NewerState, match="upgrade Drawbar"):
        latest([(b"balance/1/0/0", b'{"format_version":2}\n', [])])
