"""What the dashboard offers for download."""

from collections.abc import Callable, Mapping

from drawbar.messages.energy import EnergyScored
from drawbar.region import Region
from drawbar_energy.report import html_report

DOWNLOADS: dict[str, Callable[[EnergyScored, Region, Mapping[str, str]], bytes]] = {
    "report.html": lambda scored, region, _: html_report(scored, region.name or region.id)
}
