"""History in a backup. It is an SQLite file there, whichever database it came from or goes to."""

import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, Connection, delete, select

from drawbar.problems import BadInput
from drawbar_gateway.history.database import Database, HistoryAway, sqlite_url
from drawbar_gateway.history.tables import conditions, messages, metadata, progress

_ROWS_AT_ONCE = 5000


class HistoryCopies:
    """`usual` is history's file in the data folder, and `url` where it is kept, if that is elsewhere."""

    name = "history.sqlite"

    def __init__(self, usual: Path, url: URL | None) -> None:
        self._usual, self._url = usual, None if url == sqlite_url(usual) else url
        self.remark: str | None = None
        """What the operator should know of the last step."""

    def copy_to(self, file: Path) -> None:
        """As of one moment. With no history yet, no file is made."""
        try:
            if self._url:
                kept, copy = Database(self._url), Database(sqlite_url(file))
                with closing(kept), closing(copy), kept.reading() as source, copy.writing() as target:
                    _copy(source, target)
            elif self._usual.exists():
                with closing(sqlite3.connect(self._usual)) as live, closing(sqlite3.connect(file)) as still:
                    live.backup(still)
        except (HistoryAway, sqlite3.Error) as error:
            raise BadInput(f"No backup was made, since history cannot be copied: {error}") from None

    def put_back(self, file: Path, aside: Callable[[], Path]) -> None:
        """`file` is missing where the backup has no history. A database elsewhere is only filled if it is empty."""
        try:
            if file.exists():
                with closing(Database(sqlite_url(file))) as copy, copy.reading() as source:
                    if (found := source.exec_driver_sql("PRAGMA quick_check(1)").scalar()) != "ok":
                        raise HistoryAway(f"the backup's history is damaged: {found}")
                    if self._url:
                        self._fill(self._url, source)
        except HistoryAway as error:
            raise BadInput(f"Nothing was restored: {error}") from None
        if self._url is None:
            for ending in "", "-wal", "-shm":
                if (old := self._usual.with_name(self._usual.name + ending)).exists():
                    old.rename(aside() / old.name)
            if file.exists():
                file.chmod(0o600)
                file.rename(self._usual)

    def _fill(self, url: URL, source: Connection) -> None:
        with closing(Database(url)) as kept, kept.writing() as target:
            if any(target.execute(select(table).limit(1)).first() for table in (messages, conditions)):
                self.remark = f"{kept.name} holds a history already. It stays, and the backup's was not restored."
            else:
                _copy(source, target)


def _copy(source: Connection, target: Connection) -> None:
    target.execute(delete(progress))
    for table in metadata.sorted_tables:
        for rows in source.execute(select(table).execution_options(yield_per=_ROWS_AT_ONCE)).mappings().partitions():
            target.execute(table.insert(), list(map(dict, rows)))
