from pathlib import Path
from typing import Annotated

import typer

from drawbar.problems import BadInput
from drawbar.runtime.backup import back_up
from drawbar.runtime.settings import read_settings
from drawbar_cli import console
from drawbar_cli.live import reach
from drawbar_cli.live.archive import copies_for

app = console.command()


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The zip file to write.")],
    data_dir: reach.DataDir = None,
    replace: Annotated[bool, typer.Option("--replace", help="Write over FILE if it exists.")] = False,
    as_json: console.AsJson = False,
) -> None:
    """Copy the embedded store's state and topics, and history, to one file. Drawbar may be running or stopped."""
    settings = read_settings(data_dir=data_dir)
    folder = settings.data_dir
    if file.is_dir():
        raise BadInput(f"{file} is a folder. Name a file, such as {file / 'drawbar.zip'}.")
    if file.exists() and not replace:
        raise BadInput(f"{file} exists. Choose another name, or add --replace.")
    back_up(folder, file, copies_for(settings))
    size = file.stat().st_size
    if as_json:
        console.print_json({"file": file, "bytes": size})
    else:
        console.say(f"Backed up {folder} to {file} ({size:,} bytes).")
