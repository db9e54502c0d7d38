"""runpp_3ph on one step, as the reference of the self-check and as engine="pandapower"."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import ppException

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.errors import InputError, name_some
from gridstudy.flow.reference.runpp import tolerance_for
from gridstudy.flow.three_phase.asymmetric import make_asymmetric, zip_shares
from gridstudy.flow.three_phase.columns import COLUMNS
from gridstudy.flow.three_phase.net_data import (
    UNMODELLED,
    fill_zero_sequence,
    short_circuit_percent,
    vector_groups,
)
from gridstudy.flow.three_phase.segment import PhaseSegment
from gridstudy.flow.three_phase.sequences import SequenceModel, to_phases
from gridstudy.flow.three_phase.terminals import PhaseInjections
from gridstudy.model.compiled.injections import Steps
from gridstudy.model.net.pandapower_model import (
    REFUSALS,
    copy_net,
    quietly,
    solved_sequence_voltages,
)
from gridstudy.model.net.phases import PHASES
from gridstudy.model.net.table_columns import numbers
from gridstudy.model.profiles.step_net import StepNet

_MODELLED_GROUPS = ("dyn", "ynyn", "yzn")
_MOST_ITERATIONS = 40  # for each of runpp_3ph's two nested loops, so a failure takes 40 x 40
_NEWTON_TOLERANCE_PU = 1e-8
_MOST_LOAD_MODEL_ROUNDS, _SETTLED_PU = 30, 1e-8
_IMPEDANCE_SHUNTS = ("gf", "gt", "bf", "bt")


class Reference(NamedTuple):
    """A net that runpp_3ph has solved, and its voltages as sequence x node."""

    net: pp.pandapowerNet
    voltage: Complexes


def beyond_runpp_3ph(net: pp.pandapowerNet, model: SequenceModel) -> str | None:
    """Why runpp_3ph is no reference for this state, if so."""
    grid = model.grid
    active = grid.branches.active[grid.branches.rows["trafo"]]
    if (other := active & ~np.isin(vector_groups(net), _MODELLED_GROUPS)).any():
        trafos = name_some(net.trafo.index[other])
        return f"runpp_3ph has no sound model of the vector group of trafo {trafos}"
    if (unearthed := np.append(model.unearthed, False)[grid.bus_node]).any():
        buses = name_some(net.bus.index[unearthed])
        return f"runpp_3ph has no sound model of a net without earthing (bus {buses})"
    if grid.shunt[grid.slack_nodes].any():
        return "runpp_3ph drops a shunt at the external grid's bus from the other sequences"
    return None


def run_reference(
    net: pp.pandapowerNet, model: SequenceModel, bus_voltage: Complexes | None = None
) -> Reference | None:
    """Solve a net, which this takes over and changes. None if runpp_3ph finds no solution.

    runpp_3ph has only constant power, so voltage-dependent loads take several rounds. Given a
    solution to confirm, as phase x bus, it starts from there and one round is enough.
    """
    _correct_for_runpp_3ph(net, model)
    _drop_idle_taps(net)
    if bus_voltage is not None or not zip_shares(net).any():
        return _run_once(net, model, bus_voltage)
    for _ in range(_MOST_LOAD_MODEL_ROUNDS):
        if (found := _run_once(copy_net(net), model, bus_voltage)) is None:
            return None
        latest = to_phases(found.voltage[:, model.grid.bus_node])
        if bus_voltage is not None and np.nanmax(abs(latest - bus_voltage)) < _SETTLED_PU:
            return found
        bus_voltage = latest
    return None


def _run_once(
    net: pp.pandapowerNet, model: SequenceModel, bus_voltage: Complexes | None
) -> Reference | None:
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
    # runpp_3ph reports NaN as converged.
    return Reference(net, voltage) if np.isfinite(voltage[:, :-1]).all() else None


def _as_start(net: pp.pandapowerNet, bus_voltage: Complexes | None) -> pd.DataFrame:
    """From an empty table, runpp_3ph makes its own start. It takes no other at an open end."""
    closed = net.switch["closed"][net.switch["et"] != "b"]
    if bus_voltage is None or not (closed.all() and net.bus["in_service"].all()):
        return net.res_bus_3ph.iloc[:0]
    voltage = np.nan_to_num(bus_voltage.T, nan=1.0)
    names = [name.format(phase) for name in ("vm_{}_pu", "va_{}_degree") for phase in PHASES]
    return pd.DataFrame(
        np.hstack([abs(voltage), np.angle(voltage, deg=True)]), net.bus.index, names
    )


def _correct_for_runpp_3ph(net: pp.pandapowerNet, model: SequenceModel) -> None:
    """Rescale what runpp_3ph gets wrong by a factor, and remove what it would stumble on."""
    grid = model.grid
    net.user_pf_options = {}
    # Its outer tolerance is fixed in per unit, so only a small base makes it tight.
    net.sn_mva = 10 * tolerance_for(grid) * grid.base_mva / _NEWTON_TOLERANCE_PU
    for table in UNMODELLED:
        if len(net.get(table, ())):
            net[table] = net[table].iloc[:0]
    net.switch = net.switch[net.switch["et"] != "t3"].copy()
    net.switch["z_ohm"] *= 3
    groups = vector_groups(net)
    net.trafo["vector_group"] = np.where(np.isin(groups, _MODELLED_GROUPS), groups, "dyn")
    fill_zero_sequence(net)  # only elements out of service have gaps
    # Its Yzn admittance is proportional to net.sn_mva, and right at 1 MVA.
    zigzag = np.where(groups == "yzn", net.sn_mva, 1)
    for name in ("vk", "vkr"):
        net.trafo[f"{name}0_percent"] = short_circuit_percent(net, name) * zigzag
    for column in ("rn_ohm", "xn_ohm"):
        net.trafo[column] = 3 * np.nan_to_num(numbers(net, "trafo", column)) * zigzag
    if len(net.impedance):
        for column in (f"{shunt}{zero}_pu" for shunt in _IMPEDANCE_SHUNTS for zero in ("", "0")):
            net.impedance[column] = np.nan_to_num(numbers(net, "impedance", column)) / 9


def _drop_idle_taps(net: pp.pandapowerNet) -> None:
    """runpp_3ph takes up to a fifth of its time to find that taps at their neutral do nothing."""
    off_neutral = abs(numbers(net, "trafo", "tap_pos") - numbers(net, "trafo", "tap_neutral")) > 0
    has_tables = net.trafo.filter(like="tap_dependen").eq(True).any(axis=None)
    if not off_neutral.any() and not has_tables:
        net.trafo = net.trafo.drop(columns="tap_pos", errors="ignore")


def solve_by_pandapower(
    model: SequenceModel, injections: PhaseInjections, steps: Steps
) -> PhaseSegment:
    """Voltages, and the results of lines and transformers, are those of runpp_3ph."""
    if reason := beyond_runpp_3ph(injections.net, model):
        raise InputError(f'engine="pandapower" cannot solve this net: {reason}. Use engine="auto".')
    positions = np.arange(len(injections.profiles.index))[steps]
    step_net, count = StepNet(injections.net, injections.profiles), len(positions)
    voltage = np.full((3, model.grid.nodes + 1, count), complex(np.nan, np.nan))
    stress = np.full(count, np.nan)
    readings: dict[tuple[str, str], Floats] = {}
    for own, position in enumerate(positions):
        if found := run_reference(copy_net(step_net.at(position)), model):
            voltage[..., own], stress[own] = found.voltage, 0
            for key, result in _branch_results(found.net, model):
                if key not in readings:
                    readings[key] = np.full((len(result), count), np.nan)
                readings[key][:, own] = result

    def voltages(nodes: Integers, span: slice) -> Complexes:
        return voltage[:, nodes, span]

    values = injections.table[:, steps]
    return PhaseSegment(
        steps, model, injections, values, voltages, stress, readings, slice(0, count)
    )


def _branch_results(
    net: pp.pandapowerNet, model: SequenceModel
) -> Iterator[tuple[tuple[str, str], Floats]]:
    """The columns of those tables that have no idle branch; the others follow from voltages."""
    branches = model.grid.branches
    for table in ("line", "trafo"):
        if branches.active[branches.rows[table]].all():
            name = f"res_{table}_3ph"
            for column in COLUMNS[name].keys() & set(net[name]):
                yield (name, column), net[name][column].to_numpy(float)
