"""What dispatchers have lately entered, and what became of each entry. A view keeps them under `entry/ID`."""

import datetime as dt
from typing import Any, Literal

import orjson
from pydantic import BaseModel, Field

from drawbar.feed_health import is_report
from drawbar_gateway.keyed_state import Fields, KeyedState

MOST_ENTRIES = 200
# Every desk is sent every entry, so a count of the whole fleet is shown without its list.
_MOST_LISTED_BYTES = 8000
_MOST_EARLY_ANSWERS = 1000
_NOT_ENTERED = ("format_version", "sender", "sender_seq", "recorded_at")

EntryOutcome = Literal["pending", "used", "refused", "retracted"]


class DeskEntry(BaseModel):
    id: str = Field(description="Give it as `report` in `report.retracted` to take this back.")
    type: str
    time: dt.datetime
    by: str | None = Field(description="None for a feed's report.")
    recorded_at: dt.datetime | None = Field(description="By the wall clock, where it was entered at a desk.")
    outcome: EntryOutcome
    reason: str | None = Field(description="Why it was refused.")
    retracted_by: str | None
    retractable: bool
    message: dict[str, Any]


def described(message: Fields, outcome: EntryOutcome, reason: str | None = None, by: str | None = None) -> Fields:
    """A message as a DeskEntry. `by` is who retracted it."""
    heading = {name: message.get(name) for name in ("id", "type", "time", "by", "recorded_at")}
    retractable = outcome == "used" and (is_report(message["type"]) or message["type"] == "fleet.listed")
    own = {name: value for name, value in message.items() if name not in _NOT_ENTERED}
    if len(orjson.dumps(own.get("locomotives"))) > _MOST_LISTED_BYTES:
        own |= {"locomotives": [], "locomotives_left_out": len(own["locomotives"])}
    return heading | {
        "outcome": outcome,
        "reason": reason,
        "retracted_by": by,
        "retractable": retractable,
        "message": own,
    }


class DeskEntries:
    def __init__(self, state: KeyedState) -> None:
        self._state = state
        self._numbers = {entry["id"]: entry["number"] for entry in reversed(self.newest_first())}

    def newest_first(self) -> list[Fields]:
        return sorted(self._state.each("entry"), key=lambda entry: -entry["number"])

    def add(self, message: Fields) -> None:
        id, state = message["id"], self._state
        if id in self._numbers:
            return
        self._numbers[id] = next(reversed(self._numbers.values()), 0) + 1
        state.put(f"entry/{id}", described(message, "pending") | {"number": self._numbers[id]})
        if len(self._numbers) > MOST_ENTRIES:
            del self._numbers[oldest := next(iter(self._numbers))]
            state.put(f"entry/{oldest}", None)
        early = state.get("early_answers") or {}
        if id in early:
            self.answer(id, early.pop(id))
            state.put("early_answers", early or None)

    def answer(self, id: str, refusal: str | None) -> None:
        entry = self._state.get(f"entry/{id}")
        if entry is None:  # Topics have no common order, so an answer may be read before its entry.
            early = (self._state.get("early_answers") or {}) | {id: refusal}
            self._state.put("early_answers", dict(list(early.items())[-_MOST_EARLY_ANSWERS:]))
        elif entry["outcome"] != "retracted":
            self._set(entry, "used" if refusal is None else "refused", refusal)
            undone = refusal is None and entry["type"] == "report.retracted"
            if undone and (report := self._state.get(f"entry/{entry['message']['report']}")):
                self._set(report, "retracted", by=entry["by"])

    def _set(self, entry: Fields, outcome: EntryOutcome, reason: str | None = None, by: str | None = None) -> None:
        message = entry["message"] | {"recorded_at": entry["recorded_at"]}
        self._state.put(f"entry/{entry['id']}", entry | described(message, outcome, reason, by))
