"""What is run, and what is done to it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Plan:
    services: tuple[str, ...]
    regions: int
    """Copies of the example junction. Where the plan service runs, the example operator comes beside them."""
    partitions: int
    events: int
    """At least so many are sent."""
    days: int
    """Of traffic to draw on, since the feed goes on until the last fault has healed."""
    faults: tuple[tuple[str, ...], ...]
    """Each is a method of Faults, and its arguments."""
    without: str = ""
    released: bool = False
    """Whether it begins on the first release."""

    @property
    def share(self):
        """The events from one fault to the next."""
        return self.events / (len(self.faults) + 1)


SHORT = Plan(
    services=("balance", "dispatch", "plan"),
    regions=2,
    partitions=2,
    events=2000,
    days=2,
    faults=(
        ("kill", "balance", "committed"),
        ("kill", "dispatch", "publishing"),
        ("kill_gateway", "leading"),
        ("freeze", "balance", "then kill"),
        ("fail_over",),
        ("lose_broker",),
        ("cut_network", "8"),
        ("wipe_redis",),
        ("kill", "dispatch", "committed"),
    ),
)

UPGRADE = Plan(
    services=("balance", "dispatch"),
    regions=2,
    partitions=2,
    events=1500,
    days=2,
    faults=(("upgrade", "gateway"), ("upgrade", "dispatch"), ("upgrade", "balance"), ("use_new_messages",)),
    released=True,
)
