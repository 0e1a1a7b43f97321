"""Numbers with a decimal point or comma, and with or without grouped thousands."""

import math
import re
from collections.abc import Callable, Iterable

from drawbar.files.source import quoted

# Most numbers are like this, and have one reading. Three decimals could be grouped thousands.
_PLAIN = re.compile(r"[0-9]{1,15}(?:\.(?:[0-9]{1,2}|[0-9]{4,17}))?")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}(?:[\s'’][0-9]{3})+(?:[.,][0-9]+)?")
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][+-]?[0-9]{1,3})?"
    )
    for mark, group in (".,", ",.")
}


def parse_amount(text: str, usual_mark: Callable[[], str | None] = lambda: None) -> float:
    """`usual_mark` is asked for the decimal mark where 4,500 could be either. Raises ValueError, with the cause."""
    if _PLAIN.fullmatch(text):
        return float(text)
    readings = _readings(text)
    if not readings:
        raise ValueError(f"{quoted(text)} is not a number")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if mark := usual_mark():
        return readings[mark]
    low, high = sorted(readings.values(), key=abs)
    raise ValueError(f"{quoted(text)} is ambiguous, and no other number settles it; write {high:.0f} or {low:.4f}")


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark that these numbers show, if they agree on one."""
    marks = {mark for text in texts if len(readings := _readings(text)) == 1 for mark in readings}
    return marks.pop() if len(marks) == 1 else None


def _readings(text: str) -> dict[str, float]:
    if len(text) > 64:
        return {}
    text = text.replace("−", "-")
    if _SPACED.fullmatch(text):
        text = re.sub(r"[\s'’]", "", text)
    readings = {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, form in _WRITTEN_WITH.items()
        if form.fullmatch(text) and not ("e" in text.lower() and ("," if mark == "." else ".") in text)  # 4.500e3
    }
    return {mark: value for mark, value in readings.items() if math.isfinite(value)}
