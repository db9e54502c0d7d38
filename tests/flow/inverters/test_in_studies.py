"""Inverter curves in cases, under charging, and against OpenDSS."""

import runpy
import zipfile
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from tests.flow.inverters.feeders import feeder
from tests.studies.running import findings_of, load

DAY = pd.date_range("2019-06-20", periods=96, freq="15min", tz="Europe/Berlin")
CASE = """format = 1
study = "{study}"
[network]
file = "grid.json"
synthetic_profiles = false
[time]
start = 2019-06-20
end = 2019-06-21
step = "15min"
timezone = "Europe/Berlin"
[limits]
max_vm_pu = 1.1
max_unbalance_percent = 10
[pv]
share = 1
kwp = 60
"""


@pytest.fixture
def street():
    net = feeder()
    net.sgen = net.sgen.iloc[:0]
    net.load[["p_mw", "q_mvar"]] = 0.001, 0.0
    return net


def case_file(folder, net, study, more=""):
    pp.to_json(net, str(folder / "grid.json"))
    (folder / "case.toml").write_text(CASE.format(study=study) + more, encoding="utf-8")
    return folder / "case.toml"


def by_python(net, method="ac"):
    pv = gs.simulate_pv(gs.place_devices(net, "pv", share=1), gs.prepare_weather(DAY), kwp=60)
    flow = gs.run_power_flow(*gs.control_pv(net, pv, "ieee_1547_b"), method=method)
    assert net.sgen.empty
    assert net.controller.empty
    return pv, flow


def test_a_rule_clears_a_cases_overvoltage_at_the_cost_of_curtailed_energy(tmp_path, street):
    file = case_file(tmp_path, street, "congestion")
    plain, _ = findings_of(file)
    found, log = findings_of(file, {"pv.control": "ieee_1547_b"})
    assert plain.figures["max_vm_pu"] > 1.1 > found.figures["max_vm_pu"]
    assert found.figures["peak_feed_in_mw"] == pytest.approx(plain.figures["peak_feed_in_mw"])
    peaks_kw = [each.tables["feeders"].peak_feed_in_kw.max() for each in (found, plain)]
    assert peaks_kw[0] == pytest.approx(peaks_kw[1])
    assert peaks_kw[0] > 50
    pv, flow = by_python(street)
    lost_kwh = pv.table.energy_kwh.sum() - 250 * flow.res_sgen.p_mw.to_numpy().sum()
    assert lost_kwh > 10
    assert 1000 * log.figures["curtailed_mwh"] == pytest.approx(lost_kwh)
    assert log.accounts["Synthetic solar output"].withheld_kwh == pytest.approx(lost_kwh)
    assert found.figures["max_vm_pu"] == pytest.approx(flow.res_bus.vm_pu.max(axis=None))


@pytest.mark.parametrize(
    ("study", "method", "more"),
    [
        ("unbalance", "3ph", ""),
        ("hosting_capacity", "ac", "[ev]\ncount = 3\n"),
    ],
)
def test_other_studies_take_points_and_give_the_curtailed_energy(
    tmp_path, street, study, method, more
):
    points = (
        "control.volt_var = [[0.92, 0.44], [0.98, 0], [1.02, 0], [1.08, -0.44]]\n"
        "control.volt_watt = [[1.06, 1], [1.1, 0]]\n"
    )
    trials = {"trials": 2} if study == "hosting_capacity" else {}
    found, log = findings_of(case_file(tmp_path, street, study, points + more), trials)
    assert found.verdict == "ok"
    curtailed_mwh = by_python(street, method)[1].curtailed_mw.to_numpy().sum() / 4
    assert log.figures["curtailed_mwh"] == pytest.approx(curtailed_mwh)


def test_a_case_names_what_is_wrong_with_its_rule(tmp_path, street):
    file = case_file(tmp_path, street, "congestion", "control.volt_watt = [[253, 1]]\n")
    with pytest.raises(gs.InputError, match=r"pv\.control.*from 0 to 2"):
        load(file)


def test_smart_charging_uses_the_headroom_that_volt_var_gives():
    index = DAY[:8]
    stay = {"arrival": index[0], "departure": DAY[8], "energy_kwh": 200.0, "max_power_kw": 100.0}
    sessions, limits = pd.DataFrame([stay | {"charge_point": "A", "bus": 8}]), gs.Limits()
    net, delivered = feeder(), []
    for rule in ({"volt_var": [[1, 0]]}, "ieee_1547_b"):
        net.controller = net.controller.iloc[:0]
        gs.InverterControl(net, net.sgen.index, rule)
        charging = gs.charge_smart(sessions, index, net=net, limits=limits)
        lowest = gs.run_power_flow(net, charging.profiles).res_bus.vm_pu.min(axis=1)
        np.testing.assert_allclose(lowest, 0.901, atol=1e-3)
        assert not any("controllers" in note for note in charging.notes)
        delivered.append(charging.sessions.delivered_kwh.sum())
    assert delivered[1] > 1.2 * delivered[0]


def test_voltages_agree_with_the_invcontrol_of_opendss(real_data, tmp_path):
    pytest.importorskip("opendssdirect")
    folder = "enwl/network_1/Feeder_1/"
    with zipfile.ZipFile(real_data / "networks" / "enwl.zip") as nets:
        nets.extractall(tmp_path, [each for each in nets.namelist() if each.startswith(folder)])
    benchmark = runpy.run_path(Path(__file__).parents[3] / "benchmarks" / "inverters.py")
    difference, curtailed_kw, kvar = benchmark["against_opendss"](tmp_path / folder / "Master.dss")
    assert difference < 1e-6
    assert curtailed_kw > 100
    assert kvar < -100
