"""Drawbar as a newcomer gets it: in a new environment, away from the checkout. These tests need the package index."""

import os
import re
import signal
import subprocess
import sys
from urllib.parse import urljoin

import orjson
import pytest

from tests.support.processes import ROOT, Running, fetch, until


def uv(*arguments, cwd):
    command = [sys.executable, "-m", "uv", "--native-tls", "--quiet", *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def wheel(folder):
    uv("build", "--wheel", "--python", sys.executable, "--out-dir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git repository")
    return f"drawbar @ git+{ROOT.as_uri()}"


@pytest.fixture(scope="module")
def newcomer(tmp_path_factory):
    """Both installs use one path and one bytecode cache, so that the libraries are compiled once."""
    return tmp_path_factory.mktemp("newcomer")


@pytest.mark.xdist_group("install")
@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_runs_from_a_clean_install(source, newcomer, tmp_path):
    venv = newcomer / "venv"
    uv("venv", "--clear", "--python", sys.executable, venv, cwd=tmp_path)
    uv("pip", "install", "--python", venv, "--constraint", ROOT / "constraints.txt", source(tmp_path), cwd=tmp_path)
    env = {"PATH": os.defpath, "HOME": str(tmp_path), "PYTHONPYCACHEPREFIX": str(newcomer / "bytecode")}
    command = [venv / "bin" / "drawbar", "demo", "--port", 0, "--speed", 3600, "--hours", 4]
    with Running(command, tmp_path / "demo.log", cwd=tmp_path, env=env) as demo:
        status, page = fetch(demo.url)
        linked = re.findall(r'(?:src|href)="([^"#]+\.(?:js|css))"', page)
        assert status == 200 and linked
        assert {fetch(urljoin(demo.url, link))[0] for link in linked} == {200}
        demo.says("alert raised")
        demo.says("order proposed")
        until(lambda: orjson.loads(fetch(f"{demo.url}/api/v1/regions/junction/balance")[1]).get("pools"))
        assert not any(str(ROOT) in each for each in demo.family().values())
        assert demo.ends(signal.SIGINT) == 0
    assert "Starting it again" not in demo.output
