"""A file's bytes, and the text in them whichever way it was saved."""

import codecs
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from drawbar.problems import BadInput, Problem

MOST_FILE_BYTES = 128_000_000
MOST_PROBLEMS = 1000

_log = logging.getLogger("drawbar.files")
_kept: ContextVar[list[Problem] | None] = ContextVar("kept", default=None)

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CYRILLIC = ("cp1251", "cp866", "koi8_r", "mac_cyrillic")
_LATIN = ("cp1252", "cp1250", "cp1257", "cp1254", "cp850", "mac_roman")
_SAMPLE_BYTES = 200_000
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@dataclass(frozen=True, slots=True)
class Upload:
    """A file that is already in memory."""

    name: str
    data: bytes


Source = Path | Upload


def refusal(cause: str, file: str, row: int | None = None) -> BadInput:
    return BadInput(problem(cause, file, row))


def problem(cause: str, file: str, row: int | None = None) -> Problem:
    """A cause quotes users' text, which must not drive the terminal that shows it."""
    return Problem(_CONTROLS.sub("\N{REPLACEMENT CHARACTER}", cause[:2000]), file, row)


def warn(cause: str, file: str, row: int | None = None) -> None:
    if (kept := _kept.get()) is None:
        _log.warning("%s", problem(cause, file, row))
    else:
        kept.append(problem(cause, file, row))


@contextmanager
def warnings_kept() -> Iterator[list[Problem]]:
    """Gathers the readers' warnings, which otherwise go to the log and so to standard error."""
    kept: list[Problem] = []
    token = _kept.set(kept)
    try:
        yield kept
    finally:
        _kept.reset(token)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """The end of a sentence that says a word is unknown; empty if nothing is near."""
    spelt = {name.casefold(): name for name in known}
    near = get_close_matches(word[:200].casefold(), spelt, 1)
    return f"; did you mean {spelt[near[0]]}?" if near else ""


def load(source: Source, most_bytes: int = MOST_FILE_BYTES) -> Upload:
    if isinstance(source, Path):
        try:
            with source.open("rb") as file:
                source = Upload(str(source), file.read(most_bytes + 1))
        except OSError as error:
            raise refusal(error.strerror or "cannot be read", str(source)) from None
    if len(source.data) > most_bytes:
        raise refusal(f"the file is larger than the limit of {most_bytes // 1_000_000} MB", source.name)
    return source


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show: by a byte-order mark, or by the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:4000:2].count(0), start[1:4000:2].count(0)
    if max(even, odd) > max(min(len(start), 4000) // 16, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(file: Upload, expected: Iterable[str] = ()) -> str:
    """A file's text. Words that are `expected` in it settle which code page it is in."""
    marked = marked_encoding(file.data)
    try:
        text = file.data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked or _mostly_utf8(file.data):
            row = file.data.count(b"\n", 0, error.start) + 1
            name = (marked or "utf-8").removesuffix("-sig").upper()
            raise refusal(f"the file is in {name}, but this row is not; save it again", file.name, row) from None
        text = file.data.decode(code_page(file, expected), "replace")
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise refusal("this is not a text file", file.name)
    return text


def code_page(file: Upload, expected: Iterable[str] = ()) -> str:
    """The code page of text that is not Unicode. Says so where it had to be guessed."""
    start = re.search(rb"[\x80-\xff]", file.data)
    first = file.data.rfind(b"\n", 0, start.start()) + 1 if start else 0
    sample = file.data[first : first + _SAMPLE_BYTES]
    words = {word for text in expected if not text.isascii() for word in _foreign_words(text)}
    hits = {page: len(words & _foreign_words(sample.decode(page, "replace"))) for page in _CYRILLIC + _LATIN}
    if any(hits.values()):
        return max(hits, key=hits.__getitem__)

    from charset_normalizer import from_bytes

    # Statistics confuse the alphabets in a short file. But only Latin words mix ASCII letters with others.
    mixed = len(re.findall(rb"[A-Za-z][\x80-\xff]|[\x80-\xff][A-Za-z]", sample))
    pages = _CYRILLIC if len(re.findall(rb"[\x80-\xff]{2}", sample)) > mixed else _LATIN[:3]
    chaos = {page: match.chaos for page in pages for match in from_bytes(sample, cp_isolation=[page], threshold=1)}
    page = min(pages, key=lambda page: round(chaos.get(page, 9), 2) + (0 if page == pages[0] else 0.05))
    if example := min(_foreign_words(sample.decode(page, "replace"), fold=False), default=None):
        warn(f"not UTF-8, so read as {page}, which gives {quoted(example)}; if that is wrong, save as UTF-8", file.name)
    return page


def _foreign_words(text: str, fold: bool = True) -> set[str]:
    return {word for word in re.findall(r"\w{2,}", text.casefold() if fold else text) if not word.isascii()}


def _mostly_utf8(data: bytes) -> bool:
    text = data[:_SAMPLE_BYTES].decode(errors="replace")
    broken = text.count("\N{REPLACEMENT CHARACTER}")
    return len(text) - len(text.encode("ascii", "ignore")) - broken > 2 * broken
