"""Closures and failures on the line, and what Drawbar is told of them: a little late, and with a guess at their end."""

from drawbar.messages.events import SectionClosed, SectionReopened
from drawbar.messages.outlook import Closure
from drawbar_simulator.clock import SimulatedClock
from drawbar_simulator.depots import SimulatedLocomotive
from drawbar_simulator.restrictions import Restrictions
from drawbar_simulator.sheds import Sheds
from drawbar_simulator.traffic import SimulatedTraffic


def report_closures(traffic: SimulatedTraffic, clock: SimulatedClock, restrictions: Restrictions) -> None:
    """Puts each of the period's closures in force when it begins, since the railway does not foresee it either."""

    def close(closure: Closure) -> None:
        restrictions.closures.append(closure)
        restrictions.changed()
        if traffic.settings.incidents_reported:
            clock.at(clock.now + traffic.settings.report_after_min * 60, tell, closure)

    def tell(closure: Closure) -> None:
        assert closure.until is not None
        if closure.until <= clock.now or closure not in restrictions.closures:
            return
        ends = {"origin": closure.origin, "destination": closure.destination}
        guess = traffic.guessed_end(clock.now, closure.until, closure.origin)
        clock.report(SectionClosed, until=clock.moment(guess), **ends)
        if guess < closure.until:
            clock.at(guess, tell, closure)
        elif guess > closure.until:
            clock.at(closure.until, clock.report, SectionReopened, **ends)

    for closure in traffic.closures:
        clock.at(closure.since, close, closure)


def report_failure(
    traffic: SimulatedTraffic, clock: SimulatedClock, sheds: Sheds, locomotive: SimulatedLocomotive
) -> None:
    def tell() -> None:
        if clock.now < locomotive.out_until <= repaired:
            guess = traffic.guessed_end(clock.now, repaired, locomotive.pool[0])
            sheds.report(locomotive, "out", ready_at=clock.moment(guess))
            if guess < repaired:
                clock.at(guess, tell)

    repaired = int(locomotive.out_until)
    if traffic.settings.incidents_reported:
        clock.at(clock.now + traffic.settings.report_after_min * 60, tell)
