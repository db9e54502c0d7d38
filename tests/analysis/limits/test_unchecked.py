"""What a check says beside its events: other ratings, missing results and limits set in vain."""

import copy
import itertools
import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.analysis.contingencies.caveats import notes_by_outage
from gridstudy.analysis.limits import LimitChecker
from gridstudy.analysis.limits.switch_currents import SwitchCurrents
from gridstudy.caveats.limits import RESULT_MISSING
from gridstudy.flow.streams import part_of
from gridstudy.model.net.pandapower_model import empty_net
from tests.analysis.limits.made_up_flows import made_up_flow, two_buses

INDEX = pd.date_range("2019-01-07", periods=4, freq="15min", tz="UTC")
PEAK = {("load", "p_mw"): pd.DataFrame({0: [0.002, 0.05, 0.01, 0.002]}, INDEX)}
ZERO_SEQUENCE = {"assume_zero_sequence": True}


def feeder():
    net = empty_net()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 0.02, 0.2, 0.08, 0, 0.4)
    pp.create_load(net, 1, 0.002)
    return net


def behind_a_switch(in_ka, **switch):
    net = feeder()
    net.load["bus"] = pp.create_bus(net, 0.4)
    pp.create_switch(net, 1, 2, "b", in_ka=in_ka, **switch)
    return net


def said(result, code):
    return [each for each in result.unchecked if each.kind.code == code]


def worst(caveat):
    return float(re.search(r"of (\S+) \S+ against", caveat)[1])


@pytest.mark.parametrize(
    "options", [{}, {"engine": "pandapower"}, {"method": "dc"}, {"method": "3ph", **ZERO_SEQUENCE}]
)
@pytest.mark.parametrize("on_line", [False, True])
def test_a_switch_beyond_its_rating_is_named_with_its_worst_loading(options, on_line):
    net = behind_a_switch(np.nan if on_line else 0.01)
    if on_line:
        pp.create_switch(net, 1, 0, "l", in_ka=0.01)
    check = gs.check_limits(gs.stream_power_flow(net, PEAK, block_steps=1, **options))
    (caveat,) = said(check, "rating_exceeded")
    assert worst(caveat) == pytest.approx(100 * 0.05 / (np.sqrt(3) * 0.4) / 0.01, rel=0.005)
    assert "Mon 7 Jan 2019 at 00:15" in caveat
    assert (caveat.elements, caveat.effect) == ((f"switch {int(on_line)}",), "blocks")


@pytest.mark.parametrize("switch", [{}, {"z_ohm": 0.001}, {"closed": False}])
def test_a_switch_within_its_rating_leaves_nothing_unchecked(switch):
    assert not gs.check_limits(gs.run_power_flow(behind_a_switch(0.1, **switch), PEAK)).unchecked


@pytest.mark.parametrize("engine", ["fast", "pandapower"])
def test_fused_switches_carry_what_short_lines_would_and_those_in_a_loop_are_unknown(engine):
    net = empty_net()
    pp.create_buses(net, 8, 20, index=[9, 1, 2, 3, 4, 5, 6, 7])
    pp.create_ext_grid(net, 9)
    pp.create_line_from_parameters(net, 9, 1, 5, 0.2, 0.1, 200, 0.4)
    pp.create_line_from_parameters(net, 9, 3, 9, 0.2, 0.1, 200, 0.4)
    pp.create_transformer(net, 2, pp.create_bus(net, 0.4), "0.4 MVA 20/0.4 kV")
    pp.create_loads(net, [10, 4, 5, 7], [0.3, 1, 0.5, 2], q_mvar=0.1)
    pp.create_shunt(net, 3, 0.4)
    pp.create_sgen(net, 6, 0.7)
    pp.create_dcline(net, 9, 6, 0.4, 1, 0, 1.0, 0.995)
    pairs = [(2, 1), (2, 3), (3, 4), (6, 7), (4, 5), (5, 6), (6, 4)]
    with_lines = copy.deepcopy(net)
    for one, other in pairs:
        pp.create_switch(net, one, other, "b", in_ka=1)
        pp.create_line_from_parameters(with_lines, one, other, 1e-4, 0.1, 0.1, 0, 1)
    pp.runpp(with_lines, numba=False, tolerance_mva=1e-6)
    flow = gs.run_power_flow(net, engine=engine)
    current_ka = SwitchCurrents(net, np.arange(7)).current_ka(flow)[:, 0]
    assert current_ka[:4] == pytest.approx(with_lines.res_line.i_ka[2:6].to_numpy(), rel=1e-3)
    (caveat,) = said(gs.check_limits(flow), "rating_not_checked")
    assert caveat.elements == ("switch 4", "switch 5", "switch 6")


def test_switches_in_a_loop_are_judged_once_they_have_an_impedance_or_one_opens():
    net = behind_a_switch(0.05)
    pp.create_switch(net, 1, 2, "b", in_ka=0.05)
    opens = {("switch", "closed"): pd.DataFrame({1: [True, False, True, True]}, INDEX)}
    check = gs.check_limits(gs.run_power_flow(net, PEAK | opens))
    assert [c.kind.code for c in check.unchecked] == ["rating_exceeded", "rating_not_checked"]
    net.switch["z_ohm"] = 0.001
    assert not gs.check_limits(gs.run_power_flow(net, PEAK)).unchecked


def test_a_switch_that_only_an_outage_overloads_is_named_with_that_outage():
    net = feeder()
    pp.create_line_from_parameters(net, 0, 1, 0.02, 0.2, 0.08, 0, 0.4)
    pp.create_switch(net, 0, 0, "l", in_ka=0.05)
    result = gs.run_contingencies(net, PEAK)
    (caveat,) = result.unchecked
    assert not result.intact.unchecked
    assert "without line 1" in caveat
    assert worst(caveat) == pytest.approx(100 * 0.05 / (np.sqrt(3) * 0.4) / 0.05, rel=0.005)


def test_a_trial_fails_by_a_switch_and_does_not_taint_the_trials_that_pass():
    net = behind_a_switch(0.01)
    checker = LimitChecker(net)
    checker.add(gs.run_power_flow(net, PEAK))
    failed, binding = checker.worst()
    assert (failed, binding["element"], binding["kind"]) == (True, "switch", "overload")
    checker.restart()
    checker.add(gs.run_power_flow(net))
    assert not checker.worst()[0]
    assert not checker.unchecked


@pytest.mark.parametrize("options", [{}, {"method": "dc"}, {"method": "3ph", **ZERO_SEQUENCE}])
@pytest.mark.parametrize(
    ("lowest", "highest", "expected"),
    [(np.nan, 0.01, [0.05]), (0.005, 1e9, [0.002]), (0, 0, []), (-1e9, 1e9, [])],
)
def test_a_slack_beyond_a_real_active_limit_is_named(options, lowest, highest, expected):
    net = feeder()
    net.ext_grid[["min_p_mw", "max_p_mw"]] = lowest, highest
    found = said(gs.check_limits(gs.run_power_flow(net, PEAK, **options)), "slack_beyond_limit")
    assert [worst(each) for each in found] == pytest.approx(expected, rel=0.005)


def test_of_the_generators_only_a_slack_is_held_to_its_active_limit():
    net = feeder()
    net.ext_grid["in_service"] = False
    net.ext_grid["min_p_mw"] = 1.0
    pp.create_gen(net, 0, 0, slack=True, max_p_mw=0.01)
    pp.create_gen(net, 1, 0.002, max_p_mw=0.001)
    found = said(gs.check_limits(gs.run_power_flow(net, PEAK)), "slack_beyond_limit")
    assert [each.elements for each in found] == [("gen 0",)]


def test_dc_elements_beyond_their_ratings_are_named():
    net = empty_net()
    pp.create_buses(net, 3, 110)
    pp.create_ext_grid(net, 0)
    for bus in (1, 2):
        pp.create_line_from_parameters(net, 0, bus, 10, 0.05, 0.2, 0, 0.5)
    pp.create_dcline(net, 0, 2, 6, 0, 0, 1.0, 1.0, max_p_mw=4)
    pp.create_bus_dc(net, 100)
    pp.create_bus_dc(net, 100, min_vm_pu=0.9999)
    pp.create_line_dc_from_parameters(net, 0, 1, 10, 0.02, max_i_ka=0.08)
    held = {"control_mode_dc": "vm_pu", "control_value_dc": 1}
    pp.create_vsc(net, 1, 0, 0.1, 5, 0.1, control_mode_ac="q_mvar", control_value_ac=0, **held)
    pp.create_load_dc(net, 1, 10)
    found = said(gs.check_limits(gs.run_power_flow(net)), "rating_exceeded")
    expected = {"dcline 0": 150, "line_dc 0": 125, "bus_dc 1": 1 - 0.1 * 0.2 / 100}
    assert {each.elements[0]: worst(each) for each in found} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("reading", ["each_step", "en50160"])
@pytest.mark.parametrize(("series", "element"), [("loading", "line 5"), ("vm_pu", "bus 3")])
def test_a_nan_in_a_supplied_element_blocks(reading, series, element):
    flow = made_up_flow(two_buses(), INDEX, **{series: np.array([1, np.nan, 1, 1])})
    (caveat,) = gs.check_limits(flow, gs.Limits(voltage_reading=reading)).unchecked
    assert (caveat.kind, caveat.elements) == (RESULT_MISSING, (element,))


@pytest.mark.parametrize(
    "options", [{}, {"engine": "pandapower"}, {"method": "3ph", **ZERO_SEQUENCE}]
)
def test_elements_that_are_switched_off_lack_neither_a_result_nor_a_rating(options):
    net = feeder()
    pp.create_line_from_parameters(net, 0, 1, 0.02, 0.2, 0.08, 0, 99999, in_service=False)
    for far in (1, pp.create_bus(net, 0.4), pp.create_bus(net, 0.4, in_service=False)):
        line = pp.create_line_from_parameters(net, 0, far, 0.02, 0.2, 0.08, 0, 0.4)
        pp.create_switches(net, [0, far], [line, line], "l", closed=False, in_ka=0.1)
    assert not gs.check_limits(gs.run_power_flow(net, **options)).unchecked


def test_an_unrated_branch_counts_once_a_profile_puts_it_in_service():
    net = feeder()
    pp.create_line_from_parameters(net, 0, 1, 0.02, 0.2, 0.08, 0, 99999, in_service=False)
    late = {("line", "in_service"): pd.DataFrame({1: [False, False, False, True]}, INDEX)}
    (caveat,) = gs.check_limits(gs.stream_power_flow(net, late, block_steps=2)).unchecked
    assert caveat.elements == ("line 1",)


@pytest.mark.parametrize(
    ("name", "value", "method"),
    [
        ("max_hot_spot_c", 120, "ac"),
        ("max_trafo_loading_percent", 80, "ac"),
        ("max_unbalance_percent", 2, "ac"),
        ("max_neutral_loading_percent", 50, "ac"),
        ("min_vm_pu", 0.95, "dc"),
        ("max_vm_pu", 1.05, "dc"),
        ("voltage_reading", "en50160", "dc"),
    ],
)
def test_a_limit_that_judges_nothing_blocks_until_it_is_removed(name, value, method):
    flow = gs.run_power_flow(feeder(), PEAK, method=method)
    (caveat,) = said(gs.check_limits(flow, gs.Limits(**{name: value})), "limit_not_checked")
    assert caveat.startswith(name)
    assert "blocks" not in [each.effect for each in gs.check_limits(flow).unchecked]


def test_without_a_rated_branch_a_loading_limit_blocks_and_so_does_a_dc_flow():
    net = feeder()
    net.line["max_i_ka"] = 99999
    loading = gs.Limits(max_loading_percent=80)
    assert said(gs.check_limits(gs.run_power_flow(net), loading), "limit_not_checked")
    assert said(gs.check_limits(gs.run_power_flow(net, method="dc")), "nothing_checked")


@pytest.mark.parametrize(
    ("kv", "means", "vm_pu", "ok", "rule"),
    [
        (0.4, 50, 0.89, True, "low"),
        (0.4, 1, 1.12, False, "low"),
        (20, 10, 0.89, True, "medium"),
        (20, 11, 0.89, False, "medium"),
        (20, 1, 1.12, True, "medium"),
        (20, 1, 1.16, False, "medium"),
        (110, 50, 0.89, True, "low"),
    ],
)
def test_en_50160_excuses_one_percent_at_medium_voltage(kv, means, vm_pu, ok, rule):
    net, week = two_buses(), pd.date_range("2024-01-01", periods=1008, freq="10min", tz="UTC")
    net.bus["vn_kv"] = kv
    flow = made_up_flow(net, week, vm_pu=np.where(np.arange(1008) < means, vm_pu, 1))
    check = gs.check_limits(flow, gs.Limits(voltage_reading="en50160"))
    assert check.ok == ok
    (note,) = check.notes
    assert f"{rule}-voltage rule" in note


def test_a_stream_that_was_looked_into_is_refused_until_the_block_is_put_back():
    stream = gs.stream_power_flow(feeder(), PEAK, block_steps=2)
    first = next(stream)
    for consumer in (gs.check_limits, gs.transformer_ageing):
        with pytest.raises(gs.InputError, match="already taken"):
            consumer(stream)
    check = gs.check_limits(itertools.chain([first], stream), gs.Limits(max_loading_percent=10))
    assert (check.events.start.tolist(), check.unchecked) == ([INDEX[1]], ())


def test_later_blocks_alone_are_judged_and_the_missing_steps_are_named():
    blocks = [part_of(INDEX, each) for each in gs.stream_power_flow(feeder(), PEAK, block_steps=1)]
    (caveat,) = said(gs.check_limits(blocks[2:]), "steps_missing")
    assert f"the first at {INDEX[0]} and the last at {INDEX[1]}" in caveat
    assert not gs.check_limits(blocks).unchecked


def test_notes_after_outages_are_cut_short_but_never_one_that_blocks():
    notes = {("line", key): [f"Remark {key}."] for key in range(9)}
    notes["line", 9] = [RESULT_MISSING("No result.")]
    *shown, blocking, rest = notes_by_outage(notes)
    assert (len(shown), rest.elements) == (5, ("line 5", "line 6", "line 7", "line 8"))
    assert (blocking, blocking.effect) == ("Without line 9: No result.", "blocks")
