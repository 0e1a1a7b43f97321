"""`drawbar serve`, patched from outside so that it can be ended between any two steps of a commit.

A file named `PID.POINT` in the folder TRAPS holds the signal that the worker sends itself when it next reaches that
point with something to publish. WITHOUT=fence or WITHOUT=outbox takes that safeguard out.
"""

import os
import signal
from pathlib import Path

from drawbar.runtime.kafka.bus import KafkaBus
from drawbar.runtime.store import Store
from drawbar.runtime.worker import Worker
from drawbar_cli.main import main

POINTS = ("handled", "committed", "publishing", "published", "cleared")


def spring(point):
    trap = Path(os.environ["TRAPS"], f"{os.getpid()}.{point}")
    if trap.exists():
        number = signal.Signals[trap.read_text()]
        trap.unlink()
        signal.raise_signal(number)


def lay_traps():
    commit, publish = Store.commit, KafkaBus.publish

    async def trapped_commit(store, expected, position, changes, outgoing, *rest, **more):
        if outgoing:
            spring("handled")
        await commit(store, expected, position, changes, outgoing, *rest, **more)
        if outgoing:
            spring("committed")

    async def trapped_publish(bus, records):
        if len(records) > 1 and Path(os.environ["TRAPS"], f"{os.getpid()}.publishing").exists():
            await publish(bus, records[: len(records) // 2])
            spring("publishing")
        await publish(bus, records)

    Store.commit, KafkaBus.publish = trapped_commit, trapped_publish
    Worker.reached = lambda worker, point: point in ("published", "cleared") and spring(point)


def without_fence():
    if_at = Store._if_at

    async def wherever_it_stands(store, position, commands):
        return await if_at(store, await store.position(), commands)

    Store._if_at = wherever_it_stands


def without_outbox():
    Store._posting = lambda store, outgoing: []


if __name__ == "__main__":
    lay_traps()
    if safeguard := os.environ.get("WITHOUT"):
        {"fence": without_fence, "outbox": without_outbox}[safeguard]()
    main()
