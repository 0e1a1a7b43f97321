"""The forecast's error on real Finnish freight, learning only from what had happened by then."""

import json
import tempfile
from pathlib import Path

from benchmarks import report
from tests.support.command import drawbar


def main() -> None:
    report.heading("Forecast: mean absolute error on the Digitraffic cargo trains")
    if (data := report.real_data()) is None:
        return
    with tempfile.TemporaryDirectory() as work:
        folder = Path(work, "finland")
        drawbar("import", "digitraffic", *data.glob("digitraffic/*.json"), "--out", folder)
        horizons = json.loads(drawbar("forecast", folder, folder / "events.jsonl", "--json").stdout)["horizons"]
    for row in horizons:
        ahead, gain = f"{row['from_min']} to {row['to_min']} min", 1 - row["error_min"] / row["carried_min"]
        errors = " / ".join(f"{row[name]:.1f}" for name in ("scheduled_min", "carried_min", "error_min"))
        report.figure(f"{ahead}: as scheduled / carried forward / Drawbar", errors)
        target = "0% or more", gain >= 0
        report.figure(f"{ahead}: under the delay carried forward by", f"{gain:.1%}", *target)


if __name__ == "__main__":
    main()
