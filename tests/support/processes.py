"""Commands that run until stopped, and the processes under them."""

import os
import re
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path

ROOT = Path(__file__).parents[2]


def until(condition, what="the condition", within_s=120):
    deadline = time.monotonic() + within_s
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.03)
    return found


def processes():
    """The parent and the command of every live process, by its id."""
    listed = subprocess.run(["ps", "-A", "-ww", "-o", "pid=,ppid=,stat=,args="], capture_output=True, text=True)
    rows = [line.split(None, 3) for line in listed.stdout.splitlines()]
    return {int(row[0]): (int(row[1]), row[3]) for row in rows if len(row) == 4 and not row[2].startswith("Z")}


def gone(*pids):
    return processes().keys().isdisjoint(pids)


def fetch(url, data=None):
    """The status and the text; status 0 where nothing listens."""
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"} if data else {})
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


class Running:
    """A command in a session of its own, as in a terminal, with both its outputs in one file."""

    def __init__(self, command, log, **options):
        self._log = log
        options.setdefault("stdin", subprocess.DEVNULL)
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                list(map(str, command)), stdout=output, stderr=output, start_new_session=True, **options
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(60)
        finally:
            self.process.kill()
            if self.process.stdin:
                self.process.stdin.close()

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def says(self, pattern):
        def said():
            ended = self.process.poll() is not None
            found = re.search(pattern, self.output)
            assert found or not ended, f"it ended without saying {pattern!r}:\n{self.output}"
            return found

        return until(said, repr(pattern))

    @property
    def url(self):
        return self.says(r"(http://127\.0\.0\.1:\d+)\D")[1]

    def family(self):
        """The command of each process under this one, by its id."""
        every, found = processes(), {self.process.pid: ""}
        while more := {pid: args for pid, (parent, args) in every.items() if parent in found and pid not in found}:
            found |= more
        del found[self.process.pid]
        return found

    def child(self, word):
        """The id of the one child with this word in its command, or None."""
        own = [(pid, args) for pid, (parent, args) in processes().items() if parent == self.process.pid]
        return next((pid for pid, args in own if word in args and not args.startswith("/bin/sh")), None)

    def ends(self, signal=None):
        """Its exit code, once nothing of it is left. A signal goes to its whole group, as Ctrl-C does."""
        family = self.family()
        if signal:
            os.killpg(self.process.pid, signal)
        code = self.process.wait(120)
        until(lambda: gone(*family), f"the end of {family}")
        assert "Traceback" not in self.output, self.output
        return code
