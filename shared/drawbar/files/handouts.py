"""What planners hand out: a workbook of several sheets, a page to print for each person, and a calendar."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import xlsxwriter
from icalendar import Calendar, Event
from jinja2 import Environment

Table = tuple[Sequence[str], Sequence[Sequence[object]]]

_WIDEST_PX = 700
_PAGE = Environment(autoescape=True, trim_blocks=True).from_string("""\
<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>{{ title }}</title>
<style>
body { font: 11pt/1.35 system-ui, sans-serif; max-width: 48em; margin: auto; padding: 0 1em }
section { padding: 1.5em 0 } section + section { break-before: page }
h1 { font-size: 16pt; margin: 0 } p { margin: .3em 0 .8em }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: .3em .6em .3em 0; border-bottom: 1px solid #ccc }
th::first-letter { text-transform: uppercase }
.off td { border-bottom: 2px solid #000 } .off td:last-child, td:nth-child(2) { font-weight: bold }
</style>
{% for page in pages %}
<section>
<h1>{{ page.person }}</h1>
<p>{{ page.about }}<br>
{{ page.totals }}</p>
<table>
<tr>{% for heading in page.table[0] %}<th>{{ heading }}</th>{% endfor %}</tr>
{% for row in page.table[1] %}
<tr{{ ' class=off' if loop.index0 in page.before_time_off }}>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>
{% endfor %}
</table>
</section>
{% endfor %}
</html>
""")


@dataclass(frozen=True, slots=True)
class Page:
    person: str
    about: str
    totals: str
    table: Table
    before_time_off: Collection[int] = ()
    """The rows that are underlined, from 0."""


@dataclass(frozen=True, slots=True)
class Entry:
    summary: str
    start: dt.date
    end: dt.date
    about: str = ""


def pages_html(title: str, pages: Iterable[Page]) -> bytes:
    """A sheet of paper for each person."""
    return _PAGE.render(title=title, pages=pages).encode()


def calendar_ics(
    name: str, owner: str, entries: Iterable[Entry], *, product: str, revision: int, issued: dt.date, zone: str
) -> bytes:
    """`owner` sets one person's entries apart from another's."""

    def exact(moment: dt.date) -> dt.date:
        """Where no zone was given, the times stay as they are written, wherever the reader is."""
        if not isinstance(moment, dt.datetime):
            return moment
        return moment.replace(tzinfo=None) if zone == "UTC" else moment.astimezone(dt.UTC)

    file, days = Calendar(), list[dt.date]()
    file.add("prodid", f"-//Drawbar//{product}//EN")
    file.add("version", "2.0")
    file.add("x-wr-calname", name)
    for entry in entries:
        # The id names the day and not the work, so that importing a new revision replaces the old entry.
        start, event = exact(entry.start), Event()
        days.append(day := start.date() if isinstance(start, dt.datetime) else start)
        event.add("uid", f"{day:%Y%m%d}-{days.count(day)}-{owner}@drawbar")
        event.add("dtstamp", dt.datetime.combine(issued, dt.time(), dt.UTC))
        fields = {"sequence": revision, "summary": entry.summary, "dtstart": start, "dtend": exact(entry.end)}
        for field, value in (fields | ({"description": entry.about} if entry.about else {})).items():
            event.add(field, value)
        file.add_component(event)
    content: bytes = file.to_ical()
    return content


def file_stem(*words: str) -> str:
    """The letters and digits of a name, safe in any file system."""
    return "-".join(part for word in words for part in re.findall(r"[^\W_]+", word))[:60]


def zipped(files: Iterable[tuple[str, bytes]]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files:
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook_xlsx(title: str, issued: dt.date, sheets: Mapping[str, Table], shaded: str | None = None) -> bytes:
    """Cells that say just `shaded` are green."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": dt.datetime.combine(issued, dt.time())})
        looks: dict[str, Any] = {
            "heading": {"bold": True, "bottom": 1},
            "off": {"bg_color": "#DDEBDA"},
            "lines": {"text_wrap": True},
        }
        looks["moment"] = {"num_format": "yyyy-mm-dd hh:mm", "align": "left"}
        formats = {name: book.add_format(look) for name, look in looks.items()}
        for name, table in sheets.items():
            _fill(book.add_worksheet(name), table, formats, shaded)
    return buffer.getvalue()


def _fill(page: Any, table: Table, formats: Mapping[str, Any], shaded: str | None) -> None:
    """Text is written as text, so that a name that looks like a formula is never run."""
    (headings, rows), dated = table, set()
    for place, heading in enumerate(headings):
        page.write_string(0, place, heading, formats["heading"])
    for number, row in enumerate(rows, 1):
        for place, cell in enumerate(row):
            if isinstance(cell, bool):
                page.write_string(number, place, "yes" if cell else "no")
            elif isinstance(cell, int | float):
                page.write_number(number, place, cell)
            elif isinstance(cell, dt.datetime) and cell.tzinfo is None:
                page.write_datetime(number, place, cell, formats["moment"])
                dated.add(place)
            elif cell:
                look = "off" if cell == shaded else "lines" if "\n" in str(cell) or len(str(cell)) > 100 else ""
                page.write_string(number, place, str(cell), formats.get(look))
    page.freeze_panes(1, 1)
    for place in dated:  # A date that does not fit its column is shown as ####.
        page.set_column(place, place, 17)
    page.autofit(_WIDEST_PX)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.repeat_rows(0)
