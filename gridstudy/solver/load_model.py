"""How injected power follows the voltage: the ZIP model, for kernels and for arrays alike.

S(|V|) = S_P + S_I |V| + S_Z |V|^2, whose parts are the sections POWER, CURRENT and IMPEDANCE.
"""

from collections.abc import Callable, Mapping
from typing import Any

from gridstudy.arrays import Complexes, Floats
from gridstudy.solver.inputs import CURRENT, IMPEDANCE, POWER
from gridstudy.vector.lanes import Lanes, Rows, dot, sqrt
from gridstudy.vector.lowering import lane_function

ZipParts = Mapping[int, Complexes]
"""The power of each section at 1 pu. A section that is left out is zero."""


def zip_power(constant: Any, current: Any, impedance: Any, vm: Any, vm_squared: Any) -> Any:
    return constant + current * vm + impedance * vm_squared


def _zip_slope(current: Any, impedance: Any, vm: Any, vm_squared: Any) -> Any:
    """|V| dS/d|V|, since the Jacobian's unknown is the relative change d|V| / |V|."""
    return current * vm + 2.0 * (impedance * vm_squared)


def power_at(parts: ZipParts, vm_pu: Callable[[], Floats | float]) -> Any:
    """S. Reading voltages takes time, so `vm_pu` is called only if a part depends on them."""
    if parts.keys() <= {POWER}:
        return parts.get(POWER, 0)
    vm = vm_pu()
    return zip_power(parts.get(POWER, 0), parts.get(CURRENT, 0), parts.get(IMPEDANCE, 0), vm, vm**2)


def slope_at(parts: ZipParts, vm: Floats) -> Any:
    """dS/d|V|."""
    return _zip_slope(parts.get(CURRENT, 0), parts.get(IMPEDANCE, 0), vm, vm**2) / vm


_lane_power, _lane_slope = lane_function(zip_power), lane_function(_zip_slope)


@lane_function
def injection(given: Rows, voltage_dependent: bool, nodes: int, k: int, v: Lanes) -> Any:
    """S at node k."""
    if not voltage_dependent:
        return given[k]
    current, impedance, square = given[CURRENT * nodes + k], given[IMPEDANCE * nodes + k], dot(v, v)
    return _lane_power(given[k], current, impedance, sqrt(square), square)


@lane_function
def injection_slope(given: Rows, nodes: int, k: int, v: Lanes) -> Any:
    """|V| dS/d|V| at node k."""
    current, impedance, square = given[CURRENT * nodes + k], given[IMPEDANCE * nodes + k], dot(v, v)
    return _lane_slope(current, impedance, sqrt(square), square)
