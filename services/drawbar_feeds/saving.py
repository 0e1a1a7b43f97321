"""A drafted region as files."""

import filecmp
import shutil
import tempfile
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from drawbar.files.events import write_events
from drawbar.files.export import replacing
from drawbar.files.fleet import write_fleet
from drawbar.files.folder import write_region
from drawbar.files.table import find_table
from drawbar.files.timetable import write_timetable
from drawbar.messages.base import Message
from drawbar.problems import BadInput
from drawbar_feeds.drafting import Draft


def save(
    draft: Draft,
    out: Path,
    source: str,
    *,
    force: bool,
    events: Sequence[Message] = (),
    own_columns: Mapping[str, str] | None = None,
    log: Iterable[bytes] | None = None,
) -> list[Path]:
    """Writes a draft's files. With `own_columns` the folder's tables are the user's own, and stay as they are.

    `log` has the lines of an event log that is too long to hold as `events`.
    """
    folder, in_place = draft.folder, own_columns is not None
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        new = Path(scratch)
        lines = [line for text in (source, "Assumed:", *draft.assumed) for line in textwrap.wrap(text, 110)]
        write_region(new / "region.yaml", folder.region, "\n".join(lines), own_columns)
        if not in_place:
            write_timetable(new / "timetable.csv", folder.paths, folder.region.zone)
        if not (in_place and find_table(out, "locomotives")):
            write_fleet(new / "locomotives.csv", folder.fleet)
        if events:
            write_events(new / "events.jsonl", events)
        if log:
            _write_lines(new / "events.jsonl", log)
        return _put_in_place(new, out, force)


def save_log(log: Iterable[bytes], out: Path, *, force: bool) -> list[Path]:
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        _write_lines(Path(scratch) / "events.jsonl", log)
        return _put_in_place(Path(scratch), out, force)


def _write_lines(file: Path, lines: Iterable[bytes]) -> None:
    with replacing(file) as out:
        out.writelines(lines)


def _put_in_place(new: Path, out: Path, force: bool) -> list[Path]:
    files = {out / file.name: file for file in sorted(new.iterdir())}
    for file in files:
        if file.suffix == ".csv" and (other := find_table(out, file.stem)) and other != file:
            raise BadInput(f"{other} is in the way of {file.name}; choose another folder with --out")
    differing = [file.name for file, made in files.items() if file.exists() and not filecmp.cmp(file, made, False)]
    if differing and not force:
        raise BadInput(f"{out} already has {', '.join(differing)}; choose another folder, or replace with --force")
    for file, made in files.items():
        with replacing(file) as target, made.open("rb") as source:
            shutil.copyfileobj(source, target)
    return list(files)
