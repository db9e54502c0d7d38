"""The nets that pandapower ships, up to 2,000 buses. benchmarks/large_nets.py has the others."""

import functools

import pandapower as pp
import pandapower.networks as pn
import pytest

import gridstudy as gs
from tests.flow.references import assert_step_equals, net_of_step, shipped, solve, varied_profiles

NETS = {
    **{
        name: getattr(pn, name)
        for name in (
            *("case4gs", "case5", "case6ww", "case9", "case14", "case24_ieee_rts", "case30"),
            *("case_ieee30", "case33bw", "case39", "case57", "case89pegase", "case118", "case145"),
            *("case_illinois200", "case300", "case1354pegase", "create_cigre_network_hv"),
            *("create_cigre_network_lv", "create_kerber_dorfnetz", "kb_extrem_landnetz_kabel"),
            *("create_kerber_landnetz_freileitung_1", "create_dickert_lv_network", "mv_oberrhein"),
            "example_multivoltage",
        )
    },
    "cigre_mv": functools.partial(pn.create_cigre_network_mv, with_der="all"),
    "schutterwald": pn.lv_schutterwald,
    **{name: getattr(gs.networks, name) for name in ("lv_feeder", "substation", "nordic32")},
}


@pytest.mark.parametrize("name", NETS)
def test_the_fast_solver_equals_pandapower(name):
    net = shipped(NETS[name])
    spread = 0.002 if name == "case145" else 0.04 if len(net.gen) else 0.6
    profiles = varied_profiles(net, 20, spread)
    runs = [{"method": "ac"}, {"method": "dc"}] + [{"enforce_q_lims": True}] * bool(len(net.gen))
    for options in runs:
        flow = gs.run_power_flow(net, profiles, **options)
        assert flow.engine == "fast"
        for step in (3, 18) if len(net.bus) < 100 and options == runs[0] else (18,):
            try:
                solved = solve(net_of_step(net, profiles, step), **options)
            except pp.LoadflowNotConverged:
                assert "enforce_q_lims" in options
                assert not flow.converged[step]
            else:
                assert_step_equals(flow, step, solved)
