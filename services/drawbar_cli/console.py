"""How commands talk: results on standard output, progress and warnings on standard error."""

import sys
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import orjson
import typer
from pydantic_core import to_jsonable_python
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

# Markup is off, so that a station named `[red]` stays text.
out = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]

_CONTROLS = dict.fromkeys([*range(10), *range(11, 32), *range(127, 160)], "\N{REPLACEMENT CHARACTER}")


def command(about: str | None = None) -> typer.Typer:
    """The `app` of a command's module."""
    return typer.Typer(
        help=about,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def plain(text: object) -> str:
    """Text with nothing in it that a terminal would obey."""
    return "" if text is None else str(text).translate(_CONTROLS)


def print_json(result: Any) -> None:
    sys.stdout.buffer.write(orjson.dumps(to_jsonable_python(result), option=orjson.OPT_APPEND_NEWLINE))
    sys.stdout.buffer.flush()


def print_table(title: str | None, headings: Sequence[str], rows: Iterable[Sequence[object]], whole: int = 0) -> None:
    """A heading that ends in `>` has its column set to the right. The first `whole` columns are never folded."""
    if title:
        out.print(plain(title), style="bold")
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, heading in enumerate(headings):
        justify: Any = "right" if heading.endswith(">") else "left"
        table.add_column(plain(heading.removesuffix(">")), justify=justify, overflow="fold", no_wrap=place < whole)
    for row in rows:
        table.add_row(*map(plain, row))
    out.print(table)


def print_filled(title: str | None, headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """A table without its empty columns, and an empty line below it."""
    kept = [n for n in range(len(headings)) if not rows or any(row[n] not in ("", None) for row in rows)]
    print_table(title, [headings[n] for n in kept], [[row[n] for n in kept] for row in rows])
    say("")


def counted(count: int, things: str) -> str:
    return f"{count:,} {things.removesuffix('s') if count == 1 else things}"


def say(text: str) -> None:
    out.print(plain(text), soft_wrap=True)


def warn(text: object) -> None:
    err.print(plain(text))


def progress() -> Progress:
    """A progress bar that shows only on a terminal."""
    return Progress(console=err, transient=True, disable=not err.is_terminal, redirect_stdout=False)
