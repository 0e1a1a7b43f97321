"""Event logs: JSON Lines, or one JSON array, read as they come."""

import codecs
import json
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from hashlib import blake2b
from itertools import chain
from pathlib import Path
from typing import IO

import orjson

from drawbar.files.export import replacing
from drawbar.files.source import MOST_FILE_BYTES, marked_encoding, refusal, unreadable, warn
from drawbar.files.table import SUFFIXES
from drawbar.messages import wire
from drawbar.messages.base import Message
from drawbar.own_feed.tables import ReportTable
from drawbar.own_feed.translator import Fields, Translator, is_drawbars
from drawbar.problems import Unusable

_CHUNK_BYTES = 1 << 16
_MOST_WARNINGS = 20
_MOST_BROKEN_OBJECTS = 100
_ARRAY = re.compile(rb"\[\s*(?:\{|\]|$)")
_BETWEEN = re.compile(r"[\s,\[\]]*")

Log = Path | IO[bytes]


def read_lines(log: Log, region: str | None = None, own: Translator | None = None) -> Iterator[tuple[int, bytes]]:
    """Each message with its line number. The path `-` is standard input.

    An `id` that is left out is made from what the message says, so a report that is sent twice counts once.
    A broken line is passed on as it is, to be rejected with its reason.
    With `own`, the log may be a table of reports, and a region that has a `feed` takes the railway's own JSON.
    """
    if own and is_table(log):
        assert isinstance(log, Path)
        return ((number, _whole(fields, region)) for number, fields in ReportTable(log, own).messages())
    own = own if own and own.region and own.region.feed else None
    if not isinstance(log, Path):
        return _completed(log, log_name(log), region, own)
    if str(log) == "-":
        return _completed(sys.stdin.buffer, log_name(log), region, own)
    try:
        stream = log.open("rb")
    except OSError as error:
        raise unreadable(log, error) from None

    def closing() -> Iterator[tuple[int, bytes]]:
        with stream:
            yield from _completed(stream, str(log), region, own)

    return closing()


def is_table(log: Log) -> bool:
    return isinstance(log, Path) and log.suffix.lower() in SUFFIXES and log.suffix.lower() != ".txt"


def read_messages(log: Log, region: str | None = None, own: Translator | None = None) -> Iterator[Message]:
    """The messages that can be used, with a warning about the rest."""
    skipped = Skipped(log)
    for number, line in read_lines(log, region, own):
        try:
            yield wire.decode(line)
        except Unusable as reason:
            skipped.add(number, reason)
    skipped.sum_up()


class Skipped:
    """Warns of the first lines of a log that cannot be used, and counts the rest."""

    def __init__(self, log: Log) -> None:
        self._name, self._count = log_name(log), 0

    def add(self, number: int, reason: Unusable) -> None:
        self._count += 1
        if self._count <= _MOST_WARNINGS:
            warn(f"skipped: {reason}", f"{self._name} line {number}")

    def sum_up(self) -> None:
        if self._count > _MOST_WARNINGS:
            warn(f"{self._count:,} lines were skipped in all", self._name)


def write_events(file: Path, messages: Iterable[Message]) -> None:
    with replacing(file) as out:
        for message in messages:
            fields = {"type": message.type} | message.model_dump(mode="json", exclude_defaults=True)
            out.write(orjson.dumps(fields, option=orjson.OPT_APPEND_NEWLINE))


def log_name(log: Log) -> str:
    name = str(log if isinstance(log, Path) else getattr(log, "name", "events"))
    return "standard input" if name in ("-", "<stdin>") else name


def _completed(stream: IO[bytes], name: str, region: str | None, own: Translator | None) -> Iterator[tuple[int, bytes]]:
    for number, line in _records(_chunks(stream, name), name):
        lines = [line]
        with suppress(Unusable, orjson.JSONEncodeError):
            fields = wire.parse(line)
            if own and not is_drawbars(fields):
                lines = [_whole(message, region) for message in own.translate(fields)]
            elif fields.get("id") in (None, "") or (region and fields.get("region") in (None, "")):
                lines = [_whole(fields, region)]
        for each in lines:
            yield number, each


def _whole(fields: Fields, region: str | None) -> bytes:
    if region and fields.get("region") in (None, ""):
        fields["region"] = region
    if fields.get("id") in (None, ""):
        fields["id"] = blake2b(orjson.dumps(fields, option=orjson.OPT_SORT_KEYS), digest_size=10).hexdigest()
    return orjson.dumps(fields)


def _chunks(stream: IO[bytes], name: str) -> Iterator[bytes]:
    """UTF-8, as soon as the stream has any."""
    read = getattr(stream, "read1", stream.read)
    start = b""
    while len(start) < 4 and (more := read(_CHUNK_BYTES)):
        start += more
    if start.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise refusal("the file is compressed; unpack it first", name)
    chunks = chain([start], iter(lambda: read(_CHUNK_BYTES), b""))
    encoding = marked_encoding(start)
    if encoding in (None, "utf-8-sig"):
        yield from chunks
    else:
        yield from (text.encode() for text in codecs.iterdecode(chunks, encoding or "", "replace"))


def _lines(chunks: Iterator[bytes], most_bytes: int) -> Iterator[bytes]:
    """Of a line past the limit, only enough is kept to show that it is."""
    begun = bytearray()
    after_return = False
    for chunk in chunks:
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        *whole, rest = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
        if whole:
            whole[0] = bytes(begun) + whole[0]
            begun.clear()
            yield from whole
        if len(begun) <= most_bytes:
            begun += rest
    yield bytes(begun)


def _records(chunks: Iterator[bytes], name: str) -> Iterator[tuple[int, bytes]]:
    start = b""
    for chunk in chunks:
        start += chunk
        if (begins := start.removeprefix(codecs.BOM_UTF8).lstrip()) or len(start) > _CHUNK_BYTES:
            break
    else:
        return
    most_bytes = MOST_FILE_BYTES if begins.startswith(b"[") else wire.MOST_BYTES
    lines = (line.removeprefix(codecs.BOM_UTF8).strip() for line in _lines(chain([start], chunks), most_bytes))
    first = True
    for number, line in enumerate(lines, 1):
        if first and (line == b"{" or _ARRAY.match(line)):
            yield from _document(number, chain([line], lines), name)
        elif line and line != b"\x1a":
            first = False
            yield number, line


def _document(number: int, lines: Iterator[bytes], name: str) -> Iterator[tuple[int, bytes]]:
    """The objects of an array, or objects that are spread over several lines."""
    data = bytearray()
    for line in lines:
        data += line + b"\n"
        if len(data) > MOST_FILE_BYTES:
            limit = MOST_FILE_BYTES // 1_000_000
            raise refusal(f"the JSON array is larger than the limit of {limit} MB; write a message a line", name)
    text, decoder, at, counted = data.decode(errors="surrogateescape"), json.JSONDecoder(), 0, 0
    broken = 0
    while (gap := _BETWEEN.match(text, at)) and (begin := gap.end()) < len(text):
        number += text.count("\n", counted, begin)
        counted = begin
        try:
            _, at = decoder.raw_decode(text, begin)
        except (ValueError, RecursionError):
            # The next object that begins a line is the only safe place to go on from.
            broken += 1
            resume = text.find("\n{", begin) if broken < _MOST_BROKEN_OBJECTS else -1
            at = resume if resume >= 0 else len(text)
        yield number, text[begin:at].replace("\n", " ").strip().encode(errors="surrogateescape")
