import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import gridstudy as gs
from gridstudy.analysis.envelope.search import NO_SOLUTION, largest_power
from gridstudy.model.net.pandapower_model import empty_net
from tests.flow.references import runpp

INDEX = pd.date_range("2019-01-07", periods=24, freq="1h", tz="Europe/Amsterdam")


@pytest.fixture
def net():
    return gs.networks.lv_feeder()


def events_with(net, homes, envelope, mw, limits=None, column="p_mw", method="ac"):
    added = pd.DataFrame(np.outer(mw, envelope.shares), mw.index, envelope.shares.index)
    flow = gs.run_power_flow(net, [homes, {("bus", column): added}], method=method)
    return gs.check_limits(flow, limits).events


@pytest.mark.parametrize(
    ("limits", "kinds"),
    [
        (None, ("overload", "overload")),
        (
            gs.Limits(max_loading_percent=900, min_vm_pu=0.95, max_vm_pu=1.04),
            ("undervoltage", "overvoltage"),
        ),
    ],
)
def test_the_envelope_holds_and_a_thousandth_more_breaks_the_element_named(net, limits, kinds):
    homes = gs.synthetic.profiles(net, INDEX)
    envelope = gs.flexibility_envelope(net, homes, buses=net.load.bus[20:], limits=limits)
    directions = (
        (envelope.draw_mw, envelope.draw_binding),
        (-envelope.feed_in_mw, envelope.feed_in_binding),
    )
    for (mw, binding), kind in zip(directions, kinds, strict=True):
        assert events_with(net, homes, envelope, mw, limits).empty
        events = events_with(net, homes, envelope, 1.001 * mw, limits)
        assert set(binding.kind) == {kind}
        for time, bound in binding.iterrows():
            now = events[(events.start <= time) & (events.end > time)]
            assert bound["name"] in set(now.name)


def test_runpp_finds_the_cable_full_at_the_envelope(net):
    buses = {int(net.load.bus[5]): 1, int(net.load.bus[30]): 3}
    envelope = gs.flexibility_envelope(net, buses=buses)
    for bus, share in zip(buses, (0.25, 0.75), strict=True):
        pp.create_load(net, bus, share * envelope.draw_mw.item(), ev_allowed=False)
    runpp(net)
    assert 99.98 < net.res_line.loading_percent[envelope.draw_binding.element_id.item()] <= 100


def test_one_phase_has_less_headroom_than_three(net):
    homes, options = gs.synthetic.profiles(net, INDEX[:4]), {"buses": net.load.bus, "method": "3ph"}
    one, three = (gs.flexibility_envelope(net, homes, phase=p, **options) for p in ("b", "abc"))
    assert (one.draw_mw < 0.4 * three.draw_mw).all()
    for factor, breaks in ((1, False), (1.002, True)):
        events = events_with(net, homes, one, factor * one.draw_mw, column="p_b_mw", method="3ph")
        assert bool(len(events)) == breaks


def test_an_overload_leaves_no_headroom_to_draw_and_more_to_feed_in(net):
    bus = net.line.to_bus[0]
    base = {("bus", "p_mw"): pd.DataFrame({bus: [0.0, 0.2, 500.0]})}
    envelope = gs.flexibility_envelope(net, base, buses=bus)
    assert envelope.base_broken.tolist() == [False, True, True]
    assert envelope.draw_mw.tolist()[1:] == [0, 0]
    assert envelope.feed_in_mw.tolist()[1:] == pytest.approx(
        [envelope.feed_in_mw[0] + 0.2, 0], rel=1e-3
    )
    assert envelope.draw_binding.kind.tolist() == ["overload", "overload", "unsolved"]
    assert "base load alone" in envelope.notes[0]


def test_the_slack_has_no_limit_and_a_cut_off_bus_no_headroom(net):
    assert gs.flexibility_envelope(net, buses=net.ext_grid.bus).draw_mw.item() == np.inf
    switched = {("line", "in_service"): pd.DataFrame({59: [True, False]})}
    envelope = gs.flexibility_envelope(net, switched, buses=[net.line.to_bus[59]])
    assert envelope.draw_binding.kind.tolist() == ["overload", "unsupplied"]
    assert envelope.feed_in_mw[1] == envelope.draw_mw[1] == 0


def test_the_search_stops_where_the_power_flow_has_no_solution():
    def margins_at(steps, mw):
        return np.where(mw < np.array([5.0, 0.3])[steps], 1 - mw / 2, np.nan)[:, None]

    mw, binding = largest_power(margins_at, np.ones((2, 1)))
    assert mw.tolist() == pytest.approx([2.0, 0.3], rel=2e-4)
    assert binding.tolist() == [0, NO_SOLUTION]


def test_a_profile_in_a_const_control_counts_as_base_load(net):
    p_mw = pd.DataFrame({0: [0.03, 0.0, 0.0, 0.01]})
    given = gs.flexibility_envelope(net, {("load", "p_mw"): p_mw}, buses=net.load.bus)
    ConstControl(net, "load", "p_mw", [0], profile_name=[0], data_source=DFData(p_mw))
    played = gs.flexibility_envelope(net, buses=net.load.bus)
    pd.testing.assert_series_equal(played.draw_mw, given.draw_mw)
    assert len(net.controller) == 1


@pytest.mark.parametrize(
    ("buses", "message"),
    [
        ([], "empty"),
        (pd.Series([3, 4]), "buses or weights"),
        ("Home 3", "not a bus index"),
        ({3: -1}, "negative"),
        ([999], "no bus 999"),
    ],
)
def test_a_bad_group_is_refused(net, buses, message):
    with pytest.raises(gs.InputError, match=message):
        gs.flexibility_envelope(net, buses=buses)


def test_the_envelope_follows_a_profile_of_a_reactive_limit():
    net = empty_net()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0, max_q_mvar=1000)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 12.1, 0, 5)
    q_mvar = np.array([10.0, 40.0])
    limit = {("ext_grid", "max_q_mvar"): pd.DataFrame({0: q_mvar})}
    envelope = gs.flexibility_envelope(net, limit, buses=1)
    # The source feeds the line's Q = X (P^2 + Q^2) / V^2, and V^2 / X is 1,000 MVA.
    np.testing.assert_allclose(envelope.draw_mw, np.sqrt(1000 * q_mvar - q_mvar**2), rtol=1e-3)
    assert set(envelope.draw_binding.kind) == {"reactive_limit"}
