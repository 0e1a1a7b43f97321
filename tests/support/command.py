import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

DRAWBAR = [sys.executable, "-m", "drawbar_cli"]

_TIMEOUT_S = 300
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    [
        "pytest",
        "drawbar_cli.live.archive",
        *(f"drawbar_cli.commands.{name}" for name in ("balance", "dispatch", "order", "replay", "tell")),
        *(f"drawbar_{name}.service" for name in ("balance", "dispatch", "energy", "roster", "yard", "plan")),
        *("drawbar.runtime.kafka.consumer", "drawbar_cli.live.gateway"),
    ]
)


def drawbar(*arguments, exit=0, **options):
    """Runs the real command, and checks its exit code and that it shows no traceback."""
    command = [*DRAWBAR, *map(str, arguments)]
    return _checked(subprocess.run(command, capture_output=True, encoding="utf-8", timeout=_TIMEOUT_S, **options), exit)


def forked_drawbar(*arguments, exit=0, cwd=None, env=None):
    """The same in a process that has its imports behind it, which is most of a short command's time."""
    words = [*map(str, arguments)]
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, name) for name in ("stdout", "stderr")]
        child = _FORKS.Process(target=_run, args=[words, outputs, cwd or Path.cwd(), os.environ | (env or {})])
        child.start()
        child.join(_TIMEOUT_S)
        child.kill()
        texts = [output.read_text(encoding="utf-8") for output in outputs]
    return _checked(subprocess.CompletedProcess(words, child.exitcode, *texts), exit)


class Forked:
    """`python -m MODULE` in a process that has its imports behind it. It can be used as a Popen is."""

    def __init__(self, module, words, log, cwd, env):
        self._child = _FORKS.Process(target=_run_module, args=[module, words, log, cwd, env])
        self._child.start()
        self.pid, self.terminate, self.kill = self._child.pid, self._child.terminate, self._child.kill

    def poll(self):
        return self._child.exitcode

    returncode = property(poll)

    def wait(self, timeout=_TIMEOUT_S):
        self._child.join(timeout)
        assert self.returncode is not None, f"process {self.pid} has not ended"
        return self.returncode

    def send_signal(self, number):
        os.kill(self.pid, number)


def _run_module(module, words, log, cwd, env):
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    for number in 1, 2:
        os.dup2(output, number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = [module, *words]
    runpy.run_module(module, run_name="__main__")


def _run(words, outputs, cwd, env):
    from drawbar_cli.main import main

    for number, output in enumerate(outputs, 1):
        os.dup2(os.open(output, os.O_WRONLY | os.O_CREAT), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = ["drawbar", *words]
    main()


def _checked(done, exit):
    assert done.returncode == exit, done.stderr
    assert "Traceback" not in done.stderr
    return done
