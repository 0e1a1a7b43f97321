"""The AsyncAPI document and the JSON Schemas, from the models. `python -m drawbar_cli.asyncapi docs` writes them."""

import inspect
import json
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from drawbar.messages import wire
from drawbar.messages.base import Message, Topic
from drawbar.runtime.kafka.envelope import HEADERS

_TOPICS = {
    Topic.EVENTS: "Everything that changes a region's ledger, in one order for each region.",
    Topic.BALANCE: "The pools and doubts that changed, and the outlook that dispatch plans on.",
    Topic.ALERTS: "The life of each alert.",
    Topic.ORDERS: "The life of each regulatory order, and the answer to each request and decision.",
    Topic.PLANS: "Plans that name a locomotive and a driver for every train.",
    Topic.ROSTERS: "Crew rosters.",
    Topic.ENERGY: "Energy scores of timetables.",
    Topic.YARD: "Consists that wait to leave.",
    Topic.SIMULATION: "The simulator's running total, and its controls.",
    Topic.REJECTED: "Input that could not be used, with the reason.",
}


class _Draft7(GenerateJsonSchema):
    """AsyncAPI tools read draft 7."""

    def tuple_schema(self, schema: core_schema.TupleSchema) -> JsonSchemaValue:
        made = super().tuple_schema(schema)
        if "prefixItems" in made:
            made["items"] = made.pop("prefixItems")
        return made

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def schema(model: type[Message]) -> dict[str, Any]:
    made = model.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_Draft7)
    if "$defs" in made:
        made["definitions"] = made.pop("$defs")
    # The models leave these to the runtime, but no message on a topic may lack them.
    made["required"] = ["type", "id", "region", *made["required"]]
    for name in ("id", "region"):
        made["properties"][name] = {"type": "string", "minLength": 1, "maxLength": 200}
    return {"$schema": "http://json-schema.org/draft-07/schema#", **made}


def _message(kind: str, model: type[Message]) -> dict[str, Any]:
    about = {"description": inspect.cleandoc(model.__doc__)} if model.__doc__ else {}
    return {
        "name": kind,
        **about,
        "traits": [{"$ref": "#/components/messageTraits/cloudEvent"}],
        "payload": {"$ref": f"./schemas/{kind}.json"},
    }


def document() -> dict[str, Any]:
    models = dict(sorted(wire.catalogue().items()))
    channels = {
        topic.name.lower(): {
            "address": topic.value,
            "description": _TOPICS[topic],
            "messages": {
                kind: {"$ref": f"#/components/messages/{kind}"}
                for kind, model in models.items()
                if topic in model.topics
            },
        }
        for topic in Topic
    }
    actions = [("receive", "events"), *(("send", name) for name in channels)]
    headers = {name: {"type": "string", "description": about} for name, about in HEADERS.items()}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Drawbar",
            "version": version("drawbar"),
            "description": "Generated from the models. A message may come twice; both copies carry one id.",
            "license": {"name": "Apache-2.0"},
        },
        "defaultContentType": "application/json",
        "servers": {
            "kafka": {"host": "{broker}", "protocol": "kafka", "variables": {"broker": {"default": "127.0.0.1:9092"}}}
        },
        "channels": channels,
        "operations": {
            f"{action}{name.title()}": {"action": action, "channel": {"$ref": f"#/channels/{name}"}}
            for action, name in actions
        },
        "components": {
            "messages": {kind: _message(kind, model) for kind, model in models.items()},
            "messageTraits": {
                "cloudEvent": {
                    "headers": {
                        "type": "object",
                        "description": "CloudEvents 1.0, binary mode. Incoming messages need none.",
                        "properties": headers,
                    },
                    "bindings": {"kafka": {"key": {"type": "string", "description": "The region's id."}}},
                }
            },
        },
    }


def files() -> dict[str, str]:
    """The text of each file, by its path under docs/."""
    made = {
        f"schemas/{kind}.json": json.dumps(schema(model), indent=2, ensure_ascii=False) + "\n"
        for kind, model in wire.catalogue().items()
    }
    return made | {"asyncapi.yaml": yaml.safe_dump(document(), sort_keys=False, allow_unicode=True, width=120)}


def write(docs: Path) -> None:
    made = files()
    (docs / "schemas").mkdir(parents=True, exist_ok=True)
    for path in (docs / "schemas").glob("*.json"):
        if f"schemas/{path.name}" not in made:
            path.unlink()
    for name, text in made.items():
        (docs / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1].startswith("-"):
        sys.exit("Usage: python -m drawbar_cli.asyncapi FOLDER")
    write(Path(sys.argv[1]))
