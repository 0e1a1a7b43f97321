"""A small service for testing the runtime. It counts arrivals by station; some trains' names make it misbehave.

`python -m tests.support.tally` runs it on the bus that the environment names.
"""

import os
import time
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import orjson

from drawbar.messages.balance import AlertUpdated
from drawbar.messages.base import Topic
from drawbar.messages.events import TrainArrived, TrainCancelled
from drawbar.messages.runtime import JobFinished
from drawbar.problems import Unusable
from drawbar.runtime.step import addressed
from drawbar.service import Handler, Job, Service

NOON = datetime(2027, 1, 11, 12, tzinfo=UTC)


class Tally(Handler):
    def __init__(self, stored):
        self.state = {key: value.decode() for key, value in stored.items()}
        self.changed = set()

    def handle(self, message):
        if isinstance(message, JobFinished):
            if message.job != self.state.get("job"):
                return []
            self._put("job", None)
            return [_alert(message, "solver", 0, message.error or orjson.dumps(message.result).decode())]
        if isinstance(message, TrainCancelled):
            self._put("job", None)
            return []
        if message.train == "unusable":
            raise Unusable("no such train")
        count = int(self.state.get(message.station, 0)) + 1
        self._put(message.station, str(count))
        if message.train == "fault":
            raise ZeroDivisionError("halfway through a change")
        if message.train == "solve":
            self._put("job", message.id)
            self._put("task", message.destination)
        if message.train == "unstorable":
            self._put("not text", count)
        return [_alert(message, message.station, count, "x" * 1_000_000 if message.train == "huge" else "")]

    def changes(self):
        changed, self.changed = self.changed, set()
        return {key: self.state[key].encode() if key in self.state else None for key in changed}

    def job(self):
        if "job" not in self.state:
            return None
        task = self.state["task"]
        return Job(self.state["job"], task.encode(), 120)

    def gauges(self):
        return {"alerts_open": len(self.state)}

    def _put(self, key, value):
        self.changed.add(key)
        self.state[key] = value
        if value is None:
            del self.state[key]


def _alert(cause, station, count, summary):
    fields = {"traction": "DC", "severity": "warning", "trains": [], "raised_at": cause.time}
    return AlertUpdated(time=cause.time, alert=station, station=station, missing=count, summary=summary, **fields)


def solve(payload):
    task, _, file = payload.decode().partition(" ")
    print("solvers chatter on standard output", flush=True)
    first = file and not Path(file).exists()
    if first:
        Path(f"{file}.part").write_text(str(os.getpid()))
        Path(f"{file}.part").rename(file)
    if task == "slow" or (task == "slow-once" and first):
        time.sleep(600)
    if task == "crash" or (task == "crash-once" and first):
        os._exit(1)
    if task == "list":
        return []
    if task == "raise":
        raise ValueError("no such problem")
    return (
        {"pid": os.getpid(), "nice": os.nice(0)} if task == "who" else {"plan": "x" * (10**6 if task == "huge" else 1)}
    )


SERVICE = Service(
    "tally",
    Topic.EVENTS,
    frozenset({"train.arrived", "train.cancelled", "job.finished"}),
    Tally,
    rejects=True,
    solve=solve,
)


def arrival(number, train="2001", station="C", region="north", task=None):
    """The record of an arrival whose id is `number`."""
    event = TrainArrived(id=str(number), region=region, time=NOON, train=train, station=station, destination=task)
    return addressed(event)[0]


def main():
    from drawbar.runtime.process import run_process
    from drawbar.runtime.settings import read_settings
    from tests.support.tally import SERVICE  # Under its importable name, which the solver's process needs.

    settings = read_settings()
    if settings.kafka_bootstrap:
        from drawbar.runtime.kafka.consumer import consume
    else:
        from drawbar.runtime.embedded import consume
    run_process(SERVICE.name, settings, partial(consume, SERVICE, settings))


if __name__ == "__main__":
    main()
