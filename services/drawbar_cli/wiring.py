"""Which services there are."""

import importlib
from collections.abc import Mapping
from pathlib import Path

from drawbar.files.folder import read_folder
from drawbar.files.table import own_headings
from drawbar.opening import RegionFolder
from drawbar.service import Service

HANDLED = ("balance", "dispatch", "roster", "energy", "yard", "plan")
"""The services that are a handler on the runtime. The gateway and the simulator are clients of the bus."""


def service(name: str) -> Service:
    found: Service = importlib.import_module(f"drawbar_{name}.service").SERVICE
    return found


def read_region(
    folder: Path, names: tuple[str, ...] = HANDLED, columns: Mapping[str, str] | None = None
) -> RegionFolder:
    """A region's folder, with the files that the named services read from it."""
    opened = read_folder(folder, columns)
    with own_headings(opened.region.columns):
        for name in names:
            read_settings = service(name).read_settings
            if read_settings and (settings := read_settings(folder, opened.region)):
                opened.settings[name] = settings
    return opened
