"""Voltage magnitudes and branch loadings of a solved block, taken while it is still in cache."""

from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Complexes, Floats
from gridstudy.solver.pattern import Indices
from gridstudy.vector.lanes import LANES, Mask, Rows, any_lane, dot, prefetch, sqrt, where, write
from gridstudy.vector.lowering import lane_function

# Rows of `Readings.summary`. All are NaN for a step that is not solved.
HIGHEST_LOADING, LOWEST_VM = range(2)


class Meters(NamedTuple):
    """Where to read. The node after the last is dead: its voltage is NaN."""

    bus_node: Indices
    from_node: Indices
    to_node: Indices
    loading_admittance: Complexes
    """y_ff, y_ft, y_tf, y_tt of each branch, scaled so that currents come out in percent."""

    def only(self, *, buses: bool = False, branches: bool = False) -> "Meters":
        at, on = (slice(None if wanted else 0) for wanted in (buses, branches))
        ends = self.from_node[on], self.to_node[on]
        return Meters(self.bus_node[at], *ends, self.loading_admittance[on])


class Readings(NamedTuple):
    """The results of a series. Tables are element x step."""

    voltage: Rows
    """For each block of steps, the nodes and the dead node."""
    vm_pu: Floats
    loading_percent: Floats
    summary: Floats


@lane_function
def record(meters: Meters, nodes: int, v: Rows, solved: Mask, step: int, out: Readings) -> None:
    if any_lane(~solved):
        for k in range(nodes):
            v[k] = where(solved, v[k], complex(np.nan, np.nan))
    v[nodes] = complex(np.nan, np.nan)

    lowest = where(solved, np.inf, np.nan)
    for bus in range(len(meters.bus_node)):
        voltage = v[meters.bus_node[bus]]
        vm = sqrt(dot(voltage, voltage))
        write(out.vm_pu, bus, step, vm)
        prefetch(out.vm_pu, bus, step + LANES)
        lowest = where(vm < lowest, vm, lowest)

    highest = where(solved, 0.0, np.nan)
    y = meters.loading_admittance
    for b in range(len(meters.from_node)):
        start, end = v[meters.from_node[b]], v[meters.to_node[b]]
        i_from, i_to = y[b, 0] * start + y[b, 1] * end, y[b, 2] * start + y[b, 3] * end
        at_from, at_to = dot(i_from, i_from), dot(i_to, i_to)
        loading = sqrt(where(at_to > at_from, at_to, at_from))
        write(out.loading_percent, b, step, loading)
        prefetch(out.loading_percent, b, step + LANES)
        highest = where(loading > highest, loading, highest)

    write(out.summary, HIGHEST_LOADING, step, highest)
    write(out.summary, LOWEST_VM, step, lowest)
