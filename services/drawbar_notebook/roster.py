"""A depot's month from a region in memory. The solver is imported only when a roster is asked for."""

import time
from collections.abc import Mapping, Sequence
from typing import Any

from drawbar.files.yaml import validate_block
from drawbar.messages.roster import Roster, Rules
from drawbar.problems import BadInput
from drawbar.region import Region
from drawbar.timetable import Path
from drawbar_cli.arguments import month_named
from drawbar_roster.budget import Budget
from drawbar_roster.dates import Month
from drawbar_roster.job import Request
from drawbar_roster.pairing import half_trips
from drawbar_roster.planning import plan


def plan_month(
    region: Region,
    paths: Sequence[Path],
    settings: Mapping[str, Any],
    month: str,
    depot: str | None,
    rules: Mapping[str, Any],
) -> Roster:
    """The folder's trips and staff, in `settings`, are those of the first depot, as in the roster service."""
    depots = half_trips(region, paths, Month.named(month_named(month)).first)
    first = next(iter(depots), region.id)
    if depot not in (None, first, *depots):
        raise BadInput(f"{depot} is not one of the crew depots of region {region.id}: {', '.join(depots) or 'none'}")
    own = validate_block(region.roster | dict(rules), Rules, "roster")
    fields = {"depot": depot or first, "month": month_named(month), "timezone": region.timezone, "rules": own}
    wanted = Roster.model_validate({**(settings if fields["depot"] == first else {}), **fields})
    request = Request(wanted=wanted, legs=depots.get(wanted.depot, [])).take_note_of(paths)
    return plan(request.with_trips(), Budget.of(own.time_limit_s, time.monotonic, own.seed), None, None)
