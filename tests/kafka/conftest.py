import shutil
import subprocess
import sys

import pytest

from tests.support.broker import NoBroker
from tests.support.brokers import Brokers


@pytest.fixture(scope="session")
def brokers(tmp_path_factory):
    """Three, for the tests that break them. A test calls `start()`, which also mends what the last one left."""
    try:
        made = Brokers(tmp_path_factory.mktemp("brokers"))
    except NoBroker as cause:
        pytest.skip(str(cause))
    with made:
        yield made


@pytest.fixture
def counter(cluster):
    """Starts a worker of the counting service, through `drawbar serve`."""
    command = [sys.executable, "-m", "tests.support.counter", "serve", "counter", "--port", "0"]
    return lambda **env: cluster.start(command, "counter", forked=True, **env)


@pytest.fixture
def kcat(cluster):
    if not shutil.which("kcat"):
        pytest.skip("kcat is not installed")

    def run(topic, *flags, lines=()):
        command = ["kcat", "-b", cluster.bootstrap, "-t", cluster.prefix + topic, *flags]
        given = b"".join(line + b"\n" for line in lines)
        return subprocess.run(command, input=given, capture_output=True, check=True, timeout=120).stdout

    return run
