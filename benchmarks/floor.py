"""The floor: read, validate and commit, with no railway logic. It runs on the bus that the environment names."""

from functools import partial

from drawbar.messages.base import Message, Topic
from drawbar.runtime.process import run_process
from drawbar.runtime.settings import read_settings
from drawbar.service import Changes, Handler, Service, Stored
from drawbar_balance.service import SERVICE as BALANCE


class Count(Handler):
    def __init__(self, stored: Stored) -> None:
        self.count = int(stored.get("count", 0))

    def handle(self, message: Message) -> list[Message]:
        self.count += 1
        return []

    def changes(self) -> Changes:
        return {"count": b"%d" % self.count}


if __name__ == "__main__":
    settings = read_settings()
    if settings.kafka_bootstrap:
        from drawbar.runtime.kafka.consumer import consume
    else:
        from drawbar.runtime.embedded import consume
    run_process("floor", settings, partial(consume, Service("floor", Topic.EVENTS, BALANCE.takes, Count), settings))
