"""Every command in the manual is run as typed. One marked `long` has its command and flags checked instead."""

import importlib.util
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from drawbar_cli.main import module_of

ROOT = Path(__file__).parents[1]
PAGES = sorted(str(page.relative_to(ROOT)) for page in [ROOT / "README.md", *ROOT.glob("[de]*/**/*.md")])


def blocks(page, long):
    found = re.findall(r"^ *```sh( title=\"long\")?\n(.*?)^ *```", (ROOT / page).read_text(), re.M | re.S)
    return [text for marked, text in found if bool(marked) == long]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, long=False)])
def test_the_commands_on_a_page_work_in_turn(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for block in blocks(page, long=False):
        done = subprocess.run(["bash", "-ec", block], cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, f"{block}\n{done.stderr}"
        assert "Traceback" not in done.stderr


def test_the_python_examples_work_in_turn(monkeypatch):
    monkeypatch.chdir(ROOT)
    examples, names = re.findall(r"^```python\n(.*?)^```", (ROOT / "docs/python.md").read_text(), re.M | re.S), {}
    for example in examples:
        exec(example, names)
    assert names["rows"] and names["roster"].crews


def known_flags(words):
    command = typer.main.get_command(module_of(words[0]).app)
    if hasattr(command, "commands"):
        if len(words) == 1:
            return set()
        command = command.commands[words[1]]
    return {"--help", *(flag for option in command.params for flag in (*option.opts, *option.secondary_opts))}


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, long=True)])
def test_long_commands_exist_with_their_flags(page):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.M)
    text = "\n".join(blocks(page, long=True)).replace("\\\n", " ")
    for line in re.findall(r"(?:^|[ /])drawbar ([a-z][^|&;<>\n]*)", text, re.M):
        words = shlex.split(line, comments=True)
        assert {word.partition("=")[0] for word in words if word.startswith("--")} <= known_flags(words), line
    for target in re.findall(r"^make ([\w-]+)", text, re.M):
        assert target in targets
    for module in re.findall(r"python -m ((?:benchmarks|drawbar|tests)[\w.]*)", text):
        assert importlib.util.find_spec(module), module


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", (ROOT / page).read_text())
    assert [link for link in links if not (ROOT / page).parent.joinpath(link).exists()] == []
