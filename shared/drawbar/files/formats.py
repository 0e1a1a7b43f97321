"""Files that are given in place of a table, and what to do with each."""

import re

_AS_A_TABLE = "export it as CSV or xlsx with the columns train, station, arrival and departure"
_OR_GTFS = f"which Drawbar does not read; {_AS_A_TABLE}, or convert it to GTFS for `drawbar import gtfs`"
_RAILML, _CIF = f"this is railML, {_OR_GTFS}", f"this is a CIF timetable, {_OR_GTFS}"
_TEXTS = (
    (r"<.*?(?:<(?:\w+:)?railml\b|railml\.org)|<(?:\w+:)?railml\b", _RAILML),
    (r"(?=<).*?<(?:\w+:)?PublicationDelivery\b", f"this is NeTEx, {_OR_GTFS}"),
    (r"(?=<).*?<(?:html|table|Workbook)\b", "this is a web page or an XML spreadsheet; open it, and save it as xlsx"),
    (r"<\?xml\b", "this is XML, and a table is needed; export it as CSV or xlsx"),
    (r"HD(?:TPS|FRA)\.|(?:.*?\n)??BS[NRD][A-Z ][0-9 ]{5}[0-9]{12}[01]{7}|\{\"JsonTimetableV1\"", _CIF),
    (r"\[\s*\{\s*\"|\{\s*\"", "this is JSON, and a table is needed; export it as CSV or xlsx"),
)
_MEMBERS = (
    ("stop_times.txt", "this is a GTFS feed; `drawbar import gtfs` makes a region of it"),
    (".railml", _RAILML),
    (".cif", _CIF),
    (".mca", _CIF),
)
SUFFIXES = (".xml", ".railml", ".railmlx", ".cif", ".mca", ".json", ".pdf", ".zip", ".html")


def of_bytes(start: bytes) -> str | None:
    if start.startswith(b"%PDF"):
        return "this is a PDF; copy its table into a spreadsheet, and save that as xlsx or CSV"
    return "the file is compressed; unpack it first" if start.startswith(b"\x1f\x8b") else None


def of_text(text: str) -> str | None:
    start = text[:20_000].lstrip()
    return next((cause for form, cause in _TEXTS if re.match(form, start, re.DOTALL | re.IGNORECASE)), None)


def of_archive(members: list[str]) -> str | None:
    names = [name.lower() for name in members]
    if any(name == "content.xml" or name.replace("\\", "/").startswith("xl/") for name in names):
        return None
    known = (cause for ending, cause in _MEMBERS if any(name.endswith(ending) for name in names))
    return next(known, "this is a zip, and not a workbook; unpack it first")
