"""What can go wrong with input, in words that say where, what, and what to do."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Problem:
    cause: str
    file: str | None = None
    row: int | None = None

    def __str__(self) -> str:
        place = " ".join(filter(None, [self.file, None if self.row is None else f"row {self.row}"]))
        return f"{place}: {self.cause}" if place else self.cause


class BadInput(Exception):
    """A file or an argument cannot be used. Commands exit with 2."""

    def __init__(self, problems: str | Problem | Iterable[Problem]) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__("\n".join(map(str, self.problems)))


class NoSolution(Exception):
    """The input is sound but has no answer; the message says why. Commands exit with 1."""


class Unusable(Exception):
    """A message cannot be used. A handler raises this before it changes anything."""
