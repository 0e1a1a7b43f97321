"""Keeps an Alertmanager told of the open alerts, through its v2 API."""

import asyncio
import time
from datetime import UTC, datetime, timedelta
from typing import Any
from urllib.parse import urlencode

import httpx
import orjson

from drawbar.messages.base import Topic
from drawbar.runtime.bus import Position
from drawbar_gateway.journal import Journal, JournalEntry
from drawbar_gateway.keyed_state import Fields
from drawbar_gateway.present_state import PresentState, StateListener
from drawbar_gateway.settings import GatewaySettings
from drawbar_gateway.view import RegionView
from drawbar_gateway.webhooks import delivered, pause_s, post

_NAMES = {"shortage": "LocomotiveShortage", "overdue": "LightEngineOverdue"}
# As Prometheus does: an alert outlives three lost sendings, and ends by itself if Drawbar is gone.
_GOOD_FOR_SENDINGS = 4
# Alertmanager forgets its alerts when it restarts, so an end too is sent again, for as long as Prometheus does it.
_END_REPEATED = timedelta(minutes=15)


class Alertmanager(StateListener):
    def __init__(self, url: str, journal: Journal, present: PresentState, settings: GatewaySettings) -> None:
        self._url = f"{url.rstrip('/').removesuffix('/api/v2/alerts')}/api/v2/alerts"
        self._journal, self._present, self._settings = journal, present, settings
        self._news = False
        self.failing = False
        present.watchers.append(self)

    def changed(self, entry: JournalEntry, keys: set[str]) -> None:
        self._news = self._news or entry.type.startswith("alert.")

    def reloaded(self) -> None:
        self._news = True

    async def run(self, client: httpx.AsyncClient) -> None:
        present, failures = self._present, 0
        while True:
            if not await self._is_current():
                await asyncio.sleep(0.2)
                continue
            self._news, began = False, time.monotonic()
            self.failing = not await self._send(client)
            failures = failures + 1 if self.failing else 0
            await asyncio.sleep(min(self._settings.alertmanager_resend_s, pause_s(failures)))
            if not self.failing:
                await present.until(lambda: self._news, began + self._settings.alertmanager_resend_s - time.monotonic())

    async def _is_current(self) -> bool:
        """While the state is built again from the topics, it passes through alerts that ended long ago."""
        head, present = await self._journal.head(), self._present
        if head is None:
            return False
        old_alerts = Position({place: end for place, end in head.history.items() if place[0] is Topic.ALERTS})
        return head.read.reached(old_alerts) and await present.until(lambda: present.mark >= head.end, 5)

    async def _send(self, client: httpx.AsyncClient) -> bool:
        """What has been sent as firing is noted in the store, so that its end is told also after a restart."""
        redis, noted = self._journal.redis, self._journal.key("firing", self._url)
        before = {labels: orjson.loads(alert) for labels, alert in (await redis.hgetall(noted)).items()}
        # Alertmanager runs on the wall clock, and a region's may be on another day.
        now = datetime.now(UTC)
        firing = {}
        for view in self._present.regions.values():
            for alert in (self._described(view, alert) for alert in view.each("alert")):
                labels = orjson.dumps(alert["labels"])
                known = before.get(labels, {"endsAt": None})
                firing[labels] = alert | {"startsAt": now.isoformat() if "endsAt" in known else known["startsAt"]}
        if news := {labels: orjson.dumps(alert) for labels, alert in firing.items() if alert != before.get(labels)}:
            await redis.hset(noted, mapping=news)
        ended = {
            labels: {"endsAt": max(now, datetime.fromisoformat(alert["startsAt"])).isoformat()} | alert
            for labels, alert in before.items()
            if labels not in firing
        }
        good_until = now + timedelta(seconds=_GOOD_FOR_SENDINGS * self._settings.alertmanager_resend_s)
        alerts = [alert | {"endsAt": good_until} for alert in firing.values()]
        alerts += ended.values()
        if alerts and not delivered(await post(client, self._url, orjson.dumps(alerts), {})):
            return False
        for labels, alert in ended.items():
            if "endsAt" not in before[labels]:
                await redis.hset(noted, labels, orjson.dumps(alert))
            elif datetime.fromisoformat(alert["endsAt"]) < now - _END_REPEATED:
                await redis.hdel(noted, labels)
        return True

    def _described(self, view: RegionView, alert: Fields) -> dict[str, Any]:
        place = {name: alert[name] for name in ("region", "station", "traction")}
        station = view.definition.station.get(alert["station"]) if view.definition else None
        notes = {name: alert[name] for name in ("summary", "missing", "short_from", "chance", "acknowledged_by")}
        notes |= {name: alert.get(name) for name in ("risk", "expected_waiting_min")}
        notes |= {"trains": ", ".join(alert["trains"]), "station_name": station and station.name}
        described = {
            "labels": {
                "alertname": _NAMES[alert["kind"]],
                **place,
                "severity": alert["severity"],
                "alert": alert["alert"],
            },
            "annotations": {name: str(value) for name, value in notes.items() if value not in (None, "")},
        }
        if public := self._settings.public_url:
            return described | {"generatorURL": f"{public.rstrip('/')}/?{urlencode(place)}"}
        return described
