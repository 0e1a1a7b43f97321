"""A service whose every answer shows all that it has read. `python -m tests.support.counter` runs it on Kafka."""

from dataclasses import replace
from datetime import UTC, datetime

from drawbar.messages.balance import AlertRaised
from drawbar.messages.base import Topic
from drawbar.messages.events import TrainArrived
from drawbar.service import Handler, Service


class Counter(Handler):
    """Answers each arrival with the count so far, and the size of the settings that it has been given."""

    def __init__(self, stored):
        self._state, self._changes = dict(stored), {}

    def handle(self, message):
        if message.type == "settings.changed":
            self._set(f"settings/{message.id}", message.settings["text"].encode())
            return []
        count = int(self._state.get("count", 0)) + 1
        self._set("count", b"%d" % count)
        size = sum(len(value) for key, value in self._state.items() if key.startswith("settings/"))
        about = {"station": message.station, "traction": "DC", "severity": "warning", "raised_at": message.time}
        return [
            AlertRaised(time=message.time, alert="a", missing=count, trains=[message.train], summary=str(size), **about)
        ]

    def changes(self):
        changes, self._changes = self._changes, {}
        return changes

    def _set(self, key, value):
        self._state[key] = self._changes[key] = value


SERVICE = Service("counter", Topic.EVENTS, frozenset({"train.arrived", "settings.changed"}), Counter, rejects=True)

NOON = datetime(2027, 1, 11, 12, tzinfo=UTC)


def arrivals(numbers, *regions):
    return [
        TrainArrived(id=f"e{number}", region=region, time=NOON, train=str(number), station="A")
        for number in numbers
        for region in regions or ["north"]
    ]


def counts(cluster, region="north"):
    """What each alert of the region says the count is, repeats and all."""
    return [alert["missing"] for alert in cluster.messages("drawbar.alerts") if alert["region"] == region]


if __name__ == "__main__":
    from drawbar_cli import main, wiring

    wiring.HANDLED, wiring.service = ("counter", "counter2"), lambda name: replace(SERVICE, name=name)
    main.main()
