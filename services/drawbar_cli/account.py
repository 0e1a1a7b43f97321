"""Messages as lines that a dispatcher can read, and the choice of which to show."""

import sys
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Annotated, Any

import orjson
import typer

from drawbar.messages import wire
from drawbar.problems import BadInput, Unusable
from drawbar_cli import console, wording

Stations = Annotated[
    list[str] | None,
    typer.Option("--station", metavar="ID", help="Show only what concerns this station. May be repeated."),
]
Types = Annotated[
    list[str] | None,
    typer.Option("--type", metavar="TYPE", help="Show only this type, such as order.issued or alert. May be repeated."),
]


def types_named(patterns: Iterable[str]) -> frozenset[str]:
    """`alert` and `alert.*` both name every type of alert."""
    known, named = wire.catalogue(), set()
    for pattern in (part.strip().lower() for listed in patterns for part in listed.split(",")):
        found = {kind for kind in known if fnmatchcase(kind, pattern) or kind.startswith(f"{pattern}.")}
        if not found:
            near = get_close_matches(pattern, {*known, *(kind.partition(".")[0] for kind in known)}, 1)
            raise BadInput(f"There is no message type {pattern!r}." + (f" Did you mean {near[0]!r}?" if near else ""))
        named |= found
    return frozenset(named)


class Account:
    """Prints the records that pass its filters, a line each."""

    def __init__(self, as_json: bool, types: frozenset[str] | None, stations: Sequence[str], regions: bool) -> None:
        """`regions` puts each message's region on its readable line."""
        self._as_json, self._types, self._stations, self._regions = as_json, types, set(stations), regions

    def show(self, records: Iterable[bytes]) -> None:
        if lines := [line for data in records if (line := self._line(data)) is not None]:
            sys.stdout.buffer.write(b"\n".join(lines) + b"\n")
            sys.stdout.buffer.flush()

    def _line(self, data: bytes) -> bytes | None:
        if self._types or self._stations:
            try:
                fields = wire.parse(data)
            except Unusable:
                return None
            if self._types and str(fields.get("type")) not in self._types:
                return None
            if self._stations:
                if not _narrow(fields, self._stations):
                    return None
                data = orjson.dumps(fields) if "pools" in fields else data
        if self._as_json:
            # In JSON a line break is only ever white space.
            return data.replace(b"\n", b" ").replace(b"\r", b" ")
        try:
            message = wire.decode(data)
        except Unusable as reason:
            text = f"{'':16}  {'(unusable)':<17} {reason}: {wording.excerpt(data.decode(errors='replace'))}"
        else:
            region = f"{message.region}  " if self._regions else ""
            text = f"{message.time:%Y-%m-%d %H:%M}  {region}{message.type:<17} {wording.in_words(message)}"
        return console.plain(text.replace("\n", " ")).rstrip().encode(sys.stdout.encoding, "replace")


def _narrow(fields: dict[str, Any], stations: set[str]) -> bool:
    """Whether a message concerns one of the stations. A balance keeps their pools alone."""
    if isinstance(pools := fields.get("pools"), list):
        fields["pools"] = [pool for pool in pools if isinstance(pool, dict) and str(pool.get("station")) in stations]
        if isinstance(doubts := fields.get("doubts"), list):
            # A doubt with no station, such as a timetable that ends, concerns them all.
            fields["doubts"] = [one for one in doubts if isinstance(one, dict) and _is_at(one.get("station"), stations)]
        return bool(fields["pools"] or fields.get("doubts"))
    named = [fields[name] for name in ("station", "from", "to", "depot") if name in fields]
    if fields.get("type") in ("order.refused", "report.retracted", "clock.set"):
        return True  # These name no station, and may concern any.
    return any(str(name) in stations for name in named)


def _is_at(station: object, stations: set[str]) -> bool:
    return station is None or str(station) in stations
