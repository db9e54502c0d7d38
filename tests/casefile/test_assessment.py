import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.scenario import build_scenario
from gridstudy.casefile.study import Log
from tests.studies.running import findings_of, load

DAY = {"time.start": "2019-01-07", "time.end": "2019-01-08"}


def test_layers_add_up_to_the_power_flow_of_all_their_profiles():
    base = build_scenario(load("feeder_year", DAY), Log())
    buses = base.net.load.bus.iloc[-2:]
    added = {("bus", "p_mw"): pd.DataFrame(0.04, base.index, buses)}
    loaded = base.with_layer("ev", added).with_layer("heat_pump", added)
    flow = gs.run_power_flow(base.net, [*base.profiles, added, added])
    pd.testing.assert_frame_equal(assess(loaded).check.events, gs.check_limits(flow).events)
    supplied_mw = flow.res_ext_grid.p_mw[0] - flow.losses_mw
    assert loaded.demand_mw().sum(axis=1).to_numpy() == pytest.approx(supplied_mw, abs=1e-7)
    assert not assess(loaded).check.ok
    assert assess(loaded.without("ev").without("heat_pump")).check.ok


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        ("feeder_year", {}),
        ("feeder_year", {"study": "contingency", "outages": [["line", 59]]}),
        ("feeder_hosting", {"trials": 1, "ev_counts": [1], "strategies": ["uncontrolled"]}),
        ("smart_charging", {"ev_counts": [2], "feeder_limits_percent": [200]}),
        ("regulating_year", {"fleet.ev_counts": [1], "commuters.users": ["resident"]}),
    ],
)
def test_every_study_passes_on_what_its_check_assumed_and_left_out(case, settings):
    settings = DAY | settings | {"limits.voltage_reading": "en50160"}
    _, log = findings_of(case, settings, without=("ageing", "loss_factors", "sensitivities"))
    assert any("EN 50160" in note for note in log.notes)
    assert any("Single phases" in gap for gap in log.unchecked)
