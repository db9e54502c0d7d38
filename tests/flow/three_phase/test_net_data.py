import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from numpy.testing import assert_allclose

import gridstudy as gs
from gridstudy.model.net.pandapower_model import quietly
from tests.flow.three_phase.nets import series, street, their_voltages, voltages


def test_all_that_is_missing_is_listed_with_the_remedy():
    with pytest.raises(gs.InputError, match="3 problems") as refusal:
        gs.run_power_flow(pn.simple_four_bus_system(), method="3ph")
    for part in (
        "line 0, 1: no r0_ohm_per_km",
        "vk0_percent",
        "s_sc_max_mva",
        "assume_zero_sequence",
    ):
        assert part in str(refusal.value)


def test_assumed_values_fill_only_the_gaps_and_are_stated():
    net = street()
    net.line.loc[2, ["r0_ohm_per_km", "x0_ohm_per_km"]] = np.nan
    net.line.loc[4, ["r0_ohm_per_km", "x0_ohm_per_km"]] = 0
    before = copy.deepcopy(net)
    flow = gs.run_power_flow(net, method="3ph", assume_zero_sequence=True)
    assert net.line.equals(before.line)
    (note,) = flow.notes
    assert "assumed for line 2, 4" in note
    assert "r0 = 4 r" in note
    net.line.loc[[2, 4], ["r0_ohm_per_km", "x0_ohm_per_km"]] = 1.28, 0.32
    assert_allclose(voltages(flow)[:, 0], their_voltages(net), atol=1e-6)
    assert gs.run_power_flow(flow.net, method="3ph").notes == flow.notes


@pytest.mark.parametrize("build", [pn.create_cigre_network_lv, pn.simple_mv_open_ring_net])
def test_with_assumed_values_a_shipped_net_gives_its_balanced_result(build):
    with quietly():
        net = build()
    (flow,) = gs.stream_power_flow(net, method="3ph", assume_zero_sequence=True)
    assert_allclose(flow.res_bus_3ph.vm_c_pu, gs.run_power_flow(net).res_bus.vm_pu, atol=1e-7)


def test_an_element_needs_data_only_if_it_is_ever_in_service():
    net = street()
    spare = pp.create_line(net, 10, 20, 0.1, "NAYY 4x50 SE", in_service=False)
    pp.create_gen(net, 12, 0.01, in_service=False)
    assert gs.run_power_flow(net, method="3ph").pandapower_difference_pu < 1e-8
    with pytest.raises(gs.InputError, match=f"line {spare}: no r0"):
        gs.run_power_flow(net, {("line", "in_service"): series(spare, [0, 1])}, method="3ph")


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("load", "phase", "L1", 'phase is "l1". Use a, b, c or abc'),
        ("trafo", "vector_group", "Dzn0", '"dzn" is not modelled'),
        ("trafo", "vkr0_percent", 9.0, "exceeds vk0_percent"),
        ("trafo", "si0_hv_partial", 90.0, "between 0 and 1"),
        ("trafo", "mag0_percent", 0.0, "mag0_percent is zero"),
        ("ext_grid", "s_sc_max_mva", 0.0, "s_sc_max_mva is zero"),
        ("line", "r0_ohm_per_km", "high", "holds text"),
    ],
)
def test_an_unusable_value_is_refused_by_name(table, column, value, message):
    net = street()
    net[table][column] = value
    with pytest.raises(gs.InputError, match=message):
        gs.run_power_flow(net, method="3ph", assume_zero_sequence=True)


@pytest.mark.parametrize("engine", ["auto", "pandapower"])
def test_an_element_without_a_three_phase_model_is_refused(engine):
    net = street()
    pp.create_gen(net, 12, 0.01)
    with pytest.raises(gs.InputError, match=r"gen 0: .* Model it as an sgen"):
        gs.run_power_flow(net, method="3ph", engine=engine)


def test_a_zero_vk0_stands_for_vk_as_in_pandapower():
    net = street(vk0_percent=0, vkr0_percent=0)
    assert_allclose(
        voltages(gs.run_power_flow(net, method="3ph"))[:, 0], their_voltages(net), atol=1e-6
    )
