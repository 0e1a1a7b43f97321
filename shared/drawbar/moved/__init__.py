"""Serves each released module and name from where it is now, with a DeprecationWarning."""

import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from drawbar.moved.table import MOVED

_WITH_MOVED_NAMES = {old.partition(":")[0] for old in MOVED if ":" in old}


def _successor(module: str) -> str | None:
    """A package's row also serves the modules in it."""
    package, rest = module, ""
    while package and package not in MOVED:
        package, _, last = package.rpartition(".")
        rest = f".{last}{rest}"
    return MOVED[package] + rest if package else None


def _warn(old: str, new: str, stacklevel: int) -> None:
    advice = "is kept only for released programs" if new.startswith("drawbar_released") else f"is now {new}"
    warnings.warn(f"{old} {advice}".replace(":", "."), DeprecationWarning, stacklevel)


def _moved_name(module: str, name: str) -> Any:
    new = MOVED.get(f"{module}:{name}")
    if new is None:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    _warn(f"{module}:{name}", new, 4)
    home, _, new_name = new.partition(":")
    return getattr(import_module(home), new_name)


def _moved_attribute(old: str, new: str) -> property:
    home, _, adapter = new.partition(":")

    def read(instance: object) -> Any:
        _warn(old, new, 3)
        return getattr(import_module(home), adapter)(instance) if adapter else getattr(instance, new)

    def write(instance: object, value: Any) -> None:
        _warn(old, new, 3)
        setattr(instance, new, value)

    return property(read, None if adapter else write)


class _GoneModule(ModuleType):
    """Stands for a module that has moved. Reading or setting a name reaches the successor."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__all__":
            raise AttributeError(name)
        if f"{self.__name__}:{name}" in MOVED:
            return _moved_name(self.__name__, name)
        if name == "__all__":
            moved = [old.partition(":")[2] for old in MOVED if old.startswith(f"{self.__name__}:")]
            return [own for own in [*dir(self._home()), *moved] if own[0] != "_" and "." not in own]
        return getattr(self._home(), name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__") or isinstance(value, _GoneModule):
            return super().__setattr__(name, value)
        home, _, new_name = MOVED.get(f"{self.__name__}:{name}", f"{_successor(self.__name__)}:{name}").partition(":")
        module = import_module(home)
        if hasattr(module, new_name):
            vars(self).setdefault("__before__", {}).setdefault(name, (module, new_name, getattr(module, new_name)))
        return setattr(module, new_name, value)

    def __delattr__(self, name: str) -> None:
        """Test tools undo a patch by deleting the name, as they found none in the module's own dictionary."""
        setattr(*vars(self)["__before__"].pop(name))

    def _home(self) -> ModuleType:
        return import_module(_successor(self.__name__) or "")


class _LoaderOfMovedNames(SourceFileLoader):
    """Loads a module that is still there, but has lost some of its names."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = lambda name: _moved_name(module.__name__, name)
        for old, new in MOVED.items():
            home, _, name = old.partition(":")
            if home == module.__name__ and "." in name:
                owner, attribute = name.split(".")
                setattr(getattr(module, owner), attribute, _moved_attribute(old, new))


class _Importer:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not name.startswith("drawbar"):
            return None
        spec = PathFinder.find_spec(name, path)
        # A folder that holds only an old __pycache__ has no origin.
        if spec is not None and spec.origin is not None:
            if name in _WITH_MOVED_NAMES:
                spec.loader = _LoaderOfMovedNames(name, spec.origin)
            return spec
        from importlib.util import find_spec

        new = _successor(name)
        found = find_spec(new) if new else None
        return found and ModuleSpec(name, self, is_package=found.submodule_search_locations is not None)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _GoneModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        _warn(module.__name__, _successor(module.__name__) or "", 3)


sys.meta_path.insert(0, _Importer())
