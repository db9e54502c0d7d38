import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.scenario import add_evs, build_scenario, layers
from gridstudy.casefile.study import Log
from tests.studies.running import findings_of, load, summary_of

ZONE = "Europe/Amsterdam"
WINTER = {"time.start": "2019-01-07", "time.end": "2019-01-09"}
SUMMER = {"time.start": "2019-06-10", "time.end": "2019-06-17"}
ALL = {"pv.share": 0.5, "heat_pumps.share": 0.5, "batteries.share": 0.25}
STEPS = pd.date_range("2019-01-07", periods=192, freq="15min", tz=ZONE, name="time")


def scenario_of(settings, method="ac"):
    return build_scenario(load("feeder_year", settings), Log(), method)


def saved(frame, path):
    frame.to_csv(path)
    return str(path)


def with_net(net, tmp_path):
    pp.to_json(net, tmp_path / "net.json")
    return {"network": {"file": str(tmp_path / "net.json"), "synthetic_profiles": True}}


def test_a_case_in_parts_equals_the_public_functions_on_the_whole_period(monkeypatch):
    monkeypatch.setattr(layers, "PART_VALUES", 130 * 50)
    scenario = scenario_of(SUMMER | ALL)
    net, weather = scenario.net, gs.prepare_weather(scenario.index)
    base = gs.synthetic.profiles(net, scenario.index, seed=1)
    pv = gs.simulate_pv(gs.place_devices(net, "pv", share=0.5, seed=1), weather, seed=1)
    pumps = gs.place_devices(net, "heat_pumps", share=0.5, seed=1)
    pumps = gs.simulate_heat_pumps(pumps, weather, seed=1)
    stores = gs.place_devices(net, "batteries", share=0.25, seed=1)
    stores = gs.simulate_batteries(stores, net, base, [pv, pumps])
    flow = gs.run_power_flow(net, [base, pv.profiles, pumps.profiles, stores.profiles])
    losses = assess(scenario, keep=lambda flows: pd.concat(f.losses_mw for f in flows)).kept
    assert losses.to_numpy() == pytest.approx(flow.losses_mw, rel=1e-9)
    assert scenario.log.figures["pv_energy_mwh"] == pytest.approx(-pv.power_kw.sum().sum() / 4000)


@pytest.mark.parametrize(
    ("settings", "cause", "words"),
    [
        (SUMMER | {"pv.share": 1, "pv.kwp": 12, "heat_pumps.share": 0.1}, "pv", "solar"),
        (
            WINTER | {"pv.share": 0.1, "heat_pumps.share": 1, "heat_pumps.annual_heat_kwh": 5e4},
            "heat_pumps",
            "heat pumps",
        ),
        (WINTER | {"heat_pumps.share": 0.1, "ev.count": 90}, "ev", "EVs"),
        (WINTER | {"pv.share": 0.1, "limits.max_loading_percent": 10}, "base", "base load"),
    ],
)
def test_the_answer_names_the_layer_that_breaks_a_limit(settings, cause, words):
    findings, _ = findings_of("feeder_year", {"ev.count": 2} | settings)
    assert findings.tables["limits"].cause[0] == cause
    assert f"main cause is {words}" in findings.answer
    stacked = findings.tables["worst_day"].sum(axis=1).max()
    assert stacked == pytest.approx(findings.figures["max_line_loading_percent"])


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        ("feeder_unbalance", {}),
        ("feeder_year", {"study": "contingency", "outages": [["line", 59]]}),
        ("feeder_hosting", {"trials": 1, "ev_counts": [1], "strategies": ["uncontrolled"]}),
        ("smart_charging", {"ev_counts": [2], "feeder_limits_percent": [200]}),
    ],
)
def test_other_studies_carry_the_devices_and_call_them_synthetic(case, settings):
    summary = summary_of(case, WINTER | ALL | settings)
    assert summary["figures"]["heat_pump_energy_mwh"] > 20 * 2 * 0.01
    assert "reference year 2010 for Essen" in " ".join(summary["synthetic"])


def test_the_town_is_pandapowers_without_its_heat_pumps():
    net = scenario_of(WINTER | {"network.name": "lv_schutterwald"}).net
    assert (len(net.bus), len(net.trafo), set(net.load.type), len(net.load)) == (
        2940,
        14,
        {"HH"},
        1506,
    )


def test_a_larger_share_of_evs_keeps_the_homes_and_their_phases():
    def points(share):
        case = load("feeder_year", WINTER | {"ev": {"share": share, "max_power_kw": 3.7}})
        sessions = add_evs(case.ev, build_scenario(case, Log()))[1].sessions
        return set(zip(sessions.bus, sessions.phase, strict=True))

    loads = gs.networks.lv_feeder().load
    assert points(0.25) < points(0.75) <= set(zip(loads.bus, loads.phase, strict=True))


def test_static_generators_follow_the_sun_unless_they_are_wind(tmp_path):
    net = gs.networks.lv_feeder()
    pp.create_sgen(net, 30, 0.02, -0.004, scaling=0.5, type="PV")
    pp.create_sgen(net, 31, 0.003, type="WT")
    scenario = scenario_of(SUMMER | with_net(net, tmp_path) | {"pv.tilt_degree": 30})
    flow = gs.run_power_flow(scenario.net, scenario.profiles)
    assert flow.res_sgen.p_mw.max().tolist() == [0, 0.003]
    sun = scenario.layers["pv"].between(slice(None))
    assert -0.01 < sun["bus", "p_mw"][30].min() < -0.005
    assert sun["bus", "q_mvar"][30].to_numpy() == pytest.approx(-0.2 * sun["bus", "p_mw"][30])


@pytest.mark.parametrize(
    "text",
    [
        "load,kwp,azimuth\nHome 2,5.5,90\nHome 3,,180\n",
        "Roofs\n\nLoad;Peak power (W);Azimuth\nHOME 2;5500;90\n\nHome 3;;180\n",
        "bus,Size (kWp),azimuth_degree\n23,5.5,90\n24,8,180\n",
    ],
)
def test_a_file_places_devices_outright(tmp_path, text):
    (tmp_path / "roofs.csv").write_text(text)
    table = scenario_of(SUMMER | {"pv.table": str(tmp_path / "roofs.csv")}).log.tables["pv"]
    assert table[["home", "phase", "kwp", "azimuth_degree"]].values.tolist() == [
        ["load 1", "b", 5.5, 90],
        ["load 2", "c", 8, 180],
    ]


def test_a_size_under_an_unknown_header_is_asked_for(tmp_path):
    (tmp_path / "roofs.csv").write_text("load,Vermogen\nHome 2,5.5\n")
    table = {"file": str(tmp_path / "roofs.csv")}
    with pytest.raises(gs.InputError, match=r"no column was recognised as the kwp.*Vermogen"):
        scenario_of(SUMMER | {"pv.table": table})
    named = scenario_of(SUMMER | {"pv.table": table | {"columns": {"kwp": "Vermogen"}}})
    assert named.log.tables["pv"].kwp.tolist() == [5.5]


def test_a_weather_file_drives_the_devices_and_the_air_at_the_transformer(tmp_path):
    file = saved(pd.DataFrame({"Temperature (°F)": 41.0}, STEPS), tmp_path / "weather.csv")
    scenario = scenario_of(WINTER | {"weather.file": file, "heat_pumps.share": 1})
    assert scenario.limits.ambient_c.to_numpy() == pytest.approx(5)
    assert any("no whole year" in each for each in scenario.log.assumptions)


def test_a_pass_on_long_steps_is_retested_on_the_heat_pumps_own():
    hourly = WINTER | {"time.step": "1h", "heat_pumps.share": 0.2, "ev.count": 0}
    peaks = [
        summary_of("feeder_year", hourly | {"time.step": step})["figures"][
            "max_line_loading_percent"
        ]
        for step in ("1h", "15min")
    ]
    summary = summary_of("feeder_year", hourly | {"limits.max_loading_percent": np.mean(peaks)})
    assert (summary["verdict"], summary["caveats"][0]["code"]) == (
        "inconclusive",
        "profile_averaged",
    )


@pytest.mark.parametrize(("header", "peak"), [("factor", 0.5), ("P (kW)", 1)])
def test_one_shape_serves_the_loads_that_no_file_covers(tmp_path, header, peak):
    shape = saved(pd.DataFrame({header: np.linspace(0, 0.5, 192)}, STEPS), tmp_path / "shape.csv")
    own = saved(pd.DataFrame({"Home 1 (kW)": 3.0}, STEPS), tmp_path / "own.csv")
    profiles = [{"file": shape, "match": "shape", "hold_power_factor": True}, {"file": own}]
    scenario = scenario_of(WINTER | {"profiles": profiles})
    base, loads = scenario.profiles[0], scenario.net.load
    assert base["load", "p_mw"][0].max() == pytest.approx(0.003)
    for column in ("p_mw", "q_mvar"):
        highest = base["load", column].max()[loads.index[1:]]
        assert highest.to_numpy() == pytest.approx(peak * loads[column][1:])


def test_a_pool_goes_to_the_elements_that_are_named(tmp_path):
    pool = saved(pd.DataFrame({"A (kW)": 1.0, "B (kW)": 2.0}, STEPS), tmp_path / "pool.csv")
    key = {"file": pool, "match": "pool", "elements": ["home 1?"]}
    first = scenario_of(WINTER | {"profiles": [key]}).profiles[0]["load", "p_mw"].iloc[0]
    assert sorted(first[list(range(9, 19))]) == pytest.approx([0.001] * 5 + [0.002] * 5)


@pytest.mark.parametrize("method", ["ac", "3ph"])
def test_a_meter_fits_todays_loads_and_new_devices_come_on_top(tmp_path, method, monkeypatch):
    monkeypatch.setattr(layers, "PART_VALUES", 80 * 70)
    kw = 30 + 10 * np.sin(np.arange(192) / 9)
    meter = {"trafo": 0, "file": saved(pd.DataFrame({"P (kW)": kw}, STEPS), tmp_path / "p.csv")}
    scenario = scenario_of(WINTER | {"meters": [meter], "heat_pumps.share": 0.5}, method)
    flow = gs.run_power_flow(scenario.net, scenario.without("heat_pumps").profiles, method=method)
    if method == "ac":
        found = flow.res_trafo.p_lv_mw[0]
    else:
        found = sum(getattr(flow.res_trafo_3ph, f"p_{phase}_lv_mw")[0] for phase in "abc")
    assert -1000 * found.to_numpy() == pytest.approx(kw, abs=0.005)
    [scaled] = [each for name, each in scenario.log.accounts.items() if "meters" in name]
    assert scaled.used_kwh == pytest.approx(250 * scenario.demand_mw()["base"].sum())
    assert scenario.log.tables["meters"].fitted_peak_kw["trafo 0"] == pytest.approx(40, abs=0.01)


@pytest.mark.parametrize("years_back", [0, 1])
def test_a_meter_fitted_in_another_years_sun_is_named(tmp_path, years_back):
    net = gs.networks.lv_feeder()
    pp.create_sgen(net, 30, 0.005, type="PV")
    sky = pd.DataFrame({"Temperature (°C)": 5, "POA (W/m²)": 100}, STEPS)
    file = saved(sky.set_axis(STEPS - pd.DateOffset(years=years_back)), tmp_path / "sky.csv")
    meter = saved(pd.DataFrame({"P (kW)": 20}, STEPS), tmp_path / "meter.csv")
    keys = {"weather": {"file": file, "shift_year": True}, "pv.kwp": 8}
    keys["meters"] = [{"trafo": 0, "file": meter}]
    log = scenario_of(WINTER | with_net(net, tmp_path) | keys).log
    assert any("in other weather" in note for note in log.unchecked) == bool(years_back)


def test_the_report_says_how_a_shape_was_scaled(tmp_path):
    shape = saved(pd.DataFrame({"P (kW)": 2}, STEPS), tmp_path / "shape.csv")
    log = scenario_of(WINTER | {"profiles": [{"file": shape, "match": "shape"}]}).log
    assert any("highest value is each one's p_mw" in note for note in log.assumptions)
