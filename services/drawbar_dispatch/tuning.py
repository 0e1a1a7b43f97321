"""What dispatch sets by judgement and a few simulated runs, with the reason for each. A region sets none of it."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Tuning:
    """When dispatch speaks, and when it plans again."""

    review_s: int = 300  # The balance sends an outlook at least this often.
    least_saving_s: int = 60  # Forecasts are to the minute, so less is rounding.
    time_to_decide_s: int = 20 * 60  # A move that is late already still needs a telephone call or two.
    least_order_s: int = 6 * 60  # A draw or a hold that saves under 0.1 train-hours is not worth a dispatcher's time.
    longest_hold_s: int = 2 * 3600  # A hold for another train rests on a forecast, and one further ahead often fails.
    remembered_s: int = 3 * 86_400  # The past can be corrected this far back, which may bring an order back.
    jump_s: int = 3 * 3600  # A clock that moves further than this in one step may be wrong.
    refill_rest_s: int = 3 * 3600  # A surplus that has failed, or been drawn by hand, is left for a window.
    much_longer_s: int = 3600  # A wait that has grown by this is clearly worse than the one that was rejected.
    refill_barred_s: int = 12 * 3600  # A rejected refill stays away for the rest of a shift.
    repeat_s: int = 30 * 60  # Where one shortage runs on into the next, nobody need hear of it more often.
    nearby_s: int = 1800  # A locomotive that is due this near a train's time might serve it after all.
    nearest_donors: int = 6  # Farther donors are seldom chosen, and each one slows the solver.
    plan_every_s: int = 30 * 60  # Planning twice as often gained nothing in the simulator.
    fresh_s: int = 15 * 60  # A move is not proposed from a plan older than this.
    new_wait_s: int = 15 * 60  # A wait that has grown by this is worth a new plan,
    least_gap_s: int = 10 * 60  # but no sooner than this after the last, or a busy region would plan without a pause.
    foresight_s: int = 12 * 3600  # Later plans can still meet a distant cost. With a day, light engines went too soon.
    time_limit_s: int = 30  # The solver's own limits count work. This one catches a solver that hangs.


@dataclass(frozen=True, slots=True)
class Grid:
    """How finely the programme follows time. A finer grid is slower, and gains little under a forecast's error."""

    most_exact_legs: int = 12  # The moments at which anything can happen multiply with each leg.
    most_exact_steps: int = 30_000  # The search for them gives up here,
    most_exact_choices: int = 8_000  # and so does a programme that could not be made whole in time.
    most_fine_legs: int = 60  # With no error to blur them, a few trains are worth following closely.
    grain_s: int = 600
    fine_grain_s: int = 120
    coarsens_s: int = 4 * 3600  # The grain has doubled this far ahead, since later plans will look again.
    growth: float = 0.7  # Each further wait that a train may choose is this much longer than the last.
    fine_growth: float = 0.1
    close_enough: float = 0.002  # No more light moves are offered once a round saves less than this share.
    effort: float = 10  # In GLOP's deterministic seconds, so that one problem has one answer.
    steadiness: float = 0.3  # A proposal that has been seen gives way only to a plan that saves this share of its cost.


@dataclass(frozen=True, slots=True)
class Search:
    """How a plan is amended for the forecast's error."""

    few: int = 24  # Every move is tried in this many scenarios,
    many: int = 96  # and the best again in this many others, since some were best by luck.
    rounds: int = 3  # Each round adds one move. The next plan comes soon, and can add more.
    most_tried: int = 60
    most_checked: int = 4
    effort: int = 200_000_000  # Locomotives × trains × scenarios × plans: about a second, whatever the region's size.
    soon_s: int = 4 * 3600  # In choosing which pools to try, a wait this far ahead counts for 1/e.
    least_gain_h: float = 0.1  # A smaller gain is lost in the scenarios' own noise.
    doubt: float = 1  # Standard errors. Each plan draws afresh, so a move that does not pay would seem to in the end.
    later_min: tuple[int, ...] = (30, 90, 180, 390)  # When a later plan might order a move. The first is the next plan.
    called_off: float = 0.6  # A move that is put off can still be called off, which avoids this share of its losses,
    learning_min: int = 180  # as the forecast improves over about this long.
    sure: float = 0.9  # A move that pays in this share of the scenarios does not rest on the forecast's errors.


TUNING, GRID, SEARCH = Tuning(), Grid(), Search()
