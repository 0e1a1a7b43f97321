"""YAML into a pydantic model. The model says what a value is, so `NO`, `012345` and `18:00` stay as written."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import yaml
from pydantic import BaseModel, ValidationError

from drawbar.files.numbers import parse_amount
from drawbar.files.source import MOST_PROBLEMS, Source, decode, did_you_mean, load, problem, quoted, refusal, warn
from drawbar.files.times import parse_when
from drawbar.problems import BadInput, Problem
from drawbar.timetable import DAY_S

MOST_YAML_BYTES = 16_000_000
MOST_VALUES = 2_000_000
MOST_DEPTH = 20

Model = TypeVar("Model", bound=BaseModel)
Place = tuple[str | int, ...]

_TOO_DEEP = f"nested deeper than the limit of {MOST_DEPTH}"
_NULLS = ("", "~", "null", "Null", "NULL")
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(\.[0-9]{1,20})?")


@dataclass(slots=True)
class _Node:
    value: "str | list[_Node] | dict[str, _Node]"
    line: int | None
    plain: bool = False
    size: int = 1
    """How many values it holds once its aliases are written out, a long text counting as many."""
    depth: int = 0


def read_yaml(source: Source, model: type[Model]) -> Model:
    """Raises every problem at once, each with its line."""
    return _Reading(*_parse(source)).validate(model)


def load_yaml(source: Source) -> Any:
    """Plain data, for a format that is not ours. A value is a number only if it is plainly written as one."""
    name, root = _parse(source)
    return _Reading(name, root).shape(root, Any, ())


def validate_block(block: Mapping[str, Any], model: type[Model], key: str, file: str = "region.yaml") -> Model:
    """Checks a service's own block of region.yaml, as `read_yaml` would."""
    return _Reading(file, _as_node(block), (key,)).validate(model)


def dump_yaml(data: Any) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=200)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)


def _as_node(data: Any) -> _Node:
    if isinstance(data, Mapping):
        return _Node({str(key): _as_node(value) for key, value in data.items()}, None)
    if isinstance(data, list | tuple):
        return _Node([_as_node(value) for value in data], None)
    text = "" if data is None else str(data).lower() if isinstance(data, bool) else str(data)
    return _Node(text, None, plain=not isinstance(data, str))


def _parse(source: Source) -> tuple[str, _Node]:
    file = load(source, MOST_YAML_BYTES)
    # Word processors and web pages indent with no-break spaces.
    text = unicodedata.normalize("NFC", decode(file)).replace("\xa0", " ")
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    composer = _Composer(file.name, events)
    try:
        nodes = [composer.node(next(events)) for event in events if isinstance(event, yaml.DocumentStartEvent)]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = f"not valid YAML: {error.problem}"
        if error.context_mark and error.context_mark.line + 1 != line:
            cause += f", {error.context} that begins on line {error.context_mark.line + 1}"
        if "nesting" in cause:  # The parser reads ahead, and can meet a limit of its own first.
            cause = _TOO_DEEP
        elif re.match(r" *\t", "".join(text.splitlines()[line - 1 : line])):
            cause = "indent with spaces: YAML does not allow tabs"
        raise refusal(cause, f"{file.name} line {line}") from None
    except yaml.YAMLError as error:
        raise refusal(f"not valid YAML: {str(error).splitlines()[0]}", file.name) from None
    documents = [node for node in nodes if node.value != ""]
    if len(documents) != 1:
        raise refusal("the file holds several YAML documents" if documents else "the file is empty", file.name)
    return file.name, documents[0]


class _Composer:
    def __init__(self, name: str, events: Iterator[Any]) -> None:
        self._name, self._events = name, events
        self._anchors: dict[str, _Node] = {}

    def node(self, event: Any, depth: int = 0) -> _Node:
        line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refusal(
                    f"*{event.anchor} names no earlier anchor; put text that begins with * in quotes", line
                )
            node = self._anchors[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            node = _Node(event.value, line, plain=not event.style, size=1 + len(event.value) // 32)
        else:
            node = self._collection(event, line, depth) if depth < MOST_DEPTH else _Node("", line, depth=1)
        if depth + node.depth > MOST_DEPTH:
            raise self._refusal(_TOO_DEEP, line)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _collection(self, start: Any, line: int, depth: int) -> _Node:
        items: list[_Node] = []
        size = 1
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            items.append(self.node(event, depth + 1))
            size += items[-1].size
            if size > MOST_VALUES:
                raise self._refusal(f"more values than the limit of {MOST_VALUES:,}, with aliases written out", line)
        value = items if isinstance(start, yaml.SequenceStartEvent) else self._pairs(items)
        return _Node(value, line, size=size, depth=1 + max((item.depth for item in items), default=0))

    def _pairs(self, items: list[_Node]) -> dict[str, _Node]:
        merged: dict[str, _Node] = {}
        own: dict[str, _Node] = {}
        for key, value in zip(items[::2], items[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self._refusal("a key must be a plain word", key.line)
            if key.value == "<<" and key.plain:
                for other in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(other.value, dict):
                        raise self._refusal("<< takes an alias of keys and values", key.line)
                    merged = other.value | merged
            elif key.value in own:
                raise self._refusal(f"{key.value} is given twice", key.line)
            else:
                own[key.value] = _Node(value.value, key.line, value.plain)
        return merged | own

    def _refusal(self, cause: str, line: int | None) -> BadInput:
        return refusal(cause, f"{self._name} line {line}")


class _Reading:
    def __init__(self, name: str, root: _Node, within: Place = ()) -> None:
        self._name, self._root, self._within = name, root, within
        self._faults: list[tuple[int, Problem]] = []
        self._lines: dict[Place, int | None] = {}
        self._reported: set[Place] = set()
        self._unknown_keys = 0

    def validate(self, model: type[Model]) -> Model:
        data = self.shape(self._root, model, ())
        try:
            result = model.model_validate(data)
        except ValidationError as error:
            for fault in error.errors(include_url=False):
                place, cause = fault["loc"], fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
                if fault["type"] == "missing":
                    cause = "is missing"
                elif fault["type"] in ("model_type", "dict_type"):
                    cause = "should be keys and values, each as `key: value`"
                elif fault["type"] != "value_error" and isinstance(fault["input"], str | int | float):
                    cause = f"{cause.partition(', unable')[0]}, not {quoted(str(fault['input']).removesuffix('.0'))}"
                if place not in self._reported:
                    for part in cause.split("; ") if not place else [cause]:
                        self._fault(place, part)
        if self._faults:
            raise BadInput(fault for _, fault in sorted(self._faults, key=lambda pair: pair[0]))
        return result

    def shape(self, node: _Node, kind: Any, place: Place) -> Any:
        """A node's data, read as the annotation `kind` asks."""
        self._lines[place] = node.line
        kind, optional = _bare(kind)
        arguments = get_args(kind)
        if isinstance(node.value, str):
            if node.plain and node.value in _NULLS and (optional or kind is not str or not node.value):
                return None
            try:
                return _scalar(node.value, node.plain, kind)
            except ValueError as error:
                self._fault(place, str(error))
                return node.value
        if isinstance(node.value, list):
            inner = arguments[0] if len(set(arguments) - {...}) == 1 else Any
            return [self.shape(item, inner, (*place, index)) for index, item in enumerate(node.value)]
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            return self._fields(node.value, kind, place)
        inner = arguments[1] if len(arguments) == 2 else Any
        return {key: self.shape(item, inner, (*place, key)) for key, item in node.value.items()}

    def _fields(self, nodes: dict[str, _Node], model: type[BaseModel], place: Place) -> dict[str, Any]:
        fields = model.model_fields
        keys = {field.alias or name: field for name, field in fields.items()}
        spelt = {name.lower(): field.alias or name for name, field in fields.items()} | {k.lower(): k for k in keys}
        data = {}
        for written, node in nodes.items():
            key = written if written in keys else spelt.get(written.strip().lower().replace("-", "_"))
            if key and key in data:
                self._fault((*place, key), "is given twice")
            elif key:
                value = self.shape(node, keys[key].annotation, (*place, key))
                # A key with nothing after it keeps its default, unless None is a value that it can have.
                if value is not None or (node.value and _bare(keys[key].annotation)[1]):
                    data[key] = value
            elif model.model_config.get("extra") == "allow":
                data[written] = self.shape(node, Any, (*place, written))
            else:
                self._unknown((*place, written), node, list(keys), model.model_config.get("extra") == "forbid")
        return data

    def _unknown(self, place: Place, node: _Node, keys: list[str], forbidden: bool) -> None:
        self._lines[place] = node.line
        written = str(place[-1])
        self._unknown_keys += 1
        if self._unknown_keys > MOST_PROBLEMS:
            raise refusal(f"more than {MOST_PROBLEMS:,} keys are not known", self._where(node.line))
        hint = did_you_mean(written, keys)
        if written.isdigit() and node.value == "":
            self._fault(place[:-1], f"has a stray {written}: between braces, write a decimal point and not a comma")
        elif did_you_mean(written, keys, likeness=0.7) or forbidden or node.value == "":
            self._fault(place, "is not a known key" + (hint or f"; the keys here are {', '.join(keys)}"))
        else:
            warn(f"{self._path(place)} is not a known key, and is ignored", self._where(node.line))

    def _fault(self, place: Place, cause: str) -> None:
        self._reported.add(place)
        known = (self._lines[place[:end]] for end in range(len(place), 0, -1) if place[:end] in self._lines)
        line = next(known, None)
        self._faults.append((line or 0, problem(f"{self._path(place)} {cause}".strip(), self._where(line))))
        if len(self._faults) == MOST_PROBLEMS:
            raise BadInput(fault for _, fault in self._faults)

    def _where(self, line: int | None) -> str:
        return f"{self._name} line {line}" if line else self._name

    def _path(self, place: Place) -> str:
        steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in (*self._within, *place))
        return "".join(steps).removeprefix(".")


def _bare(kind: Any) -> tuple[Any, bool]:
    """An annotation without its constraints, and whether it allows None."""
    if get_origin(kind) is Annotated:
        return _bare(get_args(kind)[0])
    if get_origin(kind) in (Union, UnionType):
        others = [member for member in get_args(kind) if member is not NoneType]
        return _bare(others[0])[0] if len(others) == 1 else Any, NoneType in get_args(kind)
    return kind, False


def _scalar(text: str, plain: bool, kind: Any) -> Any:
    if kind is str:
        return text
    if kind in (int, float):
        return text if text.isalpha() else parse_amount(text.replace("_", ""), lambda: "." if "." in text else None)
    if kind is bool:
        return {"да": True, "нет": False}.get(text.lower(), text)
    if kind is dt.time:
        when = parse_when(text)
        return (dt.datetime.min + dt.timedelta(seconds=when.seconds % DAY_S)).time()
    if get_origin(kind) is Literal:
        return next((option for option in get_args(kind) if str(option).lower() == text.lower()), text)
    if plain and text.lower() in ("true", "false"):
        return text.lower() == "true"
    if plain and (number := _NUMBER.fullmatch(text)):
        return float(text) if number[1] else int(text)
    return text
