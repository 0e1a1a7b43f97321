import json
import shutil

from tests.support.command import drawbar
from tests.support.processes import ROOT


def test_the_column_option_reaches_a_commands_lesser_tables(tmp_path):
    line = shutil.copytree(ROOT / "examples" / "line", tmp_path / "line")
    score = ["energy", line / "timetable.csv", "--method", "traction", "--train", "2002", "--json"]
    clean = json.loads(drawbar(*score).stdout)
    profile = line / "profile.csv"
    profile.write_text(profile.read_text().replace("gradient", "Steigung", 1))
    assert json.loads(drawbar(*score, "--column", "gradient=Steigung").stdout)["cost"] == clean["cost"]
