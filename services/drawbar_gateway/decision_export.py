"""The record of decisions as a file for a spreadsheet, in English or Russian."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from drawbar.files.export import csv_bytes
from drawbar.region import Region
from drawbar_gateway.decision_record import Decision

Language = Literal["en", "ru"]

_COLUMNS = {
    "recorded_at": "Записано",
    "time": "Время полигона",
    "by": "Диспетчер",
    "decision": "Решение",
    "reason": "Причина",
    "outcome": "Итог",
    "first_by": "Первым решил(а)",
    "order": "Приказ",
    "kind": "Вид приказа",
    "from": "Откуда",
    "to": "Куда",
    "traction": "Тяга",
    "count": "Количество",
    "train": "Поезд",
    "advice": "Основание",
    "id": "Номер записи",
    "replaces": "Взамен приказа",
    "explanation": "Причина отказа",
}
RUSSIAN = {
    "decision": {"accepted": "принят", "rejected": "отклонён", "requested": "свой приказ", "cancelled": "отмена"},
    "outcome": {
        "stands": "в силе",
        "already_decided": "решение уже было принято",
        "withdrawn": "предложение отозвано",
        "unknown_order": "приказ не найден",
        "refused": "отказано",
        "pending": "ожидает ответа",
    },
    "kind": {
        "send": "пересылка",
        "draw_reserve": "выдача из резерва",
        "to_reserve": "постановка в резерв",
        "hold": "задержка поезда",
    },
    "traction": {"any": "любая"},
    "code": {
        "unknown_order": "Такого приказа нет.",
        "order_exists": "Приказ с таким номером уже есть.",
        "already_ended": "Приказ уже не действует.",
        "already_left": "Локомотивы или поезд уже отправились.",
        "changed": "Решение расходится с предложением.",
        "unknown_station": "Такой станции нет.",
        "unknown_train": "Такого поезда нет.",
        "no_route": "Нет маршрута для этой тяги.",
        "none_there": "На станции нет подходящего локомотива.",
        "in_other_order": "Локомотив занят в другом приказе.",
        "bad_time": "Время не подходит.",
        "bad_request": "Приказ невыполним.",
    },
}


def as_csv(decisions: Sequence[Decision], region: Region, language: Language = "en") -> bytes:
    rows = []
    for decision in decisions:
        fields = decision.model_dump(by_alias=True)
        for name, value in fields.items():
            if isinstance(value, datetime):
                fields[name] = region.local(region.seconds(value))
        if language == "ru":
            fields = _in_russian(fields, decision)
        rows.append([fields[name] for name in _COLUMNS])
    # A spreadsheet that is set to Russian splits at semicolons.
    return csv_bytes(list(_COLUMNS.values()), rows, ";") if language == "ru" else csv_bytes(list(_COLUMNS), rows)


def _in_russian(fields: dict[str, object], decision: Decision) -> dict[str, object]:
    fields = fields | {name: words.get(str(fields[name]), fields[name]) for name, words in RUSSIAN.items()}
    fields |= {name: f"{value:%d.%m.%Y %H:%M:%S}" for name, value in fields.items() if isinstance(value, datetime)}
    return fields | {"advice": _russian_advice(decision), "explanation": fields["code"] or decision.explanation}


def _russian_advice(decision: Decision) -> str | None:
    if decision.trains is None:  # It was recorded with the English words alone.
        return decision.advice
    sentences = []
    if decision.trains:
        sentences.append(f"Сокращает простой поездов: {', '.join(decision.trains)}.")
    if decision.saved_train_hours:
        sentences.append(f"Экономия, поездо-ч: {decision.saved_train_hours:.1f}.".replace(".", ",", 1))
    if decision.km:
        sentences.append(f"Одиночный пробег {decision.km:.0f} км.")
    if decision.delays:
        sentences.append(f"Задерживает поезда: {', '.join(decision.delays)}.")
    return " ".join(sentences)
