from pathlib import Path

import pytest

from drawbar.problems import BadInput
from drawbar_cli.commands import up

EXAMPLES = sorted(folder for folder in (Path(__file__).parents[1] / "examples").iterdir() if folder.is_dir())


@pytest.mark.parametrize("folder", EXAMPLES, ids=lambda folder: folder.name)
def test_every_example_starts_or_says_which_command_it_is_for(folder, monkeypatch, tmp_path):
    started = []
    monkeypatch.setattr(up.launch, "run_all", lambda settings, folders, **_: started.extend(folders))
    if (folder / "region.yaml").exists():
        up.up([folder], tmp_path)
        assert started[0].paths and started[0].fleet
    else:
        with pytest.raises(BadInput, match=r"`drawbar (roster|energy) "):
            up.up([folder], tmp_path)
