"""`drawbar demo`: the example day on the live services and the dashboard."""

import signal
import socket
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from drawbar.messages.balance import AlertRaised, AlertResolved
from drawbar.messages.base import Message
from drawbar.messages.orders import Order, OrderProposed
from drawbar.money import money
from drawbar.opening import timetable_change
from drawbar.problems import BadInput
from drawbar.region import Region
from drawbar.runtime.settings import read_settings
from drawbar_cli import console, trials, wiring
from drawbar_cli.columns import Columns
from drawbar_cli.live import launch
from drawbar_simulator.amendment import amended_paths
from drawbar_simulator.fleets import with_region
from drawbar_simulator.live import LiveRailway
from drawbar_simulator.railway import SimulatedRailway
from drawbar_simulator.trials import Trial

_HOST, _USUAL_PORT = "127.0.0.1", 8080
# Made-up alerts must not reach the people whom this machine's settings would call.
_GATEWAY = {"host": _HOST, "ticks": "off", "webhook_urls": "", "alertmanager_urls": "", "history_url": ""}

app = console.command()


@app.command()
def demo(
    region: Annotated[
        Path | None, typer.Argument(metavar="REGION", help="A region's folder.  [default: the example junction]")
    ] = None,
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="[default: 8080, or any that is free]")] = None,
    speed: Annotated[float, typer.Option(help="Simulated seconds in a real one, up to 3600.")] = 60,
    hours: Annotated[float, typer.Option(help="How much of the railway's time to play.")] = 24,
    seed: trials.Seed = 1,
    policy: trials.PolicyOption = None,
    accept: Annotated[bool, typer.Option("--accept", help="Accept every proposal.")] = False,
    then_exit: Annotated[bool, typer.Option("--exit", help="Stop when the time is played.")] = False,
    column: Columns = None,
) -> None:
    """Play a simulated day on the real services, with the dashboard. The railway obeys the orders you accept.

    Nothing is kept afterwards.
    """
    if not 0 < speed <= 3600:
        raise BadInput(f"--speed is {speed:g}; it should be above 0, and 3600 at most")
    if not 1 / 60 <= hours <= 24 * 31:
        raise BadInput(f"--hours is {hours:g}; a demo lasts from one minute to 31 days")
    folder = trials.read_for_trials(region or _example(), hours / 24, column, wiring.HANDLED)
    folder = with_region(folder, policy=policy or folder.region.policy)
    trial = trials.trial(folder, folder.region.policy, seed, hours / 24)
    railway = SimulatedRailway(trial.traffic(), folder.fleet) if region else _amended_railway(trial)

    async def play(stack: launch.Stack) -> None:
        console.say(f"Dashboard: {stack.url}")
        console.say(f"{folder.region.name or folder.region.id}, simulated at {speed:g} times real speed. Ctrl-C stops.")
        console.say("Every proposal is accepted.\n" if accept else "Accept an order there, and the railway obeys it.\n")

        def show(message: Message) -> None:
            if line := _line(message, folder.region):
                console.say(line)

        # A roster may take a minute to solve, and the railway has no need to wait for it.
        deciding = replace(stack, names=("balance", "dispatch"))
        await LiveRailway(railway, stack.bus, deciding.settle, show, speed=speed, accept=accept).play()
        totals = railway.totals()
        console.say(
            f"\nPlayed {hours:g} hours. Waiting: {totals.waiting_train_hours:,.1f} train-hours. "
            f"Light running: {totals.light_km:,.0f} km. Orders obeyed: {totals.orders}. "
            f"Cost: {money(totals.cost, folder.region.currency)}."
        )
        if then_exit:
            signal.raise_signal(signal.SIGTERM)
        else:
            console.say(f"The dashboard stays at {stack.url} until Ctrl-C.")

    with TemporaryDirectory(prefix="drawbar-demo-") as data_dir:
        launch.run_all(
            read_settings(data_dir=data_dir),
            [folder],
            opened_at=folder.region.local(railway.now),
            gateway=_GATEWAY | {"port": _port() if port is None else port},
            beside=play,
            durable=False,
        )


def _amended_railway(trial: Trial) -> SimulatedRailway:
    """Three hours in, the timetable changes: the energy and roster pages then have something to compare."""
    folder, traffic = trial.folder, trial.traffic()
    announced = traffic.start + 3 * 3600
    amended = amended_paths(traffic, announced)
    paths = list({path.key: path for path in (*folder.paths, *amended)}.values())
    railway = SimulatedRailway(replace(trial, folder=replace(folder, paths=paths)).traffic(), folder.fleet)
    if amended:
        for part in timetable_change(folder.region.id, folder.region.local(announced), amended, replace=False):
            railway.announce(part)
    return railway


def _example() -> Path:
    """In a wheel the examples are a package of their own. In a checkout they are beside `services`."""
    spec = find_spec("drawbar_examples")
    installed = map(Path, spec.submodule_search_locations or []) if spec else []
    for examples in (Path(__file__).parents[3] / "examples", *installed):
        if (examples / "junction" / "region.yaml").is_file():
            return examples / "junction"
    raise BadInput("This installation has no example. Name a region's folder: drawbar demo REGION")


def _port() -> int:
    try:
        with socket.create_server((_HOST, _USUAL_PORT)):
            return _USUAL_PORT
    except OSError:
        return 0


def _line(message: Message, region: Region) -> str | None:
    clock = f"{region.local(region.seconds(message.time)):%H:%M}"
    if isinstance(message, AlertRaised):
        return f"{clock}  alert raised     {message.severity}: {message.summary}"
    if isinstance(message, AlertResolved):
        return f"{clock}  alert resolved   {message.station} {message.traction}"
    if isinstance(message, Order):
        until = region.local(region.seconds(message.depart))
        what = {
            "send": f"send {message.count} from {message.origin} to {message.destination}",
            "draw_reserve": f"draw {message.count} from the reserve at {message.origin}",
            "hold": f"hold train {message.train} at {message.origin} until {until:%H:%M}",
            "to_reserve": f"put {message.count} into the reserve at {message.origin}",
        }[message.kind]
        why = f". {message.reason}" if isinstance(message, OrderProposed) else ""
        return f"{clock}  {message.type.replace('.', ' '):<15}  {message.order}: {what}{why}"
    return None
