from contextlib import ExitStack

import pytest

from tests.support.gateway import RunningGateway, opened, running_services


@pytest.fixture
def start(embedded_settings):
    """Starts another gateway on the test's bus."""
    with ExitStack() as started:
        yield lambda **options: started.enter_context(RunningGateway(embedded_settings, **options))


@pytest.fixture
def services(embedded_settings):
    with running_services(embedded_settings):
        yield


@pytest.fixture
def live(start, services):
    """A gateway with the real services behind it, and a region that is open."""
    return opened(start(answer_s=60))
