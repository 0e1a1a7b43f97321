from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from drawbar.files.folder import find_region_file
from drawbar.files.table import find_table
from drawbar.problems import BadInput
from drawbar.runtime.settings import read_settings
from drawbar_cli import columns, console, wiring
from drawbar_cli.live import launch, reach
from drawbar_gateway.settings import GatewaySettings

app = console.command()


@app.command()
def up(
    regions: Annotated[
        list[Path] | None, typer.Argument(metavar="REGION", help="Regions' folders.", show_default=False)
    ] = None,
    data_dir: reach.DataDir = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The gateway's port; 0 picks a free one. [default: 8080]")
    ] = None,
    host: Annotated[
        str | None, typer.Option(help="Where the gateway listens. Beyond this machine it needs DRAWBAR_TOKENS.")
    ] = None,
    column: columns.Columns = None,
) -> None:
    """Start the store, every service and the dashboard, and keep them running until Ctrl-C.

    The data folder keeps all state. Of a region that it already has, only what has changed in the files is sent.
    """
    settings = read_settings(data_dir=data_dir)
    if settings.kafka_bootstrap or settings.redis_url:
        console.warn("`up` runs its own store and bus. DRAWBAR_KAFKA_BOOTSTRAP and DRAWBAR_REDIS_URL are for `serve`.")
    gateway = {name: value for name, value in {"port": port, "host": host}.items() if value is not None}
    GatewaySettings.load(**gateway)
    for named in regions or ():
        _refuse_other_folders(named)
    folders = [wiring.read_region(region, columns=columns.mapping(column)) for region in dict.fromkeys(regions or ())]
    for region, count in Counter(folder.region.id for folder in folders).items():
        if count > 1:
            raise BadInput(f"{count} of these folders have the region id {region!r}. Give each its own in region.yaml.")

    async def announce(stack: launch.Stack) -> None:
        console.say(f"Drawbar is up at {stack.url}")
        console.warn(f"Its state is in {settings.data_dir}. Ctrl-C stops it.")

    launch.run_all(settings, folders, gateway=gateway, beside=announce)


def _refuse_other_folders(folder: Path) -> None:
    """A folder of tables with no region cannot be started, but another command may be meant."""
    if not folder.is_dir() or find_region_file(folder):
        return
    lacks = f"{folder} has no region.yaml, so there is nothing to start."
    if trips := find_table(folder, "trips"):
        raise BadInput(f"{lacks} It is for `drawbar roster {trips} --month YYYY-MM`.")
    if timetable := find_table(folder, "timetable"):
        raise BadInput(
            f"{lacks} `drawbar energy {timetable}` scores its timetable, "
            f"and `drawbar init {timetable} --out FOLDER` drafts a region from it."
        )
