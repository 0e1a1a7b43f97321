import sys

import pytest


@pytest.fixture
def counter(cluster):
    """Starts a worker of the counting service, through `drawbar serve`."""
    command = [sys.executable, "-m", "tests.support.counter", "serve", "counter", "--port", "0"]
    return lambda **env: cluster.start(command, "counter", **env)
