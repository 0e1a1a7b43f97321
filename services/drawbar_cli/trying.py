"""A what-if on a balance that was taken through a log, for `--what-if FILE` and for a notebook."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

from drawbar.files.events import log_name, read_lines
from drawbar.files.source import did_you_mean
from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.messages.events import ClockTick
from drawbar.opening import RegionFolder, identified
from drawbar.problems import BadInput, NoSolution, Problem, Unusable
from drawbar.runtime.memory import MemoryBus
from drawbar.service import Changes, Stored
from drawbar.what_if import WhatIf, what_if
from drawbar_balance.service import SERVICE, BalanceHandler
from drawbar_cli.arguments import moment_named
from drawbar_cli.moment import opened, play
from drawbar_cli.wiring import service

_MOST_PROBLEMS = 20


def try_file(folder: RegionFolder, log: Path | None, at: str, file: Path) -> tuple[datetime, WhatIf]:
    """The moment, and what the file's events would change at it."""
    if str(log) == str(file) == "-":
        raise BadInput("The event log and --what-if cannot both be standard input.")
    region, handler = folder.region, opened(folder)
    handler.trusted_until = moment_named(region, at)
    now = region.local(handler.trusted_until)
    events = read_trials(read_lines(file, region.id), log_name(file), region.id, now)
    for _ in play(handler, folder, log, handler.trusted_until) if log else ():
        pass
    return now, try_events(_kept(handler.changes()), region.id, now, events, log_name(file))


def read_trials(lines: Iterable[tuple[int, bytes]], name: str, region: str, now: datetime) -> list[tuple[int, Message]]:
    """Each event with its line. One with no `time` happens now. A what-if without one of its events would mislead."""
    events, problems = [], []
    for number, line in lines:
        try:
            fields = wire.parse(line)
            event = wire.validate({"time": now, "by": "what-if"} | fields)
            known = [field.alias or own for own, field in type(event).model_fields.items()]
            if unknown := min(fields.keys() - {*known, *vars(event), "by"}, default=""):
                raise Unusable(f"{event.type} has no field {unknown[:80]!r}{did_you_mean(unknown, known)}")
            if event.region != region:
                raise Unusable(f"it is for region {event.region}, not {region}")
            if event.type not in SERVICE.takes:
                raise Unusable(f"{event.type} changes neither the balance nor the orders")
            events.append((number, event))
        except Unusable as reason:
            problems.append(Problem(str(reason), f"{name} line {number}"))
    if problems or not events:
        raise BadInput(problems[:_MOST_PROBLEMS] or Problem("there is no event to try", name))
    return events


def try_events(balance: Stored, region: str, now: datetime, events: list[tuple[int, Message]], name: str) -> WhatIf:
    """`balance` is that service's state, at `now` or before it. Raises NoSolution where an event would be refused."""
    handler = BalanceHandler(balance)
    handler.trusted_until = int(now.timestamp())
    handler.handle(identified(ClockTick(time=now), region))
    services = [SERVICE, service("dispatch")]
    # Dispatch first makes its proposals, so that an event can name one by the id that `drawbar dispatch` gives it.
    stored = {"balance": _kept({**balance, **handler.changes()})}
    bus = MemoryBus(region, services, stored)
    bus.restate("balance")
    stored = {name: _kept({**stored.get(name, {}), **step.changes()}) for name, step in bus.steps.items()}
    answer = what_if(region, services, stored, [event for _, event in events])
    if answer.refused:
        lines = (f"{name} line {events[one.position - 1][0]} would be refused: {one.reason}" for one in answer.refused)
        raise NoSolution("\n".join(lines))
    return answer


def _kept(changes: Changes) -> Stored:
    return {key: value for key, value in changes.items() if value is not None}
