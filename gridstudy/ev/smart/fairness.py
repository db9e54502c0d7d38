"""Energy that cannot be delivered, shared so that cars lack like parts of what they asked for."""

from functools import partial

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.errors import SolveError
from gridstudy.ev.smart.model import SHORTFALL, WindowModel

# Of the energy delivered. Where voltage binds, a kWh for a far car displaces more than a kWh for a
# near one, so a fair share costs some energy.
GIVEN_UP_FOR_FAIRNESS = 0.005
_SQUARES_FIRST = 100.0  # how much more the squares count than the shortfall itself
_NEGLIGIBLE_KWH = 1e-6
_LEAST_CLAIM_KWH = 1e-3


def share_shortfall(model: WindowModel, shortfall_kwh: Floats) -> bool:
    """Fix each car's shortfall in the model, given shortfalls with the least possible sum.

    Minimises sum(shortfall^2 / claim). The other costs only decide between like schedules.
    False if the solver fails, which leaves the model as it was: sound, but not fair.
    """
    programme, cars = model.programme, model.window.cars
    alone_kwh = np.bincount(model.window.car, model.window.most_kwh) + cars.spare_kwh
    if (shortfall_kwh - np.maximum(cars.wanted_kwh - alone_kwh, 0)).max() < _NEGLIGIBLE_KWH:
        return True
    delivered_kwh = max(np.maximum(cars.wanted_kwh, 0).sum() - shortfall_kwh.sum(), 0)
    most_kwh = shortfall_kwh.sum() + GIVEN_UP_FOR_FAIRNESS * delivered_kwh + _NEGLIGIBLE_KWH
    one_row = np.zeros_like(model.shortfall)
    (total,) = programme.add_rows(1, [(one_row, model.shortfall, 1.0)], upper=most_kwh)
    weights = _SQUARES_FIRST * SHORTFALL / np.maximum(cars.claim_kwh, _LEAST_CLAIM_KWH)
    try:
        x = model.solve(partial(programme.solve_with_squares, model.shortfall, weights))
    except SolveError:
        return False
    finally:
        programme.lift_row(int(total))
    fair_kwh = np.minimum(x[model.shortfall], cars.claim_kwh)
    model.hold_shortfall(np.where(fair_kwh > _NEGLIGIBLE_KWH, fair_kwh, 0))
    return True
