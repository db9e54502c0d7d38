"""The steps at which a power might break a limit, so that only those need a power flow.

The power is solved at a sample of steps that spans the states of the net. What it takes of each
margin there is a sensitivity at its full size, and varies little and smoothly from step to step. A
linear fit in the main components of the state gives it for every other step. A step is passed only
if each margin is left with several times the worst error of that fit.
"""

from collections.abc import Iterator

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.planning.connection.base_case import BaseCase, StepGroup

_SAMPLE, _COMPONENTS = 64, 8
_TIMES_THE_ERROR = 3.0
_LEAST_ERROR = 0.001  # of what the power takes of the margin
_PAIRS_AT_ONCE = 1024


def suspect_steps(
    base: BaseCase, group: StepGroup, points: Integers, mw: Floats
) -> Iterator[tuple[Integers, Integers]]:
    """In portions: positions in `points`, each with a step of the group that needs solving."""
    sketch = base.sketch[group.steps].astype(float)
    sketch -= sketch.mean(axis=0)
    features, sample = _components(sketch), _spanning(sketch)
    owner, column, slopes = _fit(base, group, sample, features[sample], points, mw)
    for block in base.trials.blocks(len(group.steps)) if len(owner) else ():
        steps = group.steps[block]
        at_base = base.trials.allowance(steps).at_base.T
        suspect = np.zeros((len(points), len(steps)), dtype=bool)
        for first in range(0, len(owner), _PAIRS_AT_ONCE):
            pairs = slice(first, first + _PAIRS_AT_ONCE)
            left = at_base[column[pairs]] + slopes[pairs] @ features[block].T
            pair, step = np.nonzero(~(left >= 0))
            suspect[owner[pairs][pair], step] = True
        rows, step = np.nonzero(suspect)
        yield rows, steps[step]


def _components(sketch: Floats) -> Floats:
    """Steps x (a constant, and the main components of the state)."""
    variance, axes = np.linalg.eigh(sketch.T @ sketch / len(sketch))
    main = np.flatnonzero(variance > max(1e-8 * variance[-1], 1e-10))[-_COMPONENTS:]
    return np.column_stack([np.ones(len(sketch)), sketch @ axes[:, main] / np.sqrt(variance[main])])


def _spanning(sketch: Floats) -> Integers:
    """Each next step is the one furthest from all before it, so that outliers come first."""
    size = np.square(sketch).sum(axis=1)
    distance, chosen = size.copy(), []
    for _ in range(_SAMPLE):
        chosen.append(step := int(distance.argmax()))
        np.minimum(distance, size - 2 * sketch @ sketch[step] + size[step], out=distance)
        distance[step] = -np.inf
    return np.array(chosen)


def _fit(
    base: BaseCase,
    group: StepGroup,
    sample: Integers,
    features: Floats,
    points: Integers,
    mw: Floats,
) -> tuple[Integers, Integers, Floats]:
    """The pairs of a position in `points` and a limit that its power may reach.

    With each come the factors of the features that give the lowest change of its margin to expect.
    """
    trials, steps, inverse = base.trials, group.steps[sample], np.linalg.pinv(features)
    allowance, found = trials.allowance(steps), []
    at_once = max(1, trials.block_rows // _SAMPLE)
    for first in range(0, len(points), at_once):
        own = np.arange(first, min(first + at_once, len(points)))
        rows, of_row = own.repeat(_SAMPLE), np.tile(np.arange(_SAMPLE), len(own))
        left = allowance.left(trials.flow(steps[of_row], points[rows], mw[rows]), of_row)
        change = left.reshape(len(own), _SAMPLE, -1) - allowance.at_base
        slopes = inverse @ change
        error = np.abs(change - features @ slopes).max(axis=1)
        band = _TIMES_THE_ERROR * (error + _LEAST_ERROR * np.abs(change).max(axis=1))
        slopes[:, 0] -= band
        # An unsolved step in the sample makes the fit NaN. Keeping one such limit makes every step
        # a suspect.
        near = group.least + change.min(axis=1) - np.ptp(change, axis=1) - band < 0
        near[:, 0] |= np.isnan(band[:, 0])
        owner, column = np.nonzero(near)
        found.append((own[owner], column, slopes[owner, :, column]))
    owners, columns, factors = map(np.concatenate, zip(*found, strict=True))
    return owners, columns, factors
