"""The connection to history's database, SQLite or PostgreSQL, and the upgrade of its tables."""

import asyncio
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Connection, Engine, column, create_engine, event, exc, inspect, make_url, select, table

from drawbar.problems import BadInput, Problem
from drawbar_gateway.history.tables import REVISION

Answer = TypeVar("Answer")

_VARIABLE = "DRAWBAR_HISTORY_URL"
# Without these, a server that vanishes keeps a connection waiting for many minutes.
_POSTGRESQL = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "20000", "client_encoding": "utf8"}
_UPGRADE_LOCK = 0x64726177626172


class HistoryAway(ConnectionError):
    """The database cannot be used for now. The text says why."""


def file_in(folder: Path, prefix: str = "") -> Path:
    return folder / f"{prefix}history.sqlite"


def sqlite_url(file: Path) -> URL:
    return URL.create("sqlite", database=str(file.absolute()))


def parse_url(text: str) -> URL:
    """Raises BadInput, which never quotes the text, since that may hold a password."""
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = URL.create("")
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg", query=_POSTGRESQL | dict(url.query))
    if url.drivername == "sqlite" and url.database and url.database != ":memory:":
        return sqlite_url(Path(url.database))
    raise BadInput(Problem("should be postgresql://USER:PASSWORD@HOST/DATABASE, sqlite:///FILE or off", _VARIABLE))


class Database:
    """It connects when first used, so it can be made while the server is away."""

    def __init__(self, url: URL) -> None:
        self.file = Path(url.database or "") if url.drivername == "sqlite" else None
        self.name = str(self.file or url.set(drivername="postgresql", query={}).render_as_string())
        self._engine = _sqlite(url) if self.file else create_engine(url, pool_pre_ping=True, hide_parameters=True)
        self._upgrading, self._upgraded = threading.Lock(), False

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """All queries see the tables as of one moment. Raises HistoryAway."""
        with self._connected() as connection:
            yield connection if self.file else connection.execution_options(isolation_level="REPEATABLE READ")

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction. Raises HistoryAway."""
        with self._connected() as connection, connection.execution_options(writes=True).begin():
            if not self.file:  # A writer that has frozen must not keep the others out.
                connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '30s'")
            yield connection

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        try:
            if self.file and not self._upgraded:
                self.file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                if not self.file.exists():  # Closing a file that SQLite has open would release its locks.
                    os.close(os.open(self.file, os.O_CREAT | os.O_WRONLY, 0o600))
            with self._engine.connect() as connection:
                if not self._upgraded:
                    with self._upgrading:
                        _upgrade(connection)
                    self._upgraded = True
                yield connection
        except (exc.DBAPIError, exc.TimeoutError, OSError) as error:
            self._upgraded = False  # What comes back may be another, empty database.
            cause = str(getattr(error, "orig", None) or error).strip().splitlines()[0]
            raise HistoryAway(f"{self.name}: {cause}") from error


async def in_thread(work: Callable[[], Answer]) -> Answer:
    """Unlike asyncio's own threads, one that waits for a silent server holds up neither other work nor the exit."""
    answer: Future[Answer] = Future()
    answer.set_running_or_notify_cancel()

    def run() -> None:
        try:
            answer.set_result(work())
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=run, daemon=True, name="history").start()
    return await asyncio.wrap_future(answer)


def _sqlite(url: URL) -> Engine:
    engine = create_engine(url, connect_args={"timeout": 10, "isolation_level": None}, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        # A commit that a power cut undoes takes its position with it, and is read from the topics again.
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")

    return engine


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    found: str | None = connection.scalar(select(column("version_num")).select_from(table("alembic_version")))
    return found


def _upgrade(connection: Connection) -> None:
    with connection.begin():
        found = _revision(connection)
    if found == REVISION:
        return
    from alembic import command
    from alembic.config import Config
    from alembic.script import ScriptDirectory

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    if found and found not in {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}:
        raise HistoryAway(f"its tables have revision {found}, and this Drawbar knows up to {REVISION}: upgrade Drawbar")
    with connection.execution_options(writes=True).begin():
        if connection.dialect.name == "postgresql":  # Gateways may start together.
            connection.exec_driver_sql("SELECT pg_advisory_xact_lock(%s)", (_UPGRADE_LOCK,))
        command.upgrade(config, REVISION)
    connection.execution_options(writes=False)
