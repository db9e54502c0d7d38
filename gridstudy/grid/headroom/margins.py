"""How far a flow is from each limit, measured so that it is nearly linear in the ports' power.

A limit on a magnitude is split into sides. A branch has two, one for each direction of its active
power. The neutral current and the voltage unbalance can point anywhere, so their circles are
replaced by inscribed polygons.
"""

from dataclasses import dataclass, replace

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.grid.limits import Limits, resolve_limits
from gridstudy.grid.limits.gauges import PHASES, Gauge, list_gauges
from gridstudy.grid.limits.settings import given_limits
from gridstudy.grid.results import PowerFlow

POLYGON_SIDES = 16
_INSCRIBED = np.cos(np.pi / POLYGON_SIDES)
_TURN = np.exp(2j * np.pi / 3)
_MEASURED_AT = {"line": "from", "trafo": "lv", "trafo3w": "hv"}


@dataclass(frozen=True)
class Margins:
    """The margins of one gauge's elements, in the gauge's unit; negative beyond the limit."""

    gauge: Gauge

    @property
    def is_voltage(self) -> bool:
        return self.gauge.kinds[0] == "overvoltage"

    @property
    def is_polygon(self) -> bool:
        return self.gauge.phase == "n" or self.gauge.kinds[0] == "unbalance"

    def kind(self, side: int) -> str:
        return self.gauge.kinds[side if self.is_voltage else 0]

    def each(self, field: str) -> Floats:
        """A field of the gauge, for each element."""
        return np.full(len(self.gauge.ids), getattr(self.gauge, field), dtype=float)

    def level(self, flow: PowerFlow) -> Floats:
        """Steps x elements: the value that check_limits judges."""
        return np.asarray(self.gauge.read(flow).to_numpy())

    def least(self, level: Floats, *, of_sides: bool = False) -> Floats:
        """Each element's smallest margin over the steps, to its limit or to any of its sides."""
        upper = self.each("upper") * (_INSCRIBED if of_sides and self.is_polygon else 1.0)
        least = upper - np.fmax.reduce(level, axis=0)
        if self.is_voltage:
            least = np.fmin(least, np.fmin.reduce(level, axis=0) - self.each("lower"))
        return np.asarray(least)

    def beyond(self, level: Floats, columns: Integers, tolerance: float) -> Flags:
        """Steps x columns: where the limit itself is broken."""
        chosen = level[:, columns]
        above = chosen > self.each("upper")[columns] + tolerance
        return np.asarray(above | (chosen < self.each("lower")[columns] - tolerance))

    def sides(self, flow: PowerFlow, level: Floats, columns: Integers) -> Floats:
        """Sides x steps x columns."""
        level, upper = level[:, columns], self.each("upper")[columns]
        if self.is_voltage:
            return np.stack([upper - level, level - self.each("lower")[columns]])
        value = level * np.exp(1j * np.angle(self.phasor(flow, columns)))
        if self.is_polygon:
            normals = np.exp(-2j * np.pi * np.arange(POLYGON_SIDES) / POLYGON_SIDES)
            return np.asarray(upper * _INSCRIBED - (normals[:, None, None] * value).real)
        reactive = np.abs(value.imag)
        for_active = np.sqrt(np.maximum(upper**2 - reactive**2, 0)) - np.maximum(
            reactive - upper, 0
        )
        return np.stack([for_active - value.real, for_active + value.real])

    def phasor(self, flow: PowerFlow, columns: Integers) -> Complexes:
        """Steps x columns: what gives the magnitude its direction; for a branch, in MVA."""
        table, phase = self.gauge.element, self.gauge.phase

        def result(name: str) -> Floats:
            results = getattr(flow, f"res_{table}_3ph" if flow.method == "3ph" else f"res_{table}")
            return np.asarray(getattr(results, name).to_numpy()[:, columns])

        def power(of_phase: str) -> Complexes:
            where = "_".join(filter(None, (of_phase, _MEASURED_AT[table])))
            reactive = 0.0 if flow.method == "dc" else result(f"q_{where}_mvar")
            return np.asarray(result(f"p_{where}_mw") + 1j * reactive)

        if table == "bus":
            parts = [
                result(f"vm_{p}_pu") * np.exp(1j * np.radians(result(f"va_{p}_degree")))
                for p in PHASES
            ]
        elif phase == "n":
            parts = [np.conj(power(p)) for p in PHASES]
        else:
            return power(phase)
        return np.asarray(parts[0] + parts[1] * _TURN**2 + parts[2] * _TURN)


def not_held(net: pandapowerNet, limits: Limits | None) -> list[str]:
    """A sentence on the limits that check_limits judges and that have no margins here."""
    limits = given_limits(limits)
    has_q_limits = net.gen.reindex(columns=["min_q_mvar", "max_q_mvar"]).notna().any(axis=None)
    left_out = {
        "generators' reactive limits": limits.check_reactive and has_q_limits,
        "transformer temperature": limits.max_hot_spot_c is not None,
    }
    names = " or ".join(name for name, applies in left_out.items() if applies)
    return [f"The room in the net takes no account of {names}."] if names else []


def list_margins(net: pandapowerNet, method: str, limits: Limits | None) -> list[Margins]:
    """The loading, voltage and unbalance limits of check_limits, each read at every step."""
    limits = replace(given_limits(limits), voltage_reading="each_step", max_hot_spot_c=None)
    gauges = list_gauges(net, method, limits, resolve_limits(net, limits))
    return [Margins(g) for g in gauges if g.kinds[0] in ("overload", "overvoltage", "unbalance")]
