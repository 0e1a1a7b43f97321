"""`drawbar learn`: primes a region from an old log."""

from pathlib import Path
from typing import Annotated
from uuid import uuid4

import typer

from drawbar.files.export import replacing
from drawbar.messages import wire
from drawbar.messages.base import Topic
from drawbar.messages.learning import PunctualityLearned
from drawbar.problems import NoSolution
from drawbar.runtime.bus import Bus
from drawbar.runtime.settings import read_settings
from drawbar.runtime.step import Outgoing
from drawbar_balance.forecast.times import TERMS
from drawbar_balance.reports.priming import handed_over
from drawbar_cli import console
from drawbar_cli.arguments import LogArg, RegionArg, writable
from drawbar_cli.columns import Columns, mapping
from drawbar_cli.live import reach
from drawbar_cli.moment import opened, play
from drawbar_cli.wiring import read_region

app = console.command()


@app.command()
def learn(
    region: RegionArg,
    events: LogArg,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.jsonl", help="Write it as an event file, to publish later or to put before a log."),
    ] = None,
    column: Columns = None,
    data_dir: reach.DataDir = None,
    as_json: console.AsJson = False,
) -> None:
    """Learn from an old log how a region's trains start and run, and give that to the running Drawbar.

    It replaces what the region has learned so far. No train or locomotive of the old log is sent.
    """
    writable(out)
    folder = read_region(region, (), mapping(column))
    handler = opened(folder)
    for _ in play(handler, folder, events):
        pass
    assert handler.state
    forecaster, weights = handler.state.forecaster, handler.state.forecaster.weights
    forecaster.sum_up()
    if forecaster.punctuality is None:
        raise NoSolution(
            f"{events}: the log has {console.counted(weights.starts, 'starts')} and "
            f"{console.counted(weights.settled, 'forecasts')} to check, and learning takes {TERMS.history} of each"
        )
    message = PunctualityLearned(
        id=f"learn-{uuid4().hex[:12]}",
        region=folder.region.id,
        time=folder.region.local(handler.state.times.start or 0),
        learned=handed_over(forecaster, handler.publisher.pools.risks.calibration),
    )
    data = wire.encode(message)

    async def send(bus: Bus) -> None:
        await bus.publish([Outgoing(Topic.EVENTS, message.region, data, message.type, message.id)])

    if out:
        with replacing(out) as file:
            file.write(data + b"\n")
    else:
        reach.on_bus("learn", read_settings(data_dir=data_dir), send)
    errors_min = {"start_error_min": weights.start_error_s / 60, "hour_error_min": weights.hour_error_s / 60}
    if as_json:
        counts = {"region": message.region, "starts": weights.starts, "forecasts": weights.settled}
        console.print_json(counts | {name: round(minutes, 1) for name, minutes in errors_min.items()})
        return
    console.say(
        f"Learned from {weights.starts:,} starts and {weights.settled:,} forecasts. A start is "
        "{start_error_min:.0f} min off in the mean, and an hour's running {hour_error_min:.0f} min.".format(
            **errors_min
        )
    )
    console.say(f"Written to {out}." if out else f"Sent to region {message.region}.")
