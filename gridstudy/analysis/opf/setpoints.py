"""From an optimum to the power flow that it stands for."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.opf.problem import OpfInput, Optima, OptimalDispatch, Problem
from gridstudy.analysis.opf.units import POWER_TABLES, controllable, unnamed
from gridstudy.arrays import Flags, Floats
from gridstudy.caveats.limits import OPF_MODEL
from gridstudy.errors import SolveError, name_some
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.result_notes import with_result_notes
from gridstudy.flow.results import PowerFlow
from gridstudy.model.checks.notes import net_notes
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.model.net.phases import from_polar
from gridstudy.model.net.variables import P_BOUNDS, Q_BOUNDS, SETPOINT_COLUMNS
from gridstudy.model.profiles.frames import Key, Profiles, input_values

MOST_DIFFERENCE_PU = 1e-4
MOST_SHARED = 1e-4  # of a typical power


def flow_at_optimum(given: OpfInput, optima: Optima, solved: Flags, method: str) -> PowerFlow:
    """The power flow at the chosen setpoints, which must reproduce the optimum."""
    net, profiles = _unscaled(given.net, given.profiles)
    flow = Solver(net, method=method).solve(profiles.updated(_setpoints(given, optima, method)))
    if method == "ac":
        _check_voltages(flow, optima)
    # The notes on profiles are meant for the user's own, not for limits or chosen setpoints.
    own = {key: frame for key, frame in profiles.items() if key[1] not in P_BOUNDS + Q_BOUNDS}
    on_net = tuple(net_notes(flow.net, Profiles(profiles.index, own), flow.options))
    flow.solution.converged[~solved] = False
    return with_result_notes(replace(flow, notes_on=flow.notes_on._replace(net=on_net), _frames={}))


def _unscaled(net: pandapowerNet, profiles: Profiles) -> tuple[pandapowerNet, Profiles]:
    """Limits and costs are on a unit's actual power, so `scaling` must not act on its dispatch."""
    net, frames = copy_net(net), dict(profiles.frames)
    for table in ("gen", *POWER_TABLES):
        if len(chosen := net[table].index[controllable(net, table)]):
            net[table].loc[chosen, "scaling"] = 1.0
            if (table, "scaling") in frames:
                frames[table, "scaling"] = frames[table, "scaling"].drop(
                    columns=chosen, errors="ignore"
                )
    return net, Profiles(profiles.index, frames)


def _setpoints(given: OpfInput, optima: Optima, method: str) -> dict[Key, pd.DataFrame]:
    """Profiles of all that was chosen. Where a unit is off or a step failed, the input stays."""
    net, chosen = given.net, dict[Key, Floats]()
    for problem, dispatch in optima:
        for key, units, values in _chosen_columns(net, problem, dispatch, method):
            if key not in chosen:
                chosen[key] = np.full((len(given.index), len(net[key[0]])), np.nan)
            chosen[key][np.ix_(problem.positions, problem.units.position[units])] = values
    frames = {}
    for key, values in chosen.items():
        as_given = np.nan_to_num(input_values(net, given.profiles, *key).T)
        frame = pd.DataFrame(
            np.where(np.isnan(values), as_given, values), given.index, net[key[0]].index
        )
        frames[key] = frame.loc[:, ~np.isnan(values).all(axis=0)]
    return frames


def _chosen_columns(
    net: pandapowerNet, problem: Problem, dispatch: OptimalDispatch, method: str
) -> list[tuple[Key, Flags, Floats]]:
    """Each column that is set, the units that it is set for, and its values."""
    units = problem.units
    p_mw, q_mvar = dispatch.p_mw * units.sign, dispatch.q_mvar * units.sign
    columns = [
        (key, units.table == table, dispatch.vm_pu[:, units.node])
        for table, key in SETPOINT_COLUMNS.items()
        if table != "xward"
    ]
    for table in ("gen", *POWER_TABLES):
        free = (units.table == table) & units.is_free
        columns.append(((table, "p_mw"), free, p_mw))
        if table != "gen" and method == "ac":
            columns.append(((table, "q_mvar"), free, q_mvar))
    forward = net.dcline.index[net.dcline["p_mw"] > 0]
    goes_forward = np.isin(units.position, net.dcline.index.get_indexer(forward))
    columns.append((("dcline", "p_mw"), (units.table == "dcline_from") & goes_forward, p_mw))
    columns.append((("dcline", "p_mw"), (units.table == "dcline_to") & ~goes_forward, -p_mw))
    return [(key, rows, values[:, rows]) for key, rows, values in columns if rows.any()]


def _check_voltages(flow: PowerFlow, optima: Optima) -> None:
    voltage = from_polar(flow.res_bus.vm_pu.to_numpy(), flow.res_bus.va_degree.to_numpy())
    for problem, dispatch in optima:
        live = problem.model.bus_node < problem.model.nodes
        optimal = (dispatch.vm_pu * np.exp(1j * dispatch.angle_rad))[
            :, problem.model.bus_node[live]
        ]
        difference = np.abs(voltage[problem.positions][:, live] - optimal).max(axis=1)
        wrong = ~(difference < MOST_DIFFERENCE_PU) & ~np.isnan(optimal[:, 0])
        if wrong.any():
            first = flow.index[problem.positions[wrong][0]]
            raise SolveError(
                f"The power flow does not confirm the optimum at {first}, "
                "which may lie on the unstable side of the voltage curve. Raise min_vm_pu."
            )


def sharing_notes(flow: PowerFlow, optima: Optima) -> list[str]:
    """A power flow divides a bus's slack power by a rule of its own, whatever the costs."""
    labels: list[str] = []
    for problem, dispatch in optima:
        for table in ("ext_grid", "gen"):
            if len(units := problem.units.of(table)):
                at = np.ix_(problem.positions, problem.units.position[units])
                in_flow = getattr(flow, f"res_{table}").p_mw.to_numpy()[at]
                differs = (
                    np.abs(in_flow - dispatch.p_mw[:, units]) > MOST_SHARED * problem.typical_mw
                )
                labels += problem.units.label[units][differs.any(axis=0)].tolist()
    note = OPF_MODEL(
        f"The power flow divides the slack power among {name_some(dict.fromkeys(labels))} by its "
        "own rule. Their optimal outputs are in dispatch_mw.",
        elements=unnamed(labels),
    )
    return [note] if labels else []
