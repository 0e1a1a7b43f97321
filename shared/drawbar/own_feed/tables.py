"""A table of reports: a row for each event, or planned and actual times side by side."""

from collections.abc import Iterator, Mapping
from typing import Any

from drawbar.files.source import Source
from drawbar.files.table import is_nothing, open_table
from drawbar.files.times import Habits
from drawbar.own_feed.translator import Fields, Report, Translator, unmapped
from drawbar.own_feed.words import FIELDS, TIMES
from drawbar.problems import Unusable


class ReportTable:
    """Its rows are read as they are asked for, since there may be millions."""

    def __init__(self, source: Source, translator: Translator, columns: Mapping[str, str] | None = None) -> None:
        self._translator, feed = translator, translator.feed
        own: dict[str, str] = {**feed.fields, **(columns or {})}  # type: ignore[dict-item]
        words = [*feed.stations, *feed.events, *(translator.region.station if translator.region else ())]
        self.table = table = open_table(source, FIELDS, own, shared=not columns, words=words)
        table.warn_of_other_sheets()
        if table.has("actual_arrival") or table.has("actual_departure"):
            table.require("train", "station")
        else:
            table.require("train", "station", "event", "time")
        self._names = table.columns
        self._headings = [table.heading(name) or name for name in self._names]
        timed = [at for at, name in enumerate(self._names) if name in (*TIMES, "date")]
        dated = [at for at in timed if self._names[at] != "date"]

        def column_texts(places: list[int]) -> Iterator[str]:
            return (cells[at] for _, cells in table.cells(again=True) for at in places)

        translator.settle_times_by(Habits(lambda: column_texts(dated), lambda: column_texts(timed)))

    def reports(self) -> Iterator[tuple[int, Report | Fields]]:
        """Each row's report or, where it does not map, the message that is rejected with the reason."""
        table, names, train = self.table, self._names, ""
        for number, cells in table.cells():
            pairs = zip(names, cells, strict=True)
            values = {name: text for name, text in pairs if len(text) > 5 or not is_nothing(name, text)}
            # Merged cells leave the number on a train's first row only.
            if "event" not in names:
                train = values["train"] = values.get("train") or train
            try:
                for _, cause in table.failures(number, cells).values():
                    raise Unusable(cause)
                if report := self._translator.report(values):
                    yield number, report
            except Unusable as reason:
                yield number, unmapped(dict(zip(self._headings, cells, strict=True)), reason)
        table.check()

    def messages(self) -> list[tuple[int, Fields]]:
        """In the order of their times, each with its row."""
        timed: list[tuple[int, int, dict[str, Any]]] = []
        for number, report in self.reports():
            if isinstance(report, dict):
                timed.append((0, number, report))
                continue
            for happening in report.happenings:
                messages = self._translator.messages(report._replace(happenings=[happening]))
                timed += ((happening.actual or 0, number, fields) for fields in messages)
        return [(number, fields) for _, number, fields in sorted(timed, key=lambda each: each[:2])]
