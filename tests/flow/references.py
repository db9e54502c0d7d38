"""pandapower's own answers, by plain loops that share no code with gridstudy."""

import copy
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

TABLES = (
    *("bus", "line", "trafo", "trafo3w", "impedance", "switch", "ext_grid", "gen", "dcline"),
    *("load", "sgen", "storage", "motor", "shunt", "ward", "xward", "asymmetric_load"),
)


def net_of_step(net, profiles, step):
    net = copy.deepcopy(net)
    for (table, column), frame in (profiles or {}).items():
        row = frame.iloc[step]
        if table == "bus" and column != "in_service":
            net.load = net.load.drop(columns="ev_allowed", errors="ignore")
            pp.create_loads(net, row.index, **{"p_mw": 0.0, column: row.to_numpy()})
        else:
            if net[table][column].dtype != bool:
                net[table][column] = net[table][column].astype(float)
            net[table].loc[row.index, column] = row.to_numpy()
    return net


def runpp(net, **options):
    """Without compiling, and told its usual start, which takes a third of its time to work out."""
    vm_pu = [t.vm_pu.to_numpy(float)[t.in_service.to_numpy(bool)] for t in (net.ext_grid, net.gen)]
    pp.runpp(net, numba=False, init_vm_pu=np.concatenate(vm_pu).mean(), **options)


def shipped(make):
    """One of pandapower's nets. Some are solved as they load, for which it would compile."""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr("pandapower.auxiliary._check_if_numba_is_installed", lambda: False)
        return make()


def solve(net, method="ac", **options):
    """runpp at the tightest tolerance that it reaches."""
    with warnings.catch_warnings(action="ignore"):
        if method == "dc":
            pp.reset_results(net)  # rundcpp keeps the Q of an earlier solution
            pp.rundcpp(net)
            return net
        for tolerance in (1e-11, 1e-9):
            try:
                fixed = {"lightsim2grid": False, "max_iteration": 25}
                runpp(net, tolerance_mva=tolerance, **fixed, **options)
                return net
            except pp.LoadflowNotConverged:
                if tolerance == 1e-9:
                    raise
    return net


def assert_step_equals(flow, step, solved, tables=TABLES):
    """Voltages within 1e-8 pu, loadings within 1e-5 points, and every other column to match."""
    largest_mw = solved.res_bus.p_mw.abs().max()
    tolerances = {"vm": 1e-8, "va": 1e-6, "loading": 1e-5, "i": 1e-7}
    for table in tables:
        theirs = solved[f"res_{table}"].loc[flow.net[table].index]
        for column in theirs if len(theirs) else ():
            if flow.method == "dc" and column.startswith(("vm", "q_mvar")):
                continue
            ours = getattr(flow, f"res_{table}")[column].iloc[step]
            expected = theirs[column].to_numpy(float)
            if column.startswith("va"):
                expected = expected + 360 * np.nan_to_num(np.round((ours - expected) / 360))
            # pandapower shares Q between generators by way of limits of 1e9 Mvar.
            atol = tolerances.get(column.split("_")[0], 1e-6 + 1e-8 * largest_mw)
            np.testing.assert_allclose(ours, expected, 1e-9, atol, err_msg=f"res_{table}.{column}")


def assert_equals_pandapower(flow, net, profiles, steps=None, **options):
    for step in range(len(flow.index)) if steps is None else steps:
        solved = solve(net_of_step(net, profiles, step), flow.method, **options)
        assert_step_equals(flow, step, solved)


def varied_profiles(net, steps, spread=0.1, seed=0):
    """Each load and generator follows a common shape, with noise of its own."""
    random = np.random.default_rng(seed)
    shape = 1 - spread * random.random((steps, 1))
    keys = [(t, c) for t in ("load", "sgen", "storage") for c in ("p_mw", "q_mvar")]
    return {
        (table, column): pd.DataFrame(
            net[table][column].to_numpy(float)
            * shape
            * (1 + spread / 2 * random.uniform(-1, 1, (steps, len(net[table])))),
            columns=net[table].index,
        )
        for table, column in [*keys, ("gen", "p_mw")]
    }


def losses_mw(solved):
    tables = ("res_line", "res_trafo", "res_trafo3w", "res_impedance", "res_dcline")
    switches = solved.res_switch[["p_from_mw", "p_to_mw"]].sum().sum()
    return sum(solved[table].pl_mw.sum() for table in tables) + switches


def loss_slope(net, bus, step_mw, **options):
    """dP_loss / dP by a central difference."""
    net = copy.deepcopy(net)
    probe = pp.create_sgen(net, bus, 0.0)
    losses = []
    for p_mw in (step_mw, -step_mw):
        net.sgen.loc[probe, "p_mw"] = p_mw
        losses.append(losses_mw(solve(net, **options)))
    return (losses[0] - losses[1]) / (2 * step_mw)
