"""No number, name or size that a region may have breaks what is stored or sent."""

import base64
import bz2
import datetime as dt
import random
from itertools import pairwise

import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from drawbar.messages import wire
from drawbar.messages.definition import in_full
from drawbar.messages.events import RegionDefined
from drawbar.opening import identified
from drawbar.problems import Unusable
from drawbar.region import MOST_STATIONS, Region
from drawbar_gateway.kinds import INCOMING
from drawbar_gateway.view import RegionView

NOW = dt.datetime(2027, 1, 11, 6, tzinfo=dt.UTC)


def unbounded(schema, place):
    if isinstance(schema, dict) and schema.get("type") in ("number", "integer"):
        if not (schema.keys() & {"minimum", "exclusiveMinimum"} and schema.keys() & {"maximum", "exclusiveMaximum"}):
            yield place
    elif isinstance(schema, dict | list):
        for key, inner in schema.items() if isinstance(schema, dict) else enumerate(schema):
            yield from unbounded(inner, f"{place}.{key}")


def test_every_number_that_can_be_sent_has_both_bounds():
    assert [place for kind, model in INCOMING.items() for place in unbounded(model.model_json_schema(), kind)] == []


@pytest.mark.parametrize("code", ["a\nb", "a\rb", "a\x00b", "a\u2028b"])
def test_a_regions_id_is_one_line(code):
    with pytest.raises(ValidationError, match="line break"):
        Region(id=code, stations=[{"id": "A"}])


@settings(max_examples=200, derandomize=True, deadline=None)
@given(
    st.times(timezones=st.none() | st.just(dt.timezone(dt.timedelta(hours=5)))),
    st.sampled_from([("Europe/Helsinki", 1806195600), ("America/Havana", 1825563600), ("Pacific/Apia", 1325239200)]),
    st.integers(-100_000, 100_000),
)
def test_the_railway_day_holds_the_present_whenever_it_starts_and_the_clocks_change(starts, change, offset):
    region = Region(id="r", timezone=change[0], day_starts_at=starts, stations=[{"id": "A"}])
    bounds = region.railway_day(change[1] + offset)
    assert bounds == sorted(bounds)
    assert bounds[0] <= change[1] + offset < bounds[8]


def test_a_region_with_the_most_stations_fits_a_message():
    draw = random.Random(1)
    codes = [f"S{number}" for number in range(MOST_STATIONS)]
    places = [{"x": round(draw.uniform(20, 30), 4), "y": round(draw.uniform(60, 70), 4)} for _ in codes]
    stations = [{"id": code, "name": f"Станция {draw.getrandbits(30)}"} | places.pop() for code in codes]
    ends = pairwise(codes)
    sections = [
        {"from": a, "to": b, "km": draw.randint(9, 999) / 10, "speed_kmh": 60, "traction": "AC"} for a, b in ends
    ]
    region = Region(id="wide", stations=stations, sections=sections)
    data = wire.encode(identified(RegionDefined(time=NOW, definition=region), "wide"))
    assert wire.decode(data).definition.model_dump() == region.model_dump()
    view = RegionView({})
    view.take("network.updated", orjson.loads(data))
    assert view.get("region") == region.model_dump(mode="json")


def test_a_small_region_is_sent_as_it_always_was():
    region = Region(id="r", stations=[{"id": "A"}])
    sent = orjson.loads(wire.encode(RegionDefined(time=NOW, definition=region)))["definition"]
    assert sent == in_full(sent) == region.model_dump(mode="json")


@pytest.mark.parametrize(
    "packed", [lambda: "~~~", lambda: 5, lambda: base64.b85encode(bz2.compress(bytes(2**25))).decode()]
)
def test_a_packed_definition_that_is_damaged_or_huge_is_rejected(packed):
    fields = {"type": "region.defined", "id": "1", "region": "r", "time": NOW, "definition": {"packed": packed()}}
    with pytest.raises(Unusable, match="is damaged, or unpacks to more than the limit"):
        wire.decode(orjson.dumps(fields))
