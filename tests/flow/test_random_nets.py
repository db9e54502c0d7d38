import numpy as np
import pandapower as pp
import pytest
from hypothesis import Phase, assume, example, given, settings
from hypothesis import strategies as st

import gridstudy as gs
from tests.flow.random_nets import FEATURES, random_net, random_state_profiles
from tests.flow.references import (
    TABLES,
    assert_step_equals,
    loss_slope,
    losses_mw,
    net_of_step,
    solve,
    varied_profiles,
)

seeds = st.integers(0, 10_000)
features = st.frozensets(st.sampled_from(FEATURES), min_size=4)
# runpp shares a slack neither between islands nor, at these bus indices, beside an extended ward.
UNSHARED = {"island", "xward"}
UNSHRUNK = (Phase.explicit, Phase.generate)  # a smaller seed is no simpler net
EVERYTHING = frozenset(FEATURES) - {"slack_gen"}


def reference(net, profiles, step, method="ac", **options):
    try:
        return solve(net_of_step(net, profiles, step), method, **options)
    except pp.LoadflowNotConverged:
        assume(False)


@settings(max_examples=8, phases=UNSHRUNK)
@given(seeds, features, st.sampled_from(["ac", "dc", "limits", "shared"]))
@example(1, EVERYTHING, "ac")
@example(2, EVERYTHING, "dc")
@example(3, EVERYTHING, "limits")
@example(4, EVERYTHING - UNSHARED, "shared")
def test_every_result_column_equals_pandapower(seed, features, mode):
    net = random_net(seed, features - UNSHARED if mode == "shared" else features)
    profiles = varied_profiles(net, 3, 0.5, seed) | random_state_profiles(net, seed, 3)
    method = "dc" if mode == "dc" else "ac"
    options = {"limits": {"enforce_q_lims": True}, "shared": {"distributed_slack": True}}.get(
        mode, {}
    )
    references = [reference(net, profiles, step, method, **options) for step in range(3)]

    flow = gs.run_power_flow(net, profiles, method=method, engine="fast", **options)

    for step, solved in enumerate(references):
        # With voltage-dependent loads, one load that is cut off makes runpp's res_bus NaN.
        polluted = "zip" in features and solved.res_load.p_mw.isna().any()
        tables = [t for t in TABLES if not (polluted and t in ("bus", "load"))]
        assert_step_equals(flow, step, solved, tables)
        assert flow.losses_mw.iloc[step] == pytest.approx(losses_mw(solved), abs=1e-6)


@settings(max_examples=3, phases=UNSHRUNK)
@given(
    seeds, features, st.sampled_from([{}, {"enforce_q_lims": True}, {"distributed_slack": True}])
)
@example(3, EVERYTHING, {"enforce_q_lims": True})
def test_loss_factors_equal_finite_differences(seed, features, options):
    net = random_net(seed, features - UNSHARED if "distributed_slack" in options else features)
    solved = reference(net, None, 0, **options)
    itl = gs.loss_factors(gs.run_power_flow(net, engine="fast", **options)).itl.iloc[0]

    assert itl.isna().equals(solved.res_bus.vm_pu.isna())
    plain = itl.dropna().index.difference(net.load.bus[net.load.const_z_p_percent > 0])
    for bus in np.random.default_rng(seed).choice(plain, 3):
        assert itl[bus] == pytest.approx(loss_slope(net, bus, 1e-3, **options), abs=1e-6)


@settings(max_examples=4)
@given(seeds, features)
def test_generation_equals_consumption_plus_losses(seed, features):
    net = random_net(seed, features)
    flow = gs.run_power_flow(net, varied_profiles(net, 40, 0.8, seed))
    assert flow.converged.all()
    np.testing.assert_allclose(-flow.res_bus.p_mw.sum(axis=1), flow.losses_mw, atol=1e-6)
