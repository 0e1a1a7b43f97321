import io
import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.files.events import read_lines, read_messages, write_events
from drawbar.files.source import warnings_kept
from tests.support.saved_files import refused

EVENTS = [
    {"type": "train.departed", "time": "2027-01-11T06:10:00+07:00", "train": "2002", "station": "Тайга"},
    {"type": "clock.tick", "time": "2027-01-11T06:20:00+07:00", "id": "own", "region": "other"},
]
LINES = [json.dumps(event, ensure_ascii=False) for event in EVENTS]
CLEAN = "\n".join(LINES)


class Trickle(io.BytesIO):
    def __init__(self, data, most):
        super().__init__(data)
        self.most = most

    def read1(self, _):
        return self.read(self.most)


def messages(data):
    return list(read_messages(io.BytesIO(data), "r"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        "\r\n\r\n".join(LINES) + "\r\n",
        "\r".join(LINES),
        json.dumps(EVENTS),
        json.dumps(EVENTS, indent=2, sort_keys=True),
        "\n".join(json.dumps(event, indent=1) for event in EVENTS),
    ],
)
def test_a_log_however_it_is_saved(text, encoding):
    assert messages(text.encode(encoding)) == messages(CLEAN.encode())


def test_only_what_is_left_out_is_filled_in():
    first, second, again = messages(f"{CLEAN}\n{LINES[0]}".encode())
    assert (first.region, second.region, second.id) == ("r", "other", "own")
    assert first.id == again.id != messages(LINES[0].replace("06:10", "06:11").encode())[0].id


@given(st.integers(1, 9), st.sampled_from(["utf-8-sig", "utf-16"]))
def test_lines_keep_their_numbers_however_the_bytes_come(most, encoding):
    lines = list(read_lines(Trickle(f"\r\n{LINES[1]}\r\n\r\nbroken\r\n[1]".encode(encoding), most)))
    assert lines == [(2, LINES[1].encode()), (4, b"broken"), (5, b"[1]")]


def test_a_broken_line_is_passed_on_untouched_or_skipped_with_a_warning():
    data = b'{"type": \xff\n' + LINES[0].encode()
    assert next(read_lines(io.BytesIO(data), "r")) == (1, b'{"type": \xff')
    with warnings_kept() as warnings:
        assert [message.train for message in messages(data)] == ["2002"]
    assert "line 1: skipped: not JSON" in str(warnings[0])


def test_a_broken_object_in_an_array_does_not_cost_the_rest():
    text = f'[\n{LINES[1]},\n{{"type": oops}},\n{LINES[1]}\n]'
    assert list(read_lines(io.BytesIO(text.encode()))) == [
        (2, LINES[1].encode()),
        (3, b'{"type": oops},'),
        (4, LINES[1].encode()),
    ]


@pytest.mark.timeout(60)
def test_a_pipe_is_answered_as_it_goes():
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb") as stream, os.fdopen(writing, "wb", buffering=0) as pipe:
        lines = read_lines(stream)
        for number in (1, 2):
            pipe.write(LINES[1].encode() + b"\n")
            assert next(lines) == (number, LINES[1].encode())


def test_a_written_log_reads_back_and_a_missing_one_is_named(tmp_path):
    assert "e.jsonl: No such file" in refused(read_lines, tmp_path / "e.jsonl")
    write_events(tmp_path / "e.jsonl", messages(CLEAN.encode()))
    assert list(read_messages(tmp_path / "e.jsonl")) == messages(CLEAN.encode())
