import os
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from tests.markets.balancing.test_clearing import chain, runpp_with
from tests.studies.running import findings_of

pytestmark = pytest.mark.usefixtures("no_second_try_by_runpp")

CASE = """
format = 1
study = "balancing"
schedule = "net"
[network]
file = "grid.json"
[time]
start = 2024-03-04T00:00:00
end = 2024-03-04T02:00:00
step = "30min"
timezone = "Europe/Oslo"
[[profiles]]
file = "load.csv"
[imbalance]
file = "imbalance.csv"
positive = "surplus"
buses = { Town = 1 }
[bids]
generators = false
file = "bids.csv"
"""
TIMES = pd.date_range("2024-03-04", periods=4, freq="30min", tz="Europe/Oslo")
LOAD_MW, IMBALANCE_MW = [60.0, 50.0, 40.0, 55.0], [20.0, 0.0, -10.0, 24.0]
BIDS = """name,bus,direction,volume_mw,price_eur_per_mwh,divisible,start,end
Dam,0,up,40,50,yes,,
Engine,town,up,12,51,no,01:00,02:00
Dam,0,down,40,30,,,
Boiler,Town,down,40,29,yes,00:00,01:30
"""


def series_text(header, values):
    return pd.Series(values, TIMES.tz_localize(None), name=header).to_csv(index_label="time")


@pytest.fixture(scope="module")
def saved_net():
    net = chain()
    net.bus["name"] = ["Dam", "Junction", "Town"]
    return pp.to_json(net)


@pytest.fixture
def case(tmp_path, saved_net):
    texts = {
        "case.toml": CASE,
        "grid.json": saved_net,
        "bids.csv": BIDS,
        "load.csv": series_text("0 [MW]", LOAD_MW),
        "imbalance.csv": series_text("Imbalance [MWh]", np.array(IMBALANCE_MW) / -2),
    }

    def write(**changed):
        for name, text in texts.items():
            (tmp_path / name).write_text(changed.get(name.split(".")[0], text), encoding="utf-8")
        return tmp_path / "case.toml"

    return write


def left_to_slack_mw(net, imbalance_mw, activations):
    """By runpp: what the slack gives beyond its schedule and its own bids."""
    signed = activations["activated_mw"] * np.where(activations["direction"] == "up", 1, -1)
    load_mw = pd.concat([imbalance_mw, -signed.set_axis(activations["bus"])])
    before, after = (runpp_with(net, each) for each in (0 * imbalance_mw, load_mw))
    return after.res_ext_grid.p_mw.sum() - before.res_ext_grid.p_mw.sum()


@pytest.mark.usefixtures("figures_rendered_once")
def test_every_stored_activation_covers_its_imbalance_in_runpp(case, tmp_path):
    result = gs.run_case(case(), out=tmp_path / "out")
    steps, activations = result.tables["steps"], result.tables["activations"]
    assert result.verdict == "ok"
    assert steps["imbalance_mw"].tolist() == pytest.approx(IMBALANCE_MW)
    assert steps["outcome"].tolist() == ["compared", "balanced", "compared", "compared"]
    cost_eur = dict.fromkeys(("merit_order", "loss_aware"), 0)
    for (time, variant), rows in activations.groupby(["time", "variant"]):
        net, step = chain(), TIMES.get_loc(time)
        net.load["p_mw"] = LOAD_MW[step]
        assert abs(left_to_slack_mw(net, pd.Series({2: IMBALANCE_MW[step]}), rows)) < 0.001
        paid = rows["activated_mw"] @ rows["price_eur_per_mwh"]
        cost_eur[variant] += np.sign(IMBALANCE_MW[step]) * paid / 2
    figures = result.summary["figures"]
    assert figures["loss_aware_cost_eur"] == pytest.approx(cost_eur["loss_aware"])
    saving_eur = cost_eur["merit_order"] - cost_eur["loss_aware"]
    assert figures["loss_aware_saving_eur"] == pytest.approx(saving_eur)
    engine = activations[activations["name"] == "Engine"]
    assert engine[["time", "variant", "activated_mw"]].to_numpy().tolist() == [
        [TIMES[3], "loss_aware", 12]
    ]
    book = openpyxl.load_workbook(result.write_report(tmp_path / "report.xlsx"), read_only=True)
    sheet = next(each for each in book if "Every activation" in each.title)
    assert sheet.max_row == len(activations) + 3
    book.close()


def test_steps_that_are_not_covered_are_counted_and_save_nothing(case):
    whole, _ = findings_of(case())
    findings, log = findings_of(case(imbalance=series_text("MW", [-55, -5000, 10, -24])))
    assert findings.verdict == "unsolved"
    outcomes = findings.tables["steps"]["outcome"].tolist()
    assert outcomes == ["uncovered", "unsolved", "compared", "compared"]
    saving_eur = whole.tables["steps"]["saving_eur"][2:].sum()
    assert findings.figures["loss_aware_saving_eur"] == pytest.approx(saving_eur)
    assert "the 2 of 4 steps" in findings.answer
    assert "steps_not_compared" in [each.kind.code for each in log.caveats()]


def test_without_a_covered_step_there_is_no_saving(case):
    bids = "bus,direction,volume_mw,price_eur_per_mwh\n0,up,5,50\n"
    findings, _ = findings_of(case(bids=bids))
    assert findings.verdict == "violation"
    assert findings.figures["loss_aware_saving_eur"] is None
    assert "no saving can be given" in findings.answer


@pytest.mark.parametrize("limit", ["current", "mva"])
def test_a_rating_that_changes_holds_at_its_step(case, tmp_path, limit):
    rating_ka = chain().line["max_i_ka"][0] * np.array([1, 1, 1, 0.15])
    (tmp_path / "rating.csv").write_text(series_text("0", rating_ka), encoding="utf-8")
    rating = '[[profiles]]\nfile = "rating.csv"\nelement = "line"\nvariable = "max_i_ka"\n'
    findings, _ = findings_of(case(case=CASE + rating), {"branch_limit": limit})
    engine = findings.tables["activations"].query("name == 'Engine'")
    assert findings.verdict == "ok"
    assert engine["variant"].tolist() == ["merit_order", "loss_aware"]


def test_numbers_that_are_names_too_must_be_declared(case):
    net = chain()
    net.bus["name"] = [1, 2, 3]
    bids = "bus,direction,volume_mw,price_eur_per_mwh\n1,up,50,50\n1,down,50,20\n"
    file = case(grid=pp.to_json(net), bids=bids, case=CASE.replace("Town", "2"))
    with pytest.raises(gs.InputError, match="buses_by"):
        findings_of(file)
    findings, _ = findings_of(file, {"buses_by": "name"})
    assert set(findings.tables["activations"]["bus"]) == {0}


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"case": CASE.replace('positive = "surplus"', "")}, "what a positive value"),
        ({"imbalance": series_text("Imbalance", IMBALANCE_MW)}, "unit"),
        ({"imbalance": series_text("MW", [0] * 4)}, "0 at every step"),
        ({"bids": BIDS.replace("town", "Tawn")}, 'no bus is named "Tawn"'),
    ],
)
def test_input_that_leaves_a_doubt_is_refused(case, changed, message):
    with pytest.raises(gs.InputError, match=message):
        findings_of(case(**changed))


def test_real_imbalances_on_nordic32_are_covered_with_their_losses():
    file = Path(os.environ.get("GRIDSTUDY_DATA", "")) / "tennet_imbalance_2024q1.csv"
    if not file.is_file():
        pytest.skip("GRIDSTUDY_DATA does not name the folder of public data")
    keys = {
        "time.start": "2024-01-01T00:00",
        "time.end": "2024-01-01T00:45",
        "time.step": "15min",
        "time.timezone": "Europe/Amsterdam",
        "imbalance": {
            "file": {"file": str(file), "select": ["imbalance_kWhPTE"]},
            "positive": "surplus",
        },
        "compare_with_thesis": False,
    }
    findings, log = findings_of("nordic32_balancing_day", keys)
    imbalance_mw = findings.tables["steps"]["imbalance_mw"]
    assert imbalance_mw.tolist() == pytest.approx(np.array([19884, 15520, 31612]) / 250)
    rows = findings.tables["clearings"]
    covered_mw = rows["activated_mw"] - rows["counter_mw"] - rows["loss_change_mw"]
    assert covered_mw.tolist() == pytest.approx(imbalance_mw.repeat(3).tolist(), abs=0.01)
    assert log.pandapower_difference_pu < 1e-6


def test_an_index_among_names_is_told_how_to_count_as_one(case):
    with pytest.raises(gs.InputError, match=r'named "0".*set buses_by = "index"'):
        findings_of(case(), {"buses_by": "name"})
    assert findings_of(case(), {"buses_by": "index"})[0].figures["compared_steps"] == 3


def test_a_number_names_the_bus_that_matpower_calls_by_it(case):
    net = chain()
    net.bus["name"] = ["Bus 1", "Bus 2", "Bus 3"]
    bids = "bus,direction,volume_mw,price_eur_per_mwh\n1,up,50,50\n1,down,50,20\n"
    file = case(grid=pp.to_json(net), bids=bids, case=CASE.replace("Town", "2"))
    findings, _ = findings_of(file, {"buses_by": "name"})
    assert set(findings.tables["activations"]["bus"]) == {0}


def test_an_option_beside_the_file_is_told_where_it_goes(case):
    with pytest.raises(gs.InputError, match=r'file = \{ file = "...", unit = ... \} under \[imb'):
        findings_of(case(), {"imbalance.unit": "MW"})
