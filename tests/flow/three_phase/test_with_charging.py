"""Placement, charging, limit checks and hosting capacity, on three-phase flows."""

import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from tests.flow.three_phase.nets import by_runpp_3ph

INDEX = pd.date_range("2019-01-07 17:00", periods=14, freq="h", tz="Europe/Amsterdam")


@pytest.fixture(scope="module")
def feeder():
    net = gs.networks.lv_feeder()
    stay = {"arrival": INDEX[1], "departure": INDEX[-1], "energy_kwh": 8.0, "max_power_kw": 3.7}
    sessions = pd.DataFrame({"charge_point": range(14), **stay})
    return net, gs.synthetic.profiles(net, INDEX), gs.place_sessions(sessions, net, phases="b")


def test_events_name_the_phase_that_runpp_3ph_finds_overloaded(feeder):
    net, homes, sessions = feeder
    profiles = [homes, gs.charge_uncontrolled(sessions, INDEX).profiles]
    assert gs.check_limits(gs.run_power_flow(net, profiles)).ok
    flow = gs.run_power_flow(net, profiles, method="3ph")
    events = gs.check_limits(flow).events
    assert set(events.phase[events.kind == "overload"]) == {"b", "n"}
    assert "unbalance" in set(events.kind)
    worst = events.query("kind == 'overload' and phase == 'b'").nlargest(1, "worst").iloc[0]
    lines = by_runpp_3ph(flow.net_at(worst.worst_time)).res_line_3ph
    assert worst.worst == pytest.approx(lines.loading_b_percent.max(), abs=1e-3)


def test_smart_charging_keeps_each_phase_within_its_limits(feeder):
    net, homes, sessions = feeder
    charging = gs.charge_smart(sessions, INDEX, net=net, profiles=homes, method="3ph")
    assert gs.check_limits(gs.run_power_flow(net, [homes, charging.profiles], method="3ph")).ok
    np.testing.assert_allclose(charging.sessions.delivered_kwh, 8.0, atol=1e-3)
