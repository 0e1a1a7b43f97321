"""One judge for each kind of answer. Each raises Wrong, and shares no code with the product."""

import calendar
import csv
import itertools
import json
import math
from collections import Counter
from datetime import datetime, timedelta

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


def compare_pools(published, expect):
    found = {(p["station"], p["traction"]): p for p in published}
    for pool in expect:
        key = pool["station"], pool["traction"]
        require(key in found, f"no pool {key}")
        compare(found[key], pool, f"{key}: ")


def pools(folder, expect, done):
    compare_pools(json.loads(done.stdout)["pools"], expect)


def ending(folder, expect, done):
    """A replay: each pool as last published, their sum, where the clock stands, and counts of messages."""
    sent = map(json.loads, done.stdout.splitlines())
    published = [pool for m in sent if m["type"] == "balance.updated" for pool in m["pools"]]
    compare_pools(published, expect.get("pools", []))
    if "fleet" in expect:
        standing = sum({(p["station"], p["traction"]): p["on_hand"] + p["reserve"] for p in published}.values())
        require(standing == expect["fleet"], f"{standing} locomotives stand in the pools, not {expect['fleet']}")
    if "window_near" in expect:
        off = datetime.fromisoformat(published[-1]["window_start"]) - datetime.fromisoformat(expect["window_near"])
        require(abs(off) <= timedelta(minutes=20), f"the last window starts at {published[-1]['window_start']}")
    messages(folder, expect.get("messages", []), done)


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


def plan(folder, expect, done):
    """A plan's rules, for trains of one leg. `expect` has what the region says, and the best figures known."""
    legs, at = json.loads(done.stdout)["legs"], lambda text: datetime.fromisoformat(text).replace(tzinfo=None)

    def minutes(a, b):
        return (b - a).total_seconds() / 60

    def listed(text):
        return set((text or "").split())

    trains = {(r["train"], r["departure"][:10]): r for r in table(folder / "timetable.csv")}
    fleet = {r["locomotive"]: r for r in table(folder / "locomotives.csv")}
    drivers = {r["driver"]: r for r in table(folder / "drivers.csv")}
    road = {frozenset((r["from"], r["to"])): float(r["minutes"]) for r in table(folder / "travel.csv")}
    absent = table(folder / "absences.csv") if (folder / "absences.csv").exists() else []
    sections = {frozenset(s[:2]): s[2:] for s in expect["sections"]}
    work, covered, light_km = {}, Counter(), 0

    for leg in legs:
        name, series = f"{leg['train']} of {leg['date']}", [fleet[unit]["series"] for unit in leg["locomotives"]]
        if leg["light"]:
            way = [sections.get(frozenset(pair)) for pair in zip(leg["route"], leg["route"][1:], strict=False)]
            require(
                all(way) and [leg["route"][0], leg["route"][-1]] == [leg["from"], leg["to"]],
                f"{name} has no such route",
            )
            require(
                minutes(at(leg["depart"]), at(leg["arrive"])) >= sum(m for _, m, _ in way) - 1, f"{name} runs too fast"
            )
            require(
                all(expect["traction"][s] in ("diesel", x) for s in series for _, _, x in way),
                f"{name} is under the wrong wires",
            )
            light_km += len(series) * sum(km for km, _, _ in way)
            needs, route = set(series), ""
        else:
            train = trains[leg["train"], leg["date"]]
            covered[leg["train"], leg["date"]] += 1
            require(
                [leg["from"], leg["to"], at(leg["depart"]), at(leg["arrive"])]
                == [train["origin"], train["destination"], at(train["departure"]), at(train["arrival"])],
                f"{name} is not as timetabled",
            )
            require(len(series) == int(train["locomotives"]), f"{name} has {len(series)} locomotives")
            require(
                all(s == train["series"] or train["series"] in expect["stands_in_for"].get(s, []) for s in series),
                f"{name} has the wrong series",
            )
            needs, route = set(series) or {train["series"]}, train["route"]
        driver = drivers[leg["driver"]]
        require(needs <= (listed(driver["series"]) or needs), f"{leg['driver']} has no licence for {name}")
        require(
            not route or route in (listed(driver["routes"]) or {route}),
            f"{leg['driver']} does not know the route of {name}",
        )
        span = at(leg["depart"]), at(leg["arrive"]), leg["from"], leg["to"]
        require(
            not any(a["driver"] == leg["driver"] and at(a["from"]) < span[1] and span[0] < at(a["to"]) for a in absent),
            f"{leg['driver']} is absent",
        )
        for who in [("driver", leg["driver"]), *(("locomotive", unit) for unit in leg["locomotives"])]:
            work.setdefault(who, []).append(span)
    require(max(covered.values(), default=1) == 1, "a train is worked twice")
    left = {(u["train"], u["date"]) for u in json.loads(done.stdout)["uncovered"]}
    require(left == trains.keys() - covered.keys(), "`uncovered` is not the trains that are left")

    first, travel = datetime.fromisoformat(expect["from"]), 0
    for (kind, who), spans in work.items():
        spans.sort()
        if kind == "locomotive":
            require(fleet[who]["station"] in ("", spans[0][2]), f"{who} does not start where it stands")
            require(
                all(a[3] == b[2] and minutes(a[1], b[0]) >= 30 for a, b in itertools.pairwise(spans)),
                f"{who} cannot make its next train",
            )
            continue
        began, rests = spans[0][0], [(datetime.min, spans[0][0], 0), (spans[-1][1], datetime.max, 0)]
        for a, b in itertools.pairwise(spans):
            way = 0 if a[3] == b[2] else road.get(frozenset((a[3], b[2])), math.inf)
            require(minutes(a[1], b[0]) >= way, f"{who} cannot reach {b[2]} by {b[0]}")
            began = b[0] if minutes(a[1], b[0]) - way >= 660 else began
            require(minutes(began, b[1]) <= 720, f"{who}'s shift from {began} is over 12 hours")
            rests.append((a[1], b[0], way))
            travel += way
        for week in range(expect["days"] // 7):
            start, end = first + timedelta(7 * week), first + timedelta(7 * week + 7)
            require(
                any(min(minutes(max(a, start), min(b, end)), minutes(a, b) - way) >= 2100 for a, b, way in rests),
                f"{who} has no 35 hours off from {start}",
            )
        sundays = [day for d in range(expect["days"]) if (day := first + timedelta(d)).weekday() == 6]
        worked = [any(a < day + timedelta(1) and b > day for a, b, _, _ in spans) for day in sundays]
        require(not any(all(worked[i : i + 4]) for i in range(len(worked) - 3)), f"{who} works four Sundays running")

    got = {
        "uncovered": len(left),
        "light_km": round(light_km),
        "locomotives": sum(k == "locomotive" for k, _ in work),
        "travel_min": round(travel),
    }
    for aim, figure in got.items():
        require(figure <= expect[aim], f"{aim} is {figure}; {expect[aim]} is possible. All: {got}")
        if figure < expect[aim]:
            break
    require(
        all(train not in {t for t, _ in left} for train in expect.get("must_run", [])),
        "a train of higher priority is left out",
    )
