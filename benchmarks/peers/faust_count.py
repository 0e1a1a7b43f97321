"""The same count in a Faust windowed table: BROKER TOPIC EVENTS FOLDER.

Faust has no sliding window. This one hops every five minutes, which is how often Drawbar sweeps.
"""

import asyncio
import sys
from datetime import datetime, timedelta

import faust

broker, name, events, folder = sys.argv[1:]
MOVES = {"train.arrived": 1, "train.departed": -1}

app = faust.App(
    "faust-count",
    broker=f"kafka://{broker}",
    store="memory://",
    datadir=folder,
    web_enabled=False,
    web_bind="127.0.0.1",
)
topic = app.topic(name, key_serializer="raw", value_serializer="json", partitions=6)
table = app.Table("balance", default=int, partitions=6).hopping(
    timedelta(hours=3), timedelta(minutes=5), expires=timedelta(hours=3)
)
table.get_relative_timestamp = lambda event: datetime.fromisoformat(event.value["time"]).timestamp()


@app.agent(topic)
async def count(stream):
    seen = 0
    async for key, event in stream.items():
        if move := MOVES.get(event["type"]):
            table[key.decode()] += move
        seen += 1
        if seen in (1, int(events)):
            print("began" if seen == 1 else "ended", flush=True)


async def main():
    # Not through the `worker` command, which would start a web server on every address.
    await app.start()
    await asyncio.Event().wait()


app.loop.run_until_complete(main())
