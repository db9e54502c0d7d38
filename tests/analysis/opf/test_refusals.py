import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.timeseries import DFData

import gridstudy as gs
from tests.analysis.opf.nets import mixed_net, ranges, two_areas

METHODS = pytest.mark.parametrize("method", ["ac", "dc"])


@METHODS
def test_an_infeasible_case_names_the_branch(method):
    with pytest.raises(
        gs.SolveError, match=r"loading of line 0 \(Tie\) would be 20\d.* limit of 100"
    ):
        gs.run_opf(two_areas(tie_mva=10), method=method)


@METHODS
def test_a_reserve_that_cannot_be_kept_is_named(method):
    with pytest.raises(gs.SolveError, match=r"reserve of the generators upward would be 1[78]\d"):
        gs.run_opf(two_areas(), method=method, up_reserve_mw=250)


@METHODS
def test_too_little_generation_is_named(method):
    net = two_areas(tie_mva=500)
    net.ext_grid["max_p_mw"] = 5.0
    with pytest.raises(gs.SolveError, match=r"the output of (gen|ext_grid) 0"):
        gs.run_opf(net, method=method)


def test_a_voltage_that_cannot_be_reached_is_named():
    net = two_areas()
    pp.create_bus(net, 110, index=5, min_vm_pu=1.08, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, 0, 5, 1, 0.1, 0.4, 0, 1)
    with pytest.raises(
        gs.SolveError, match=r"voltage of bus 5 would be .* pu against a limit of 1.08"
    ):
        gs.run_opf(net)


@METHODS
def test_a_cost_without_bounds_is_explained(method):
    net = two_areas()
    pp.create_poly_cost(net, pp.create_sgen(net, 0, 0, controllable=True), "sgen", 1)
    net.ext_grid["min_p_mw"] = np.nan
    with pytest.raises(gs.SolveError, match=r"limits|min_p_mw"):
        gs.run_opf(net, method=method)


@METHODS
def test_an_infeasible_step_is_nan_and_spares_its_neighbours(method):
    net = two_areas()
    opf = gs.run_opf(net, {("load", "p_mw"): pd.DataFrame({0: [100, 170, 100]})}, method=method)
    assert opf.flow.converged.tolist() == [True, False, True]
    for table in (
        opf.lmp,
        opf.cost_eur_per_h.to_frame(),
        opf.dispatch_mw,
        opf.flow.res_line.p_from_mw,
    ):
        assert table.isna().all(axis=1).tolist() == [False, True, False]
    alone = gs.run_opf(net, method=method).cost_eur_per_h.iloc[0]
    assert opf.cost_eur_per_h[[0, 2]].tolist() == pytest.approx([alone, alone])
    assert gs.check_limits(opf.flow).verdict == "unsolved"
    assert "At 1: The limits cannot all hold" in opf.notes[1]


def set_cell(table, column, value):
    def change(net):
        net[table][column] = value

    return change


def piecewise(points):
    return lambda net: pp.create_pwl_cost(net, 0, "gen", points, check=False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: net.poly_cost.drop([0, 1], inplace=True), "no costs"),
        (set_cell("poly_cost", "element", 7), "poly_cost 1: there is no gen 7"),
        (set_cell("poly_cost", "cp1_eur_per_mw", np.nan), "a coefficient is empty"),
        (set_cell("poly_cost", "cp2_eur_per_mw2", -1.0), "quadratic cost of ext_grid 0, gen 0"),
        (piecewise([[0, 10, 5], [10, 20, 4]]), "its slope falls"),
        (piecewise([[0, 10, 5], [11, 20, 6]]), "do not join up"),
        (piecewise([[0, 10]]), r"\[from, to, slope\]"),
        (set_cell("gen", "min_p_mw", 99.0), r"gen 0 \(South\) has a minimum above"),
        (set_cell("gen", "reactive_capability_curve", True), "capability curves"),
        (lambda net: pp.create_svc(net, 1, 1, -10, 1, 90), "cannot model: svc 0"),
        (lambda net: pp.create_load(net, 1, 1, const_z_p_percent=50, **ranges(0, 1)), "load 1: a"),
    ],
)
def test_what_cannot_be_modelled_is_refused(change, message):
    net = two_areas()
    change(net)
    with pytest.raises(gs.InputError, match=message):
        gs.run_opf(net)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"method": "3ph"}, "method"),
        ({"branch_limit": "MVA"}, 'Did you mean "mva"'),
        ({"up_reserve_mw": -1}, "up_reserve_mw"),
        ({"down_reserve_mw": pd.Series({5: 1.0})}, "down_reserve_mw has no value"),
    ],
)
def test_a_bad_option_is_refused(option, message):
    with pytest.raises(gs.InputError, match=message):
        gs.run_opf(two_areas(), **option)


def test_profiles_in_controllers_count_and_other_controllers_are_noted():
    net = mixed_net()
    ConstControl(net, "load", "p_mw", 11, "a", DFData(pd.DataFrame({"a": [10.0, 20.0]})))
    DiscreteTapControl(net, 2, 1.0, 1.02)
    pp.create_poly_cost(net, 1, "sgen", 999)
    opf = gs.run_opf(net, method="dc")
    assert opf.flow.res_load.p_mw[11].tolist() == pytest.approx([11, 22])
    assert "Controllers do not act" in " ".join(opf.notes)
    assert "cost of sgen 1 does not count" in " ".join(opf.notes)


def test_a_step_without_a_slack_is_named():
    switched = {("ext_grid", "in_service"): pd.DataFrame({0: [True, False]}, [4, 7])}
    with pytest.raises(gs.InputError, match=r"At step 7, .* No reference bus"):
        gs.run_opf(two_areas(), switched, method="dc")
