"""The table of moved names serves released programs, and nothing of today leans on it."""

import ast
import importlib
import inspect
import re
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from drawbar.moved.table import MOVED

ROOT = Path(__file__).parents[1]
PACKAGES = sorted(file.parent for file in ROOT.glob("s[eh]*/*/__init__.py"))
ATTRIBUTES = {old for old in MOVED if "." in old.partition(":")[2]}


def resolved(path):
    module, _, name = path.partition(":")
    found = importlib.import_module(module)
    return getattr(found, name) if name else found


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("old", sorted(MOVED.keys() - ATTRIBUTES))
def test_an_old_path_warns_and_leads_to_its_successor(old, monkeypatch):
    new = resolved(MOVED[old])
    if ":" not in old:
        monkeypatch.delitem(sys.modules, old, raising=False)  # A module warns when it is first imported.
    with pytest.warns(DeprecationWarning, match=f"^{re.escape(old.replace(':', '.'))} is"):
        found = resolved(old)
    if ":" in old:
        assert found is new
    else:
        own = [name for name in vars(new) if name[0] != "_" and f"{old}:{name}" not in MOVED]
        assert all(getattr(found, name) is getattr(new, name) for name in own if not is_module(getattr(new, name)))


@pytest.mark.parametrize("old", sorted(ATTRIBUTES))
def test_an_old_attribute_warns_and_leads_to_its_successor(old, monkeypatch):
    owner, _, name = old.rpartition(".")
    kind, (adapters, _, new) = resolved(owner), MOVED[old].rpartition(":")
    if adapters:
        monkeypatch.setattr(resolved(adapters), new, lambda instance: getattr(instance, new))
    else:
        assert hasattr(kind, new) or re.search(rf"\b{new}\b", inspect.getsource(kind))
    with pytest.warns(DeprecationWarning, match=f"^{re.escape(old.replace(':', '.'))} is"):
        assert vars(kind)[name].fget(SimpleNamespace(**{new: "found"})) == "found"


def is_module(value):
    return isinstance(value, type(sys))


def imported(file):
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_only_the_adapters_and_their_tests_import_an_old_path_or_an_adapter():
    old = tuple(f"{path.replace(':', '.')}." for path in [*MOVED, "drawbar_released"])
    folders = ("shared", "services", "benchmarks", "examples", "tests")
    files = [file.relative_to(ROOT) for folder in folders for file in (ROOT / folder).rglob("*.py")]
    today = [file for file in files if "released" not in str(file)]
    assert [f"{file}: {name}" for file in today for name in imported(ROOT / file) if f"{name}.".startswith(old)] == []


@pytest.mark.parametrize("package", [folder.name for folder in PACKAGES if folder.name != "drawbar_released"])
def test_a_package_says_what_it_offers(package):
    offered, names = importlib.import_module(package).__all__, {}
    exec(f"from {package} import *", names)
    assert names.keys() - {"__builtins__"} == set(offered)


def test_every_package_is_in_the_wheel_and_under_the_import_rules():
    tools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]
    assert sorted(ROOT / folder for folder in tools["hatch"]["build"]["targets"]["wheel"]["packages"]) == PACKAGES
    assert sorted(tools["importlinter"]["root_packages"]) == sorted(folder.name for folder in PACKAGES)
    assert all((folder / "py.typed").exists() for folder in PACKAGES)
