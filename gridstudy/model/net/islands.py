"""Which nodes are connected."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridstudy.arrays import Integers


def islands(size: int, pairs: ArrayLike) -> Integers:
    """A label for each of `size` nodes, the same for those that the rows of `pairs` join."""
    start, end = np.asarray(pairs, dtype=np.int64).T
    links = coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)
