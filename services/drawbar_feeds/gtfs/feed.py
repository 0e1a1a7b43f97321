"""The tables of a GTFS feed, in a zip or a folder."""

import io
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from drawbar.files.grid import MOST_ROW_CHARACTERS
from drawbar.files.source import MOST_FILE_BYTES, Upload, refusal
from drawbar.files.table import Column, Table, read_table

MOST_UNPACKED_BYTES = 8_000_000_000
MOST_EXPANSION = 200
_MOST_INNER_ZIP_BYTES = 500_000_000
_MOST_DEPTH, _MOST_MEMBERS = 3, 20_000
# A national feed has tens of millions of rows, nearly all for buses and other days.
_SIFTED_ABOVE_BYTES = 32_000_000


@dataclass(frozen=True, slots=True)
class _Member:
    """A file on the disk, or in a zip."""

    path: Path
    size: int
    packed_size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]

    def check_size(self, most_bytes: int) -> None:
        if self.size > min(max(MOST_EXPANSION * self.packed_size, _SIFTED_ABOVE_BYTES), most_bytes):
            limit = f"{MOST_EXPANSION} times its packed size, and {most_bytes / 10**9:g} GB"
            cause = f"{self.path.name} unpacks to {self.size // 10**6:,} MB; the limit is {limit}"
            raise refusal(cause, str(self.path.parent))


def feeds_in(path: Path) -> list["Feed"]:
    """The feeds in a zip or a folder, also in folders and zips within it."""
    folders = _folders(path)
    whole = [folder for folder, members in folders.items() if "stop_times.txt" in members]
    # With none, the likeliest folder's reader names what is missing.
    likeliest = max(folders, key=lambda folder: "agency.txt" in folders[folder], default=path)
    chosen = [path] if path in whole else whole or [likeliest]
    return [Feed(folder, folders.get(folder, {})) for folder in chosen]


def _folders(path: Path) -> dict[Path, dict[str, _Member]]:
    folders: dict[Path, dict[str, _Member]] = {}
    in_memory = 0
    for count, member in enumerate(_on_disk(path, _MOST_DEPTH) if path.is_dir() else _in_zip(path, path, _MOST_DEPTH)):
        if count == _MOST_MEMBERS:
            raise refusal(f"it holds more files than the limit of {_MOST_MEMBERS:,}", str(path))
        in_memory += member.size * (member.path.suffix.lower() == ".zip")
        if in_memory > _MOST_INNER_ZIP_BYTES:
            raise refusal(f"the zips in it are over the limit of {_MOST_INNER_ZIP_BYTES // 10**6} MB in all", str(path))
        folders.setdefault(member.path.parent, {})[member.path.name.lower()] = member
    return dict(sorted(folders.items()))


def _on_disk(folder: Path, depth: int) -> Iterator[_Member]:
    files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "__MACOSX")))
    is_feed = any(file.name.lower() == "stop_times.txt" for file in files)
    for file in files:
        if (file.is_dir() or file.suffix.lower() == ".zip") and depth and not is_feed:
            yield from _on_disk(file, depth - 1) if file.is_dir() else _in_zip(file, file, depth - 1)
        elif file.is_file():
            yield _Member(file, file.stat().st_size, file.stat().st_size, partial(_file, file))


def _file(path: Path) -> IO[bytes]:
    return path.open("rb")


def _in_zip(path: Path, source: Path | IO[bytes], depth: int) -> Iterator[_Member]:
    with _archive(path, source) as archive:
        entries = [entry for entry in archive.infolist() if entry.filename and not entry.is_dir()]
    for entry in (entry for entry in entries if "__MACOSX" not in entry.filename):
        inside = path / entry.filename.replace("\\", "/").lstrip("/")
        member = _Member(inside, entry.file_size, entry.compress_size, partial(_opened, path, source, entry))
        yield member
        if inside.suffix.lower() == ".zip" and depth:
            member.check_size(_MOST_INNER_ZIP_BYTES)
            with member.open() as stream:
                inner = io.BytesIO(stream.read())
            yield from _in_zip(inside, inner, depth - 1)


@contextmanager
def _opened(path: Path, source: Path | IO[bytes], entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with _archive(path, source) as archive, archive.open(entry) as stream:
        yield stream


@contextmanager
def _archive(path: Path, source: Path | IO[bytes]) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(source) as archive:
            yield archive
    except FileNotFoundError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, ValueError) as error:
        raise refusal(f"not a folder, nor a zip that can be read: {error}", str(path)) from None


class Feed:
    def __init__(self, path: Path, members: dict[str, _Member] | None = None) -> None:
        """Without `members`, it is the first of `feeds_in(path)`."""
        self.path = path
        self._members: dict[str, _Member] = feeds_in(path)[0]._members if members is None else members

    def has(self, name: str) -> bool:
        return name in self._members

    def table(self, name: str, required: str, optional: str = "", about: Collection[str] | None = None) -> Table:
        """A table with these columns. Of a large one, only the rows that hold one of the ids it is `about` are read."""
        if not self.has(name):
            raise refusal(f"there is no {name}, which a GTFS feed must have", str(self.path))
        columns = [*map(Column, required.split()), *(Column(column, required=False) for column in optional.split())]
        place = str(self.path / name)
        member = self._members[name]
        member.check_size(MOST_UNPACKED_BYTES)
        with member.open() as stream:
            if about is None or member.size <= _SIFTED_ABOVE_BYTES:
                return read_table(Upload(place, stream.read(MOST_FILE_BYTES + 1)), columns)
            return read_table(Upload(f"{place} (counting only the rows used)", _sifted(stream, about)), columns)


def _sifted(stream: IO[bytes], ids: Collection[str]) -> bytes:
    wanted = {code.encode() for code in ids}
    lines = iter(lambda: stream.readline(MOST_ROW_CHARACTERS), b"")
    kept = bytearray(next(lines, b""))
    for line in lines:
        if not wanted.isdisjoint(map(bytes.strip, line.replace(b'"', b"").split(b","))):
            kept += line
            if len(kept) > MOST_FILE_BYTES:
                break
    return bytes(kept)
