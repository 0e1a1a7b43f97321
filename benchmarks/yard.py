"""Speed of the yard's comparison, and the work that the live service does for each event."""

import resource
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import orjson

from benchmarks.report import figure, heading
from drawbar.files.events import read_messages
from drawbar.files.folder import read_region_file
from drawbar.messages.events import RegionDefined
from drawbar_yard.service import SERVICE

JUNCTION = Path(__file__).parents[1] / "examples" / "junction"


def comparison() -> None:
    heading("Yard: 20 destinations, 100 trains and 144 paths a day; 11 shares, 20 runs of 30 days")
    flags = "--destinations 20 --trains 100 --paths 144 --shares 11 --runs 20 --days 30 --json"
    start = time.perf_counter()
    words = [sys.executable, "-m", "drawbar_cli", "yard", "compare", *flags.split()]
    answer = orjson.loads(subprocess.run(words, capture_output=True, check=True).stdout)
    seconds, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    assert len(answer["shares"]) == 11
    figure("the whole command, by the clock", f"{seconds:.1f} s", "30 s", seconds <= 30)
    figure("processor time", f"{used.ru_utime + used.ru_stime:.1f} s")
    most_mb = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    figure("peak memory", f"{most_mb:.0f} MB", "500 MB", most_mb <= 500)


def service() -> None:
    heading("Yard: the service, on a day of the example junction")
    region = read_region_file(JUNCTION)
    reports = [each for each in read_messages(JUNCTION / "events.jsonl", region.id) if each.type in SERVICE.takes]
    handler = SERVICE.open({})
    handler.handle(RegionDefined(time=datetime(2027, 1, 1, tzinfo=UTC), definition=region))
    start = time.process_time()
    updates = sum(len(handler.handle(report)) for report in reports)
    seconds = time.process_time() - start
    figure(f"processor time for {len(reports):,} events and {updates} updates", f"{seconds:.2f} s")


if __name__ == "__main__":
    comparison()
    service()
