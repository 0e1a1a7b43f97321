import pytest

from tests.support.command import DRAWBAR
from tests.support.processes import Running


@pytest.fixture
def up(tmp_path):
    def start(*arguments, data="data", port=0, **options):
        command = [*DRAWBAR, "up", *arguments, "--data-dir", tmp_path / data, "--port", port]
        return Running(command, tmp_path / f"up-{len(list(tmp_path.glob('up-*')))}.log", **options)

    return start
