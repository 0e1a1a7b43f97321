"""A region's feed as the gateway sees it. A view shows it under `feed`, and counts under `feed_counts`.

The gateway counts by itself, since balance has nothing to say while every report is rejected. It reads a report
before it can know whether that is used. So it counts each as used, at its own time or else at the later clock, and
takes that back when the rejection comes.
"""

from contextlib import suppress
from dataclasses import asdict
from datetime import datetime

from drawbar.feed_health import HOUR_MIN, Counts, FeedHealth, is_report
from drawbar.messages import wire
from drawbar_gateway.keyed_state import Fields, KeyedState

_REASONS_SHOWN = 10
_REASON_LENGTH = 500
# Minutes that have left the hour are kept a while, for rejections that are yet to be read.
_MINUTES_KEPT = 180
_MOST_MINUTES = 10_000
# A feed that has reported a time this near the present is live, not a replay of another day.
_LIVE_WITHIN_S = 15 * 60
_NOTHING_HEARD: Fields = {"time": None, "heard": None, "live": False, "other_trains": 0, "last_rejected": []}


def time_of(message: Fields) -> datetime | None:
    """The time of a message that has not been checked."""
    with suppress(KeyError, TypeError, ValueError):
        moment = datetime.fromisoformat(message["time"])
        return moment if 1971 <= moment.year <= 2200 else None
    return None


def is_from_feed(message: Fields) -> bool:
    """Whether a message counts in the feed's health. One that cannot be read does, and an entry at a desk does not."""
    kind = str(message.get("type"))
    return (is_report(kind) or kind not in wire.catalogue()) and "recorded_at" not in message


class FeedCounts:
    """Times are seconds since 1970. The clock is None until it has started."""

    def __init__(self, state: KeyedState) -> None:
        self._state = state
        stored = state.get("feed_counts") or {"used": [], "rejected": {}}
        self._used: dict[int, tuple[int, int]] = {minute: (count, last) for minute, count, last in stored["used"]}
        """How many reports each minute has, and the latest one's time."""
        self._rejected = FeedHealth(**stored["rejected"])

    @property
    def shown(self) -> Fields:
        return _NOTHING_HEARD | self._counts() | (self._state.get("feed") or {})

    def hear(self, latest: int, heard_at: float, reports: list[int]) -> None:
        clock = self._state.get("clock") or 0
        for time in reports:
            self._add(max(time, clock), 1)
        live = abs(latest - heard_at) < _LIVE_WITHIN_S or self.shown["live"]
        self._show(time=latest, heard=heard_at, live=live)

    def forget_that_it_is_live(self) -> None:
        """Ticks would undo a `clock.set` in a replay that one misdated report has made look live."""
        if self.shown["live"]:
            self._show(live=False)

    def forget_after(self, clock: int) -> None:
        """The feed's last time serves as the present, so it must not stay ahead of a clock that was corrected."""
        if (self.shown["time"] or 0) > clock:
            self._show(time=clock)

    def reject(self, report: Fields, time: int | None, clock_then: int | None, reason: str) -> None:
        clock = self._state.get("clock") or 0
        if time is not None:
            self._add(time if time // 60 in self._used else max(time, clock), -1)
        self._rejected.count(clock_then or clock, rejected=1)
        row = {"type": str(report.get("type", ""))[:80], "time": time, "reason": reason[:_REASON_LENGTH]}
        self._show(last_rejected=[row, *self.shown["last_rejected"]][:_REASONS_SHOWN])

    def follow_clock(self, before: int | None, clock: int, other_trains: int | None) -> None:
        if "feed_counts" not in self._state.entries:
            return
        if before is None:
            early, self._rejected = self._rejected.last_hour(0), FeedHealth()
            self._rejected.count(clock, rejected=early.rejected)
        elif clock < before:
            for minute in [minute for minute in self._used if clock // 60 < minute <= before // 60]:
                self._add(clock, self._used.pop(minute)[0])
            self._rejected.count(clock)
        self._show(**({} if other_trains is None else {"other_trains": other_trains}))

    def _add(self, time: int, count: int) -> None:
        before, last = self._used.pop(time // 60, (0, 0))
        if before + count:
            self._used[time // 60] = before + count, max(last, time) if count > 0 else last

    def _counts(self) -> Fields:
        clock = self._state.get("clock") or 0
        used = sum(count for minute, (count, _) in self._used.items() if minute >= clock // 60 - HOUR_MIN)
        counts = Counts(max(0, used), self._rejected.last_hour(clock).rejected)
        last_used = max((last for count, last in self._used.values() if count > 0), default=None)
        return counts._asdict() | {"mostly_rejected": counts.mostly_rejected, "last_used": last_used or None}

    def _show(self, **news: object) -> None:
        minutes, hour_ago = sorted(self._used), (self._state.get("clock") or 0) // 60 - HOUR_MIN
        past = [minute for minute in minutes[:-_MINUTES_KEPT] if minute < hour_ago]
        for minute in {*past, *minutes[:-_MOST_MINUTES]}:
            del self._used[minute]
        used = [(minute, *row) for minute, row in sorted(self._used.items())]
        self._state.put("feed_counts", {"used": used, "rejected": asdict(self._rejected)})
        self._state.put("feed", _NOTHING_HEARD | (self._state.get("feed") or {}) | self._counts() | news)
