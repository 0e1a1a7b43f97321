"""What the gateway works out from a run's outlook. Desks and routes both take it from here."""

from drawbar_gateway.keyed_state import Fields

ENDED = ("arrived", "cancelled")
# A train that stands in one of these states cannot leave before now, whatever was forecast.
_STANDING = ("overdue", "waiting", "held")


def summarized(run: Fields, before: Fields | None, now: int) -> Fields:
    """The run with its `date`, its last reported `station`, its `delay_min` and the locomotives `aboard`."""
    if "state" not in run:  # Drawbar 0.1 told no states. A run that has not left has passed one point.
        state = (
            "arrived" if run["passed"] >= len(run["planned"]) - 1 else "running" if run["passed"] > 1 else "scheduled"
        )
        run = run | {"state": state, "reported": [], "inferred": False, "holds": [], "blocked_at": None}
    # Balance sends a run that has ended without its legs.
    aboard = run["legs"][0]["aboard"] if run["legs"] else before and run["state"] == "arrived" and before.get("aboard")
    return run | {
        "date": run["run"].rpartition("@")[2] if "@" in run["run"] else None,
        "station": run["stations"][max(0, run["passed"] - 1) // 2],
        "delay_min": _delay_min(run, now),
        "aboard": aboard or [],
    }


def _delay_min(run: Fields, now: int) -> int | None:
    """How late it was at its last report, or will be at its next point if that is more."""
    if run["state"] == "cancelled":
        return None
    planned, expected, passed = run["planned"], run["expected"], run["passed"]
    arrival = len(planned) - 2
    last, next = min(passed - 1, arrival), max(passed, 1)
    delays = [expected[last] - planned[last]] if last >= 1 else []
    if next <= arrival:
        unknown = run["blocked_at"] is not None and run["blocked_at"] <= next
        soonest = now if unknown else max(expected[next], now if run["state"] in _STANDING else 0)
        delays.append(max(0, soonest - planned[next]) if unknown else soonest - planned[next])
    return round(max(delays, default=0) / 60)


def ended_at(run: Fields) -> int:
    """The time from which a run that balance has dropped grows old."""
    if run["state"] == "cancelled":
        return int(run["planned"][-1])
    return int(max(run["expected"][: run["passed"]], default=0))


def how_known(run: Fields, point: int) -> str:
    """Whether a time of the run's path is `reported`, `inferred`, `expected` or `unknown`."""
    if point < run["passed"]:
        return "reported" if point in run["reported"] else "inferred"
    blocked = run["blocked_at"] is not None and run["blocked_at"] <= point
    return "unknown" if blocked or run.get("gone") else "expected"
