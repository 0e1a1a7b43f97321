import base64
from datetime import UTC, datetime

import orjson
import pytest

from drawbar.messages import wire
from drawbar.opening import KeptTimetable, timetable_change
from drawbar.problems import Unusable
from drawbar.timetable import Call, Path

NOW = datetime(2027, 1, 11, tzinfo=UTC)
TICK = {"type": "clock.tick", "id": "1", "region": "r", "time": "2027-01-11T06:00"}


def nested(depth):
    return {"a": nested(depth - 1)} if depth else {}


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        (TICK | {"type": "train.arrived", "station": "C"}, "train is missing"),
        (TICK | {"type": "train.left"}, "unknown type 'train.left'"),
        (TICK | {"type": ["clock.tick"]}, "unknown type"),
        (TICK | {"time": 20270111}, "ISO 8601"),
        (TICK | {"time": "2027-01-11"}, "ISO 8601"),
        (TICK | {"time": "9999-12-31T23:59:59-12:00"}, "the year 9999"),
        (TICK | {"region": ""}, "region is missing"),
        (TICK | {"format_version": 2}, "format version 2 is newer"),
        (TICK | {"padding": "x" * wire.MOST_BYTES}, "the limit is 1,000,000"),
        (TICK | {"type": "settings.changed", "service": "yard", "settings": nested(40)}, "nested more than 32"),
        ([TICK], "not a JSON object"),
    ],
)
def test_an_unusable_message_is_refused_with_its_reason(fields, reason):
    with pytest.raises(Unusable, match=reason):
        wire.decode(orjson.dumps(fields))


def test_unknown_fields_are_ignored_and_a_train_number_may_be_a_number():
    message = wire.decode(orjson.dumps(TICK | {"type": "train.cancelled", "train": 3001, "source": {"feed": 1}}))
    assert message.train == "3001"


def test_a_rejection_keeps_bytes_that_are_not_text_and_fits_in_a_message():
    assert base64.b64decode(wire.rejection(b"\xff\x00", "why", NOW).input) == b"\xff\x00"
    assert len(wire.encode(wire.rejection(b'"' * 2 * wire.MOST_BYTES, "why", NOW))) < wire.MOST_BYTES


def test_a_large_timetable_travels_in_parts_and_takes_effect_with_the_last():
    calls = [Call(station=f"Station {n}", arrival_s=60 * n, departure_s=60 * n) for n in range(40)]
    paths = [Path(train=str(number), calls=calls) for number in range(400)]
    parts = timetable_change("r", NOW, paths)
    assert len(parts) > 2
    assert all(len(wire.encode(part)) < wire.MOST_BYTES for part in parts)
    stored = {}
    for part in reversed(parts):
        kept = KeptTimetable(stored)
        assert kept.paths == {}
        change = kept.take(part)
        stored = {key: value for key, value in (stored | kept.changes()).items() if value}
    assert len(change.after) == len(stored) == 400
