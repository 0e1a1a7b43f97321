"""Makes the stored state that every later Drawbar must open: `python -m tests.install.stored_state NUMBER`.

Run it whenever a service changes what it stores, with the next number, and keep the files of the earlier ones.
"""

import json
import signal
import sys
import tempfile
from pathlib import Path

from tests.support.command import DRAWBAR, drawbar
from tests.support.line import LINE, accept, event, post, shown
from tests.support.processes import Running

STATES = Path(__file__).with_name("states")


def make(file):
    """A light engine has been ordered and has left, one report has been rejected, and a closure is booked."""
    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch, "data")
        with Running([*DRAWBAR, "up", LINE, "--data-dir", data, "--port", 0], Path(scratch, "log")) as running:
            url = running.url
            post(url, event("06:00"), event("06:01", "train.arrived", train="2001", station="nowhere"))
            accept(url, shown(url, "orders")[0]["order"])
            (order,) = shown(url, "orders", lambda orders: orders[0]["train"])
            post(url, event("06:30", "train.departed", train=order["train"], station="A", locomotives=["d1"]))
            closed = {"from": "A", "to": "C", "since": json.loads(event("22:00"))["time"], "by": "Anna"}
            post(url, event("06:31", "section.closed", **closed), event("06:35"))
            shown(url, "alerts", lambda alerts: not alerts)
            assert running.ends(signal.SIGINT) == 0
        drawbar("backup", file, "--data-dir", data, "--replace")


if __name__ == "__main__":
    STATES.mkdir(exist_ok=True)
    make(STATES / f"format-{int(sys.argv[1])}.zip")
