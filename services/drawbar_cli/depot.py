"""What `drawbar roster` and `drawbar intervals` both need to know of a depot: its rules and its time zone."""

import datetime as dt
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import typer

from drawbar.files.folder import read_region_file
from drawbar.files.source import Upload
from drawbar.files.times import parse_day
from drawbar.files.yaml import load_yaml, read_yaml, validate_block
from drawbar.messages.roster import Rules
from drawbar.problems import BadInput
from drawbar_cli.columns import pairs

RulesFile = Annotated[
    Path | None,
    typer.Option("--rules", metavar="FILE", help="Rules in YAML, or a region.yaml with a roster: block."),
]
RuleSettings = Annotated[
    list[str] | None,
    typer.Option("--rule", metavar="NAME=VALUE", help="Set one rule, as in rest_floor_min=720. May be repeated."),
]
Timezone = Annotated[str | None, typer.Option(help="The depot's zone, as in Europe/Helsinki.")]


@dataclass(frozen=True, slots=True)
class Depot:
    rules: Rules
    timezone: str | None

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None


def read_depot(
    file: Path | None, settings: list[str] | None, timezone: str | None, usual: Depot | None = None, **flags: Any
) -> Depot:
    """Flags stand over --rule, that over the file, and the file over what is `usual`."""
    rules, zone = (usual.rules, usual.timezone) if usual else (Rules(), None)
    if file and (file.is_dir() or (isinstance(data := load_yaml(file), dict) and "stations" in data)):
        region = read_region_file(file)
        rules, zone = validate_block(region.roster, Rules, "roster", str(file)), region.timezone
    elif file:
        rules = read_yaml(file, Rules)
    changed = {name: value for name, value in flags.items() if value is not None}
    for name, text in pairs(settings, "--rule", "rest_floor_min=720"):
        changed.setdefault(name, load_yaml(Upload("--rule", text.encode())))
    if changed:
        given = rules.model_dump(mode="json", exclude_defaults=True)
        rules = validate_block(given | changed, Rules, "rules", "the command line")
    try:
        ZoneInfo(timezone or "UTC")
    except (KeyError, ValueError, OSError):
        raise BadInput(f"--timezone {timezone!r} is not an IANA time zone such as Europe/Helsinki") from None
    return Depot(rules, timezone or zone)


def month_named(text: str) -> str:
    match = re.fullmatch(r"([0-9]{4})[-./]([0-9]{1,2})", text.strip())
    if not (match and 1971 <= int(match[1]) < 2199 and 1 <= int(match[2]) <= 12):
        raise BadInput(f"--month {text!r} should be a year and a month, such as 2027-01")
    return f"{match[1]}-{int(match[2]):02}"


def day_named(text: str, flag: str) -> dt.date:
    try:
        return parse_day(text)
    except ValueError as error:
        raise BadInput(f"{flag} {error}") from None
