import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.casefile.scenario import Time, build_scenario, draw_sessions, layers
from gridstudy.casefile.scenario.demand import demand_mw
from gridstudy.casefile.study import Log
from tests.readers.samples import quiet
from tests.studies.running import load
from tests.studies.street import HOMES_KW, INDEX, ZONE, street_net, write_homes, write_street


@pytest.fixture
def street(tmp_path):
    return write_street(tmp_path)


def scenario_of(case, settings=None):
    log = Log()
    return build_scenario(load(case, settings), log), log


def homes_kw(case, settings=None):
    return 1000 * scenario_of(case, settings)[0].profiles[0]["load", "p_mw"]


@pytest.mark.parametrize(("day", "hours"), [("2019-03-31", 23), ("2019-10-27", 25)])
def test_a_day_with_a_clock_change_has_its_real_length(day, hours):
    end = str(pd.Timestamp(day) + pd.Timedelta(days=1))
    assert len(Time(start=day, end=end, step="1 hour", timezone=ZONE).index()) == hours


@pytest.mark.parametrize(
    ("zone", "hours"), [("UTC", 0), ("utc", 0), ("UTC+01:00", 1), ("UTC-03:30", -3.5), (ZONE, 2)]
)
def test_a_case_takes_the_zones_that_the_readers_take(zone, hours):
    start = Time(start="2019-07-01", end="2019-07-02", timezone=zone).index()[0]
    assert start.utcoffset() == pd.Timedelta(hours=hours)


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


@pytest.mark.parametrize(("step", "averaged"), [("15min", False), ("1h", False), ("3h", True)])
def test_peaks_that_a_longer_step_averages_away_are_listed_as_unchecked(street, step, averaged):
    _, log = scenario_of(street, {"time.step": step})
    assert (
        any("every 1 h, and these were averaged over 3 h" in s for s in log.unchecked) == averaged
    )


def test_an_outage_is_not_averaged_away(street):
    write_homes(street.parent, pd.DataFrame({"Second": (INDEX.hour != 4).astype(int)}, INDEX))
    outage = {"profiles": [{"file": "homes.csv", "element": "line", "variable": "in_service"}]}
    in_service = scenario_of(street, outage | {"time.step": "30min"})[0].profiles[0][
        "line", "in_service"
    ]
    assert (in_service[1] == 0).sum() == 2
    with pytest.raises(gs.InputError, match="in_service changes within a step"):
        scenario_of(street, outage | {"time.step": "3h"})


def test_a_column_without_an_element_is_named_unless_columns_go_in_order(street):
    write_homes(street.parent, HOMES_KW.set_axis(["Near", "Farr"], axis=1))
    with pytest.raises(gs.InputError, match=r'homes.csv: no load .* Farr. Did you mean "Far"'):
        scenario_of(street)
    np.testing.assert_allclose(homes_kw(street, {"profiles.0.match": "order"})[[5, 9]], HOMES_KW)


@quiet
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
    np.testing.assert_allclose(1000 * scenario.profiles[0]["load", "p_mw"], HOMES_KW)
    assert any("weeks" in note for note in log.notes)


def test_q_follows_p_only_if_the_power_factor_is_held(street):
    assert ("load", "q_mvar") not in scenario_of(street)[0].profiles[0]
    held = scenario_of(street, {"profiles.0.hold_power_factor": True})[0].profiles[0]
    np.testing.assert_allclose(1000 * held["load", "q_mvar"], HOMES_KW * [0.25, 0.5])


def test_kilowatts_taken_for_megawatts_draw_a_question(street):
    with pytest.raises(gs.InputError, match=r"homes.csv: load 9 reaches 9 MW.*Is the unit right"):
        scenario_of(street, {"profiles.0.unit": "MW"})
    assert homes_kw(street, {"profiles.0.scale": 10}).max().max() == pytest.approx(90)


def test_a_load_without_a_profile_is_accounted_for(street):
    only_far = {"profiles.0.select": ["Far"]}
    scenario, log = scenario_of(street, only_far)
    np.testing.assert_allclose(1000 * scenario.demand_mw()["base"], HOMES_KW.Far + 2)
    assert "1 load without a profile" in " ".join(log.assumptions)
    scenario, log = scenario_of(street, {**only_far, "network.synthetic_profiles": True})
    np.testing.assert_allclose(1000 * scenario.profiles[0]["load", "p_mw"][9], HOMES_KW.Far)
    assert scenario.profiles[0]["load", "q_mvar"].columns.tolist() == [5]
    assert "leave out 1 of the 2 loads" in " ".join(log.synthetic)


def test_the_parts_of_a_long_period_join_up(street, monkeypatch):
    settings = {"profiles.0.select": ["Far"], "network.synthetic_profiles": True}
    scenario, _ = scenario_of(street, {**settings, "time.step": "5min"})
    monkeypatch.setattr(layers, "PART_VALUES", 5 * 41)
    parts = [part["base"] for part in scenario.parts()]
    assert len(parts) == 8
    for key, whole in scenario.profiles[0].items():
        np.testing.assert_allclose(pd.concat([part[key] for part in parts]), whole)


def test_demand_is_what_the_power_flow_serves():
    net = street_net()
    net.load["scaling"] = [2.0, 0.5]
    pp.create_load(net, pp.create_bus(net, 0.4, in_service=False), 0.1)
    pp.create_motor(net, 2, 0.004, 0.9, efficiency_percent=80, loading_percent=50)
    pp.create_ward(net, 3, 0.003, 0, 0, 0)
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


def test_records_that_end_early_in_a_week_are_pointed_out(street):
    log = Log()
    draw_sessions(load(street).ev, pd.date_range(INDEX[0], periods=7 * 24, freq="h"), log)
    assert "the rest of the period has no charging" in log.unchecked[0]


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


@pytest.mark.parametrize("headers", [["Near_kw", "Far_kw"], ["5 kW", "9 kW"]])
def test_a_header_may_end_in_its_unit(street, headers):
    write_homes(street.parent, HOMES_KW.set_axis(headers, axis=1))
    np.testing.assert_allclose(homes_kw(street)[[5, 9]], HOMES_KW)


@quiet
def test_a_factor_in_percent_is_converted_and_a_power_is_no_factor(street):
    write_homes(street.parent, pd.DataFrame({"Near (%)": 50.0, "Far": 0.8}, INDEX))
    factors = {"file": "homes.csv", "variable": "scaling"}
    scenario, _ = scenario_of(street, {"profiles": [factors]})
    assert scenario.profiles[0]["load", "scaling"].mean().to_dict() == pytest.approx(
        {5: 0.5, 9: 0.8}
    )
    with pytest.raises(gs.InputError, match="is in kW, where pu is needed"):
        scenario_of(street, {"profiles": [factors | {"unit": "kW"}]})


def test_air_in_fahrenheit_is_not_taken_as_celsius(street):
    air = pd.DataFrame({"Air (°F)": 50.0}, INDEX.rename("time"))
    air.to_csv(street.parent / "air.csv", encoding="utf-8")
    with pytest.raises(gs.InputError, match="is in °F, where °C is needed"):
        scenario_of(street, {"limits.ambient_c": "air.csv"})


@pytest.mark.parametrize(("scale", "doubted"), [(1, True), (-1, False)])
def test_a_file_without_a_positive_power_is_pointed_out(street, scale, doubted):
    write_homes(street.parent, -HOMES_KW)
    _, log = scenario_of(street, {"profiles.0.scale": scale})
    assert any("set scale = -1" in sentence for sentence in log.assumptions) == doubted


def test_names_that_could_be_other_elements_indices_are_pointed_out(street):
    net = street_net()
    net.load["name"] = [9, 5]
    pp.to_json(net, str(street.parent / "grid.json"))
    write_homes(street.parent, HOMES_KW.set_axis([9, 5], axis=1))
    scenario, log = scenario_of(street)
    np.testing.assert_allclose(1000 * scenario.profiles[0]["load", "p_mw"][[5, 9]], HOMES_KW)
    assert any("could also be indices" in sentence for sentence in log.assumptions)


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"profiles.0.variable": "p_kw"}, 'Write "p_mw"'),
        ({"profiles.0.file": "data\new.csv"}, "forward slashes"),
    ],
)
def test_usual_slips_get_their_own_remedy(street, settings, remedy):
    with pytest.raises(gs.InputError, match=remedy):
        scenario_of(street, settings)
