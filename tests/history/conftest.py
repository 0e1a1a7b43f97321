from contextlib import ExitStack, closing

import pytest

from drawbar_gateway.history.database import Database, parse_url
from tests.support.gateway import RunningGateway


@pytest.fixture
def start(embedded_settings):
    """Starts another gateway on the test's bus."""
    with ExitStack() as started:
        yield lambda **options: started.enter_context(RunningGateway(embedded_settings, **options))


@pytest.fixture
def database(history_url):
    with closing(Database(parse_url(history_url))) as opened:
        yield opened
