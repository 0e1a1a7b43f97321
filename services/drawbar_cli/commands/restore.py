from pathlib import Path
from typing import Annotated

import typer

from drawbar.runtime import backup
from drawbar.runtime.settings import read_settings
from drawbar_cli import console
from drawbar_cli.live import reach
from drawbar_cli.live.archive import copies_for

app = console.command()


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `drawbar backup` wrote.")],
    data_dir: reach.DataDir = None,
    replace: Annotated[bool, typer.Option("--replace", help="Put aside the store that the folder holds.")] = False,
    as_json: console.AsJson = False,
) -> None:
    """Put a backup into a data folder on which no Drawbar is running."""
    settings = read_settings(data_dir=data_dir)
    folder, history = settings.data_dir, copies_for(settings)
    aside = backup.restore(file, folder, replace, history)
    if history.remark:
        console.warn(history.remark)
    if as_json:
        console.print_json({"data_dir": folder, "earlier_state": aside})
    else:
        console.say(f"Restored {file} into {folder}." + (f" Its earlier state is in {aside}." if aside else ""))
