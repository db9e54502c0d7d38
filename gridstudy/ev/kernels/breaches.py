"""Which of the limits that a flow breaks are worth monitoring."""

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.vector.compiling import kernel

NEVER = np.iinfo(np.int64).max
_WORSENED, _CAUSED, _KNOWN = 1, 2, 3


@kernel
def worst_breaches(
    level: Floats,
    base_level: Floats,
    steps: Integers,
    columns: Integers,
    band: Floats,
    tolerance: float,
    cluster: Integers,
    since: Integers,
    broken: Flags,
    caused: Flags,
) -> Integers:
    """For each of these elements, the first step at which it is the worst of its `cluster`.

    `level` is elements x `steps`, and `base_level` elements x all steps. `band` holds the lower and
    upper limit of each column. One that is monitored `since` then comes first, as keeping it mostly
    mends its neighbours too. Then come those that the base load keeps, and then those that it
    breaks. `broken` is set where a limit breaks, and `caused` where the base load would keep it.
    """
    shape = (cluster.max() + 1, len(steps))
    rank, most, worst = np.zeros(shape, np.int8), np.zeros(shape), np.zeros(shape, np.int64)
    for k, column in enumerate(columns):
        own, base, c = level[column], base_level[column], cluster[k]
        for i, t in enumerate(steps):
            excess = max(band[0, k] - own[i], own[i] - band[1, k])
            if not excess > tolerance / 2:
                continue
            broken[i] |= excess > tolerance
            by_base = max(band[0, k] - base[t], base[t] - band[1, k])
            kind, harm = _KNOWN if since[k] <= t else _CAUSED, excess
            if by_base > tolerance / 2:
                kind, harm = _WORSENED, excess - by_base
            caused[i] |= kind != _WORSENED
            if harm > tolerance / 2 and (kind, harm) > (rank[c, i], most[c, i]):
                rank[c, i], most[c, i], worst[c, i] = kind, harm, k
    first = np.full(len(columns), NEVER)
    for c, i in np.argwhere(rank):
        first[worst[c, i]] = min(first[worst[c, i]], steps[i])
    return first
