"""A morning on the made-up line of tests/support/shift.py, kept in history."""

from drawbar_gateway.history.questions import WaitsAsked
from tests.support.desk_region import at, event
from tests.support.recorded import Recorded
from tests.support.shift import line


class Morning(Recorded):
    """3001 has left D with d0, which 3002 needs at C at 08:35. A locomotive is ready 30 minutes after it arrives."""

    def __init__(self, database, policy="none", **changes):
        super().__init__(database, line("r", policy=policy, **changes), at("05:45"))
        self.tell("train.departed", "05:50", train="3001", station="D", locomotives=["d0"])

    def tell(self, kind, clock, /, **fields):
        return self.send(event(kind, clock) | fields)

    def tick(self, since, until):
        said = []
        for moment in range(int(at(since).timestamp()), int(at(until).timestamp()) + 1, 300):
            said += self.tell("clock.tick", f"{self.region.local(moment):%H:%M}")
        return said

    def late(self, until="08:45"):
        """3001 is announced an hour late, and 3003 leaves on time."""
        said = self.tell("train.expected", "06:00", train="3001", station="C", arrival=at("08:50").isoformat())
        said += self.tick("06:05", min(until, "07:55"))
        if until >= "08:00":
            self.tell("train.departed", "08:00", train="3003", station="D")
            said += self.tick("08:05", until)
        return said

    def waits(self):
        rows = self.ask(WaitsAsked).waits
        return [(one.train, f"{one.start:%H:%M}", f"{one.end:%H:%M}", one.cause, one.confirmed) for one in rows]
