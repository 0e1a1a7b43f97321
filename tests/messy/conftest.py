import os

import pytest

pytest.register_assert_rewrite("tests.messy.feed")


def pytest_generate_tests(metafunc):
    """DRAWBAR_MESSY_SEEDS=100 looks further than the suite has time to."""
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(int(os.environ.get("DRAWBAR_MESSY_SEEDS", "2"))))


@pytest.fixture(params=[True, False], ids=["named", "unnamed"])
def names(request):
    return request.param
