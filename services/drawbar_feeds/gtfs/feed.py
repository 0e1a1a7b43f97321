"""The tables of a GTFS feed, in a zip or a folder."""

import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from drawbar.files.grid import MOST_ROW_CHARACTERS
from drawbar.files.source import MOST_FILE_BYTES, Upload, refusal
from drawbar.files.table import Column, Table, read_table

MOST_UNPACKED_BYTES = 8_000_000_000
MOST_EXPANSION = 200
# A national feed has tens of millions of rows, nearly all for buses and other days.
_SIFTED_ABOVE_BYTES = 32_000_000


class Feed:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._members: dict[str, Path | zipfile.ZipInfo] = {}
        if path.is_dir():
            self._members |= {file.name.lower(): file for file in path.iterdir()}
        else:
            with self._archive() as archive:  # Zipping a folder puts the files one level down.
                members = sorted(archive.infolist(), key=lambda member: -member.filename.count("/"))
                self._members |= {PurePosixPath(member.filename).name.lower(): member for member in members}

    def has(self, name: str) -> bool:
        return name in self._members

    def table(self, name: str, required: str, optional: str = "", about: Collection[str] | None = None) -> Table:
        """A table with these columns. Of a large one, only the rows that hold one of the ids it is `about` are read."""
        if not self.has(name):
            raise refusal(f"there is no {name}, which a GTFS feed must have", str(self.path))
        columns = [*map(Column, required.split()), *(Column(column, required=False) for column in optional.split())]
        place = str(self.path / name)
        with self._open(name) as (stream, size):
            if about is None or size <= _SIFTED_ABOVE_BYTES:
                return read_table(Upload(place, stream.read(MOST_FILE_BYTES + 1)), columns)
            return read_table(Upload(f"{place} (counting only the rows used)", _sifted(stream, about)), columns)

    @contextmanager
    def _open(self, name: str) -> Iterator[tuple[IO[bytes], int]]:
        member = self._members[name]
        if isinstance(member, Path):
            with member.open("rb") as file:
                yield file, member.stat().st_size
            return
        if member.file_size > min(max(MOST_EXPANSION * member.compress_size, _SIFTED_ABOVE_BYTES), MOST_UNPACKED_BYTES):
            limit = f"{MOST_EXPANSION} times its packed size, and {MOST_UNPACKED_BYTES // 10**9} GB"
            raise refusal(f"{name} unpacks to {member.file_size // 10**6:,} MB; the limit is {limit}", str(self.path))
        with self._archive() as archive, archive.open(member) as stream:
            yield stream, member.file_size

    @contextmanager
    def _archive(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self.path) as archive:
                yield archive
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise refusal(f"not a folder, nor a zip that can be read: {error}", str(self.path)) from None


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
