"""`drawbar report`: a shift, a day or a month, on the terminal or as a workbook."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from drawbar.files.export import replacing
from drawbar.problems import BadInput
from drawbar_cli import console
from drawbar_cli.live.archive import Archive, Since, Until, looks_back
from drawbar_gateway.decision_export import Language
from drawbar_gateway.history.questions import ReportAsked
from drawbar_gateway.history.report import Report
from drawbar_gateway.history.sheets import report_tables, report_workbook
from drawbar_gateway.history.spans import SpanKind

app = console.command()

_MOST_ROWS = 40


@app.command()
@looks_back
def report(
    named: Annotated[
        str | None, typer.Argument(metavar="[REGION]", help="Its id or its folder. Needed if there are several.")
    ] = None,
    since: Since = None,
    until: Until = None,
    span: Annotated[SpanKind | None, typer.Option(help="In place of --since and --until. [default: shift]")] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="A moment in that span. [default: now]")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the workbook to this .xlsx file.")] = None,
    language: Annotated[Language, typer.Option(help="Of the tables and the workbook.")] = "en",
    *,
    archive: Archive,
    as_json: console.AsJson = False,
) -> None:
    """Report on a shift, a day or a month: waiting, light running, shortages, orders and the eight periods.

    A span of up to a day also has what was still open at its end, and the dispatchers' notes.
    """
    if out and out.suffix.lower() != ".xlsx":
        raise BadInput(f"--out {out} should end in .xlsx, since the report has several sheets")
    archive.asked_region = named or archive.asked_region
    answer = archive.ask(ReportAsked, **archive.span(since, until), span=span, at=archive.moment(at, "--at"))
    made = Report.model_validate(answer)
    if out:
        with replacing(out) as file:
            file.write(report_workbook(made, archive.region, language))
        console.warn(f"Wrote {out}.")
    if as_json:
        console.print_json(answer)
    elif not out:
        for title, (headings, rows) in report_tables(made, archive.region, language).items():
            if rows:
                console.print_filled(title, headings, [list(map(_shown, row)) for row in rows[:_MOST_ROWS]])
            if len(rows) > _MOST_ROWS:
                console.say(f"And {len(rows) - _MOST_ROWS:,} more, which --out and --json have.\n")


def _shown(cell: object) -> object:
    if isinstance(cell, float):
        return f"{cell:,.2f}".rstrip("0").rstrip(".")
    return f"{cell:%Y-%m-%d %H:%M}" if isinstance(cell, datetime) else cell
