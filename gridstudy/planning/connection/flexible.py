"""Whether a power over time fits at a point, and how far a flexible contract would curtail it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridstudy.analysis.envelope.allowance import CUT_OFF
from gridstudy.analysis.envelope.search import NO_LIMIT, NO_SOLUTION
from gridstudy.analysis.limits import LimitCheck, LimitChecker
from gridstudy.analysis.limits.supply import supplied_buses
from gridstudy.arrays import Flags, Floats
from gridstudy.flow.engine import SelfCheck
from gridstudy.planning.connection.base_case import BaseCase

_BISECTIONS = 10
_MOST_ROUNDS, _KEPT_IN_A_ROUND = 12, 0.9


class PowerTrial(NamedTuple):
    """An AC power flow of all steps with the power `mw` drawn at a point."""

    mw: Floats
    fails: Flags
    """The steps at which it breaks a limit, worsens a broken one, or has no supply or solution."""
    column: int
    step: int
    """The limit that it breaks most, and when."""
    check: LimitCheck
    """Of the whole net, so also with what the base load breaks."""


def try_power(base: BaseCase, point: int, mw: Floats, *, confirm: bool = True) -> PowerTrial:
    """`confirm` has pandapower solve the most stressed steps again."""
    trials, confirmation = base.trials, SelfCheck(postponed=True)
    checker, row = (
        LimitChecker(trials.net, trials.limits),
        trials.net.bus.index.get_loc(trials.buses[point]),
    )
    least, column = np.empty(len(mw)), np.empty(len(mw), dtype=np.int64)
    for steps, flow, left, _ in base.run(point, mw, confirm and confirmation):
        lost, solved = ~supplied_buses(checker.add(flow))[row], flow.converged.to_numpy()
        least[steps] = np.where(~solved | (lost & (mw[steps] != 0)), -np.inf, left.min(axis=1))
        column[steps] = np.select([~solved, lost], [NO_SOLUTION, CUT_OFF], left.argmin(axis=1))
    confirmation.finish()
    step = int(least.argmin())
    worst = int(column[step]) if least[step] < 0 else NO_LIMIT
    return PowerTrial(mw, least < 0, worst, step, checker.result())


def allowed_mw(base: BaseCase, point: int, wanted: PowerTrial) -> Floats:
    """At each step, as much of the wanted power as holds. It keeps its sign."""
    trials, allowed, steps = base.trials, wanted.mw.copy(), np.flatnonzero(wanted.fails)
    if trials.memory:
        low, high = np.zeros(len(steps)), allowed[steps]
        for _ in range(_BISECTIONS if len(steps) else 0):
            allowed[steps] = middle = (low + high) / 2
            fails = try_power(base, point, allowed, confirm=False).fails[steps]
            low, high = np.where(fails, low, middle), np.where(fails, middle, high)
        allowed[steps] = low
    elif len(steps):
        # Steps with the same base load and power, such as all in a net without profiles, go as one.
        alike = trials.grid.base_step[steps] + 1j * allowed[steps]
        _, first, of_step = np.unique(alike, return_index=True, return_inverse=True)
        found = trials.search(steps[first], np.full(len(first), point), allowed[steps[first]])
        # A failing step without a binding limit is one at which the bus is cut off, so it gets 0.
        mw = np.where(found.column == NO_LIMIT, 0.0, found.mw)[of_step]
        allowed[steps] = np.sign(allowed[steps]) * np.minimum(mw, np.abs(allowed[steps]))
    return allowed


def curtail(
    base: BaseCase, point: int, allowed: Floats, respond: Callable[[Floats], Floats]
) -> tuple[Floats, PowerTrial]:
    """The allowed power, and the flow of what the customer then draws by `respond`.

    Where that still breaks a limit, as after a tap has moved otherwise, less is allowed.
    """
    for _ in range(_MOST_ROUNDS):
        fit = try_power(base, point, respond(allowed))
        if not fit.mw[fit.fails].any():
            return allowed, fit
        allowed = np.where(fit.fails, _KEPT_IN_A_ROUND * fit.mw, allowed)
    allowed = np.where(fit.fails, 0.0, allowed)
    return allowed, try_power(base, point, respond(allowed))
