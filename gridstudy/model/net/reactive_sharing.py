"""How generators at one bus share its reactive power when their ranges are open on one side."""

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.model.net.grid_model import NO_LIMIT_MVAR


def open_unalike(min_q_mvar: Floats, max_q_mvar: Floats) -> bool:
    """Whether the generators that lack a limit differ in the sides on which they lack it.

    At equal fractions of such ranges they would feed each other a good part of `NO_LIMIT_MVAR`.
    """
    sides = (min_q_mvar <= -NO_LIMIT_MVAR) + 2 * (max_q_mvar >= NO_LIMIT_MVAR)
    return len(np.unique(sides[sides > 0])) > 1


def share_open_ranges(min_q_mvar: Floats, max_q_mvar: Floats, total_mvar: Floats) -> Floats:
    """Generator x step: each at the same fraction of its range, for a total at each step.

    As in MATPOWER's pfsoln, a missing limit counts as |total| plus the sum of all |limits|.
    """
    limits = np.array([min_q_mvar, max_q_mvar])[..., None]
    given = np.abs(limits) < NO_LIMIT_MVAR
    far = np.abs(total_mvar) + np.abs(limits[given]).sum()
    low, high = np.where(given, limits, np.sign(limits) * far)
    span = (high - low).sum(axis=0)
    fraction = (total_mvar - low.sum(axis=0)) / np.where(span == 0, 1, span)
    return np.asarray(low + fraction * (high - low))
