"""Puts a log through the balance service, and prints as JSON what it said and what that took.

`messy_feed` runs this file with each Python that it compares, so it uses only what the first release had.
"""

import sys
import time
from pathlib import Path

import orjson

from drawbar.messages import wire
from drawbar.messages.balance import Alert
from drawbar.messages.outlook import OutlookUpdated
from drawbar.runtime.step import RegionStep, addressed
from drawbar_balance.service import SERVICE

BATCH = 10


def main(log: Path, region: str, timed_from: int) -> None:
    step, sizes = RegionStep(SERVICE, region, {}), {}
    units: set[str] = set()
    alerts, fleet, cpu_s, most_bytes = [], {}, 0.0, 0
    for number, line in enumerate(log.read_bytes().splitlines()):
        began = time.process_time()
        answers = step.take(line)
        for answer in answers:
            addressed(answer)
        changes = step.changes() if number % BATCH == 0 else {}
        cpu_s += (time.process_time() - began) * (number >= timed_from)
        if changes:
            sizes |= {key: len(key) + len(value) if value else 0 for key, value in changes.items()}
            sizes = {key: size for key, size in sizes.items() if size}
            most_bytes = max(most_bytes, sum(sizes.values()))
        for answer in answers:
            if isinstance(answer, Alert):
                alerts.append(wire.encode(answer).decode())
            elif isinstance(answer, OutlookUpdated):
                units = (units | {unit.id for unit in answer.units}).difference(answer.units_gone)
                fleet[int(answer.time.timestamp()) // 3600] = len(units)
    said = {"alerts": alerts, "fleet_by_hour": list(fleet.values()), "cpu_s": cpu_s, "state_bytes": most_bytes}
    sys.stdout.buffer.write(orjson.dumps(said))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
