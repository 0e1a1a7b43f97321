"""The `drawbar` command. A command's module is imported only when it runs, so that help is quick."""

import importlib
import os
import sys

from drawbar.problems import BadInput, NoSolution

# Command: its module in `drawbar_cli.commands`, and its line in the help.
COMMANDS: dict[str, dict[str, tuple[str, str]]] = {
    "Run the services": {
        "demo": ("demo", "Play a made-up junction, with its dashboard."),
        "up": ("up", "Start every service on the embedded store."),
        "serve": ("serve", "Run one service on Kafka."),
        "replay": ("replay", "Put an event log through the services, and print what they say."),
    },
    "Locomotives": {
        "balance": ("balance", "Show each pool's balance at a moment."),
        "dispatch": ("dispatch", "Show the orders that would be proposed at a moment."),
        "forecast": ("forecast", "Measure the forecast's error on an event log."),
        "flows": ("flows", "Fit the need for locomotives to the speeds of the two flows."),
        "simulate": ("simulate", "Run a policy against a simulated railway."),
        "fleet": ("fleet", "Find the least fleet, and what one more locomotive or stall saves."),
    },
    "Crews, energy and yards": {
        "roster": ("roster", "Plan or check a depot's crew roster."),
        "intervals": ("intervals", "Find guarantee intervals in past departures."),
        "energy": ("energy", "Score a timetable's fuel and power."),
        "yard": ("yard", "Show why consists wait, and compare ways of sending them."),
    },
    "Files and feeds": {
        "init": ("init", "Draft a region from a timetable."),
        "check": ("check", "List every problem in a region's folder."),
        "import": ("importing", "Make a region from Digitraffic or GTFS data."),
        "follow": ("follow", "Feed a running Drawbar from a live source."),
    },
    "Operate": {
        "publish": ("publish", "Send a region or an event file to the bus."),
        "tail": ("tail", "Follow a topic."),
        "rejected": ("rejected", "List rejected input, or send it again."),
        "backup": ("backup", "Copy the embedded store to a file."),
        "restore": ("restore", "Put a backup into a data folder."),
    },
}


def overview() -> str:
    lines = ["Usage: drawbar COMMAND [ARGS]...", "", "Keeps locomotives and crews where freight trains will need them."]
    for group, commands in COMMANDS.items():
        lines += ["", f"{group}:", *(f"  {name:<10} {line}" for name, (_, line) in commands.items())]
    return "\n".join([*lines, "", "`drawbar COMMAND --help` tells more, and `drawbar --version` the version."])


def run(arguments: list[str]) -> int:
    if not arguments or arguments[0] in ("--help", "-h", "help"):
        print(overview())
        return 0
    name, *rest = arguments
    if name == "--version":
        from importlib.metadata import version

        print(f"drawbar {version('drawbar')}")
        return 0
    modules = {command: module for commands in COMMANDS.values() for command, (module, _) in commands.items()}
    if name not in modules:
        from difflib import get_close_matches

        hint = "".join(f" Did you mean {near!r}?" for near in get_close_matches(name, modules, 1))
        raise BadInput(f"There is no command {name!r}.{hint} `drawbar --help` lists them.")
    importlib.import_module(f"drawbar_cli.commands.{modules[name]}").app(rest, prog_name=f"drawbar {name}")
    return 0


def main() -> None:
    try:
        sys.exit(run(sys.argv[1:]))
    except (BadInput, NoSolution) as error:
        print(error, file=sys.stderr)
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
