"""Energy that cannot be delivered, shared so that cars lack like parts of what they asked for."""

import numpy as np

from gridstudy.ev.smart.model import SHORTFALL, Model
from gridstudy.ev.smart.programme import Term
from gridstudy.solver.schedules import Floats

# Where voltage binds, a kWh for a far car displaces more than a kWh for a near one.
GIVEN_UP_FOR_FAIRNESS = 0.005
_PIECES, _NARROWING, _ROUNDS = 12, 3.0, 9
_SCALE = 100.0


def share_shortfall(model: Model, shortfall_kwh: Floats) -> None:
    """Fix each car's shortfall in the model, given shortfalls with the least possible sum.

    Minimises sum(shortfall^2 / claim). The parabolas are drawn as straight pieces that close in on
    the answer round by round, so that the programme stays linear and each round starts warm.
    """
    programme, cars = model.programme, model.window.cars
    count, each = len(cars), np.arange(len(cars))
    alone_kwh = np.bincount(model.window.car, model.window.most_kwh) + cars.spare_kwh
    unavoidable_kwh = np.maximum(cars.wanted_kwh - alone_kwh, 0)
    if (shortfall_kwh - unavoidable_kwh).max() < 1e-6:
        return
    others = np.setdiff1d(np.arange(len(programme.cost)), [model.shortfall, model.surplus])
    usual_cost = programme.cost[others]
    programme.set_cost(np.r_[others, model.shortfall], 0)

    delivered_kwh = max(np.maximum(cars.wanted_kwh, 0).sum() - shortfall_kwh.sum(), 0)
    most_kwh = shortfall_kwh.sum() + GIVEN_UP_FOR_FAIRNESS * delivered_kwh + 1e-6
    (total,) = programme.add_rows(1, [(0 * each, model.shortfall, 1.0)], upper=most_kwh)
    pieces = programme.add_columns(count * (_PIECES + 2), cost=0, upper=0)
    beyond = programme.add_columns(count, cost=10 * _SCALE, upper=np.inf)
    terms: list[Term] = [
        (each, model.shortfall, 1.0),
        (np.repeat(each, _PIECES + 2), pieces, -1.0),
        (each, beyond, -1.0),
    ]
    programme.add_rows(count, terms, lower=0, upper=0)

    lacking, reach = np.full(count, 0.5), 0.5
    for _ in range(_ROUNDS):
        inner = lacking[:, None] + np.linspace(-reach, reach, _PIECES + 1)
        corners = np.c_[np.zeros(count), inner.clip(0, 1), np.ones(count)]
        programme.set_upper(pieces, (np.diff(corners) * cars.claim_kwh[:, None]).ravel())
        programme.set_cost(pieces, _SCALE * (corners[:, 1:] + corners[:, :-1]).ravel())
        known = len(programme.cost)
        shortfall_kwh = np.maximum(model.solve()[model.shortfall], 0)
        if len(late := np.arange(known, len(programme.cost))):  # from limits that entered just now
            others, usual_cost = np.r_[others, late], np.r_[usual_cost, programme.cost[late]]
            programme.set_cost(late, 0)
        lacking, reach = shortfall_kwh / np.maximum(cars.claim_kwh, 1e-9), reach / _NARROWING

    programme.lift_row(int(total))
    programme.set_upper(pieces, 0)
    programme.set_upper(pieces[:: _PIECES + 2], shortfall_kwh)
    programme.set_cost(pieces, SHORTFALL / 2)
    programme.set_cost(beyond, SHORTFALL)
    programme.set_cost(others, usual_cost)
