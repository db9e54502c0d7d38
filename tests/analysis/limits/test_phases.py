import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.model.net.pandapower_model import empty_net

INDEX = pd.date_range("2019-01-07", periods=2, freq="10min", tz="UTC")


def one_heavy_phase():
    net = empty_net()
    grid, station, end = (pp.create_bus(net, kv) for kv in (20, 0.4, 0.4))
    pp.create_ext_grid(net, grid, s_sc_max_mva=100, rx_max=0.1, x0x_max=1, r0x0_max=0.1)
    zero = {"vk0_percent": 4, "vkr0_percent": 1, "mag0_percent": 100, "mag0_rx": 0}
    pp.create_transformer_from_parameters(
        net,
        grid,
        station,
        0.1,
        20,
        0.4,
        1,
        4,
        0,
        0,
        150,
        vector_group="Dyn",
        si0_hv_partial=0.9,
        **zero,
    )
    zero = {"r0_ohm_per_km": 1.2, "x0_ohm_per_km": 0.3, "c0_nf_per_km": 0}
    pp.create_line_from_parameters(net, station, end, 0.25, 0.3, 0.08, 0, 0.15, **zero)
    pp.create_asymmetric_load(net, end, p_a_mw=0.002, p_b_mw=0.036)
    return net


def steady():
    return {("asymmetric_load", "p_b_mw"): pd.DataFrame({0: 0.036}, INDEX)}


def test_events_name_the_phase_and_carry_the_values_of_runpp_3ph():
    net = one_heavy_phase()
    assert gs.check_limits(gs.run_power_flow(net)).ok
    check = gs.check_limits(gs.run_power_flow(net, method="3ph"))
    pp.runpp_3ph(net, numba=False)
    expected = {
        ("overload", "line", "b"): net.res_line_3ph.loading_b_percent[0],
        ("overload", "line", "n"): 100 * net.res_line_3ph.i_n_ka[0] / 0.15,
        ("overload", "trafo", "b"): net.res_trafo_3ph.loading_b_percent[0],
        ("undervoltage", "bus", "b"): net.res_bus_3ph.vm_b_pu[2],
        ("unbalance", "bus", ""): net.res_bus_3ph.unbalance_percent[2],
    }
    found = check.events.set_index(["kind", "element", "phase"]).worst.to_dict()
    assert found == pytest.approx(expected, rel=1e-4)


def test_the_neutral_and_the_unbalance_have_limits_of_their_own_also_by_en_50160():
    limits = gs.Limits(
        max_loading_percent=200,
        max_neutral_loading_percent=50,
        max_unbalance_percent=3,
        voltage_reading="en50160",
    )
    stream = gs.stream_power_flow(one_heavy_phase(), steady(), method="3ph", block_steps=1)
    events = gs.check_limits(stream, limits).events
    found = set(events[["kind", "phase", "reading", "limit"]].itertuples(index=False, name=None))
    assert found == {
        ("overload", "n", "each_step", 50),
        ("undervoltage", "b", "week", 0.9),
        ("unbalance", "", "week", 3),
    }
    assert (events.duration == pd.Timedelta("20min")).all()


def test_the_hot_spot_follows_the_most_loaded_phase():
    balanced, phases = (
        gs.transformer_ageing(gs.run_power_flow(one_heavy_phase(), steady(), method=method))
        for method in ("ac", "3ph")
    )
    share = gs.run_power_flow(one_heavy_phase(), method="3ph").res_trafo_3ph.loading_b_percent[0][0]
    gradient_k = (phases.hot_spot_c - phases.top_oil_c)[0].iloc[0]
    assert gradient_k == pytest.approx(23 * (share / 100) ** 1.6)
    assert phases.top_oil_c[0].iloc[0] > balanced.top_oil_c[0].iloc[0]


def test_chargers_on_one_phase_leave_headroom_for_fewer_evs():
    net = one_heavy_phase()
    base = {("asymmetric_load", "p_b_mw"): pd.DataFrame({0: 0.0}, INDEX)}
    stay = {"arrival": INDEX[0], "departure": INDEX[0] + pd.Timedelta("1h")}
    car = pd.DataFrame({"charge_point": [1], **stay, "energy_kwh": 7.0, "max_power_kw": 7.0})
    keys = {"trials": 1, "ev_counts": [1, 2, 4, 9], "method": "3ph"}
    fits = {
        phases: gs.hosting_capacity(net, base, car, phases=phases, **keys).summary.iloc[0]
        for phases in ("b", "even")
    }
    assert (fits["b"].evs, fits["b"].kind, fits["even"].evs) == (2, "unbalance", 9)


def test_the_neutral_is_held_against_the_rating_of_its_step():
    derated = {("line", "df"): pd.DataFrame({0: [1.0, 0.5]}, INDEX)}
    flow = gs.run_power_flow(one_heavy_phase(), derated, method="3ph")
    (neutral,) = gs.check_limits(flow).summary.query("phase == 'n'").itertuples()
    assert neutral.worst == pytest.approx(100 * flow.res_line_3ph.i_n_ka[0].iloc[1] / 0.075)


def test_the_oil_is_heated_by_the_currents_in_the_three_windings():
    net = one_heavy_phase()
    net.asymmetric_load[["p_a_mw", "p_b_mw", "p_c_mw"]] = [[0.03, 0.036, 0.012]]
    top_oil_c = gs.transformer_ageing(gs.run_power_flow(net, steady(), method="3ph")).top_oil_c
    pp.runpp_3ph(net, numba=False)
    currents_pu = net.res_trafo_3ph.filter(regex="i_[abc]_lv_ka").to_numpy() * 3**0.5 * 0.4 / 0.1
    expected_c = 20 + 55 * ((1 + 5 * (currents_pu**2).mean()) / 6) ** 0.8
    assert top_oil_c[0].iloc[0] == pytest.approx(expected_c, abs=1e-3)
