import uuid
from contextlib import ExitStack, closing

import pytest

from drawbar.runtime.settings import Settings
from drawbar_gateway.history.database import Database, parse_url
from tests.support.desk_region import network
from tests.support.gateway import RunningGateway, running_services


@pytest.fixture
def start(embedded_settings):
    """Starts another gateway on the test's bus."""
    with ExitStack() as started:
        yield lambda **options: started.enter_context(RunningGateway(embedded_settings, **options))


@pytest.fixture
def database(history_url):
    with closing(Database(parse_url(history_url))) as opened:
        yield opened


@pytest.fixture(scope="module")
def working_gateway(shared_valkey, tmp_path_factory):
    """As in tests/fixtures/browser.py, but it keeps history."""
    settings = Settings(redis_url=shared_valkey.url, prefix=f"{uuid.uuid4().hex[:8]}.", kafka_bootstrap=None)
    with running_services(settings), RunningGateway(settings, data_dir=tmp_path_factory.mktemp("data")) as running:
        yield running


@pytest.fixture(scope="module")
def empty_history(working_gateway):
    working_gateway.publish(network())
    return working_gateway
