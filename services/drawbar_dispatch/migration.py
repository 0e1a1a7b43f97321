"""Dispatch's stored state of earlier versions."""

import orjson

from drawbar.service import Stored


def migrate(version: int, stored: Stored) -> Stored:
    """Version 1 kept an order's donors beside its move, and had no stages `departed` and `lapsed`."""
    runs = [orjson.loads(value) for key, value in stored.items() if key.startswith("outlook/run/")]
    left, state = {run["order"] for run in runs if run["passed"] > 1}, dict(stored)
    for key in [key for key in stored if key.startswith("order/")]:
        record = orjson.loads(stored[key])
        record["move"].setdefault("donors", record.pop("donors", []))
        if record["stage"] == "counted" and record["id"] in left:
            record["stage"] = "departed"
        elif record["why"] == "lapsed":
            record["stage"] = "lapsed"
        state[key] = orjson.dumps(record)
    if steps := orjson.loads(stored.get("desk", b"{}")).get("progress"):
        state["inbox"] = orjson.dumps({"progress": {"steps": steps}})
    return state
