"""History's writes. A batch's rows and the place that it was read up to are one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import itemgetter
from typing import Any

from sqlalchemy import Connection, Dialect, Table, bindparam, delete, func, select, update
from sqlalchemy.dialects import postgresql, sqlite

from drawbar.runtime.bus import Position
from drawbar.runtime.store import Fenced
from drawbar_gateway.history.rows import Rows
from drawbar_gateway.history.tables import conditions, mentions, messages, pools, progress, runs
from drawbar_gateway.keyed_state import Fields

_ASKED_AT_ONCE = 5000
_RUN = (runs.c.region == bindparam("in_region"), runs.c.run == bindparam("key"), runs.c.ended.is_(None))


@dataclass(frozen=True, slots=True)
class Progress:
    turn: int
    """Counts the writes, so that of two writers only one can go on from here."""
    position: Position
    checksums: Position
    """Of the last record read in each partition. Another record in its place means other topics."""
    last_number: int
    expired: int
    """When old rows were last deleted."""


def read_progress(connection: Connection) -> Progress:
    row = connection.execute(select(progress)).one()
    return Progress(row.turn, Position.parse(row.position), Position.parse(row.checksums), row.last_number, row.expired)


def save(connection: Connection, rows: Rows, reached: Progress, now: int) -> Progress:
    """`reached` has the turn that was last read or written. Raises Fenced if another writer has had that turn."""
    _claim(connection, reached)
    prints = list(rows.messages)
    known: set[int] = set()
    for start in range(0, len(prints), _ASKED_AT_ONCE):
        asked = messages.c.fingerprint.in_(prints[start : start + _ASKED_AT_ONCE])
        known.update(connection.scalars(select(messages.c.fingerprint).where(asked)))
    new = list(enumerate((rows.messages[each] for each in prints if each not in known), reached.last_number + 1))
    _put(connection, messages, [row | {"number": number, "stored": now} for number, (row, _) in new])
    named = [
        {"region": row["region"], "kind": kind, "name": name, "time": row["time"], "message": number}
        for number, (row, names) in new
        for kind, name in names
    ]
    _put(connection, mentions, named)
    for table, changed in (runs, rows.runs), (pools, rows.pools), (conditions, rows.conditions):
        _put(connection, table, [row | {"stored": now} for row in changed.values()], replacing=True)
    for (region, key), time in rows.runs_gone.items():
        change = delete(runs) if time is None else update(runs).values(state="gone", ended=time)
        connection.execute(change.where(*_RUN), {"in_region": region, "key": key})
    if new:
        connection.execute(update(progress).values(last_number=new[-1][0]))
    return replace(reached, turn=reached.turn + 1, last_number=reached.last_number + len(new))


def expire(connection: Connection, reached: Progress, now: int, keep_s: float) -> Progress:
    """Deletes by when a row was stored, since a region's own clock may be years off. Raises Fenced."""
    reached, before = replace(reached, expired=now), now - int(keep_s)
    _claim(connection, reached)
    oldest_kept = select(messages.c.number).where(messages.c.stored >= before).order_by(messages.c.number).limit(1)
    first = connection.scalar(oldest_kept) or reached.last_number + 1
    if connection.execute(delete(messages).where(messages.c.number < first)).rowcount:
        connection.execute(delete(mentions).where(mentions.c.message < first))
    for table in runs, pools:
        connection.execute(delete(table).where(table.c.stored < before))
    # The last that was stored of a condition is still in force.
    other = conditions.alias()
    alike = other.c.region == conditions.c.region, other.c.kind == conditions.c.kind, other.c.stored < before
    last = select(func.max(other.c.stored)).where(*alike).scalar_subquery()
    connection.execute(delete(conditions).where(conditions.c.stored < last))
    return replace(reached, turn=reached.turn + 1)


def _claim(connection: Connection, reached: Progress) -> None:
    places = {"position": str(reached.position), "checksums": str(reached.checksums), "expired": reached.expired}
    claim = update(progress).where(progress.c.turn == reached.turn).values(turn=reached.turn + 1, **places)
    if not connection.execute(claim).rowcount:
        raise Fenced


def _put(connection: Connection, table: Table, rows: Sequence[Fields], replacing: bool = False) -> None:
    """The driver binds the values itself, since SQLAlchemy's work on each would cost more than the write."""
    if rows:
        statement = _insert(connection.dialect, table, replacing)
        values = list(map(itemgetter(*statement.positiontup), rows)) if statement.positiontup else list(rows)
        connection.exec_driver_sql(statement.string, values)


@lru_cache(maxsize=64)
def _insert(dialect: Dialect, table: Table, replacing: bool) -> Any:
    statement = sqlite.insert(table) if dialect.name == "sqlite" else postgresql.insert(table)
    others = {each.name: statement.excluded[each.name] for each in table.c if not each.primary_key}
    if replacing:
        statement = statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=others)
    return statement.compile(dialect=dialect)
