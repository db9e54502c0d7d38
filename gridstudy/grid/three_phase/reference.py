"""runpp_3ph on one step, as the reference of the self-check and as engine="pandapower"."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import ppException

from gridstudy.arrays import Complexes, Integers
from gridstudy.errors import InputError, name_some
from gridstudy.grid.injections import Steps
from gridstudy.grid.pandapower_engine import tolerance_for
from gridstudy.grid.pandapower_model import REFUSALS, copy_net, quietly, solved_sequence_voltages
from gridstudy.grid.profiles import Profiles
from gridstudy.grid.step_net import StepNet
from gridstudy.grid.table_columns import numbers
from gridstudy.grid.three_phase.asymmetric import make_asymmetric, zip_shares
from gridstudy.grid.three_phase.columns import COLUMNS
from gridstudy.grid.three_phase.net_data import (
    PHASES,
    UNMODELLED,
    fill_zero_sequence,
    short_circuit_percent,
    vector_groups,
)
from gridstudy.grid.three_phase.segment import PhaseSegment
from gridstudy.grid.three_phase.sequences import SequenceModel, to_phases
from gridstudy.grid.three_phase.terminals import PhaseInjections

_ITS_GROUPS = ("dyn", "ynyn", "yzn")
_MOST_ITERATIONS = 40  # of its outer loop and its inner one, so a failure costs the square
_NEWTON_TOLERANCE_PU = 1e-8
_MOST_LOAD_MODEL_ROUNDS, _SETTLED_PU = 30, 1e-8


def beyond_runpp_3ph(net: pp.pandapowerNet, model: SequenceModel) -> str | None:
    """Why runpp_3ph is no reference for this state, if so."""
    grid = model.grid
    active = grid.branches.active[grid.branches.rows["trafo"]]
    if (other := active & ~np.isin(vector_groups(net), _ITS_GROUPS)).any():
        trafos = name_some(net.trafo.index[other])
        return f"runpp_3ph has no sound model of the vector group of trafo {trafos}"
    if (unearthed := np.append(model.unearthed, False)[grid.bus_node]).any():
        buses = name_some(net.bus.index[unearthed])
        return f"runpp_3ph has no sound model of a net without earthing (bus {buses})"
    if grid.shunt[grid.slack_nodes].any():
        return "runpp_3ph drops a shunt at the external grid's bus from the other sequences"
    return None


def check_runpp_3ph_applies(net: pp.pandapowerNet, model: SequenceModel) -> None:
    if reason := beyond_runpp_3ph(net, model):
        raise InputError(f'engine="pandapower" cannot solve this net: {reason}. Use engine="auto".')


def run_reference(
    step: pp.pandapowerNet, model: SequenceModel, bus_voltage: Complexes | None = None
) -> tuple[pp.pandapowerNet, Complexes] | None:
    """A solved copy of the net with its voltages as sequence x node, or None if there is none.

    runpp_3ph has only constant power, so voltage-dependent loads take several rounds. Given a
    solution to confirm, as phase x bus, it starts from there and one round is enough.
    """
    prepared = _in_its_units(step, model)
    once = bus_voltage is not None or not zip_shares(step).any()
    for _ in range(_MOST_LOAD_MODEL_ROUNDS):
        net = copy_net(prepared)
        make_asymmetric(net, bus_voltage)
        net.res_bus_3ph = _as_start(net, bus_voltage)
        try:
            with quietly():
                pp.runpp_3ph(
                    net,
                    init="results",
                    numba=False,
                    max_iteration=_MOST_ITERATIONS,
                    tolerance_mva=_NEWTON_TOLERANCE_PU,
                )
        except (ppException, *REFUSALS):
            return None
        voltage = solved_sequence_voltages(net, model.grid)
        if not np.isfinite(voltage[:, :-1]).all():  # it reports NaN as converged
            return None
        before, bus_voltage = bus_voltage, to_phases(voltage[:, model.grid.bus_node])
        if once or (before is not None and np.nanmax(abs(bus_voltage - before)) < _SETTLED_PU):
            return net, voltage
    return None


def _as_start(net: pp.pandapowerNet, bus_voltage: Complexes | None) -> pd.DataFrame:
    """From an empty table, runpp_3ph makes its own start. It takes no other at an open end."""
    if bus_voltage is None or not (net.switch["closed"].all() and net.bus["in_service"].all()):
        return net.res_bus_3ph.iloc[:0]
    voltage = np.nan_to_num(bus_voltage.T, nan=1.0)
    names = [name.format(phase) for name in ("vm_{}_pu", "va_{}_degree") for phase in PHASES]
    return pd.DataFrame(
        np.hstack([abs(voltage), np.angle(voltage, deg=True)]), net.bus.index, names
    )


def _in_its_units(step: pp.pandapowerNet, model: SequenceModel) -> pp.pandapowerNet:
    """A copy in which runpp_3ph's slips of a factor cancel, and it finds nothing to stumble on."""
    net, grid = copy_net(step), model.grid
    net.user_pf_options = {}
    # Its outer tolerance is fixed in per unit, so only a small base makes it tight.
    net.sn_mva = 10 * tolerance_for(grid) * grid.base_mva / _NEWTON_TOLERANCE_PU
    for table in UNMODELLED.keys() & net.keys():
        net[table] = net[table].iloc[:0]
    net.switch = net.switch[net.switch["et"] != "t3"].copy()
    net.switch["z_ohm"] *= 3
    groups = vector_groups(net)
    net.trafo["vector_group"] = np.where(np.isin(groups, _ITS_GROUPS), groups, "dyn")
    fill_zero_sequence(net)  # only elements out of service have gaps
    # Its Yzn admittance is proportional to net.sn_mva, and right at 1 MVA.
    zigzag = np.where(groups == "yzn", net.sn_mva, 1)
    for name in ("vk", "vkr"):
        net.trafo[f"{name}0_percent"] = short_circuit_percent(net, name) * zigzag
    for column in ("rn_ohm", "xn_ohm"):
        net.trafo[column] = 3 * np.nan_to_num(numbers(net, "trafo", column)) * zigzag
    for column in (f"{part}{end}{zero}_pu" for part in "gb" for end in "ft" for zero in ("", "0")):
        net.impedance[column] = np.nan_to_num(numbers(net, "impedance", column)) / 9
    return net


def solve_by_pandapower(
    model: SequenceModel, injections: PhaseInjections, profiles: Profiles, steps: Steps
) -> PhaseSegment:
    """Voltages, and the results of lines and transformers, are those of runpp_3ph."""
    positions = np.arange(len(profiles.index))[steps]
    step_net, count = StepNet(injections.net, profiles), len(positions)
    voltage = np.full((3, model.grid.nodes + 1, count), complex(np.nan, np.nan))
    readings: dict[tuple[str, str], np.ndarray] = {}
    stress = np.full(count, np.nan)
    for own, position in enumerate(positions):
        if found := run_reference(step_net.at(position), model):
            net, voltage[..., own] = found
            stress[own] = 0
            for table in ("line", "trafo"):
                name, active = (
                    f"res_{table}_3ph",
                    model.grid.branches.active[model.grid.branches.rows[table]],
                )
                for column in COLUMNS[name].keys() & set(net[name]) if active.all() else ():
                    if (name, column) not in readings:
                        readings[name, column] = np.full((len(active), count), np.nan)
                    readings[name, column][:, own] = net[name][column].to_numpy(float)

    def voltages(nodes: Integers, span: slice) -> Complexes:
        return voltage[:, nodes, span]

    values = injections.table[:, steps]
    return PhaseSegment(
        steps, model, injections, values, voltages, stress, readings, slice(0, count)
    )
