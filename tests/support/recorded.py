"""History written from the real services on a bus in memory, with no gateway."""

import time

from drawbar.messages import wire
from drawbar.runtime.bus import Record
from drawbar.runtime.memory import MemoryBus
from drawbar.runtime.step import addressed
from drawbar_cli import wiring
from drawbar_gateway.history.past import Past
from drawbar_gateway.history.questions import ReportAsked
from drawbar_gateway.history.rows import TOPICS, RowMaker
from drawbar_gateway.history.saving import read_progress, save
from drawbar_simulator.loop import play
from drawbar_simulator.railway import SimulatedRailway
from drawbar_simulator.trials import Trial


def records_of(messages):
    sent = (record for message in messages for record in addressed(message) if record.topic in TOPICS)
    return [Record(record.topic, 0, 0, record.region.encode(), record.data) for record in sent]


class Recorded:
    """A region that opens at a time. All that is sent or said is in `database` by the next question."""

    def __init__(self, database, folder, opened_at):
        self.database, self.region, self.unsaved, self._maker = database, folder.region, [], RowMaker()
        self._bus = MemoryBus(folder.region.id, map(wiring.service, ("balance", "dispatch")))
        for message in folder.opening(opened_at):
            self.send(message)

    def send(self, message):
        """Takes a message or its fields, and gives what the services said."""
        message = wire.validate(message) if isinstance(message, dict) else message
        said = self._bus.send(message)
        self.unsaved += records_of([message, *said])
        return said

    def save(self):
        records, self.unsaved = self.unsaved, []
        for start in range(0, len(records), 500):
            with self.database.writing() as connection:
                rows = self._maker.rows(records[start : start + 500])
                assert rows.faults == 0
                save(connection, rows, read_progress(connection), int(time.time()))

    def ask(self, kind, **fields):
        self.save()
        with self.database.reading() as connection:
            return kind(**fields).answer(Past.as_stored(connection, self.region.id), ())

    def report(self, since, until):
        """Between two times in seconds."""
        since, until = (self.region.local(moment).isoformat() for moment in (since, until))
        return self.ask(ReportAsked, since=since, until=until)


def simulated(database, folder, seed, days):
    """The history of a simulated run under the folder's policy, and the railway at its end."""
    railway = SimulatedRailway(Trial(folder, folder.region.policy, seed, days, wiring.service).traffic(), folder.fleet)
    recorded = Recorded(database, folder, folder.region.local(railway.now))
    for _ in play(railway, recorded.send):
        pass
    return recorded, railway
