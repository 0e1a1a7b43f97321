"""One region's past, as history's tables give it. Every value in a query is bound."""

import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Select, and_, exists, func, or_, select

from drawbar.network import PoolKey
from drawbar.region import Category, Region
from drawbar.timetable import DAY_S
from drawbar_gateway.history.rows import CLOCK, KEPT, OUT, REFUSES, RETRACTS, storable
from drawbar_gateway.history.tables import conditions, mentions, messages, pools, runs
from drawbar_gateway.keyed_state import Fields

Place = tuple[int, int]
"""A message's time and number, which give history its order."""

_ASKED_AT_ONCE = 1000
# Of those that a question names, the first of these has the fewest messages. A station has too many to lead a search.
_RARE_SUBJECTS = ("order", "alert", "train", "locomotive")


class StoredMessage(NamedTuple):
    time: int
    number: int
    fingerprint: int
    fields: Fields


class Statement(NamedTuple):
    """What the balance said of a pool's waits at one time."""

    time: int
    waits: str | None
    cause: str | None


@dataclass(slots=True, eq=False)
class PastRun:
    run: str
    train: str
    category: Category
    state: str
    ended: int | None
    order: str | None
    locomotives: int
    stations: list[str]
    planned: list[int]
    """Arrival and departure at each station in turn."""
    happened: list[int]
    reported: list[int]
    """The places in `happened` whose times were reported. The others were worked out."""
    late_locomotives: list[Fields] | None
    """None where Drawbar 0.1 told of the run."""

    def time_at(self, point: int) -> int | None:
        return self.happened[point] if point < len(self.happened) else None


def regions_in(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(conditions.c.region).where(conditions.c.kind == "network").distinct()))


class Past:
    def __init__(self, connection: Connection, region: Region, now: int) -> None:
        self._run, self.region, self.now = connection.execute, region, now
        self._id = storable(region.id)

    @classmethod
    def as_stored(cls, connection: Connection, id: str) -> "Past":
        """With the definition and the clock that history last heard of."""
        own = conditions.c.region == id
        latest = select(conditions.c.body).order_by(conditions.c.stored.desc(), conditions.c.time.desc()).limit(1)
        network, clock = (connection.scalar(latest.where(own, conditions.c.kind == of)) for of in ("network", CLOCK))
        return cls(connection, Region.model_validate_json(network or ""), int(clock or 0))

    def begins(self) -> int | None:
        """When the balance first spoke of a pool, of what is still kept."""
        first: int | None = self._run(select(func.min(pools.c.time)).where(pools.c.region == self._id)).scalar()
        return first

    def of_types(self, types: Iterable[str], since: int, until: int) -> list[StoredMessage]:
        """In the order in which they were stored, which is the order of each sender's messages."""
        wanted = messages.c.region == self._id, messages.c.type.in_(types)
        return self._messages(*wanted, messages.c.time >= since, messages.c.time < until)

    def page(
        self, types: Collection[str], subjects: Mapping[str, str], after: Place, until: int, most: int
    ) -> list[StoredMessage]:
        """The next messages in order of time that name all the subjects. With no `types`, any type will do."""
        leading = next((kind for kind in _RARE_SUBJECTS if kind in subjects), None)
        if leading is None and subjects and not types:
            leading = next(iter(subjects))
        if leading:
            time, number = mentions.c.time, mentions.c.message
            query = select(time, number).where(*self._naming(mentions, leading, subjects[leading]))
            if types:
                query = query.join(messages, messages.c.number == number).where(messages.c.type.in_(types))
            queries = [query]
        else:  # The index is in order of time within each type.
            time, number = messages.c.time, messages.c.number
            query = select(time, number).where(messages.c.region == self._id)
            queries = [query.where(messages.c.type == kind) for kind in types or KEPT]
        wanted = [time >= after[0], or_(time > after[0], number > after[1]), time < until]
        for kind in subjects.keys() - {leading}:
            other = mentions.alias()
            same = other.c.time == time, other.c.message == number
            wanted.append(exists().where(*self._naming(other, kind, subjects[kind]), *same))
        found = (self._run(query.where(*wanted).order_by(time, number).limit(most)) for query in queries)
        places = sorted(map(tuple, chain.from_iterable(found)))[:most]
        return sorted(self._messages(messages.c.number.in_([place[1] for place in places])))

    def overruled(self, reports: Sequence[StoredMessage]) -> dict[int, Fields]:
        """By number, why each of these was `refused`, or whom it was `retracted_by`."""
        found: dict[int, Fields] = {}
        refusals = self._named(REFUSES, {str(report.fingerprint) for report in reports})
        retractions = self._named(RETRACTS, {storable(report.fields["id"]) for report in reports})
        if retractions:
            refused = self._named(REFUSES, {str(each.fingerprint) for _, each in retractions})
            void = {name for name, _ in refused}
            retractions = [(name, each) for name, each in retractions if str(each.fingerprint) not in void]
        reasons = {name: each.fields["reason"] for name, each in refusals}
        retracted_by = {name: each.fields["by"] for name, each in retractions}
        for report in reports:
            if by := retracted_by.get(storable(report.fields["id"])):
                found[report.number] = {"retracted_by": by}
            elif reason := reasons.get(str(report.fingerprint)):
                found[report.number] = {"refused": reason}
        return found

    def standing(self, reports: Sequence[StoredMessage]) -> list[StoredMessage]:
        """Those that were neither refused nor taken back."""
        overruled = self.overruled(reports)
        return [report for report in reports if report.number not in overruled]

    def has_note(self, id: str) -> bool:
        own = messages.c.region == self._id, messages.c.type == "note.left", messages.c.id == storable(id)
        return bool(self._run(select(exists().where(*own))).scalar())

    def runs(self, since: int, until: int, train: str | None = None) -> list[PastRun]:
        """Those that were due or under way in the span."""
        columns = (runs.c[name] for name in ("run", "train", "category", "state", "ended", "body"))
        query = select(*columns).where(runs.c.region == self._id, runs.c.began < until)
        query = query if train is None else query.where(runs.c.train == storable(train))
        rows = chain(self._run(query.where(runs.c.ended >= since)), self._run(query.where(runs.c.ended.is_(None))))
        return [PastRun(*row[:5], **orjson.loads(row[5])) for row in rows]

    def statements(self, since: int, until: int) -> dict[PoolKey, list[Statement]]:
        """Each pool's, in order of time."""
        query = select(pools.c.station, pools.c.traction, pools.c.time, pools.c.waits, pools.c.cause)
        query = query.where(pools.c.region == self._id, pools.c.time >= since, pools.c.time < until)
        found = defaultdict(list)
        for station, traction, time, waits, cause in self._run(query.order_by(pools.c.time)).all():
            found[station, traction].append(Statement(time, waits, cause))
        return found

    def pools_at(self, moment: int, station: str | None = None) -> list[Fields]:
        """Each pool as it had last been published, and when that was."""
        own = pools.c.region == self._id
        last = self._run(select(func.max(pools.c.time)).where(own, pools.c.time <= moment)).scalar() or 0
        latest: Select[Any] = select(pools.c.station, pools.c.traction, func.max(pools.c.time).label("time"))
        latest = latest.where(own, pools.c.time.between(last - DAY_S, last))
        latest = latest if station is None else latest.where(pools.c.station == storable(station))
        keys = latest.group_by(pools.c.station, pools.c.traction).subquery()
        same = and_(*(pools.c[name] == keys.c[name] for name in ("time", "station", "traction")))
        query = select(pools.c.time, pools.c.statement).join(keys, same).where(own)
        return [
            orjson.loads(zlib.decompress(statement)) | {"published": self.region.local(time)}
            for time, statement in self._run(query.order_by(pools.c.station, pools.c.traction))
        ]

    def closures_at(self, moment: int) -> list[Fields]:
        """Those in force, or to come."""
        query = select(conditions.c.body).where(conditions.c.region == self._id, conditions.c.kind == "closures")
        last = self._run(query.where(conditions.c.time <= moment).order_by(conditions.c.time.desc()).limit(1)).scalar()
        return [each for each in orjson.loads(last or "[]") if (each["until"] or moment + 1) > moment]

    def locomotives_out_at(self, moment: int) -> list[Fields]:
        query = select(conditions.c.kind, conditions.c.body).order_by(conditions.c.time)
        query = query.where(conditions.c.region == self._id, conditions.c.kind.startswith(OUT))
        latest = {kind: body for kind, body in self._run(query.where(conditions.c.time <= moment))}  # noqa: C416
        return [state for _, body in sorted(latest.items()) if (state := orjson.loads(body))]

    def _naming(self, table: Any, kind: str, name: str) -> tuple[Any, ...]:
        return table.c.region == self._id, table.c.kind == kind, table.c.name == storable(name)

    def _messages(self, *wanted: Any) -> list[StoredMessage]:
        query = select(messages.c.time, messages.c.number, messages.c.fingerprint, messages.c.body).where(*wanted)
        rows = sorted(self._run(query).all(), key=lambda row: row[1])
        return [StoredMessage(time, number, print_, orjson.loads(body)) for time, number, print_, body in rows]

    def _named(self, kind: str, names: Iterable[str]) -> list[tuple[str, StoredMessage]]:
        """The messages that refuse or retract one of these."""
        query = select(mentions.c.name, mentions.c.message).where(
            mentions.c.region == self._id, mentions.c.kind == kind
        )
        found = []
        for part in _in_parts(names):
            for pairs in _in_parts(self._run(query.where(mentions.c.name.in_(part))).all()):
                named = {number: name for name, number in pairs}
                found += [(named[each.number], each) for each in self._messages(messages.c.number.in_(named))]
        return found


def _in_parts(items: Iterable[Any]) -> Iterator[list[Any]]:
    rest = iter(items)
    while part := list(islice(rest, _ASKED_AT_ONCE)):
        yield part
