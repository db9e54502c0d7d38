import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.studies.scenario import Time, build_scenario, draw_sessions, grid
from gridstudy.studies.scenario.demand import demand_mw
from gridstudy.studies.study import Log
from tests.studies.running import load
from tests.studies.street import HOMES_KW, INDEX, ZONE, street_net, write_homes, write_street


@pytest.fixture
def street(tmp_path):
    return write_street(tmp_path)


def scenario_of(case, settings=None):
    log = Log()
    return build_scenario(load(case, settings), log), log


def homes_kw(case, settings=None):
    return 1000 * scenario_of(case, settings)[0].profiles["load", "p_mw"]


@pytest.mark.parametrize(("day", "hours"), [("2019-03-31", 23), ("2019-10-27", 25)])
def test_a_day_with_a_clock_change_has_its_real_length(day, hours):
    end = str(pd.Timestamp(day) + pd.Timedelta(days=1))
    assert len(Time(start=day, end=end, step="1 hour", timezone=ZONE).index()) == hours


@pytest.mark.parametrize("step", ["1min", "15min", "40min", "1h", "3h"])
def test_profiles_keep_their_energy_at_any_step(street, step):
    power = homes_kw(street, {"time.step": step})
    np.testing.assert_allclose(power.mean()[[5, 9]], HOMES_KW.mean())
    if pd.Timedelta("1h") % pd.Timedelta(step) == pd.Timedelta(0):
        np.testing.assert_allclose(power[9], HOMES_KW.Far.reindex(power.index, method="ffill"))


@pytest.mark.parametrize(
    ("headers", "settings"),
    [(["far", "NEAR "], {}), ([9, 5], {}), (["Far", 5], {})],
)
def test_columns_go_by_name_or_index(street, headers, settings):
    write_homes(street.parent, HOMES_KW[["Far", "Near"]].set_axis(headers, axis=1))
    np.testing.assert_allclose(homes_kw(street, settings)[[5, 9]], HOMES_KW)


def test_a_column_without_an_element_is_named_unless_columns_go_in_order(street):
    write_homes(street.parent, HOMES_KW.set_axis(["Near", "Farr"], axis=1))
    with pytest.raises(gs.InputError, match=r'homes.csv: no load .* Farr. Did you mean "Far"'):
        scenario_of(street)
    np.testing.assert_allclose(homes_kw(street, {"profiles.0.match": "order"})[[5, 9]], HOMES_KW)


def test_a_gap_is_an_error_unless_a_rule_fills_it(street):
    write_homes(street.parent, HOMES_KW.assign(Far=HOMES_KW.Far.mask(INDEX.hour == 17)))
    with pytest.raises(gs.InputError, match=r"(?s)homes.csv.*Far"):
        scenario_of(street)
    assert homes_kw(street, {"profiles.0.fill": "linear"})[9].iloc[17] == pytest.approx(6)


def test_a_measured_day_moves_onto_the_same_weekday_of_another_year(street):
    monday = {"time.start": "2024-01-08", "time.end": "2024-01-09"}
    with pytest.raises(gs.InputError, match=r"homes\.csv"):
        scenario_of(street, monday)
    scenario, log = scenario_of(street, {**monday, "profiles.0.shift_year": True})
    np.testing.assert_allclose(1000 * scenario.profiles["load", "p_mw"], HOMES_KW)
    assert any("weeks" in note for note in log.notes)


def test_q_follows_p_only_if_the_power_factor_is_held(street):
    assert ("load", "q_mvar") not in scenario_of(street)[0].profiles
    held = scenario_of(street, {"profiles.0.hold_power_factor": True})[0].profiles
    np.testing.assert_allclose(1000 * held["load", "q_mvar"], HOMES_KW * [0.25, 0.5])


def test_kilowatts_taken_for_megawatts_draw_a_question(street):
    with pytest.raises(gs.InputError, match=r"homes.csv: load 9 reaches 9 MW.*Is the unit right"):
        scenario_of(street, {"profiles.0.unit": "MW"})
    assert homes_kw(street, {"profiles.0.scale": 10}).max().max() == pytest.approx(90)


def test_a_load_without_a_profile_is_accounted_for(street):
    only_far = {"profiles.0.select": ["Far"]}
    scenario, log = scenario_of(street, only_far)
    np.testing.assert_allclose(1000 * scenario.demand_mw(), HOMES_KW.Far + 2)
    assert "1 load without a profile" in " ".join(log.assumptions)
    scenario, log = scenario_of(street, {**only_far, "network.synthetic_profiles": True})
    np.testing.assert_allclose(1000 * scenario.profiles["load", "p_mw"][9], HOMES_KW.Far)
    assert scenario.profiles["load", "q_mvar"].columns.tolist() == [5]
    assert "leave out 1 of the 2 loads" in " ".join(log.synthetic)


def test_the_parts_of_a_long_period_join_up(street, monkeypatch):
    settings = {"profiles.0.select": ["Far"], "network.synthetic_profiles": True}
    scenario, _ = scenario_of(street, {**settings, "time.step": "5min"})
    monkeypatch.setattr(grid, "PART_VALUES", 5 * 41)
    parts = [frames for _, frames in scenario.parts()]
    assert len(parts) == 8
    for key, whole in scenario.profiles.items():
        np.testing.assert_allclose(pd.concat([part[key] for part in parts]), whole)


def test_demand_is_what_the_power_flow_serves():
    net = street_net()
    net.load["scaling"] = [2.0, 0.5]
    frames = {
        ("load", "p_mw"): HOMES_KW[["Far"]].set_axis([9], axis=1) / 1000,
        ("load", "in_service"): pd.DataFrame({5: INDEX.hour > 5}, INDEX),
        ("bus", "p_mw"): pd.DataFrame({2: -0.001}, INDEX),
    }
    flow = gs.run_power_flow(net, frames)
    np.testing.assert_allclose(
        demand_mw(net, frames), flow.res_ext_grid.p_mw[0] - flow.losses_mw, atol=1e-8
    )


def test_sessions_of_another_period_do_not_pass_for_no_charging(street):
    with pytest.raises(gs.InputError, match=r"sessions.csv covers .* outside the case's period"):
        draw_sessions(load(street).ev, INDEX + pd.Timedelta(days=365), Log())


@pytest.mark.parametrize("draw", ["sample", "pool"])
def test_a_file_can_supply_any_number_of_points_to_a_yearly_energy(street, draw):
    recorded = gs.synthetic.sessions(12, "2019-01-01", "2019-04-01", seed=3)
    recorded.to_csv(street.with_name("sessions.csv"), index=False)
    key = load(street, {"ev.draw": draw, "ev.count": 20, "ev.yearly_kwh": 1500}).ev
    index, log = pd.date_range("2019-01-01", periods=90 * 24, freq="h", tz=ZONE), Log()
    sessions = draw_sessions(key, index, log)
    assert sessions.charge_point.nunique() == 20
    assert sessions.energy_kwh.sum() == pytest.approx(20 * 1500 * 90 / 365, rel=0.12)
    assert bool(log.synthetic) == (draw == "sample")
