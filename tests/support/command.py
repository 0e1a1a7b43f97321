import subprocess
import sys

DRAWBAR = [sys.executable, "-m", "drawbar_cli"]


def drawbar(*arguments, exit=0, **options):
    """Runs the real command, and checks its exit code and that it shows no traceback."""
    done = subprocess.run(
        [*DRAWBAR, *map(str, arguments)], capture_output=True, encoding="utf-8", timeout=300, **options
    )
    assert done.returncode == exit, done.stderr
    assert "Traceback" not in done.stderr
    return done
