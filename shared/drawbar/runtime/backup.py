"""A backup of the embedded store: a zip file with a note of its format, Valkey's own snapshot, and history."""

import os
import shutil
import socket
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Protocol

import orjson

from drawbar.problems import BadInput, Problem
from drawbar.runtime.folder import claimed, socket_path
from drawbar.runtime.store import STORE_FORMAT
from drawbar.runtime.valkey import StoreFailed, answers, running_store

_NOTE, _SNAPSHOT = "drawbar-backup.json", "store.rdb"
_DATA = "appendonlydir"
_BASE = "appendonly.aof.1.base.rdb"


class Annex(Protocol):
    """What is kept outside the store, and is one more file in its backup. Both steps raise BadInput."""

    name: str

    def copy_to(self, file: Path) -> None:
        """Makes no file where there is nothing to copy."""

    def put_back(self, file: Path, aside: Callable[[], Path]) -> None:
        """`file` is missing where the backup has none. `aside` gives the folder for what it replaces."""


def back_up(folder: Path, file: Path, annex: Annex | None = None) -> None:
    """The store as of one moment, whether or not Drawbar is running. The file appears only once it is whole."""
    live = answers(socket_path(folder))
    if not live and not (folder / _DATA).is_dir():
        raise BadInput(f"{folder} holds no Drawbar store. Name the data folder with --data-dir.")
    note = {"format": STORE_FORMAT, "drawbar": version("drawbar"), "made": datetime.now(UTC).replace(microsecond=0)}
    unfinished = file.with_name(f".{file.name}.{os.getpid()}.part")
    try:
        with nullcontext() if live else running_store(folder), open(unfinished, "wb", opener=_private) as stream:
            with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
                archive.writestr(_NOTE, orjson.dumps(note))
                with archive.open(_SNAPSHOT, "w", force_zip64=True) as snapshot:
                    snapshot.writelines(_snapshot(socket_path(folder)))
                if annex:  # It comes second, so that it lacks nothing which the topics have dropped.
                    with tempfile.TemporaryDirectory(".part", ".backup-", file.parent) as scratch:
                        annex.copy_to(copy := Path(scratch, annex.name))
                        if copy.exists():
                            archive.write(copy, annex.name)
            stream.flush()
            os.fsync(stream.fileno())
        unfinished.replace(file)
    except OSError as error:
        raise BadInput(Problem(f"no backup was made: {error.strerror or error}", str(file))) from None
    finally:
        unfinished.unlink(missing_ok=True)


def restore(file: Path, folder: Path, replace: bool = False, annex: Annex | None = None) -> Path | None:
    """Returns where the folder's earlier state was put aside, if it had one. A bad backup changes nothing."""
    with file.open("rb") as stream, claimed(folder), tempfile.TemporaryDirectory(".part", "restore-", folder) as trial:
        if (folder / _DATA).exists() and not replace:
            raise BadInput(f"{folder} already holds a store. Choose another --data-dir, or add --replace.")
        data = Path(trial, _DATA)
        data.mkdir()
        try:
            with zipfile.ZipFile(stream) as archive:
                with archive.open(_NOTE) as note:
                    written_in = int(orjson.loads(note.read(10_000))["format"])
                if written_in > STORE_FORMAT:
                    cause = f"has format version {written_in}, and this Drawbar reads up to {STORE_FORMAT}"
                    raise BadInput(Problem(f"the backup {cause}: upgrade Drawbar", str(file)))
                if (size := sum(entry.file_size for entry in archive.infolist())) > shutil.disk_usage(folder).free:
                    raise BadInput(f"The disk that holds {folder} has no room for the backup's {size:,} bytes.")
                with archive.open(_SNAPSHOT) as snapshot, (data / _BASE).open("wb") as base:
                    # Valkey would take anything else for a list of commands, and an empty file for an empty store.
                    if not (magic := snapshot.read(6)).startswith((b"VALKEY", b"REDIS")):
                        raise ValueError
                    base.write(magic)
                    shutil.copyfileobj(snapshot, base)
                    base.flush()
                    os.fsync(base.fileno())
                if annex and annex.name in archive.namelist():
                    with archive.open(annex.name) as packed, Path(trial, annex.name).open("wb") as unpacked:
                        shutil.copyfileobj(packed, unpacked)
                        unpacked.flush()
                        os.fsync(unpacked.fileno())
        except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError):
            raise BadInput(Problem("not a backup that `drawbar backup` made, or a damaged one", str(file))) from None
        (data / "appendonly.aof.manifest").write_text(f"file {_BASE} seq 1 type b\n")
        try:
            with running_store(Path(trial)):
                pass
        except StoreFailed:
            raise BadInput(Problem("the store cannot load this backup", str(file))) from None

        @cache
        def aside() -> Path:
            return Path(tempfile.mkdtemp(prefix=f"replaced-{datetime.now():%Y%m%d-%H%M%S}-", dir=folder))

        if annex:
            annex.put_back(Path(trial, annex.name), aside)
        if (folder / _DATA).exists():
            (folder / _DATA).rename(aside() / _DATA)
        data.rename(folder / _DATA)
    return aside() if aside.cache_info().currsize else None


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _snapshot(path: Path) -> Iterator[bytes]:
    """Asks as a replica would, so it needs no room on the store's own disk."""
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as replies:
        connection.settimeout(120)
        connection.connect(str(path))
        for command in b"CONFIG SET repl-diskless-sync-delay 0", b"REPLCONF capa eof", b"REPLCONF rdb-only 1":
            connection.sendall(command + b"\r\n")
            replies.readline()
        connection.sendall(b"SYNC\r\n")
        while (head := replies.readline()) == b"\n":
            pass
        if not head.startswith(b"$EOF:"):
            raise ConnectionError(f"the store answered {head.decode(errors='replace').strip()!r}")
        mark, held = head[5:].strip(), b""
        while not held.endswith(mark):
            yield held[: -len(mark)]
            if not (more := replies.read1(1 << 20)):
                raise ConnectionError("the store stopped before it had sent everything")
            held = held[-len(mark) :] + more
        yield held[: -len(mark)]
