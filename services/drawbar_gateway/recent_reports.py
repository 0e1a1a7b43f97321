"""The latest reports on each train and locomotive, so that a dispatcher can see what the ledger was told.

Each has a short list in the store, of reports and their rejections. Retractions name neither, so they share a list.
"""

from collections import defaultdict
from contextlib import suppress
from typing import Any

import orjson

from drawbar.feed_health import is_report
from drawbar.messages import wire
from drawbar.problems import Unusable
from drawbar.runtime.store import Command
from drawbar_gateway.answers import rejected_input
from drawbar_gateway.desk_entries import described
from drawbar_gateway.journal import Journal
from drawbar_gateway.keyed_state import Fields

_KEPT = {"train": 120, "locomotive": 40, "retractions": 1000}
# A day more than a report can be retracted for.
_KEPT_S = 4 * 86_400
_LONGEST_BYTES = 8000


class NewReports:
    """The rows that one batch adds."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._rows: defaultdict[tuple[str, str, str], list[bytes]] = defaultdict(list)

    def add(self, message: Fields, data: bytes) -> None:
        """Takes any message of the events, checked or not, and `input.rejected`."""
        if message.get("type") == "input.rejected":
            reason, message = message["reason"], rejected_input(message) or {}
            data = orjson.dumps({"rejected": str(message.get("id"))[:200], "reason": reason})
        if len(data) <= _LONGEST_BYTES:
            for kind, name in _subjects(message):
                self._rows[str(message.get("region")), kind, name].append(data)

    def commands(self) -> list[Command]:
        commands: list[Command] = []
        for (region, kind, name), rows in self._rows.items():
            key, kept = _key(self._journal, region, kind, name), _KEPT[kind]
            commands += [("RPUSH", key, *rows[-kept:]), ("LTRIM", key, -kept, -1), ("EXPIRE", key, _KEPT_S)]
        return commands


async def read(journal: Journal, region: str, kind: str, name: str) -> list[Fields]:
    """The reports on a `train` or a `locomotive`, each as a DeskEntry, in the order in which they came."""
    async with journal.redis.pipeline() as both:
        both.lrange(_key(journal, region, kind, name), 0, -1).lrange(_key(journal, region, "retractions", ""), 0, -1)
        own, retractions = await both.execute()
    retracted = {each["report"]: each["by"] for each, refusal in _with_refusals(retractions) if refusal is None}
    return [
        described(report, "retracted", by=retracted[report["id"]])
        if report["id"] in retracted
        else described(report, "used" if refusal is None else "refused", refusal)
        for report, refusal in _with_refusals(own)
    ]


def _with_refusals(stored: list[bytes]) -> list[tuple[Fields, str | None]]:
    rows = [orjson.loads(row) for row in stored]
    refusals = {row["rejected"]: row["reason"] for row in rows if "type" not in row}
    messages: dict[str, Fields] = {}
    for row in rows:
        with suppress(Unusable):
            message = wire.validate(row).model_dump(mode="json")
            messages.setdefault(message["id"], message | {"recorded_at": row.get("recorded_at")})
    return [(message, refusals.get(id)) for id, message in messages.items()]


def _subjects(message: Fields) -> set[tuple[str, str]]:
    kind = str(message.get("type"))
    if not is_report(kind):
        return {("retractions", "")} if kind == "report.retracted" else set()
    listed: Any = message.get("locomotives")
    named = [("train", message.get("train")), ("locomotive", message.get("locomotive"))]
    named += [("locomotive", name) for name in listed[:20]] if isinstance(listed, list) else []
    return {(subject, str(name).strip()) for subject, name in named if name is not None}


def _key(journal: Journal, region: str, kind: str, name: str) -> str:
    return journal.key("reports", f"{region}\0{kind}\0{name}")
