"""How far a flow is from each limit, measured so that it is nearly linear in the added power.

A limit on a magnitude is split into sides. A branch has two, one for each direction of its active
power. The neutral current and the voltage unbalance can point anywhere, so their circles are
replaced by inscribed polygons.
"""

from dataclasses import dataclass, replace

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.limits import Limits, resolve_limits
from gridstudy.analysis.limits.quantities import UNSUPPLIED, MonitoredQuantity, list_quantities
from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.net.phases import PHASES, TURN, from_polar

POLYGON_SIDES = 16
_INSCRIBED = np.cos(np.pi / POLYGON_SIDES)
_MEASURED_AT = {"line": "from", "trafo": "lv", "trafo3w": "hv"}


@dataclass(frozen=True)
class Margins:
    """The margins of one quantity's elements, in its unit; negative beyond the limit."""

    quantity: MonitoredQuantity

    @property
    def is_voltage(self) -> bool:
        return self.quantity.kind == "overvoltage"

    @property
    def is_two_way(self) -> bool:
        """Whether it is the loading of a branch, whose active power has a direction."""
        return self.quantity.element in _MEASURED_AT and not self.is_polygon

    @property
    def is_polygon(self) -> bool:
        return self.quantity.phase == "n" or self.quantity.kind == "unbalance"

    def level(self, flow: PowerFlow) -> Floats:
        """Steps x elements: the value that check_limits judges."""
        return np.asarray(self.quantity.read(flow).to_numpy())

    def least(self, level: Floats, *, of_sides: bool = False) -> Floats:
        """Each element's smallest margin over the steps, to its limit or to any of its sides."""
        upper = self.quantity.each("upper") * (_INSCRIBED if of_sides and self.is_polygon else 1.0)
        least = upper - np.fmax.reduce(level, axis=0)
        if self.is_voltage:
            least = np.fmin(least, np.fmin.reduce(level, axis=0) - self.quantity.each("lower"))
        return np.asarray(least)

    def beyond(self, level: Floats, columns: Integers, tolerance: float) -> Flags:
        """Steps x columns: where the limit itself is broken."""
        chosen = level[:, columns]
        above = chosen > self.quantity.each("upper")[columns] + tolerance
        return np.asarray(above | (chosen < self.quantity.each("lower")[columns] - tolerance))

    def sides(self, flow: PowerFlow, level: Floats, columns: Integers) -> Floats:
        """Sides x steps x columns."""
        level, upper = level[:, columns], self.quantity.each("upper")[columns]
        if self.is_voltage:
            return np.stack([upper - level, level - self.quantity.each("lower")[columns]])
        phasor = self.phasor(flow, columns)
        size = np.abs(phasor)
        phasor[size == 0], size[size == 0] = 1, 1
        value = phasor * (level / size)
        if self.is_polygon:
            normals = np.exp(-2j * np.pi * np.arange(POLYGON_SIDES) / POLYGON_SIDES)
            return np.asarray(upper * _INSCRIBED - (normals[:, None, None] * value).real)
        reactive = np.abs(value.imag)
        for_active = np.sqrt(np.maximum(upper**2 - reactive**2, 0))
        for_active -= np.maximum(reactive - upper, 0)
        return np.stack([for_active - value.real, for_active + value.real])

    def phasor(self, flow: PowerFlow, columns: Integers) -> Complexes:
        """Steps x columns: what gives the magnitude its direction; for a branch, in MVA."""
        table, phase = self.quantity.element, self.quantity.phase

        def result(name: str, of_phase: str) -> Floats:
            return np.asarray(result_of(flow, table, name, of_phase).to_numpy()[:, columns])

        def power(of_phase: str) -> Complexes:
            end = _MEASURED_AT[table]
            q_mvar = 0.0 if flow.method == "dc" else result(f"q_{end}_mvar", of_phase)
            return np.asarray(result(f"p_{end}_mw", of_phase) + 1j * q_mvar)

        def voltage(of_phase: str) -> Complexes:
            return from_polar(result("vm_pu", of_phase), result("va_degree", of_phase))

        if table == "bus":  # the negative-sequence voltage
            a, b, c = map(voltage, PHASES)
        elif phase == "n":  # the sum of the currents, as each phase's voltage lags by a third
            a, b, c = (np.conj(power(each)) for each in PHASES)
        else:
            return power(phase)
        return np.asarray(a + b * TURN**2 + c * TURN)


def list_margins(net: pandapowerNet, method: str, limits: Limits) -> list[Margins]:
    """The limits of check_limits that one step decides. EN 50160's band holds at every step."""
    limits = replace(limits, voltage_reading="each_step", max_hot_spot_c=None)
    quantities = list_quantities(net, method, limits, resolve_limits(net, limits))
    return [Margins(quantity) for quantity in quantities[UNSUPPLIED + 1 :]]
