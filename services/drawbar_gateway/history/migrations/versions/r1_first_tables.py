"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_TEXT, _WHOLE, _LONG = sa.Text(), sa.Integer(), sa.BigInteger()


def _keys(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=True, autoincrement=False) for name, kind in kinds.items()]


def _given(**kinds: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in kinds.items()]


def upgrade() -> None:
    op.create_table(
        "messages",
        *_keys(number=_LONG.with_variant(_WHOLE, "sqlite")),
        *_given(region=_TEXT, type=_TEXT, time=_LONG, id=_TEXT, fingerprint=_LONG, stored=_LONG, body=_TEXT),
    )
    op.create_index("messages_once", "messages", ["fingerprint"], unique=True)
    op.create_index("messages_by_type", "messages", ["region", "type", "time", "number"])
    op.create_table(
        "mentions", *_keys(region=_TEXT, kind=_TEXT, name=_TEXT, time=_LONG, message=_LONG), sqlite_with_rowid=False
    )
    op.create_table(
        "runs",
        *_keys(region=_TEXT, run=_TEXT),
        *_given(train=_TEXT, category=_TEXT, state=_TEXT, began=_LONG),
        sa.Column("ended", _LONG),
        *_given(stored=_LONG, body=_TEXT),
    )
    op.create_index("runs_by_end", "runs", ["region", "ended", "began"])
    op.create_index("runs_by_train", "runs", ["region", "train", "began"])
    op.create_table(
        "pools",
        *_keys(region=_TEXT, time=_LONG, station=_TEXT, traction=_TEXT),
        *_given(state=_TEXT, on_hand=_WHOLE, reserve=_WHOLE, reserve_norm=_WHOLE, missing=_WHOLE, surplus=_WHOLE),
        *_given(chance=sa.Double()),
        sa.Column("waits", _TEXT),
        sa.Column("cause", _TEXT),
        *_given(stored=_LONG, statement=sa.LargeBinary()),
    )
    op.create_table("conditions", *_keys(region=_TEXT, kind=_TEXT, time=_LONG), *_given(stored=_LONG, body=_TEXT))
    progress = op.create_table(
        "progress",
        *_keys(id=_WHOLE),
        *_given(turn=_LONG, position=_TEXT, checksums=_TEXT, last_number=_LONG, expired=_LONG),
    )
    op.bulk_insert(progress, [{"id": 1, "turn": 0, "position": "", "checksums": "", "last_number": 0, "expired": 0}])
