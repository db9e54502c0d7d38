"""Gaussian elimination on the admittance matrix, which all steps share.

Eliminating only the passive nodes leaves the Kron-reduced matrix in the slots of the others.
Iterations run on that, and the passive nodes' voltages follow once at the end.
"""

import numpy as np

from gridstudy.arrays import Complexes
from gridstudy.solver.pattern import Pattern
from gridstudy.vector.compiling import kernel
from gridstudy.vector.lanes import Lanes, Rows, spread
from gridstudy.vector.lowering import lane_function


@kernel
def eliminate(pattern: Pattern, lu: Complexes, count: int) -> None:
    """Y = L D U for the first `count` nodes, in place, with unit L and U and with 1 / D."""
    n, start = pattern.nodes, pattern.start
    product = 0
    for k in range(count):
        lu[k] = np.conj(lu[k]) * (1 / (lu[k].real ** 2 + lu[k].imag ** 2))
        for e in range(start[k], start[k + 1]):
            lu[n + 2 * e + 1] *= lu[k]
            for f in range(start[k], start[k + 1]):
                lu[pattern.target[product]] -= lu[n + 2 * e + 1] * lu[n + 2 * f]
                product += 1
        for e in range(start[k], start[k + 1]):
            lu[n + 2 * e] *= lu[k]


@lane_function
def substitute_back(pattern: Pattern, lu: Complexes, k: int, total: Lanes, v: Rows) -> Lanes:
    for e in range(pattern.start[k], pattern.start[k + 1]):
        total -= lu[pattern.nodes + 2 * e] * v[pattern.other[e]]
    return total


@lane_function
def recover_passive(pattern: Pattern, lu: Complexes, v: Rows) -> None:
    for k in range(pattern.passive - 1, -1, -1):
        v[k] = substitute_back(pattern, lu, k, spread(0j), v)
