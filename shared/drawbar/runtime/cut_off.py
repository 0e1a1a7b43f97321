"""An append-only file that ends in the middle of a write. Valkey would drop that end, and not say what it held."""

import mmap
import os
import re
from collections import Counter
from datetime import datetime
from pathlib import Path

_COUNT, _LENGTH = re.compile(rb"\*([0-9]{1,10})\r\n"), re.compile(rb"\$([0-9]{1,10})\r\n")
# What a cut leaves of the line before a command or a word. A power cut may leave zeros after it.
_UNFINISHED = re.compile(rb"(?:[*$][0-9]*\r?)?\0*\Z")
_ADDED = re.compile(rb"(?i)xadd\r\n\$[0-9]+\r\n([^\r]+)\r\n")
_STATE = re.compile(rb"drawbar:\{?([a-z]+):")
_ID, _TIME = re.compile(rb'"id": ?"([^"]{1,200})"'), re.compile(rb'"time": ?"([^"]{1,40})"')


def mend(folder: Path) -> str | None:
    """Moves the unfinished end into a file of its own, and says what it held. None if that is not what is wrong."""
    files = sorted(folder.glob("appendonlydir/*.incr.aof"), key=lambda file: int(file.name.split(".")[-3]))
    if not files or not files[-1].stat().st_size:
        return None
    with files[-1].open("r+b") as file:
        with mmap.mmap(file.fileno(), 0) as data:
            whole, last_event = _whole_writes(data)
            end = data[whole:] if whole is not None else b""
        if not end:
            return None
        kept = folder / f"cut-off-{datetime.now():%Y%m%d-%H%M%S}.aof"
        kept.write_bytes(end)
        file.truncate(whole)
        os.fsync(file.fileno())
    held = [f"{count} for {topic.decode(errors='replace')}" for topic, count in Counter(_ADDED.findall(end)).items()]
    parts = [f"messages ({', '.join(held)})"] * bool(held)
    parts += [f"state of the {name.decode()} service" for name in dict.fromkeys(_STATE.findall(end))]
    named = [found[1].decode(errors="replace") for pattern in (_ID, _TIME) if (found := pattern.search(last_event))]
    return (
        f"The store's file ended in the middle of a write. Its last {len(end):,} bytes are moved to {kept}. "
        f"They held {' and '.join(parts) or 'nothing that can be read'}. After a crash or a power cut, that write was "
        "never confirmed, and its sender repeats it. If the file was copied or damaged, all that followed is lost too: "
        + (f"send the events again that came after {' of '.join(named)}." if named else "send the latest events again.")
    )


def _whole_writes(data: mmap.mmap) -> tuple[int | None, bytes]:
    """Where the last whole write ends, or None if the damage is before the file's end. And the last event kept."""
    whole, at, in_transaction, event, last_event = 0, 0, False, b"", b""
    while head := _COUNT.match(data, at):
        at, words = head.end(), []
        for _ in range(int(head[1])):
            if not (length := _LENGTH.match(data, at)):
                return whole if _UNFINISHED.match(data, at) else None, last_event
            at = length.end() + int(length[1]) + 2
            if data[at - 2 : at] != b"\r\n":
                return whole if at > len(data) or _UNFINISHED.match(data, at - 1) else None, last_event
            words.append(data[length.end() : at - 2])
        verb = words[0].upper() if words else b""
        if verb == b"XADD" and words[1].endswith(b"drawbar.events"):
            event = words[-1]
        if not (in_transaction := verb == b"MULTI" or (in_transaction and verb != b"EXEC")):
            whole, last_event = at, event
    return whole if _UNFINISHED.match(data, at) else None, last_event
