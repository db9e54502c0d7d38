"""A long series keeps no complex voltages, and hands its large tables over without a copy."""

import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.flow.balanced.lean_segment import LeanSegment
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.solver import fixed_point
from tests.flow.random_nets import random_net
from tests.flow.references import assert_equals_pandapower, varied_profiles
from tests.flow.small_nets import two_lines


@pytest.fixture
def case():
    net = random_net(1, {"mesh", "sgen", "shunt", "ward", "trafo3w", "island", "open_switch"})
    return net, varied_profiles(net, 40)


@pytest.fixture
def as_if_long(monkeypatch):
    return lambda: monkeypatch.setattr("gridstudy.flow.balanced.lean_segment._LEAST_CELLS", 0)


@pytest.fixture
def solved_steps(monkeypatch):
    """The length of each series that the kernel gets."""
    lengths, kernel = [], fixed_point.solve_blocks
    monkeypatch.setattr(
        fixed_point, "solve_blocks", lambda *a: lengths.append(a[2].shape[1]) or kernel(*a)
    )
    return lengths


def test_every_column_has_the_bits_of_a_short_series_whatever_was_edited(case, as_if_long):
    short = gs.run_power_flow(*case)
    as_if_long()
    long = gs.run_power_flow(*case)
    assert isinstance(long.solution.segments[0], LeanSegment)

    for _ in range(3):
        for table, columns in short.solution.tables.items():
            for column in columns:
                taken = getattr(long, table)[column]
                pd.testing.assert_frame_equal(
                    taken, getattr(short, table)[column], check_exact=True
                )
                taken.iloc[:] = 0.0
    assert long.losses_mw.equals(short.losses_mw)
    assert gs.loss_factors(long).itl.equals(gs.loss_factors(short).itl)
    assert_equals_pandapower(long, *case, steps=[39])


def test_an_edit_reaches_no_check_made_before_or_after_it(case, as_if_long):
    limits = gs.Limits(max_loading_percent=1)
    expected = gs.check_limits(gs.run_power_flow(*case), limits).events
    as_if_long()
    checked_first, edited_first = gs.run_power_flow(*case), gs.run_power_flow(*case)
    gs.check_limits(checked_first, limits)

    for flow in (checked_first, edited_first):
        for taken in (flow.res_bus.vm_pu, flow.res_line.loading_percent):
            taken.iloc[:] = 0.0
        assert gs.check_limits(flow, limits).events.equals(expected)
        assert gs.check_limits(pickle.loads(pickle.dumps(flow)), limits).events.equals(expected)


def test_the_usual_results_need_one_pass_of_the_kernel(case, as_if_long, solved_steps):
    as_if_long()
    flow = gs.run_power_flow(*case)
    read = flow.res_bus.vm_pu, flow.res_line.loading_percent, flow.res_trafo.loading_percent
    assert all(len(each) == 40 for each in (*read, flow.losses_mw))
    assert solved_steps.count(40) == 1


def test_a_stream_keeps_voltages_once_a_block_was_asked_for_them(case, as_if_long, solved_steps):
    as_if_long()
    angles = [block.res_bus.va_degree for block in gs.stream_power_flow(*case, block_steps=10)]
    assert solved_steps.count(10) == len(angles) + 1


def test_steps_past_voltage_collapse_are_unsolved_as_in_a_short_series(as_if_long):
    ramp = {("load", "scaling"): pd.DataFrame({4: np.geomspace(1, 1e4, 30)})}
    short = gs.run_power_flow(two_lines(), ramp)
    as_if_long()
    long = gs.run_power_flow(two_lines(), ramp)
    assert 0 < long.converged.sum() < 30
    assert long.res_bus.va_degree.equals(short.res_bus.va_degree)
    assert long.losses_mw.equals(short.losses_mw)


def test_a_small_island_is_as_exact_beside_a_large_one_as_alone():
    net = empty_net()
    for kv, load_mw in ((0.4, 0.03), (380, 100), (20, 0)):
        start, end = pp.create_buses(net, 2, kv)
        pp.create_ext_grid(net, start)
        pp.create_line_from_parameters(net, start, end, 1, 0.4, 0.1, 0, 1)
        pp.create_load(net, end, load_mw)
    # |V|^4 - (1 - 2 P R) |V|^2 + P^2 |Z|^2 = 0, per unit
    pr, px = 0.03 * 0.4 / 0.4**2, 0.03 * 0.1 / 0.4**2
    exact = np.sqrt(0.5 - pr + np.sqrt((0.5 - pr) ** 2 - pr**2 - px**2))
    assert gs.run_power_flow(net).res_bus.vm_pu.iloc[0, 1] == pytest.approx(exact, abs=2e-10)


def test_blocks_that_are_kept_stay_as_they_were_while_others_are_dropped():
    net = gs.networks.lv_feeder()
    profiles = varied_profiles(net, 6 * 4096)
    kept = []
    for block in gs.stream_power_flow(net, profiles, block_steps=4096):
        kept.append(block.res_bus.vm_pu.to_numpy()[:, 5])
    np.testing.assert_array_equal(
        np.concatenate(kept), gs.run_power_flow(net, profiles).res_bus.vm_pu.iloc[:, 5]
    )
