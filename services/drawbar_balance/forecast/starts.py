"""When a train that has not left will leave, and what its departure then teaches."""

from drawbar.messages.outlook import Punctuality
from drawbar.rules.uncertainty import median_after, onward_start
from drawbar_balance.forecast.errors import ShownErrors
from drawbar_balance.forecast.habits import Habits
from drawbar_balance.forecast.weights import ForecastWeights
from drawbar_balance.state.run import Run, RunLeg

_NEARLY_ALWAYS = 0.9


def set_first(run: Run, leg: RunLeg, habits: Habits, errors: ShownErrors) -> None:
    """The times of a leg that begins a run."""
    leg.due = leg.usual = leg.planned
    if run.estimate and run.estimate[0] == 0:
        leg.due = leg.usual = max(leg.planned, run.estimate[1])
    elif run.order is None and (share := errors.start_trust.share):
        run.start_habit_s = round(habits.usual_s(("start", leg.origin), run.train) * share / 60) * 60
        leg.usual += run.start_habit_s


def needed_at(run: Run, leg: RunLeg, now: int, shown: Punctuality | None) -> int:
    """When the ledger gives a standing train its locomotives. One that is due and may be ready needs them now."""
    if leg.ready_at:
        leg.usual, leg.depart_spread_s = leg.due, 0
    if now < leg.due:
        return max(leg.due, leg.usual)
    if shown is None or leg.ready_at or leg.unready_at < leg.due:
        return leg.due
    shape, spread_s = (shown.starts, leg.depart_spread_s or 60) if run.passed == 1 else (shown.onward_s, 1)
    further_s = leg.usual + median_after(shape, (leg.unready_at - leg.usual) / spread_s) * spread_s - leg.unready_at
    return leg.unready_at + max(round(further_s / 60) * 60, 0)


def is_announced(habits: Habits, station: str) -> bool:
    """Whether the station reports its trains ready so regularly that one with no such report is not."""
    return habits.of(("ready", station)).usual >= _NEARLY_ALWAYS


def learn_first(
    run: Run, time: int, habits: Habits, errors: ShownErrors, weights: ForecastWeights, *, held_up: bool
) -> None:
    """A train that was `held_up` by its locomotive shows only that it was ready by then."""
    leg = run.legs[0]
    station, late_s = ("start", leg.origin), time - leg.planned
    habit_s = habits.usual_s(station, run.train)
    error_s = late_s - habit_s * errors.start_trust.share
    errors.starts.add(error_s / max(habits.of(station).scatter, 0.1), at_most=held_up)
    if not held_up or late_s < habit_s:
        errors.start_trust.score(habit_s, late_s)
        weights.started(round(error_s))
        habits.learn(station, run.train, late_s - habit_s, weights.start_error_s, time)


def learn_onward(run: Run, time: int, earliest: int, errors: ShownErrors, *, held_up: bool) -> None:
    booked = run.legs[0].planned
    usual = onward_start(earliest, booked, errors.early_share * errors.onward_trust.share)
    errors.onward.add(time - usual, at_most=held_up)
    if earliest < booked and not held_up:
        errors.went_on(booked - time, booked - earliest)
