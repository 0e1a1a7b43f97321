"""A real PostgreSQL of one's own, which listens on a Unix socket only."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import uuid
from contextlib import suppress
from pathlib import Path

import psycopg

from drawbar.runtime.tether import Tethered
from tests.support.processes import until


def programs():
    """The folder of the server's programs, or None. Debian keeps them off the PATH."""
    found = [shutil.which("initdb"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)]
    return next((Path(each).resolve().parent for each in found if each), None)


class PostgreSQL:
    def __init__(self, durable=False):
        self._durable, self._server = durable, None

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="drawbar-pg-", dir="/tmp"))  # A socket's path must be short.
        self._as = {"cwd": self.folder}
        if os.getuid() == 0:  # PostgreSQL will not run as root.
            nobody = pwd.getpwnam("nobody")
            os.chown(self.folder, nobody.pw_uid, nobody.pw_gid)
            self._as |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        options = ["-U", "drawbar", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run([programs() / "initdb", "-D", "data", *options], check=True, capture_output=True, **self._as)
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        settings = ["listen_addresses=", f"unix_socket_directories={self.folder}", f"fsync={self._durable}"]
        command = [str(programs() / "postgres"), "-D", "data", *(f"--{each}" for each in settings)]
        with (self.folder / "log").open("ab") as log:
            self._server = Tethered(command, stdout=log, stderr=log, **self._as)
        until(self._answers, "PostgreSQL")

    def stop(self):
        """As in a crash: connections are cut, and the next start recovers."""
        if self._server.exit_code() is None:
            os.kill(self._server.pid, signal.SIGQUIT)
        self._server.stop()

    def new_database(self):
        """Its address, for DRAWBAR_HISTORY_URL."""
        name = f"history_{uuid.uuid4().hex}"
        with self._connect() as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"postgresql://drawbar@/{name}?host={self.folder}"

    def _connect(self):
        return psycopg.connect(host=str(self.folder), user="drawbar", dbname="postgres", autocommit=True)

    def _answers(self):
        assert self._server.exit_code() is None, (self.folder / "log").read_text()
        with suppress(psycopg.OperationalError), self._connect():
            return True
        return False
