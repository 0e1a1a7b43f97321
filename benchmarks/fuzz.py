"""Spoils sound files at random, and fails on a traceback or a hang in any parser of the project's own.

Run `python -m benchmarks.fuzz [SECONDS] [SEED]`. The seconds are the processor's, shared among the parsers.
A refusal is a right answer. Each input that fails is saved in the temporary folder.
"""

import datetime as dt
import io
import logging
import random
import re
import signal
import sys
import tempfile
import time
import traceback
import zipfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import orjson

from drawbar.files import workbook
from drawbar.files.events import read_lines
from drawbar.files.source import Upload, decode
from drawbar.files.timetable import read_timetable
from drawbar.files.yaml import read_yaml
from drawbar.messages import wire
from drawbar.own_feed.tables import ReportTable
from drawbar.own_feed.translator import Translator
from drawbar.problems import BadInput, Unusable
from drawbar.region import Region
from drawbar_feeds.digitraffic.trains import records_in, runs_in
from drawbar_feeds.gtfs.feed import feeds_in
from drawbar_feeds.gtfs.schedule import RAIL, read_schedules
from drawbar_feeds.movements import Movements
from tests.files.test_gtfs_faults import feed
from tests.files.test_own_feed import FEED, LEFT, SAID, TABLES
from tests.files.test_workbooks import FAILED
from tests.support import timetable_forms as forms
from tests.support.saved_files import REGION, finnish_train, zipped

_HANG_S = 5
_PIECES = [
    *"""0 00:00 24:00 99:99 -1 1e308 9999999999999999999 0.5 1900-01-01 31.12.1899 2027-03-28T03:30 2027-10-31T03:30
    9999-12-31 2199-12-31T23:59 1971-01-01 +1 +29 Mon-Fri кроме odd 1111100 #REF! null [] {} true arr dep Station days
    day km , ; " ' - : / * & < > ² ٣""".split(),  # noqa: SIM905
    *("", " ", "\n", "\t", "\x00", "9" * 400),
]


def spoilt(data: bytes, draw: random.Random) -> bytes:
    """A few changes, most of them to whole values and lines, so that the input gets past the first checks."""
    for _ in range(draw.choice([1, 1, 1, 2, 4])):
        parts = re.split(draw.choice([rb"(\n)", rb'([,;\t\n"<>])', rb'([,;\t\n"<>])', rb"(\W)"]), data)
        at, other = (2 * draw.randrange(len(parts) // 2 + 1) for _ in range(2))
        match draw.randrange(8):
            case 0:
                del parts[at : at + 2]
            case 1:
                parts[at], parts[other] = parts[other], parts[at]
            case 2:
                parts[at:at] = parts[other : other + 2] * draw.choice([1, 1, 30])
            case 3:
                parts[at] += draw.choice([draw.randbytes(1), draw.choice(_PIECES).encode()])
            case _:
                parts[at] = draw.choice(_PIECES).encode()
        data = b"".join(parts)
    return data


def spoilt_member(members: dict[str, bytes], draw: random.Random) -> bytes:
    name = draw.choice(list(members))
    whole = zipped(members | {name: spoilt(members[name], draw)})
    return spoilt(whole, draw) if draw.random() < 0.1 else whole


def timetable(draw: random.Random) -> bytes:
    layout = draw.choice(forms.LAYOUTS)
    way = draw.choice(list(forms.TIMES)), draw.choice(list(forms.DAYS)), draw.choice(forms.FILES[:2])
    return spoilt(forms.written(forms.random_paths(draw, layout), layout, *way).data, draw)


def sheet(draw: random.Random) -> bytes:
    with zipfile.ZipFile(io.BytesIO(draw.choice(_WORKBOOKS))) as archive:
        return spoilt_member({name: archive.read(name) for name in archive.namelist() if "docProps" not in name}, draw)


def gtfs(draw: random.Random) -> bytes:
    periods = "trip_id,start_time,end_time,headway_secs | f,6:00:00,9:00:00,3600 | f,7:00:00,8:00:00,1800"
    trips = {"t,k": "A 6:00 B 7:00", "u,k": "B 7:05 C 8:00 A 25:00", "f,": "C 1:00 A 2:00", "z,": "zone a zone b"}
    return spoilt_member({n: t.encode() for n, t in feed(trips, more="block_id", frequencies=periods).items()}, draw)


def read_gtfs(data: bytes) -> None:
    with tempfile.NamedTemporaryFile(suffix=".zip") as file:
        Path(file.name).write_bytes(data)
        read_schedules(feeds_in(Path(file.name)), [dt.date(2027, 3, 27), dt.date(2027, 3, 28)], RAIL)


def read_movements(data: bytes) -> None:
    translator = Translator(None)
    found = Movements(translator)
    found.read(ReportTable(Upload("t.csv", data), translator), lambda _: None)
    found.check()
    found.paths(lambda _: None)
    list(found.lines(True, lambda _: None))


def read_log(data: bytes) -> None:
    for _, line in read_lines(io.BytesIO(data), "r", Translator(MAPPED)):
        with suppress(Unusable):
            wire.decode(line)


MAPPED = read_yaml(Upload("region.yaml", (REGION + FEED).encode()), Region)
_FINNISH = orjson.dumps([finnish_train(2, dt.datetime(2027, 1, 11, tzinfo=dt.UTC), "ABCD", reported=3)])
_WORKBOOKS = [FAILED[name][0]().data for name in ("xlsx error", "ods error", "xlsb error")]
_LOG = b"\n".join(map(orjson.dumps, [LEFT, SAID]))

PARSERS: dict[str, tuple[Callable[[random.Random], bytes], Callable[[bytes], object]]] = {
    "timetables": (timetable, lambda data: read_timetable(Upload("t.csv", data))),
    # In the product this runs in a child process, whose start would take most of the time.
    "workbooks": (sheet, workbook._sheets),
    "code pages": (lambda draw: draw.randbytes(draw.randrange(200)), lambda data: decode(Upload("t", data))),
    "region.yaml": (lambda draw: spoilt((REGION + FEED).encode(), draw), lambda d: read_yaml(Upload("r", d), Region)),
    "event logs and own reports": (lambda draw: spoilt(_LOG, draw), read_log),
    "tables of movements": (lambda draw: spoilt(draw.choice(list(TABLES.values())).encode(), draw), read_movements),
    "GTFS": (gtfs, read_gtfs),
    "Digitraffic": (
        lambda draw: spoilt(_FINNISH, draw),
        lambda d: list(runs_in(records_in(Upload("t", d)), ["all"], "t")),
    ),
}


class Hang(BaseException):
    pass


def _hang(*_: object) -> None:
    raise Hang


def main(seconds: float, seed: int) -> int:
    logging.disable(logging.WARNING)
    signal.signal(signal.SIGVTALRM, _hang)
    places: set[tuple[str, int | None]] = set()
    print("| parser | inputs | refused | tracebacks and hangs |\n|---|---|---|---|")
    for name, (make, read) in PARSERS.items():
        draw, counts, ends = (
            random.Random(f"{seed} {name}"),
            Counter[str](),
            time.process_time() + seconds / len(PARSERS),
        )
        while time.process_time() < ends:
            data = make(draw)
            counts["inputs"] += 1
            signal.setitimer(signal.ITIMER_VIRTUAL, _HANG_S)
            try:
                counts["refused"] += isinstance(read(data), str) and name == "workbooks"
            except BadInput:
                counts["refused"] += 1
            except (Exception, Hang) as error:
                counts["failed"] += 1
                last = traceback.extract_tb(error.__traceback__)[-1]
                if (last.filename, last.lineno) not in places:
                    places.add((last.filename, last.lineno))
                    (saved := Path(tempfile.gettempdir()) / f"drawbar-fuzz-{len(places)}").write_bytes(data)
                    print(saved, "".join(traceback.format_exception(error, limit=-3))[-900:], file=sys.stderr)
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        print(f"| {name} | {counts['inputs']:,} | {counts['refused']:,} | {counts['failed']} |", flush=True)
    return bool(places)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 240, int(sys.argv[2]) if sys.argv[2:] else 1))
