"""History's tables, as docs/history.md describes them. Every time is in seconds since 1970.

A change here needs a revision in `migrations/versions`, and its name in REVISION.
"""

from typing import Any

from sqlalchemy import BigInteger, Column, Double, Index, Integer, LargeBinary, MetaData, Table, Text

REVISION = "1"

metadata = MetaData()


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _given(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


messages = Table(
    "messages",
    metadata,
    # SQLite files a row under its number only where the type is spelled INTEGER.
    _key("number", BigInteger().with_variant(Integer, "sqlite")),
    _given("region", Text),
    _given("type", Text),
    _given("time", BigInteger),
    _given("id", Text),
    _given("fingerprint", BigInteger),
    _given("stored", BigInteger),
    _given("body", Text),
    Index("messages_once", "fingerprint", unique=True),
    Index("messages_by_type", "region", "type", "time", "number"),
)

mentions = Table(
    "mentions",
    metadata,
    _key("region", Text),
    _key("kind", Text),
    _key("name", Text),
    _key("time", BigInteger),
    _key("message", BigInteger),
    sqlite_with_rowid=False,
)

runs = Table(
    "runs",
    metadata,
    _key("region", Text),
    _key("run", Text),
    _given("train", Text),
    _given("category", Text),
    _given("state", Text),
    _given("began", BigInteger),
    Column("ended", BigInteger),
    _given("stored", BigInteger),
    _given("body", Text),
    Index("runs_by_end", "region", "ended", "began"),
    Index("runs_by_train", "region", "train", "began"),
)

pools = Table(
    "pools",
    metadata,
    _key("region", Text),
    _key("time", BigInteger),
    _key("station", Text),
    _key("traction", Text),
    _given("state", Text),
    _given("on_hand", Integer),
    _given("reserve", Integer),
    _given("reserve_norm", Integer),
    _given("missing", Integer),
    _given("surplus", Integer),
    _given("chance", Double),
    Column("waits", Text),
    Column("cause", Text),
    _given("stored", BigInteger),
    _given("statement", LargeBinary),
)

conditions = Table(
    "conditions",
    metadata,
    _key("region", Text),
    _key("kind", Text),
    _key("time", BigInteger),
    _given("stored", BigInteger),
    _given("body", Text),
)

progress = Table(
    "progress",
    metadata,
    _key("id", Integer),
    _given("turn", BigInteger),
    _given("position", Text),
    _given("checksums", Text),
    _given("last_number", BigInteger),
    _given("expired", BigInteger),
)
