import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "drawbar", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("drawbar")

# A shell's background job ignores Ctrl-C, and so would every command that the tests send it to.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

pytest_plugins = [
    f"tests.fixtures.{path.stem}" for path in sorted(Path(__file__).with_name("fixtures").glob("[a-z]*.py"))
]


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data that is not part of the project."""
    folder = Path(os.environ.get("DRAWBAR_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real data: set DRAWBAR_DATA to its folder")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if (
        report.skipped
        and os.environ.get("CI")
        and any(map(item.get_closest_marker, ("kafka", "browser", "postgresql")))
    ):
        report.outcome = "failed"
        report.longrepr = f"A Kafka, browser or PostgreSQL test may not be skipped in CI: {report.longrepr}"
    return report
