"""A small made-up region, and a running Drawbar that has it."""

from pathlib import Path

import orjson

from tests.support.processes import fetch, until

LINE = Path(__file__).with_name("line_region")


def event(clock, type="clock.tick", **fields):
    """A line of an event log, at a time of day on the line's one day."""
    return orjson.dumps({"type": type, "time": f"2027-01-11T{clock}:00+07:00", **fields}).decode() + "\n"


def post(url, *lines):
    return fetch(f"{url}/api/v1/events?region=line", "".join(lines).encode())[0]


def shown(url, what, wanted=bool):
    """The region's `balance`, `alerts` or `orders`, once they are as wanted."""

    key = "pools" if what == "balance" else what

    def present():
        status, text = fetch(f"{url}/api/v1/regions/line/{what}")
        return status == 200 and wanted(found := orjson.loads(text)[key]) and [found]

    return until(present, what)[0]


def accept(url, order):
    return fetch(f"{url}/api/v1/orders/{order}/decision", b'{"decision": "accepted"}')[0]
