"""One judge for each kind of answer. Each raises Wrong, and shares no code with the product."""

import calendar
import csv
import json
import math
from collections import Counter
from datetime import datetime

DAY = 1440


class Wrong(Exception):
    pass


def require(holds, why):
    if not holds:
        raise Wrong(why)


def same(key, got, wanted):
    if key.startswith("window_"):
        return datetime.fromisoformat(got) == datetime.fromisoformat(wanted)
    if isinstance(wanted, list):
        return sorted(got) == sorted(wanted)
    if isinstance(wanted, float):
        return math.isclose(got, wanted, rel_tol=1e-3, abs_tol=0.01)
    return got == wanted


def compare(got, expect, where=""):
    for key, wanted in expect.items():
        require(same(key, got[key], wanted), f"{where}{key} is {got[key]!r}, not {wanted!r}")


def fields(folder, expect, done):
    compare(json.loads(done.stdout), expect)


def refusal(folder, expect, done):
    said = (done.stderr + done.stdout).lower()
    for word in expect:
        require(word.lower() in said, f"the message does not name {word!r}: {said.strip()[-200:]}")


def pools(folder, expect, done):
    found = {(p["station"], p["traction"]): p for p in json.loads(done.stdout)["pools"]}
    for pool in expect:
        key = pool["station"], pool["traction"]
        require(key in found, f"no pool {key}")
        compare(found[key], pool, f"{key}: ")


def orders(folder, expect, done):
    moved = Counter()
    for order in json.loads(done.stdout)["orders"]:
        moved[order["kind"], f"{order['from']}>{order['to']}"] += order["count"]
    for kind, wanted in expect.items():
        got = {route: count for (k, route), count in moved.items() if k == kind}
        require(got == wanted, f"{kind}: {got}, not {wanted}")


def messages(folder, expect, done):
    sent = {m["id"]: m for m in map(json.loads, done.stdout.splitlines())}.values()
    for rule in expect:
        count = sum(all(m.get(k) == v for k, v in rule["with"].items()) for m in sent)
        require(count == rule["count"], f"{count} messages with {rule['with']}, not {rule['count']}")


def clock(text):
    hours, minutes = text.split(":")
    return int(hours) * 60 + int(minutes)


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def roster(folder, expect, done):
    answer = json.loads(done.stdout)
    cycle, trips = answer["cycle"], {row["trip"]: row for row in table(folder / "trips.csv")}
    require(sorted(step["trip"] for step in cycle) == sorted(trips), "not every trip exactly once")
    start = now = clock(trips[cycle[0]["trip"]]["report"])
    deviation, worked, nights = 0, 0, set()
    for step in cycle:
        trip, rest = trips[step["trip"]], step["rest_min"]
        out, away, back, sigma = (int(trip[f"{k}_min"]) for k in ("out", "turnaround", "back", "sigma"))
        require(now % DAY == clock(trip["report"]), f"the rest before {step['trip']} does not end at its report time")
        for begin, length in ((now, out), (now + out + away, back)):
            end = begin + length + 2 * sigma
            nights |= {d for d in range(begin // DAY, end // DAY + 1) if begin < d * DAY + 300 and end > d * DAY}
        norm = max(round(2.6 * (out + back) - away), 960)
        least = max(math.ceil(0.75 * norm), 960)
        if step["day_off"]:
            norm, least = max(norm + DAY, 2520), max(least + DAY, 2520 + 2 * sigma)
        require(rest >= max(least, 960 + 2 * sigma), f"the rest after {step['trip']} is too short")
        deviation += abs(rest - norm)
        worked += out + back
        now += out + away + back + rest
    crews, spare = divmod(now - start, DAY)
    require(spare == 0, "the cycle does not close")
    nights = {d % crews for d in nights}
    require(not any({(d + 1) % crews, (d + 2) % crews} <= nights for d in nights), "three nights running")

    year, month = map(int, expect["month"].split("-"))
    weekdays = [calendar.weekday(year, month, d + 1) for d in range(calendar.monthrange(year, month)[1])]
    estimate = math.ceil(len(weekdays) * worked / (480 * sum(d < 5 for d in weekdays)))
    due = estimate * weekdays.count(6) // len(weekdays) + 1
    off = [i for i, step in enumerate(cycle) if step["day_off"]]
    require(len(off) == due, f"{len(off)} days off, not {due}")
    gaps = {b - a for a, b in zip(off, [*off[1:], off[0] + len(cycle)], strict=True)}
    require(gaps <= {len(cycle) // due, len(cycle) // due + 1}, f"days off come after {sorted(gaps)} trips")
    compare(answer, {"crews": crews, "deviation_min": deviation})
    require(deviation <= expect["deviation_min"], f"deviation {deviation}; {expect['deviation_min']} is possible")
    require(answer["lower_bound_min"] <= deviation, "the lower bound is above the solution")


def intervals(folder, expect, done):
    spans = [(clock(i["start"]), i["minutes"]) for i in json.loads(done.stdout)["intervals"]]
    require(all(0 < length <= 60 for _, length in spans), "an interval is empty or over 60 minutes")
    times = sorted(datetime.fromisoformat(row["time"]) for row in table(folder / "departures.csv"))
    midnight = times[0].replace(hour=0, minute=0, second=0)
    minutes = [(t - midnight).total_seconds() // 60 for t in times]
    days = int(minutes[-1] // DAY) + 1
    inside = {
        (i, d): [n for n, m in enumerate(minutes) if 0 <= m - d * DAY - start < length]
        for i, (start, length) in enumerate(spans)
        for d in range(days)
    }
    owner = {}  # departure -> (interval, day)

    def take(place, seen):
        """Find a departure for this interval and day, moving other claims aside."""
        for n in inside[place]:
            if n not in seen:
                seen.add(n)
                if n not in owner or take(owner[n], seen) or another_day(owner[n][0], seen):
                    owner[n] = place
                    return True
        return False

    def another_day(interval, seen):
        if ("interval", interval) in seen:
            return False
        seen.add(("interval", interval))
        served = {d for i, d in owner.values() if i == interval}
        return any(take((interval, d), seen) for d in range(days) if d not in served)

    for i, (start, _) in enumerate(spans):
        for _ in range(math.ceil(0.85 * days - 1e-9)):
            require(another_day(i, set()), f"the interval at minute {start} has its own departure on under 85% of days")
    require(len(spans) >= expect["count"], f"{len(spans)} intervals; the published method finds {expect['count']}")
