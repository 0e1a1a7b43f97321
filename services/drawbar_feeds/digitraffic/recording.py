"""Saved answers of the Digitraffic API, as a timetable and an event log."""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from drawbar.files.source import load, refusal
from drawbar.messages.base import Message
from drawbar.problems import BadInput
from drawbar_feeds.digitraffic.trains import Run, records_in, runs_in

_IN_SIGHT_S = 8 * 3600


@dataclass(slots=True)
class Recording:
    runs: list[Run]
    events: list[Message]
    start: dt.datetime | None


def read_recording(files: Iterable[Path], categories: Collection[str]) -> Recording:
    """Where files overlap, each train's highest version stands. An estimate dates from its file's last report."""
    runs: dict[str, Run] = {}
    estimates: dict[tuple[str, int], Message] = {}
    seen = Counter[str]()
    for file in files:
        records = records_in(load(file))
        if records and not any("timeTableRows" in record for record in records):
            raise refusal("there are no trains here; expected an answer of /trains or /live-trains", str(file))
        seen.update(str(record.get("trainCategory")) for record in records)
        own = list(runs_in(records, categories, str(file)))
        taken = max((report.time for run in own for report in run.reports), key=dt.datetime.timestamp, default=None)
        for run in own:
            if run.version >= runs.setdefault(run.path.key, run).version:
                runs[run.path.key] = run
            if taken and (expected := run.expectation(taken)):
                estimates.setdefault((run.path.key, run.version), expected)
    if not runs:
        there = ", ".join(f"{count:,} {category}" for category, count in seen.most_common(20)) or "no trains"
        raise BadInput(f"no usable train is in the category {' or '.join(categories)} (--category); there are {there}")
    newest = {run.whole: run.version for run in sorted(runs.values(), key=lambda run: run.version)}
    runs = {key: run for key, run in runs.items() if run.version == newest[run.whole]}
    ordered = sorted(runs.values(), key=lambda run: (run.path.date, run.path.calls[0].departure_s, run.path.train))
    events: list[Message] = [report for run in ordered for report in run.reports]
    events += (estimates[key] for key in sorted(estimates) if key[0] in runs)
    start = min((event.time for event in events), key=dt.datetime.timestamp, default=None)
    ordered = [run for run in ordered if not _is_cancelled_in_sight(run, start)]
    if not ordered:
        raise BadInput("every train here is cancelled")
    # The feed does not say when a train was cancelled, so it is known from the start, unless the train has run.
    for run in ordered:
        if run.cancelled and start:
            events.append(run.cancellation(run.reports[-1].time if run.reports else start))
    return Recording(ordered, sorted(events, key=lambda event: event.time.timestamp()), start)


def _is_cancelled_in_sight(run: Run, start: dt.datetime | None) -> bool:
    """A cancelled train that is soon due is left out, or it would raise an alert before its cancellation came."""
    if not run.cancelled or run.reports:
        return False
    return start is None or run.times()[0] < start.timestamp() + _IN_SIGHT_S
