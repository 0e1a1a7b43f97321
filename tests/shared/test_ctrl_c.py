"""CP-SAT, unless told otherwise, takes Ctrl-C for itself and leaves the process with no handler for it."""

import ctypes
import signal
import time

import numpy as np
import pytest

from drawbar.messages.roster import Rules
from drawbar.planning import linear
from drawbar_plan.solver import budget, programme
from drawbar_roster.assignment import assign
from drawbar_roster.dates import Month
from drawbar_roster.links import Links
from drawbar_roster.proof import cheapest_under
from drawbar_roster.stages import Stages
from tests.roster.depots import made_up_trips, untimed

TRIANGLE = [(0, 1), (1, 2), (2, 0)]
"""Covering its corners by its sides takes a half of each, or two whole ones, so the solver must branch."""


def dispatch():
    problem = linear.Programme()
    rows = [problem.row(1) for _ in TRIANGLE]
    for side in TRIANGLE:
        problem.column(1, [(rows[corner], 1) for corner in side], whole=True)
    problem.solve(whole=True)
    assert problem.cost == 2


def plan():
    problem = programme.Programme(budget.Budget(60, time.monotonic))
    rows = [problem.row(1) for _ in TRIANGLE]
    for side in TRIANGLE:
        problem.column(1, [(rows[corner], 1) for corner in side], 1)
    assert problem.whole(1, np.zeros(3), np.zeros(3, bool)).cost == 2


def roster():
    links = Links(made_up_trips(4, 1), Rules(), Month.named("2027-01"))
    arcs, _ = Stages(links).arcs(assign(links.cost).excess)
    assert cheapest_under(links, arcs, range(1, 100), 10**6, 5, untimed())[0]


@pytest.mark.parametrize("solve", [dispatch, plan, roster])
def test_a_solver_leaves_ctrl_c_to_the_program(solve):
    # `signal.getsignal` only repeats what Python itself last set.
    handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        before = handler(signal.SIGINT)
        solve()
        assert handler(signal.SIGINT) == before
    finally:
        signal.signal(signal.SIGINT, usual)
