"""How injected power follows the voltage: the ZIP model of loads, and the curves of inverters.

S(|V|) = S_P + S_I |V| + S_Z |V|^2, whose parts are the sections POWER, CURRENT and IMPEDANCE, is
for kernels and for arrays alike.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gridstudy.arrays import Complexes, Floats
from gridstudy.solver.inputs import CURRENT, IMPEDANCE, KEEP_P, KEEP_Q, POWER, Curves, Inverters
from gridstudy.vector.lanes import Lanes, Mask, Rows, any_lane, dot, pair, spread, sqrt, where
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


@lane_function
def inverter_power(inverters: Inverters, i: int, available: Lanes, vm: Lanes) -> Lanes:
    """P + jQ of inverter i, in shares of its rating."""
    curves, rule = inverters.curves, inverters.rule[i]
    p, q = available.real, _on_curve(curves, 3 * rule, vm)
    if curves.always_on[rule]:
        p = where(p > 0.0, p, 0.0)
    else:
        q = where(p > 0.0, q, 0.0)
    most = _on_curve(curves, 3 * rule + 1, vm)
    p = where(most < p, most, p)
    if curves.first_value[3 * rule + 2] or curves.start[3 * rule + 2] < curves.start[3 * rule + 3]:
        off_unity = _on_curve(curves, 3 * rule + 2, p)
        off = where(off_unity < 0.0, -off_unity, off_unity)
        tan_phi = sqrt(off * (2.0 - off)) / (1.0 - off)
        q += p * where(off_unity < 0.0, -tan_phi, tan_phi)
    if not curves.sets_q[rule]:
        q = available.imag
    return _within_rating(pair(p, q), inverters.limit[i], curves.priority[rule])


@lane_function
def follows_voltage(inverters: Inverters, i: int, available: Lanes) -> Mask:
    """Where `inverter_power` can depend on the voltage at all."""
    curves, rule = inverters.curves, inverters.rule[i]
    if curves.start[3 * rule] == curves.start[3 * rule + 2]:
        return available.real > np.inf
    return available.real > (-np.inf if curves.always_on[rule] else 0.0)


@lane_function
def _on_curve(curves: Curves, curve: int, x: Lanes) -> Lanes:
    y = spread(curves.first_value[curve])
    for e in range(curves.start[curve], curves.start[curve + 1]):
        low, high = curves.slopes[e, 0], curves.slopes[e, 1]
        y += curves.slopes[e, 2] * (_clipped(x, spread(low), spread(high)) - low)
    return y


@lane_function
def _clipped(x: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return where(x < low, low, where(x > high, high, x))


@lane_function
def _within_rating(power: Lanes, limit: float, priority: int) -> Lanes:
    square = dot(power, power)
    beyond = square > limit * limit
    if not any_lane(beyond):
        return power
    if priority != KEEP_Q and priority != KEEP_P:
        return where(beyond, power * (limit / sqrt(square)), power)
    kept, other = (power.imag, power.real) if priority == KEEP_Q else (power.real, power.imag)
    kept = _clipped(kept, spread(-limit), spread(limit))
    room = sqrt((limit - kept) * (limit + kept))
    other = _clipped(other, -room, room)
    return where(beyond, pair(other, kept) if priority == KEEP_Q else pair(kept, other), power)
