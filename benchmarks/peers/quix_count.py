"""Arrivals less departures over a sliding three hours, in Quix Streams: BROKER TOPIC EVENTS FOLDER."""

import sys
from datetime import datetime, timedelta

from quixstreams import Application
from quixstreams.dataframe.windows import Sum

broker, name, events, folder = sys.argv[1:]
MOVES = {"train.arrived": 1, "train.departed": -1}
seen = 0


def event_time(value, *_):
    # Ten years back, since Kafka refuses a result that is stamped in the future, as simulated days may be.
    return int(datetime.fromisoformat(value["time"]).timestamp() - 3650 * 86_400) * 1000


def count(_):
    global seen
    seen += 1
    if seen in (1, int(events)):
        print("began" if seen == 1 else "ended", flush=True)


app = Application(broker, consumer_group="quix", auto_offset_reset="earliest", state_dir=folder, loglevel="WARNING")
frame = app.dataframe(app.topic(name, timestamp_extractor=event_time)).update(count)
frame = frame.filter(lambda event: event["type"] in MOVES).apply(lambda event: {"move": MOVES[event["type"]]})
frame = frame.sliding_window(timedelta(hours=3)).agg(balance=Sum("move")).current()
frame.to_topic(app.topic(f"{name}.quix"))
app.run()
