"""How benchmarks print: the machine, then each figure beside its target."""

import os
import platform
import sys
from pathlib import Path


def machine() -> str:
    cpu = platform.processor() or platform.machine()
    info = Path("/proc/cpuinfo")
    if info.exists():
        names = [line.split(":", 1)[1].strip() for line in info.read_text().splitlines() if "model name" in line]
        cpu = names[0] if names else cpu
    memory_gb = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return (
        f"{os.cpu_count()} cores ({cpu}), {memory_gb:.0f} GB, {platform.system()}, "
        f"Python {platform.python_version()}, load {os.getloadavg()[0]:.1f}"
    )


def heading(title: str) -> None:
    print(f"\n{title}\n  on {machine()}", flush=True)


def figure(name: str, value: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"  {name:<58} {value:>16}  {f'target {target}' if target else '':<26} {verdict}".rstrip(), flush=True)


def real_data() -> Path | None:
    """The folder of public data that is not part of the project, or None with a line that says so."""
    folder = Path(os.environ.get("DRAWBAR_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if folder.is_dir():
        return folder
    print("  No real data: set DRAWBAR_DATA to its folder. Figures that need it are left out.", file=sys.stderr)
    return None
