"""A made-up region for the gateway's tests, and messages as the services would send them."""

from datetime import datetime
from itertools import count

from drawbar.messages.balance import AlertRaised
from drawbar.messages.orders import OrderProposed
from drawbar.messages.outlook import NetworkUpdated
from drawbar.opening import RegionFolder
from drawbar.region import Locomotive, Region
from drawbar.timetable import Call, Path

TOKENS = "Desk1:dispatcher:desk1-0123456789abcdef,Wall:viewer:wall-0123456789abcdef,Line:feed:line-0123456789abcdef"
DESK1, WALL, LINE = ({"authorization": f"Bearer {name}-0123456789abcdef"} for name in ("desk1", "wall", "line"))
_numbers = count(1)


def at(clock):
    return datetime.fromisoformat(f"2027-01-11T{clock}+07:00")


def region(id="r", names=("Donskaya", "Centralnaya"), **changes):
    stations = [{"id": "D", "name": names[0], "donor": True}, {"id": "C", "name": names[1]}]
    section = {"from": "D", "to": "C", "km": 80, "speed_kmh": 40, "traction": "DC"}
    fields = {"id": id, "timezone": "Asia/Krasnoyarsk", "policy": "rule", "stations": stations, "sections": [section]}
    return Region.model_validate(fields | {"series": [{"id": "VL10", "traction": "DC"}]} | changes)


def folder(train="3002", locomotive="d1", **changes):
    """The train leaves C at 08:35 with c1. If that fails at 06:00, the one at D can just get there."""
    calls = [Call(station=station, arrival_s=s, departure_s=s) for station, s in (("C", 30_900), ("D", 38_100))]
    fleet = [
        Locomotive(locomotive=name, series="VL10", station=place) for name, place in ((locomotive, "D"), ("c1", "C"))
    ]
    return RegionFolder(region(**changes), [Path(train=train, calls=calls)], fleet)


def event(kind, clock="06:00", **fields):
    return {"type": kind, "id": f"e{next(_numbers)}", "region": "r", "time": at(clock).isoformat()} | fields


def failure(clock="06:00"):
    return event("locomotive.status", clock, locomotive="c1", status="out")


def sent(model, sender, **fields):
    number = next(_numbers)
    stamp = {"id": f"m{number}", "region": "r", "time": at("06:00"), "sender": sender, "sender_seq": number}
    return model(**stamp | fields)


def network(id="r", **changes):
    return sent(NetworkUpdated, "balance", region=id, definition=region(id, **changes))


def alert(id="A-1", model=AlertRaised, **changes):
    fields = {"station": "C", "traction": "DC", "severity": "critical", "missing": 1, "trains": ["3002"]}
    return sent(model, "balance", alert=id, raised_at=at("06:00"), summary="C lacks one.", **fields | changes)


def order(id="r-1", model=OrderProposed, **changes):
    fields = {"kind": "send", "origin": "D", "destination": "C", "count": 1, "traction": "DC"}
    times = {"depart": at("06:05"), "arrive": at("08:05"), "decide_by": at("06:20")}
    return sent(model, "dispatch", order=id, **fields | times | changes)
