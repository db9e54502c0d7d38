"""One call of runpp or rundcpp, as exact as it can be."""

from typing import Any

import numpy as np
import pandapower as pp
from pandapower.auxiliary import ppException

from gridstudy.arrays import Complexes
from gridstudy.flow.reference.repairs import (
    blank_infinite_q_limits,
    idle_bus,
    load_live_windings,
    reshare_reactive_power,
)
from gridstudy.model.compiled.states import mismatch_tolerance, rounding_floor
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.pandapower_model import REFUSALS, had_only_slacks, quietly
from gridstudy.model.options import Options

_MOST_ITERATIONS = 40


def tolerance_for(model: GridModel) -> float:
    """As tight as rounding allows. runpp's default leaves 2e-8 pu, and is per unit, not in MVA."""
    return float(max(mismatch_tolerance(model).min(), rounding_floor(model).max()))


def run_pandapower(
    net: pp.pandapowerNet, options: Options, tolerance: float, **arguments: Any
) -> bool:
    """Solve the net in place, without its controllers. True if that succeeded."""
    try:
        run_or_raise(net, options, tolerance, **arguments)
    except (ppException, *REFUSALS):
        return False
    return True


def run_or_raise(
    net: pp.pandapowerNet, options: Options, tolerance: float, **arguments: Any
) -> None:
    net.user_pf_options = {}
    generators = net.gen.index
    try:
        with quietly():
            if options.method == "dc":
                pp.reset_results(net)  # rundcpp keeps the Q of an earlier solution
                pp.rundcpp(net)
            else:
                fixed: dict[str, Any] = {
                    "numba": False,
                    "lightsim2grid": False,
                    "max_iteration": _MOST_ITERATIONS,
                }
                # With FACTS devices runpp starts flat, and fails behind a Dyn5 transformer.
                fixed |= {} if len(net.vsc) or len(net.vsc_stacked) else _cold_start(net)
                given = fixed | options.runpp_arguments() | arguments
                _runpp(net, tolerance_mva=tolerance, **given)
            load_live_windings(net, by_power=options.other.get("trafo_loading") == "power")
    finally:
        if len(net.gen) > len(generators):  # a refusal leaves the ends of DC lines behind
            net.gen = net.gen.loc[generators]


def _runpp(net: pp.pandapowerNet, **arguments: Any) -> None:
    blank_infinite_q_limits(net)
    pp.runpp(net, **arguments)
    if had_only_slacks(net):
        with idle_bus(net):
            pp.runpp(net, **arguments | _cold_start(net))
    reshare_reactive_power(net)


def start_at(voltage: Complexes) -> dict[str, Any]:
    """The arguments that have runpp start from these bus voltages."""
    start = np.nan_to_num(voltage, nan=1.0)
    return {"init_vm_pu": abs(start), "init_va_degree": np.angle(start, deg=True)}


def _cold_start(net: pp.pandapowerNet) -> dict[str, Any]:
    """runpp's usual start, which it is slow to work out itself."""
    tables = (net.ext_grid, net.gen)
    vm_pu = np.concatenate(
        [t["vm_pu"].to_numpy(float)[t["in_service"].to_numpy(bool)] for t in tables]
    )
    return {"init_va_degree": "dc", "init_vm_pu": float(vm_pu.mean()) if len(vm_pu) else 1.0}
