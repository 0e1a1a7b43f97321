"""What the ledger believes of trains, locomotives and the line, and why."""

import datetime as dt
from typing import Annotated, Literal, get_args

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from drawbar.messages.balance import Doubt
from drawbar.messages.outlook import TrainState
from drawbar.region import Category, Region, Status
from drawbar_gateway import recent_reports
from drawbar_gateway.desk_entries import DeskEntry
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.refusals import Refused
from drawbar_gateway.routes.dependencies import REGION, InRegion, OpenRegion, Reader, ThisGateway
from drawbar_gateway.routes.state import State, state_of
from drawbar_gateway.runs import how_known

router = APIRouter(tags=["Ledger"])

_LATE_FROM_MIN = 5
_FILTERS = (*get_args(TrainState), "late")
# A train's number comes round every day, so a report that names no date belongs to the run that it is near.
_NEAR_S = 12 * 3600

HowKnown = Literal["reported", "inferred", "expected", "unknown"]


class Train(BaseModel):
    train: str
    date: dt.date | None
    run: str
    category: Category
    state: TrainState
    delay_min: int | None = Field(description="At its last report, or at its next point if that is more.")
    station: str = Field(description="Where it was last reported, or else its origin.")
    origin: str
    destination: str
    locomotives: list[str] = Field(description="Those that are with it, or set aside for it.")


class Trains(State):
    trains: list[Train]


class Stop(BaseModel):
    station: str
    planned_arrival: dt.datetime | None
    planned_departure: dt.datetime | None
    arrival: dt.datetime | None
    departure: dt.datetime | None
    arrival_is: HowKnown
    departure_is: HowKnown


class TrainInFull(Train, State):
    path: list[Stop]
    legs: list[Fields]
    holds: list[Fields]
    doubts: list[Doubt]
    reports: list[DeskEntry]


class Locomotive(BaseModel):
    locomotive: str = Field(description="It begins with `~` where the ledger has only counted it.")
    series: str | None
    traction: str
    status: Status
    station: str | None = Field(description="None while it is with a train.")
    train: str | None
    run: str | None
    order: str | None = Field(description="The issued order that it is in.")
    ready: dt.datetime | None
    service_due: dt.datetime | None
    seen: dt.datetime | None = Field(description="When a report last named it.")
    guessed: bool = Field(description="It was moved with a train that named no locomotives.")
    absences: list[Fields]


class Locomotives(State):
    locomotives: list[Locomotive]


class LocomotiveInFull(Locomotive, State):
    doubts: list[Doubt]
    reports: list[DeskEntry]


class Feed(State):
    used: int = Field(description="Reports received while the region's clock went through its last hour.")
    rejected: int
    mostly_rejected: bool
    last_used: dt.datetime | None = Field(description="By the region's clock.")
    other_trains: int = Field(description="Of `used`, the movements of other people's trains.")
    last_rejected: list[Fields] = Field(description="The `type`, `time` and `reason` of the last ten, newest first.")
    doubts: list[Doubt]


class Closures(State):
    closures: list[Fields]


@router.get(f"{REGION}/trains/{{train:path}}", response_model=TrainInFull)
async def train(_: Reader, region: InRegion, train: str, gateway: ThisGateway, date: dt.date | None = None) -> Response:
    """One run, with its path and its latest reports. Without `date`, the run nearest the clock."""
    now = region.view.get("clock")
    runs = [run for run in region.view.each("run") if run["train"] == train]
    chosen = [run for run in runs if date is None or run["date"] == date.isoformat()]
    if not chosen:
        known = f" It has runs of {', '.join(str(run['date']) for run in runs)}." if runs else ""
        raise Refused(404, "unknown_train", f"The ledger has no such run of train {train[:200]!r}.{known}")
    run, definition = min(chosen, key=lambda run: _distance_s(run, now)), region.definition

    def is_about_run(report: Fields) -> bool:
        if report["message"].get("date"):
            return bool(report["message"]["date"] == run["date"])
        time = region.view.seconds(report["time"])
        return _distance_s(run, time) <= min(_NEAR_S, *(_distance_s(other, time) for other in runs))

    reports = await recent_reports.read(gateway.journal, region.id, "train", train)
    return state_of(
        gateway,
        region,
        **_train(run),
        path=[_stop(definition, run, place) for place in range(len(run["stations"]))],
        legs=[_with_times(definition, leg, "planned", "depart", "arrive") for leg in run["legs"]],
        holds=[_with_times(definition, hold, "until") for hold in run["holds"]],
        doubts=[doubt for doubt in _doubts(region) if doubt["run"] == run["run"]],
        reports=list(filter(is_about_run, reports)),
    )


@router.get(f"{REGION}/locomotives/{{locomotive:path}}", response_model=LocomotiveInFull)
async def locomotive(_: Reader, region: InRegion, locomotive: str, gateway: ThisGateway) -> Response:
    """One locomotive, with the latest reports that name it."""
    if (unit := region.view.get(f"locomotive/{locomotive}")) is None:
        raise Refused(404, "unknown_locomotive", f"The ledger has no locomotive {locomotive[:200]!r}.")
    reports = await recent_reports.read(gateway.journal, region.id, "locomotive", locomotive)
    doubts = [doubt for doubt in _doubts(region) if doubt["locomotive"] == locomotive]
    return state_of(
        gateway, region, **_locomotive(region, unit, _orders_by_unit(region)), doubts=doubts, reports=reports
    )


@router.get(f"{REGION}/trains", response_model=Trains)
async def trains(
    _: Reader,
    region: InRegion,
    gateway: ThisGateway,
    state: Annotated[
        str, Query(description=f"Comma-separated states. `late` is {_LATE_FROM_MIN} minutes or more.")
    ] = "",
    q: Annotated[str, Query(description="A part of the train's number.")] = "",
) -> Response:
    """The runs of the planning horizon and of the last twelve hours, by planned departure."""
    wanted = set(state.replace(",", " ").split())
    if unknown := sorted(wanted.difference(_FILTERS)):
        raise Refused(400, "unknown_state", f"There is no state {unknown[0][:80]!r}. There are {', '.join(_FILTERS)}.")

    def is_wanted(run: Fields) -> bool:
        late = "late" in wanted and (run["delay_min"] or 0) >= _LATE_FROM_MIN
        return q.casefold() in run["train"].casefold() and (not wanted or run["state"] in wanted or late)

    runs = sorted(filter(is_wanted, region.view.each("run")), key=lambda run: run["planned"][1])
    return state_of(gateway, region, trains=[_train(run) for run in runs])


@router.get(f"{REGION}/locomotives", response_model=Locomotives)
async def locomotives(_: Reader, region: InRegion, gateway: ThisGateway) -> Response:
    orders = _orders_by_unit(region)
    listed = [_locomotive(region, unit, orders) for unit in region.view.each("locomotive")]
    return state_of(gateway, region, locomotives=listed)


@router.get(f"{REGION}/feed", response_model=Feed)
async def feed(_: Reader, region: InRegion, gateway: ThisGateway) -> Response:
    """How much of the feed is used, and where the ledger is unsure."""
    shown = _with_times(region.definition, region.view.feed.shown, "last_used")
    shown["last_rejected"] = [_with_times(region.definition, row, "time") for row in shown["last_rejected"]]
    health = {name: value for name, value in shown.items() if name not in ("time", "heard", "live")}
    return state_of(gateway, region, **health, doubts=_doubts(region))


@router.get(f"{REGION}/closures", response_model=Closures)
async def closures(_: Reader, region: InRegion, gateway: ThisGateway) -> Response:
    """Closed sections and slow orders, in force or to come."""
    listed = [_with_times(region.definition, row, "since", "until") for row in region.view.get("closures") or []]
    return state_of(
        gateway, region, closures=[row | {"from": row["origin"], "to": row["destination"]} for row in listed]
    )


def _doubts(region: OpenRegion) -> list[Fields]:
    return region.view.get("doubts") or []


def _with_times(region: Region, row: Fields, *names: str) -> Fields:
    """The row with these of its fields as times on the region's clock, in place of seconds."""
    return row | {name: region.local(row[name]) if row[name] else None for name in names}


def _distance_s(run: Fields, time: int) -> int:
    return int(max(0, min(run["planned"][1], run["expected"][1]) - time, time - run["expected"][-2]))


def _train(run: Fields) -> Fields:
    row = {name: run[name] for name in ("train", "date", "run", "category", "state", "delay_min", "station")}
    return row | {"origin": run["stations"][0], "destination": run["stations"][-1], "locomotives": run["aboard"]}


def _stop(region: Region, run: Fields, place: int) -> Fields:
    stop = {"station": run["stations"][place]}
    for name, point in ("arrival", 2 * place), ("departure", 2 * place + 1):
        exists = 0 < point < len(run["planned"]) - 1  # A run neither arrives at its origin nor leaves its destination.
        known = how_known(run, point) if exists else "unknown"
        stop[f"planned_{name}"] = region.local(run["planned"][point]) if exists else None
        stop[name], stop[f"{name}_is"] = None if known == "unknown" else region.local(run["expected"][point]), known
    return stop


def _orders_by_unit(region: OpenRegion) -> dict[str, str]:
    issued = (order for order in region.view.each("order") if order["status"] == "issued")
    return {id: order["order"] for order in issued for id in order["locomotives"]}


def _locomotive(region: OpenRegion, unit: Fields, orders: dict[str, str]) -> Fields:
    row = _with_times(region.definition, unit, "ready", "service_due", "seen")
    run = region.view.get(f"run/{unit['run']}") or {}
    row["absences"] = [_with_times(region.definition, absence, "since", "until") for absence in unit["absences"]]
    return {"locomotive": row.pop("id"), "train": run.get("train"), "order": orders.get(unit["id"])} | row
