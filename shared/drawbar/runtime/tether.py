"""Child processes that cannot outlive their parent, even one that is killed outright."""

import os
import signal
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

# A shell waits on a pipe that only the parent holds open. When that closes, it ends the child's whole group.
_TETHER = """
exec 3<&0 </dev/null
(trap '' TERM; read _ <&3; kill -TERM 0; n=0
 while [ $n -lt 100 ] && kill -0 $$; do sleep 0.1; n=$((n+1)); done; kill -KILL 0) >/dev/null 2>&1 &
exec "$@" 3<&-
"""


class Tethered:
    """In a process group of its own, so that Ctrl-C reaches the parent alone, which stops its children in order."""

    def __init__(self, command: Sequence[str], **options: Any) -> None:
        self._process = subprocess.Popen(
            ["/bin/sh", "-c", _TETHER, "drawbar", *command], stdin=subprocess.PIPE, process_group=0, **options
        )
        self.pid = self._process.pid
        self._stopped = False

    def exit_code(self) -> int | None:
        return self._process.poll()

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def stop(self, wait_s: float = 15) -> None:
        """Asks, waits, and then kills whatever is left of its group."""
        if self._stopped:
            return
        self.ask_to_stop()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(wait_s)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self._process.wait()
        self._stopped = True
        if self._process.stdin:
            self._process.stdin.close()
