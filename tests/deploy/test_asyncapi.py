import json

import pytest
from jsonschema import Draft7Validator

from drawbar.messages import wire
from drawbar.problems import Unusable
from drawbar.runtime.memory import MemoryBus
from drawbar_cli import asyncapi, wiring
from tests.support.counter import NOON
from tests.support.processes import ROOT

DOCS = ROOT / "docs"


@pytest.fixture(scope="module")
def schemas():
    return {kind: Draft7Validator(asyncapi.schema(model)) for kind, model in wire.catalogue().items()}


def test_the_documents_have_not_drifted_from_the_models():
    kept = {str(path.relative_to(DOCS)): path.read_text() for path in [DOCS / "asyncapi.yaml", *DOCS.glob("schemas/*")]}
    made = asyncapi.files()
    stale = sorted(name for name in kept.keys() | made.keys() if kept.get(name) != made.get(name))
    assert stale == [], "run `python -m drawbar_cli.asyncapi docs`"


def test_the_manual_names_every_message():
    manual = (DOCS / "messages.md").read_text()
    assert [kind for kind in wire.catalogue() if f"`{kind}`" not in manual] == []


def test_what_the_services_read_and_say_fits_the_schemas(schemas):
    for validator in schemas.values():
        Draft7Validator.check_schema(validator.schema)
    example, names = ROOT / "examples/junction", ("balance", "dispatch", "yard", "energy")
    folder = wiring.read_region(example, names)
    folder.region = folder.region.model_copy(update={"policy": "rule"})
    lines = (example / "events.jsonl").read_text().splitlines()[:300]
    events = [wire.validate(json.loads(line) | {"id": str(n), "region": "junction"}) for n, line in enumerate(lines)]
    bus = MemoryBus("junction", map(wiring.service, names))
    latest = {each.type: each for sent in [*folder.opening(NOON), *events] for each in [sent, *bus.send(sent)]}
    assert {
        "timetable.changed",
        "balance.updated",
        "outlook.updated",
        "alert.raised",
        "order.proposed",
    } <= latest.keys()
    for kind, message in latest.items():
        schemas[kind].validate(json.loads(wire.encode(message)))


@pytest.mark.parametrize("lacking", ["type", "id", "region", "time", "train", "station"])
def test_a_schema_refuses_what_drawbar_refuses(schemas, lacking):
    event = {"type": "train.arrived", "id": "1", "region": "r", "time": NOON.isoformat(), "train": "2", "station": "A"}
    assert schemas["train.arrived"].is_valid(event)
    del event[lacking]
    assert not schemas["train.arrived"].is_valid(event)
    with pytest.raises(Unusable):
        wire.validate(event)
