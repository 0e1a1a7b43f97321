"""The `drawbar` command. A command's module is imported only when it runs, so that help is quick."""

import importlib
import io
import os
import sys
from types import ModuleType

from drawbar.problems import BadInput, NoSolution

COMMANDS: dict[str, dict[str, str]] = {
    "Run the services": {
        "demo": "Play a made-up junction, with its dashboard.",
        "up": "Start every service on the embedded store.",
        "serve": "Run one service on Kafka.",
        "replay": "Put an event log through the services, and print what they say.",
    },
    "At the dispatcher's desk": {
        "order": "List, give, amend or cancel orders, and decide on proposals.",
        "tell": "Report an incident or correct the ledger, and undo that.",
    },
    "Look back": {
        "history": "Show a train's or a locomotive's story, past alerts, or a pool at a past moment.",
        "report": "Report on a shift, a day or a month.",
    },
    "Locomotives": {
        "balance": "Show each pool's balance at a moment.",
        "dispatch": "Show the orders that would be proposed at a moment.",
        "forecast": "Measure the forecast's error on an event log.",
        "backtest": "Set alerts and chances against what happened in an event log.",
        "learn": "Prime a region's forecasts from an old event log.",
        "flows": "Fit the need for locomotives to the speeds of the two flows.",
        "simulate": "Run a policy against a simulated railway.",
        "fleet": "Find the least fleet, and what one more locomotive or stall saves.",
    },
    "Crews, energy and yards": {
        "plan": "Name a locomotive and a driver for every train.",
        "roster": "Plan or check a depot's crew roster.",
        "intervals": "Find guarantee intervals in past departures.",
        "energy": "Score a timetable's fuel and power.",
        "yard": "Show why consists wait, and compare ways of sending them.",
    },
    "Files and feeds": {
        "init": "Draft a region from a timetable.",
        "check": "List every problem in a region's folder.",
        "import": "Make a region from GTFS, Digitraffic or your own reports.",
        "follow": "Feed a running Drawbar from a live source.",
    },
    "Operate": {
        "publish": "Send a region or an event file to the bus.",
        "tail": "Follow a topic.",
        "rejected": "List rejected input, or send it again.",
        "backup": "Copy the embedded store and history to a file.",
        "restore": "Put a backup into a data folder.",
    },
}


def overview() -> str:
    lines = ["Usage: drawbar COMMAND [ARGS]...", "", "Keeps locomotives and crews where freight trains will need them."]
    for group, commands in COMMANDS.items():
        lines += ["", f"{group}:", *(f"  {name:<10} {line}" for name, line in commands.items())]
    return "\n".join([*lines, "", "`drawbar COMMAND --help` tells more, and `drawbar --version` the version."])


def module_of(name: str) -> ModuleType:
    return importlib.import_module(f"drawbar_cli.commands.{'importing' if name == 'import' else name}")


def run(arguments: list[str]) -> int:
    if not arguments or arguments[0] in ("--help", "-h", "help"):
        print(overview())
        return 0
    name, *rest = arguments
    if name == "--version":
        from importlib.metadata import version

        print(f"drawbar {version('drawbar')}")
        return 0
    names = [command for commands in COMMANDS.values() for command in commands]
    if name not in names:
        from drawbar.files.source import did_you_mean

        raise BadInput(f"There is no command {name!r}{did_you_mean(name, names) or '.'} `drawbar --help` lists them.")
    module_of(name).app(rest, prog_name=f"drawbar {name}")
    return 0


def main() -> None:
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        # Such a locale is a service's or a container's, and no choice. Arguments and file names need UTF-8 too.
        os.execve(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # A terminal that lacks a letter is no reason to give no answer.
            stream.reconfigure(encoding="utf-8" if stream.encoding == "ascii" else None, errors="replace")
    try:
        sys.exit(run(sys.argv[1:]))
    except (BadInput, NoSolution) as error:
        from drawbar_cli.console import plain

        print(plain(error), file=sys.stderr)
        sys.exit(2 if isinstance(error, BadInput) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        print(f"{error.filename}: {error.strerror}" if error.filename else error, file=sys.stderr)
        sys.exit(2)
