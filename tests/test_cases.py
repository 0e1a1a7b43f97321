"""The worked cases: each folder has its input files, the command's arguments and the right answer."""

import json
from pathlib import Path

import pytest

from tests.cases import judges
from tests.support.command import forked_drawbar

CASES = Path(__file__).with_name("cases")
# These replays ask nothing of the roster, energy and yard services, whose solvers would take most of the time.
LEDGER_ONLY = {"ending": ["--type", "balance,alert,order,decision,remedy,input"]}


@pytest.mark.parametrize("name", sorted(str(file.parent.relative_to(CASES)) for file in CASES.glob("*/*/case.json")))
def test_the_command_gives_the_worked_answer(name):
    folder = CASES / name
    case = json.loads((folder / "case.json").read_text(encoding="utf-8"))
    arguments = [*case["args"], *LEDGER_ONLY.get(case["judge"], ()), "--json"]
    done = forked_drawbar(*arguments, exit=case.get("exit", 0), cwd=folder)
    getattr(judges, case["judge"])(folder, case["expect"], done)
