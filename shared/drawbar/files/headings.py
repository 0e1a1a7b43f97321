"""The headings and words that a region's tables may have. Letter case, spaces and punctuation do not count."""

from drawbar.files.grid import Column
from drawbar.region import Category, Status


def _optional(name: str, aliases: str) -> Column:
    return Column(name, *aliases.split(", "), required=False)


_STATION = "station id, station code, station name, stop, stop id, location, код станции, станция, раздельный пункт"
_SERIES = _optional("series", "locomotive series, loco series, locomotive class, loco req, серия, серия локомотива")
_TRACTION = _optional("traction", "traction type, тяга, вид тяги, род тяги, род тока")
WEEKDAYS = {
    "monday": "пн",
    "tuesday": "вт",
    "wednesday": "ср",
    "thursday": "чт",
    "friday": "пт",
    "saturday": "сб",
    "sunday": "вс",
}
"""A timetable may have a column of ticks for each day."""

TIMETABLE = (
    Column(
        "train", "train id", "train number", "train no", "train nr", "поезд", "№ поезда", "номер поезда", "N поезда"
    ),
    _optional("station", _STATION),
    _optional("origin", "from, departure station, origin station, from station, станция отправления, откуда"),
    _optional(
        "destination",
        "to, arrival station, destination station, to station, arrival id, станция назначения, станция прибытия, куда",
    ),
    _optional("arrival", "arrival time, arrives, arrive, arr, прибытие, время прибытия, приб"),
    _optional("departure", "departure time, departs, depart, dep, отправление, время отправления, отпр"),
    _optional("date", "run date, дата"),
    _optional("arrival_date", "дата прибытия"),
    _optional("departure_date", "дата отправления"),
    _optional(
        "days",
        "days of week, day of week, days of the week, weekday, weekdays, running days, operating days, days run, "
        "runs on, verkehrstage, дни, дни недели, дни курсирования, дни следования, дни обращения, периодичность",
    ),
    _optional("valid_from", "start date, date from, from date, runs from, gültig ab, действует с, дата начала"),
    _optional("valid_to", "valid until, end date, date to, to date, runs to, gültig bis, действует по, дата окончания"),
    _optional("day", "day of run, run day, day number, day offset, день, сутки"),
    *(_optional(day, f"{day[:3]}, {russian}") for day, russian in WEEKDAYS.items()),
    _optional("sequence", "stop sequence, seq, порядок"),
    _optional("category", "train category, категория, категория поезда, род поезда"),
    _optional("mass_t", "mass, weight, weight t, tonnes, масса, масса т, масса поезда, вес, вес т, вес поезда"),
    _optional("wagons", "cars, вагоны, вагонов, число вагонов, количество вагонов"),
    _optional("locomotives", "locos, локомотивы, локомотивов, число локомотивов, количество локомотивов"),
    _SERIES,
    _TRACTION,
    _optional("route", "route id, маршрут"),
    _optional("km", "distance km, км, километр, расстояние км, расстояние"),
)

FLEET = (
    Column("locomotive", "locomotive id", "loco", "loco id", "локомотив", "№ локомотива", "номер локомотива", "номер"),
    _SERIES,
    _TRACTION,
    _optional("station", f"{_STATION}, дислокация"),
    _optional("status", "state, состояние, статус"),
    _optional("ready_at", "ready, готов, готовность, время готовности"),
    _optional("service_due", "servicing due, срок ТО, срок ТО-2, следующее ТО"),
)

_CATEGORY_WORDS: dict[Category, str] = {
    "accelerated": "ускоренный",
    "coupled": "соединённый, сдвоенный",
    "normal": "freight, обычный, грузовой, сквозной, участковый, сборный",
    "light": "light engine, резервом, резервный, одиночный локомотив",
}
_STATUS_WORDS: dict[Status, str] = {
    "free": "available, свободен, свободный, готов, в ожидании работы",
    "reserve": "резерв, в резерве",
    "servicing": "maintenance, ТО, ТО-2, на ТО, экипировка, обслуживание",
    "out": "out of service, repair, ремонт, в ремонте, неисправен, отставлен",
}
CATEGORIES = {word: name for name, words in _CATEGORY_WORDS.items() for word in (name, *words.split(", "))}
STATUSES = {word: name for name, words in _STATUS_WORDS.items() for word in (name, *words.split(", "))}
