"""Brings the state that format 1 stored up to the present format."""

from typing import Any

import orjson

from drawbar.service import Stored
from drawbar.stored import under

# Format 1 stored a run as a row, in these orders.
_RUN = (
    "run train category mass_t locomotives order legs stations planned expected passed silent ends begins heard "
    "estimate estimated_at look_at dropped could_leave_since kept_at kept_forecasts"
)
_LEG = "origin destination takes gives series planned depart arrive aboard depart_spread_s arrive_spread_s"
_KEPT_FORECAST = "point carried forecast ahead_s terms"
_KEYS = {"marks": "times", "habits": "weights", "news": "unsent", "over": "finished", "told": "published"}
_FIELDS = {
    "unit": {"conjured": "provisional"},
    "weights": {"hauls": "legs"},
    "unsent": {"arrived": "ended"},
    "published": {"line": "fit"},
    "alert": {"trouble": "shortage"},
}


def migrate(version: int, stored: Stored) -> Stored:
    """An entry that already has the present form stays as it is."""
    state = dict(stored)
    for key, data in stored.items():
        kind, slash, name = key.partition("/")
        kind = _KEYS.get(kind, kind)
        if kind in ("run", "speed", "times", "finished", *_FIELDS):
            del state[key]
            state[kind + slash + name] = orjson.dumps(_entry(kind, orjson.loads(data)))
        elif kind == "order" and data.isdigit():
            state[key] = orjson.dumps({"at": int(data)})
        elif kind in ("clock", "set_aside", "listed"):
            del state[key]  # Reports that were set aside have been rejected, and a list has long been used.
    if "marks" in stored:
        state["reporting"] = orjson.dumps(orjson.loads(stored["marks"])["reporting"])
        runs, units = ([key for key, _ in under(prefix, stored)] for prefix in ("run/", "unit/"))
        state["facts"] = orjson.dumps({"fleet_listed": any(not id.startswith("~") for id in units)})
        # Readers of format 1 were told less of each run and locomotive, so all are told again.
        state["unsent"] = orjson.dumps(orjson.loads(state.get("unsent", b"{}")) | {"runs": runs, "units": units})
    if "clock" in stored:
        clock = {name: value for name, value in orjson.loads(stored["clock"]).items() if not name.startswith("leap")}
        state["past/now"] = orjson.dumps({"clock": clock})
    return state


def _entry(kind: str, old: Any) -> Any:
    if kind == "run" and isinstance(old, list):
        run = _named(_RUN, old)
        kept = [_named(_KEPT_FORECAST, row) for row in run["kept_forecasts"]]
        return run | {"legs": [_named(_LEG, row) for row in run["legs"]], "kept_forecasts": kept}
    if kind == "speed" and isinstance(old, list):
        return _named("stretch times ratios taken_s", [old[2], *zip(*old[3], strict=True)])
    new = {_FIELDS.get(kind, {}).get(name, name): value for name, value in old.items() if name != "reporting"}
    return new | {"runs": list(new["runs"]), "units": list(new["units"])} if kind == "unsent" else new


def _named(names: str, row: list[Any]) -> dict[str, Any]:
    return dict(zip(names.split(), row, strict=True))
