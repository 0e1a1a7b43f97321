"""The field names and event codes that are understood with no mapping. Case, spaces and punctuation do not count."""

from drawbar.files import headings
from drawbar.files.grid import Column, folded
from drawbar.region import FeedEvent

_OF_A_TIMETABLE = {column.name: column.headings[1:] for column in headings.TIMETABLE}


def _field(name: str, aliases: str = "") -> Column:
    return Column(name, *filter(None, aliases.split(", ")), *_OF_A_TIMETABLE.get(name, ()), required=False)


def _times(side: str, short: str, russian: str) -> list[Column]:
    def spelt(words: str) -> str:
        pairs = [(word, name) for word in words.split() for name in (side, short)]
        return ", ".join(f"{a} {b}{end}" for pair in pairs for a, b in (pair, pair[::-1]) for end in ("", " time"))

    actual = f"{spelt('actual act real')}, at{side[0]}, {russian} факт, факт {russian}, фактическое {russian}"
    planned = f"{spelt('planned plan scheduled sched booked')}, st{side[0]}, pt{side[0]}, {russian} план"
    return [
        _field(f"actual_{side}", actual),
        _field(f"planned_{side}", f"{planned}, план {russian}, плановое {russian}, {russian} по графику"),
    ]


FIELDS = (
    _field("train", "headcode, train code"),
    _field("station", "location code, station short code, timing point"),
    *_times("arrival", "arr", "прибытие"),
    *_times("departure", "dep", "отправление"),
    _field(
        "event", "event type, event code, movement, movement type, operation, операция, код операции, событие, type"
    ),
    _field(
        "time", "actual time, actual timestamp, actual, event time, timestamp, datetime, время, время операции, факт"
    ),
    _field("planned", "planned time, planned timestamp, scheduled time, scheduled, booked time, план, по графику"),
    _field("date", "operating day, service date, departure date"),
    _field("id", "event id, message id, report id"),
    Column("locomotives", "locomotive", "loco", "locos", "loco id", "локомотив", "локомотивы", required=False),
    _field("mass_t"),
    _field("wagons"),
    _field("destination"),
    _field("category"),
)

TIMES = ("time", "planned", "actual_arrival", "actual_departure", "planned_arrival", "planned_departure")

_EVENT_WORDS: dict[FeedEvent, str] = {
    "departed": "train.departed, departure, depart, dep, d, отправление, отпр",
    "arrived": "train.arrived, arrival, arrive, arr, a, прибытие, приб",
    "passed": "train.passed, pass, passing, p, проследование",
    "ready": "train.ready, готовность",
    "crew_ready": "crew.ready",
    "cancelled": "train.cancelled, canceled, cancellation, отмена, отменён",
}
EVENTS = {folded(word): name for name, words in _EVENT_WORDS.items() for word in (name, *words.split(", "))}
