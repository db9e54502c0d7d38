"""Energy that cannot be delivered, shared so that cars lack like parts of what they asked for."""

import numpy as np

from gridstudy.analysis.highs import Term
from gridstudy.arrays import Floats, Integers
from gridstudy.ev.smart.model import SHORTFALL, WindowModel

# Of the energy delivered. Where voltage binds, a kWh for a far car displaces more than a kWh for a
# near one, so a fair share costs some energy.
GIVEN_UP_FOR_FAIRNESS = 0.005
_TANGENTS, _NARROWING, _ROUNDS = 9, 4.0, 6
_SCALE = 100.0
_FAINT = 1e-4  # scales the other costs, which then only decide between equally fair schedules


def share_shortfall(model: WindowModel, shortfall_kwh: Floats) -> None:
    """Fix each car's shortfall in the model, given shortfalls with the least possible sum.

    Minimises sum(shortfall^2 / claim). Each parabola is drawn as tangents that close in on the
    answer round by round, so that the programme stays linear and every round starts warm.
    """
    programme, cars = model.programme, model.window.cars
    count, each = len(cars), np.arange(len(cars))
    alone_kwh = np.bincount(model.window.car, model.window.most_kwh) + cars.spare_kwh
    if (shortfall_kwh - np.maximum(cars.wanted_kwh - alone_kwh, 0)).max() < 1e-6:
        return
    delivered_kwh = max(np.maximum(cars.wanted_kwh, 0).sum() - shortfall_kwh.sum(), 0)
    most_kwh = shortfall_kwh.sum() + GIVEN_UP_FOR_FAIRNESS * delivered_kwh + 1e-6
    (total,) = programme.add_rows(1, [(0 * each, model.shortfall, 1.0)], upper=most_kwh)
    programme.scale_costs(_FAINT)
    squares = programme.add_columns(count, cost=_SCALE / _FAINT, upper=np.inf)

    chosen, lacking, reach = each, np.full(count, 0.5), 0.5
    for _ in range(_ROUNDS):
        _add_tangents(model, squares, chosen, lacking[chosen], reach)
        shortfall_kwh = np.maximum(model.solve()[model.shortfall], 0)
        lacking = np.minimum(shortfall_kwh / np.maximum(cars.claim_kwh, 1e-9), 1)
        chosen, reach = np.flatnonzero(shortfall_kwh > 1e-7), reach / _NARROWING

    programme.lift_row(int(total))
    programme.set_cost(squares, 0)
    programme.scale_costs(1)
    # A penalty and not a bound: holding slots to one direction may yet raise a shortfall a little.
    beyond = programme.add_columns(count, cost=SHORTFALL, upper=np.inf)
    terms: list[Term] = [(each, model.shortfall, 1.0), (each, beyond, -1.0)]
    programme.add_rows(count, terms, upper=shortfall_kwh)


def _add_tangents(
    model: WindowModel, squares: Integers, chosen: Integers, lacking: Floats, reach: float
) -> None:
    """square >= 2 f shortfall - f^2 claim, for parts f within `reach` of what each car lacks."""
    parts = lacking[:, None] + np.linspace(-reach, reach, _TANGENTS)
    car, part = chosen[np.nonzero(parts > 0)[0]], parts[parts > 0]
    rows, claim_kwh = np.arange(len(car)), model.window.cars.claim_kwh[car]
    terms: list[Term] = [
        (rows, model.shortfall[car], 2 * _SCALE * part),
        (rows, squares[car], -1.0),
    ]
    model.programme.add_rows(len(rows), terms, upper=_SCALE * part**2 * claim_kwh)
