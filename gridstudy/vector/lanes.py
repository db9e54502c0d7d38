"""Numbers that stand for several time steps at once, one per lane of a vector register.

All steps of a series share one sparsity pattern. A kernel walks that pattern once for `LANES`
steps, and reads like scalar code: in ``x[j] -= a * x[k]`` each operand is a `Lanes` value, and
each operation becomes a vector instruction. `lowering` tells numba how; the functions and
operators declared here exist only inside kernels.

Lanes never mix, so a step's result does not depend on which steps are solved beside it.
"""

from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from gridstudy.arrays import Complexes, Floats
from gridstudy.vector.memory import aligned

LANES = 16


def block_count(steps: int) -> int:
    """A block is `LANES` steps. The last one may be part empty."""
    return -(-steps // LANES)


class Mask(Protocol):
    """True or false in each lane."""

    def __and__(self, other: Self) -> Self: ...
    def __or__(self, other: Self) -> Self: ...
    def __invert__(self) -> Self: ...


class Lanes(Protocol):
    """A real or a complex number in each lane. A plain number counts for all lanes."""

    @property
    def real(self) -> Self: ...
    @property
    def imag(self) -> Self: ...
    def __neg__(self) -> Self: ...
    def __add__(self, other: Self | complex) -> Self: ...
    def __radd__(self, other: complex) -> Self: ...
    def __sub__(self, other: Self | complex) -> Self: ...
    def __rsub__(self, other: complex) -> Self: ...
    def __mul__(self, other: Self | complex) -> Self: ...
    def __rmul__(self, other: complex) -> Self: ...
    def __truediv__(self, real: Self | float) -> Self: ...
    def __rtruediv__(self, other: complex) -> Self: ...
    def __lt__(self, other: Self | float) -> Mask: ...
    def __le__(self, other: Self | float) -> Mask: ...
    def __gt__(self, other: Self | float) -> Mask: ...


class Rows:
    """An array of complex `Lanes`, for a kernel to index. Python sees `array[row, part, lane]`."""

    def __init__(self, count: int, threads: int = 1) -> None:
        self.array = aligned(count, 2, LANES, threads=threads)

    @classmethod
    def filled(cls, values: NDArray[Any]) -> Self:
        """Rows with the same value in every lane."""
        rows = cls(len(values))
        rows.array[:, 0], rows.array[:, 1] = values.real[:, None], values.imag[:, None]
        return rows

    def first_lane(self) -> Complexes:
        return self.array[:, :, 0].copy().view(np.complex128).ravel()

    @property
    def address(self) -> int:
        return self.array.ctypes.data

    def __getitem__(self, row: Any) -> Lanes:
        raise _outside_a_kernel()

    def __setitem__(self, row: Any, value: Lanes | complex) -> None:
        raise _outside_a_kernel()


def _outside_a_kernel() -> TypeError:
    return TypeError("Lanes exist only in compiled kernels. Is NUMBA_DISABLE_JIT set?")


def skip(rows: Rows, count: int) -> Rows:
    """The rows after the first `count`."""
    raise _outside_a_kernel()


def read(table: Floats, row: Any, step: int) -> Lanes:
    """table[row, step : step + LANES] of a C-ordered table, with zeros past its end."""
    raise _outside_a_kernel()


def write(table: Floats, row: Any, step: int, value: Lanes) -> None:
    """Set table[row, step : step + LANES] of a C-ordered table, as far as it goes."""
    raise _outside_a_kernel()


def prefetch(table: Floats, row: Any, step: int) -> None:
    """Start fetching what `read` or `write` will need. Any step is allowed."""
    raise _outside_a_kernel()


def spread(value: complex) -> Lanes:
    """A plain number in every lane."""
    raise _outside_a_kernel()


def pair(real: Lanes | float, imag: Lanes | float) -> Lanes:
    """real + j imag."""
    raise _outside_a_kernel()


def conj(value: Lanes) -> Lanes:
    raise _outside_a_kernel()


def dot(a: Lanes | complex, b: Lanes | complex) -> Lanes:
    """Re(a conj(b)), so that dot(a, a) is the squared magnitude."""
    raise _outside_a_kernel()


def sqrt(value: Lanes) -> Lanes:
    raise _outside_a_kernel()


def where(mask: Mask, yes: Lanes | complex, no: Lanes | complex) -> Lanes:
    raise _outside_a_kernel()


def any_lane(mask: Mask) -> bool:
    raise _outside_a_kernel()
