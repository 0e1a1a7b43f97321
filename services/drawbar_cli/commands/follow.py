"""`drawbar follow`: a live feed into a running Drawbar."""

import asyncio
import datetime as dt
import signal
import time
from collections import Counter
from contextlib import closing, suppress
from typing import Annotated

import typer

from drawbar.problems import BadInput
from drawbar_cli import console, drafts
from drawbar_feeds.digitraffic.following import Follower
from drawbar_feeds.digitraffic.links import API, Api, Gateway
from drawbar_feeds.digitraffic.polling import Poller
from drawbar_feeds.digitraffic.trains import CREDIT, FREIGHT, ZONE, places_in
from drawbar_feeds.drafting import Choices

app = console.command()

_USUAL_GATEWAY = "http://127.0.0.1:8080"
_To = Annotated[str, typer.Option(metavar="URL", help="The running Drawbar.")]
_Token = Annotated[str | None, typer.Option(envvar="DRAWBAR_TOKEN", help="If the gateway wants one.")]


@app.callback(no_args_is_help=True)
def follow() -> None:
    """Feed a running Drawbar from a live source."""


@app.command()
@drafts.with_choices
def digitraffic(
    to: _To = _USUAL_GATEWAY,
    token: _Token = None,
    region_id: drafts.RegionId = "finland-live",
    category: drafts.Categories = None,
    *,
    choices: Choices,
    every_s: Annotated[float, typer.Option(min=2, max=3600, help="Seconds between requests for changes.")] = 15,
    user: Annotated[
        str | None, typer.Option(help="Your organisation or nickname for Fintraffic's logs. Nothing personal.")
    ] = None,
    api_url: Annotated[str, typer.Option("--api", metavar="URL", help="The Digitraffic rail API.")] = API,
    once: Annotated[bool, typer.Option("--once", help="Send the present state, and stop.")] = False,
) -> None:
    """Follow Finland's freight trains live, until stopped."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(Gateway(to, token)) as gateway, closing(Api(api_url, user)) as api:
        is_open = gateway.knows(region_id)
        console.warn(f"Fetching the stations and three days of trains from {api.name}. {CREDIT}")
        places = places_in(api.records("metadata/stations"), api.name)
        poller = Poller(api, category or FREIGHT)
        runs = poller.poll(_now())
        if all(run.cancelled for run in runs):
            raise BadInput(f"{api.name} has no train in the category {' or '.join(category or FREIGHT)} (--category)")
        follower = Follower(region_id, runs, places, choices, _now())
        gateway.send(follower.opening(with_fleet=not is_open))
        for text in follower.draft.assumed:
            if not (is_open and text.startswith("Fleet")):
                console.warn(f"Assumed. {text}")
        kept = ", which keeps the fleet that it had" if is_open else ""
        console.say(f"{len(follower.draft.folder.paths):,} trains are in region {region_id} at {gateway.name}{kept}.")
        try:
            while not once:
                time.sleep(0 if poller.behind else every_s)
                if messages := follower.changes(poller.poll(_now()), _now()):
                    gateway.send(messages)
                    console.warn(f"{_now():%H:%M:%S} sent {len(messages):,}")
        except KeyboardInterrupt:
            console.warn("Stopped.")


@app.command()
def kafka(
    topic: Annotated[
        str, typer.Argument(help="Your own topic, with a JSON report or an array of them in each record.")
    ],
    region: Annotated[str, typer.Option(metavar="ID", help="The region whose `feed` translates them.")],
    bootstrap: Annotated[
        str, typer.Option(metavar="HOST:PORT", envvar="DRAWBAR_KAFKA_BOOTSTRAP", help="The topic's brokers.")
    ],
    to: _To = _USUAL_GATEWAY,
    token: _Token = None,
    group: Annotated[str | None, typer.Option(help="The consumer group.", show_default="drawbar.follow.REGION")] = None,
    from_start: Annotated[
        bool, typer.Option("--from-start", help="A new group begins with the oldest record, and not with the next.")
    ] = False,
    once: Annotated[bool, typer.Option("--once", help="Stop at the end of the topic.")] = False,
) -> None:
    """Follow a Kafka topic of your own system's reports, until stopped."""
    from drawbar.runtime.kafka.settings import read_kafka_settings
    from drawbar_feeds.own_topic import pass_on

    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    settings, counts = read_kafka_settings(bootstrap), Counter[str]()
    with closing(Gateway(to, token)) as gateway, suppress(KeyboardInterrupt):
        gateway.send_own(region, [])  # A region with no feed is refused now, and not with the first report.

        def send(reports: list[bytes]) -> None:
            counts.update(gateway.send_own(region, reports))

        console.warn(f"Following {topic} into region {region} at {gateway.name}.")
        asyncio.run(pass_on(settings, topic, group or f"drawbar.follow.{region}", from_start, send, once))
    unmapped = f" {counts['unmapped']:,} reports did not map: see `drawbar rejected`." if counts["unmapped"] else ""
    console.say(f"Sent {console.counted(counts['accepted'], 'messages')}.{unmapped}")


def _now() -> dt.datetime:
    return dt.datetime.now(ZONE).replace(microsecond=0)
