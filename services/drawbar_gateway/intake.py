"""A posted batch as records for the bus. It is taken whole or not at all, so that it can be mended and sent again."""

import codecs
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any, Self
from uuid import uuid4

import orjson
from pydantic import ValidationError

from drawbar.messages import events, wire
from drawbar.messages.base import Message, Topic
from drawbar.messages.definition import as_sent
from drawbar.own_feed.translator import Translator, is_drawbars, unmapped
from drawbar.problems import Unusable
from drawbar.runtime.step import Outgoing
from drawbar_gateway.access import Caller
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.kinds import ENTRIES, INCOMING, PERSONAL
from drawbar_gateway.refusals import Fault, Refused, reason_of

_MOST_FAULTS = 100


class _NotAllowed(Unusable):
    pass


def read_batch(
    body: bytes, caller: Caller, region: str | None, own: Translator | None = None, all_own: bool = False
) -> list[Outgoing]:
    """With `own`, what is not one of Drawbar's messages is the railway's own report, and with `all_own` everything is.

    The system that sends those cannot mend one. So one that does not map is taken too, and balance rejects it.
    """
    records: list[Outgoing] = []
    faults: list[Fault] = []
    forbidden = False
    for position, (line, item) in enumerate(_items(body), 1):
        try:
            if own and region and (all_own or not is_drawbars(item := _as_it_is(item))):
                records += _translated(_as_it_is(item), own, caller, region)
                continue
            records.append(record_of(wire.parse(item) if isinstance(item, bytes) else item, caller, region))
        except Unusable as unusable:
            forbidden = forbidden or isinstance(unusable, _NotAllowed)
            faults.append(Fault(position=position, line=line, reason=str(unusable)))
            if len(faults) == _MOST_FAULTS:
                break
    if faults:
        detail = f"Message {faults[0].position}: {faults[0].reason}. Nothing was taken."
        raise Refused(*((403, "forbidden") if forbidden else (422, "bad_message")), detail, faults)
    return records


def _as_it_is(item: Any) -> Any:
    """A line's JSON, or its text where it is none."""
    try:
        return orjson.loads(item) if isinstance(item, bytes) else item
    except orjson.JSONDecodeError:
        return item.decode(errors="replace")


def _translated(record: Any, own: Translator, caller: Caller, region: str) -> Iterator[Outgoing]:
    for fields in own.translate(record):
        if wire.UNMAPPED not in fields:
            yield record_of(fields, caller, region)
            continue
        try:
            data = _encoded(fields | {"region": region})
        except Unusable as unusable:
            data = _encoded(unmapped(None, unusable) | {"region": region})
        yield Outgoing(Topic.EVENTS, region, data, "", "")


def record_of(fields: Any, caller: Caller, region: str | None = None) -> Outgoing:
    """Raises Unusable."""
    return _checked(fields, caller, region, at_desk=False)[0]


@dataclass(frozen=True, slots=True)
class DeskMessage:
    """One message that a dispatcher has filled in."""

    record: Outgoing
    message: Message

    @classmethod
    def of(cls, fields: Fields, caller: Caller, region: str, now: datetime) -> Self:
        """Fills in what a form leaves out. Raises Refused."""
        fields = {"id": uuid4().hex, "region": region, "time": now} | _without_blanks(fields)
        if fields["region"] != region:
            faults = [Fault(field="region", reason=f"the message is for another region than {region}")]
        else:
            try:
                return cls(*_checked(fields, caller, region, at_desk=True))
            except Unusable as unusable:
                faults = _faults_by_field(fields) or [Fault(reason=str(unusable))]
        raise Refused(422, "bad_message", f"{'; '.join(fault.reason for fault in faults)}. Nothing was taken.", faults)

    @property
    def fields(self) -> Fields:
        return self.message.model_dump(mode="json")

    def check_repeats(self, first: Fields, own: Fields) -> None:
        """Raises Refused unless this says the same as the first message that had its id."""
        if any(first.get(name) != value for name, value in own.items() if name != "time"):
            raise Refused(409, "id_taken", f"Another message has the id {self.record.id}. Give a new id, or none.")


def check_field_names(fields: Fields, kind: str) -> None:
    """Raises Refused for a field that the message lacks. A mistyped `locomotives` would order another locomotive."""
    known = {field.alias or name for name, field in INCOMING[kind].model_fields.items()}
    if unknown := [name[:80] for name in _without_blanks(fields) if name not in known][:_MOST_FAULTS]:
        faults = [Fault(field=name, reason=f"{kind} has no field {name!r}") for name in unknown]
        listed = ", ".join(sorted(known.difference(Message.model_fields)))
        raise Refused(422, "bad_message", f"{faults[0].reason}. It has {listed}. Nothing was taken.", faults)


def _without_blanks(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if value not in (None, "")}


def _faults_by_field(fields: Fields) -> list[Fault]:
    try:
        INCOMING[fields["type"]].model_validate({"by": "dispatcher"} | fields)
    except ValidationError as error:
        return [
            Fault(field=next(map(str, fault["loc"]), None), reason=reason_of(fault, fault["loc"]))
            for fault in error.errors()[:_MOST_FAULTS]
        ]
    return []


def _signed(fields: Fields, caller: Caller, at_desk: bool) -> Fields:
    """The message under the name of whoever sent it. Raises Unusable where the caller's role may not send it."""
    kind = str(fields.get("type"))
    if kind in PERSONAL and caller.role != "dispatcher":
        raise _NotAllowed(f"{kind} needs a dispatcher's token")
    if kind == "report.retracted" and caller.role == "feed":
        # Balance then refuses it if a dispatcher entered the report.
        return fields | {"by": caller.name, "from_feed": True}
    if kind in ENTRIES and caller.role == "feed":
        return {name: value for name, value in fields.items() if name != "by"}
    if (
        at_desk
        or kind in PERSONAL
        or kind == "report.retracted"
        or (caller.name and (kind in ENTRIES or kind == "timetable.changed"))
    ):
        return fields | {"by": caller.signs(fields.get("by"))}
    return fields


def _checked(fields: Any, caller: Caller, region: str | None, at_desk: bool) -> tuple[Outgoing, Message]:
    if not isinstance(fields, dict):
        raise Unusable("not a JSON object")
    kind = str(fields.get("type"))
    if kind in wire.catalogue() and kind not in INCOMING:
        raise _NotAllowed(f"{kind} is sent by Drawbar's own services only")
    # A forged count would make the services skip their own messages as repeats.
    fields = {name: value for name, value in fields.items() if name not in ("sender", "sender_seq", "recorded_at")}
    fields = _signed(fields, caller, at_desk)
    if region and not fields.get("region"):
        fields["region"] = region
    if fields.get("id") in (None, ""):
        fields["id"] = blake2b(_json(fields), digest_size=10).hexdigest()
    message = wire.validate(fields)
    if isinstance(message, events.RegionDefined):
        if message.definition.id != message.region:
            raise Unusable(f"it defines region {message.definition.id}, but its own region is {message.region}")
        if "packed" in (sent := as_sent(message.definition)):
            fields["definition"] = sent
    fields |= {"id": message.id, "region": message.region}
    if at_desk or kind in PERSONAL:
        fields["recorded_at"] = datetime.now(UTC)
    return Outgoing(Topic.EVENTS, message.region, _encoded(fields), kind, message.id), message


def _json(fields: Fields) -> bytes:
    try:
        return orjson.dumps(fields)
    except orjson.JSONEncodeError:
        raise Unusable("nested too deep") from None


def _encoded(fields: Fields) -> bytes:
    if len(data := _json(fields)) > wire.MOST_BYTES:
        raise Unusable(f"the message has {len(data):,} bytes; the limit is {wire.MOST_BYTES:,}")
    return data


def _items(body: bytes) -> Iterator[tuple[int | None, Any]]:
    """Each message, parsed or as its line of JSON Lines, with that line's number."""
    if body.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # As Windows PowerShell saves it.
        try:
            body = body.decode("utf-16").encode()
        except UnicodeError:
            raise Refused(400, "not_json", "The body begins like UTF-16, but is not.") from None
    body = body.removeprefix(codecs.BOM_UTF8)
    if not body.strip():
        raise Refused(400, "not_json", "The body is empty. Send one message, an array, or JSON Lines.")
    try:
        whole = orjson.loads(body)
    except orjson.JSONDecodeError as error:
        start = body.lstrip()
        if start.startswith(b"[") or start.split(b"\n", 1)[0].strip() == b"{":
            raise Refused(400, "not_json", f"The body is not JSON: {error}. Nothing was taken.") from None
        yield from ((number, line) for number, line in enumerate(body.splitlines(), 1) if line.strip())
    else:
        yield from ((None, item) for item in (whole if isinstance(whole, list) else [whole]))
