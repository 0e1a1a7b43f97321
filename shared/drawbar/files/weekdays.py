"""The days on which a train runs, as timetables write them."""

import re
from collections.abc import Callable, Iterable
from typing import Literal

from drawbar.files.source import quoted
from drawbar.timetable import EVERY_DAY

Parity = Literal["odd", "even"]

_NAMES = (
    "mondays понедельникам montags пн пнд",
    "tuesdays вторникам dienstags вт втр",
    "wednesdays weds средам среда среду среды mittwochs срд",
    "thursdays четвергам четверга donnerstags чт чтв",
    "fridays пятницам пятницу пятницы freitags пт птн",
    "saturdays субботам субботу субботы samstags сб сбт",
    "sundays воскресеньям воскресенье sonntags вс вск",
)
_PARITIES: dict[str, Parity] = {"odd": "odd", "н": "odd", "even": "even", "ч": "even"}
_WORDS = {
    name[:length]: str(day)
    for day, names in enumerate(_NAMES, 1)
    for name in names.split()
    for length in range(2, len(name) + 1)
    if name[:length] not in ("по", "че", "чет")
} | {
    word: days
    for days, words in {
        EVERY_DAY: "daily everyday all täglich tgl ежедневно ежедн еж",
        "12345": "weekdays weekday workdays будни будням рабочие рабочим",
        "67": "weekends weekend выходные выходным",
        "1": "m",
        "3": "w",
        "5": "f",
    }.items()
    for word in words.split()
}
_FILLERS = re.compile("on|and|only|every|days?|dates|of|the|month|и|с|по|только|дни|дням|числам?")
_EXCEPT = frozenset({"except", "not", "excl", "кроме", "кр", "außer"})
_UP_TO = frozenset({"-", "to", "thru", "through", "bis"})
_MASK = re.compile("[01]{2,7}")
_BY_PLACE = re.compile("".join(f"[{day}{letter}1xy+0n._*·-]" for day, letter in zip(EVERY_DAY, "mtwtfss", strict=True)))
_FORMS = "is not days such as Mon-Fri, Sat Sun, 12345, 1111100, пн-пт or odd"


def written_as_masks(texts: Iterable[str]) -> bool | None:
    """Whether a column's 1 is 0000001 that has lost its zeros, and not Monday. None if it has both kinds."""
    plain = [_plain(text) for text in texts]
    masks, lists = (any(re.fullmatch(form, text) for text in plain) for form in (_MASK, "[1-7]*[2-7][1-7]*"))
    return None if masks and lists else masks


def parse_days(text: str, masks: Callable[[], bool | None] = lambda: False) -> tuple[str | None, Parity | None]:
    """Days of the week as 12345, or None for all, and odd or even dates. Raises ValueError, with the cause."""
    plain, parity = _plain(text), None
    if (plain == "1" and masks() is None) or text == "SO":
        either = "Monday or 0000001" if plain == "1" else "Saturdays only or Sonntag"
        raise ValueError(f"{quoted(text)} is ambiguous: it could be {either}; write the day's name")
    if _MASK.fullmatch(plain) or (plain == "1" and masks()):
        plain = plain.zfill(7)
    if _BY_PLACE.fullmatch(plain):
        days = {day for day, sign in zip(EVERY_DAY, plain, strict=True) if sign not in "0n._*·-"}
    else:
        try:
            days, parity = _in_words(plain)
        except KeyError:
            raise ValueError(f"{quoted(text)} {_FORMS}") from None
    if not days:
        raise ValueError(f"{quoted(text)} names no day; leave out a train that never runs")
    return "".join(sorted(days)) if len(days) < 7 else None, parity


def _plain(text: str) -> str:
    text = re.sub("[–—−]", "-", text.strip("'").casefold().replace("ё", "е"))
    return re.sub(r"^([0-9]{1,3}(?:[ ,][0-9]{3})+|[0-9]+)(?:[.,]0)?$", lambda m: re.sub("[ ,]", "", m[1]), text)


def _in_words(text: str) -> tuple[set[str], Parity | None]:
    """Raises KeyError."""
    text = re.sub(r"\bс (\w+) по ", r"\1-", text.replace("..", "-")).replace("every day", "daily")
    wanted: set[str] = set()
    unwanted: set[str] = set()
    into, last, ranging, parities = wanted, "", False, set()
    for word in re.findall(r"[^\W\d_]+|[^\s,;./&+()]", text):
        if word in _UP_TO and last and not ranging:
            ranging = True
        elif word in _EXCEPT and into is wanted:
            into, last = unwanted, ""
        elif (parity := _parity(word)) and into is wanted:
            parities.add(parity)
        elif not _FILLERS.fullmatch(word):
            days = word if len(word) == 1 and word in EVERY_DAY else _named(word)
            if ranging:
                week = (EVERY_DAY * 2)[int(last) - 1 :]
                days = week[: week.index(days[0])] + days
            into.update(days)
            last, ranging = days[-1], False
    if ranging or len(parities) > 1 or not (wanted or unwanted or parities):
        raise KeyError(text)
    return (wanted or set(EVERY_DAY)) - unwanted, next(iter(parities), None)


def _parity(word: str) -> Parity | None:
    if match := re.fullmatch("(не)?чет(?:н|ные|ным|ный)?|(не)ч", word):
        return "odd" if match[1] or match[2] else "even"
    return _PARITIES.get(word)


def _named(word: str) -> str:
    """One day, several under one word, or short names that are run together, as MoWeFr."""
    if word in _WORDS:
        return _WORDS[word]
    for length in (2, 3):
        days = [_WORDS.get(word[at : at + length], "") for at in range(0, len(word), length)]
        if all(days):
            return "".join(days)
    raise KeyError(word)
