"""The report as tables in English or Russian, for the workbook and the terminal."""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime

from drawbar.files.handouts import Table, workbook_xlsx
from drawbar.money import priced
from drawbar.network import UNKNOWN_TRACTION
from drawbar.region import Region
from drawbar_gateway.decision_export import RUSSIAN, Language
from drawbar_gateway.history.handover import StillOpen
from drawbar_gateway.history.report import Report

CAUSES = {
    "failed": "a failed locomotive",
    "booked_out": "a locomotive booked out",
    "servicing": "servicing",
    "late": "a late train",
    "held": "a held train",
    "closed": "a closed section",
    "cancelled": "a cancelled train",
    "reserve_withheld": "the reserve was withheld",
    "in_reserve": "the reserve was not drawn",
    "too_few": "too few locomotives",
}
_KINDS = {"send": "send", "draw_reserve": "draw from the reserve", "to_reserve": "put into the reserve", "hold": "hold"}

_RUSSIAN = {english: RUSSIAN["kind"][kind] for kind, english in _KINDS.items()} | {
    "a failed locomotive": "отказ локомотива",
    "a locomotive booked out": "локомотив отставлен",
    "servicing": "техобслуживание",
    "a late train": "опоздание поезда",
    "a held train": "задержка поезда",
    "a closed section": "закрытие участка",
    "a cancelled train": "отмена поезда",
    "the reserve was withheld": "отказ в выдаче резерва",
    "the reserve was not drawn": "резерв не выдан",
    "too few locomotives": "нехватка локомотивов",
    "accepted": "принят",
    "rejected": "отклонён",
    "lapsed": "решение не принято в срок",
    "withdrawn": "отозван",
    "replaced": "заменён",
    "undecided": "ждёт решения",
    "own": "свой приказ",
    "completed": "выполнен",
    "cancelled": "отменён",
    "not carried out": "не выполнен",
    "under way": "выполняется",
    "Summary": "Итоги",
    "Waiting": "Простой",
    "Shortages": "Дефициты",
    "Orders": "Приказы",
    "Periods": "Периоды",
    "Still open": "Не закрыто",
    "Notes": "Заметки",
    "Figure": "Показатель",
    "Value": "Значение",
    "Region": "Полигон",
    "Time zone": "Часовой пояс",
    "From": "С",
    "Until": "До",
    "History begins only at": "История начинается только с",
    "The span has not ended: figures up to": "Период не закончен: данные до",
    "History is behind": "История отстаёт",
    "the latest may be missing": "последних данных может не быть",
    "Waiting for a locomotive, train-h": "Простой в ожидании локомотива, поездо-ч",
    "of which with no departure reported": "из них без сообщения об отправлении",
    "Held by orders, train-h": "Задержано приказами, поездо-ч",
    "Light running, km": "Одиночный пробег, км",
    "Timetabled light running, km": "Одиночный пробег по графику, км",
    "Cost of waiting and light running": "Затраты на простой и одиночный пробег",
    "warned of an hour before or more": "из них с предупреждением за час и более",
    "Median warning, min": "Медиана упреждения, мин",
    "Orders proposed": "Предложено приказов",
    "Dispatchers' own orders": "Свои приказы диспетчеров",
    "Saving that completed orders foresaw, train-h": "Расчётная экономия от выполненных приказов, поездо-ч",
    "Station": "Станция",
    "Traction": "Тяга",
    "Cause": "Причина",
    "Trains": "Поезда",
    "Train-h": "Поездо-ч",
    "Warned, min before": "Упреждение, мин",
    "not warned": "без предупреждения",
    "Time": "Время",
    "Order": "Приказ",
    "What": "Что",
    "Where": "Где",
    "Count": "Количество",
    "Km": "Км",
    "Decision": "Решение",
    "By": "Кто",
    "Reason": "Указанная причина",
    "Result": "Итог",
    "Late, min": "Опоздание, мин",
    "To save, train-h": "Расчётная экономия, поездо-ч",
    "They waited, train-h": "Их простой, поездо-ч",
    "Period": "Период",
    "Begins": "Начало",
    "Days": "Суток",
    "Planned": "По графику",
    "Sent": "Отправлено",
    "Norm a day": "Норма за сутки",
    "Days over": "Суток сверх нормы",
    "About": "Подробности",
    "Alert": "Тревога",
    "Proposal": "Предложение",
    "Waiting train": "Поезд в ожидании",
    "Held train": "Задержанный поезд",
    "Closure": "Закрытие",
    "Slow order, km/h": "Ограничение скорости, км/ч",
    "Out of service": "Не в работе",
    "Note": "Заметка",
}

Words = Callable[[str], str]


def report_workbook(report: Report, region: Region, language: Language = "en") -> bytes:
    return workbook_xlsx(region.name or region.id, report.until.date(), report_tables(report, region, language))


def report_tables(report: Report, region: Region, language: Language = "en") -> dict[str, Table]:
    """Times are the region's, with no zone, since a spreadsheet has none."""
    say: Words = _RUSSIAN.__getitem__ if language == "ru" else str
    place = _Places(region)
    waiting = [
        [*place.pool(row.station, row.traction), say(CAUSES[row.cause]), row.trains, row.train_hours]
        for row in report.waiting
    ]
    shortages = [
        [
            *(*place.pool(row.station, row.traction), row.start, row.end, " ".join(row.trains)),
            *(row.waiting_train_hours, say("not warned") if row.warned_min is None else row.warned_min),
        ]
        for row in report.shortages
    ]
    orders = [
        [
            *(row.time, row.order, say(_KINDS[row.kind]) + f" {row.train}" * (row.kind == "hold")),
            *(place.way(row.origin, row.destination), row.count, row.km, say(row.decision), row.by, row.note),
            *(row.result and say(row.result.replace("_", " ")), row.late_min, " ".join(row.trains)),
            *(row.saved_train_hours, row.waited_train_hours),
        ]
        for row in report.orders
    ]
    periods = [
        [
            *(place.name(row.station), row.period, f"{row.start:%H:%M}", row.days, row.planned, row.trains),
            *(row.norm, None if row.norm is None else row.days_over_norm, row.waiting_train_hours),
        ]
        for row in report.periods
    ]
    tables: dict[str, tuple[str, Sequence[Sequence[object]]]] = {
        "Summary": ("Figure|Value", _summary(report, region, say)),
        "Waiting": ("Station|Traction|Cause|Trains|Train-h", waiting),
        "Shortages": ("Station|Traction|From|Until|Trains|Train-h|Warned, min before", shortages),
        "Orders": (
            "Time|Order|What|Where|Count|Km|Decision|By|Reason|Result|Late, min|Trains"
            "|To save, train-h|They waited, train-h",
            orders,
        ),
        "Periods": ("Station|Period|Begins|Days|Planned|Sent|Norm a day|Days over|Train-h", periods),
    }
    if report.open and report.notes is not None:
        tables["Still open"] = "What|Where|From|Until|About", list(_still_open(report.open, place, say))
        tables["Notes"] = "Time|By|Note", [[note.time, note.by, note.text] for note in report.notes]

    def cell(value: object) -> object:
        return region.local(region.seconds(value)).replace(tzinfo=None) if isinstance(value, datetime) else value

    return {
        say(name): (list(map(say, headings.split("|"))), [list(map(cell, row)) for row in rows])
        for name, (headings, rows) in tables.items()
    }


class _Places:
    def __init__(self, region: Region) -> None:
        self._stations = region.station

    def name(self, id: str | None) -> str | None:
        return self._stations[id].name or id if id and id in self._stations else id

    def pool(self, station: str, traction: str) -> tuple[str | None, str]:
        return self.name(station), "" if traction == UNKNOWN_TRACTION else traction

    def way(self, origin: str, destination: str, between: str = "→") -> str | None:
        return self.name(origin) if origin == destination else f"{self.name(origin)} {between} {self.name(destination)}"


def _summary(report: Report, region: Region, say: Words) -> list[list[object]]:
    counts = report.order_counts
    rows: list[list[object]] = [
        [say("Region"), region.name or region.id],
        [say("Time zone"), region.timezone],
        [say("From"), report.since],
        [say("Until"), report.until],
        [say("History begins only at"), report.recorded_since],
        [say("The span has not ended: figures up to"), report.recorded_until],
        [say("History is behind"), None if report.complete else say("the latest may be missing")],
        [say("Waiting for a locomotive, train-h"), report.waiting_train_hours],
        [f"  {say('of which with no departure reported')}", report.unconfirmed_train_hours or None],
        [say("Held by orders, train-h"), report.held_train_hours or None],
        [say("Light running, km"), report.light_km],
        [say("Timetabled light running, km"), report.timetabled_light_km or None],
        [priced(say("Cost of waiting and light running"), report.currency), round(report.cost)],
        [say("Shortages"), len(report.shortages)],
        [f"  {say('warned of an hour before or more')}", report.warned_in_time],
        [say("Median warning, min"), report.median_warned_min],
        [say("Orders proposed"), counts["proposed"]],
        *([f"  {say(decision)}", count] for decision, count in counts.items() if decision not in ("proposed", "own")),
        [say("Dispatchers' own orders"), counts["own"]],
        [say("Saving that completed orders foresaw, train-h"), report.saved_train_hours],
    ]
    return [row for row in rows if row[1] is not None]


def _still_open(open: StillOpen, place: _Places, say: Words) -> Iterator[list[object]]:
    def pool(station: str, traction: str) -> str:
        return " ".join(filter(None, place.pool(station, traction)))

    for alert in open.alerts:
        yield [say("Alert"), pool(alert.station, alert.traction), alert.raised_at, None, alert.summary]
    for order in open.orders:
        what, way = say("Proposal" if order["status"] == "proposed" else "Order"), place.way(order["from"], order["to"])
        times = map(datetime.fromisoformat, (order["depart"], order["arrive"]))
        subject = order["train"] if order["kind"] == "hold" else order["count"]
        yield [what, way, *times, f"{order['order']}: {say(_KINDS[order['kind']])}, {subject}"]
    for wait in open.waiting_trains:
        yield [say("Waiting train"), pool(wait["station"], wait["traction"]), wait["since"], None, wait["train"]]
    for hold in open.held_trains:
        about = ": ".join(filter(None, (hold["train"], hold.get("reason"))))
        yield [say("Held train"), place.name(hold["station"]), None, hold["until"], about]
    for one in open.closures:
        what = f"{say('Slow order, km/h')}: {one['speed_kmh']:g}" if one["speed_kmh"] else say("Closure")
        way = place.way(one["from"], one["to"], "→" if one["one_way"] else "–")
        yield [what, way, one["since"], one["until"], ", ".join(filter(None, (one["traction"], one["reason"])))]
    for unit in open.locomotives_out:
        yield [say("Out of service"), place.name(unit["station"]), None, unit["ready_at"], unit["locomotive"]]
