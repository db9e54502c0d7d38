import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.synthetic.wholesale import spot_prices
from tests.studies.running import findings_of

pytestmark = pytest.mark.usefixtures("figures_rendered_once")
SMALL = {"ev_counts": [5, 34], "feeder_limits_percent": [80, 100]}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return gs.run_case(
        "smart_charging", out=tmp_path_factory.mktemp("smart") / "result", settings=SMALL
    )


def test_only_v2g_gets_below_the_peak_of_the_base_load(result):
    table = result.tables["feeder_limits"].set_index(["strategy", "limit_percent", "evs"])
    index = pd.date_range("2019-01-07 12:00", periods=36, freq="1h", tz="Europe/Amsterdam")
    homes = gs.synthetic.profiles(gs.networks.lv_feeder(), index, seed=1)
    base_peak_kw = 5000 * homes["load", "p_mw"].sum(axis=1).max()
    assert table.peak_kw["smart"].tolist() == pytest.approx([base_peak_kw] * 4)
    assert table.peak_kw["v2g", 80, 34] == pytest.approx(0.8 * base_peak_kw)
    assert table.peak_shed_percent["v2g", 80, 34] == pytest.approx(
        100 * (1 - 0.8 * base_peak_kw / table.peak_kw["uncontrolled", 80, 34])
    )
    most = result.tables["most_evs"]
    assert most[["uncontrolled", "smart", "v2g"]].to_numpy().tolist() == [[0, 0, 34], [0, 34, 34]]


def test_the_verdict_is_that_of_the_strategy_that_keeps_the_nets_limits(result):
    events = result.tables["network"].set_index("strategy").events
    assert events["uncontrolled"] > events["smart"] == events["none"] > events["v2g"] == 0
    assert result.verdict == "ok"
    assert result.summary["headline"].startswith("The fleet fits only with V2G, and the base load")


def test_drivers_left_short_are_a_violation_and_a_flat_price_is_the_cost(tmp_path):
    settings = {
        "ev_counts": [34],
        "feeder_limits_percent": [100],
        "satisfied_percent": 100,
        "base_load_scale": 1,
        "price_eur_per_mwh": 200,
        "limits.max_loading_percent": 27,
    }
    result = gs.run_case("smart_charging", out=tmp_path / "result", settings=settings)
    assert (result.verdict, len(result.tables["events"])) == ("violation", 0)
    cost = result.tables["feeder_limits"].set_index("strategy").cost_eur_per_kwh
    assert cost[["uncontrolled", "smart"]].tolist() == pytest.approx([0.2, 0.2])


def test_no_online_rule_delivers_more_than_foresight(result):
    table = result.tables["foresight"].fillna({"limit_percent": 0})
    charged_kwh = table.pivot_table("charged_kwh", "limit_percent", "strategy")
    online_kwh = charged_kwh[["least_laxity", "earliest_deadline", "equal_shares", "first_come"]]
    assert online_kwh.le(charged_kwh.smart / 0.995, axis=0).all(axis=None)
    worth_kwh = charged_kwh.smart[0] - online_kwh.loc[0].max()
    assert result.summary["figures"]["foresight_worth_kwh"] == pytest.approx(worth_kwh, abs=0.01)
    on_net = table[table.limit_percent == 0].set_index("strategy")
    assert on_net.events["least_laxity"] == on_net.events["smart"]
    assert on_net.cost_eur["tariff"] < on_net.cost_eur["uncontrolled"]


def test_the_benefit_is_split_and_the_mean_shed_follows_its_equation(result):
    table = result.tables["network"].set_index("strategy")
    power_kw = result.tables["power_kw"]
    assert table.mean_peak_shed_percent["v2g"] == pytest.approx(
        100 * (1 - power_kw.v2g.sum() / power_kw.uncontrolled.sum())
    )
    parts = table.loc["v2g", ["tariff_gap_eur", "timing_eur", "regulation_eur"]]
    assert parts.sum() == pytest.approx(table.benefit_eur["v2g"])
    # The tariff is the day-ahead price times a factor, so the least-cost schedule is the same.
    index = power_kw.index
    factor = 320 / spot_prices(index, seed=1).price_eur_per_mwh.mean()
    cost_eur = result.tables["foresight"].set_index("strategy").cost_eur
    assert factor * parts.timing_eur == pytest.approx(cost_eur["uncontrolled"] - cost_eur["tariff"])
    assert "the fair comparison" in result.summary["answer"]


FEW = {"ev_counts": [6], "feeder_limits_percent": [100], "base_load_scale": 1, "least_cost": True}


def test_wear_or_a_low_feed_in_price_ends_the_trading():
    def figures(**settings):
        return findings_of("smart_charging", FEW | settings)[0].figures

    assert figures()["regulation_eur"] > 0.1
    for settings in ({"wear_eur_per_mwh": 500}, {"feed_in_price_eur_per_mwh": 0}):
        assert figures(**settings)["regulation_eur"] == pytest.approx(0, abs=1e-4)


def test_the_base_load_scale_multiplies_what_a_meter_measured(tmp_path):
    stamps = pd.date_range("2019-01-07", periods=72, freq="h", name="time")
    pd.Series(30.0, stamps, name="P (kW)").to_csv(tmp_path / "meter.csv")
    meter = {"file": str(tmp_path / "meter.csv"), "trafo": 0}
    found, _ = findings_of("smart_charging", FEW | {"base_load_scale": 2, "meters": [meter]})
    assert found.figures["base_peak_kw"] == pytest.approx(60, rel=0.03)  # less the losses


def test_each_draw_is_the_case_with_the_next_seeds():
    both = findings_of("smart_charging", FEW | {"ev.seed": 7, "draws": 2})[0]
    second = findings_of("smart_charging", FEW | {"ev.seed": 8, "seed": 2})[0]
    row = both.tables["draws"].loc["benefit_eur"]
    assert 2 * row["mean"] - row["value"] == pytest.approx(second.figures["benefit_eur"])


@pytest.mark.parametrize("strategy", ["smart", "regulating"])
def test_the_keys_of_ev_pass_on_wear_and_a_feed_in_price(strategy):
    settings = {"time.start": "2019-01-07", "time.end": "2019-01-09", "time.step": "1h"}
    settings |= {"ev.count": 4, "ev.strategy": strategy, "ev.v2g": True, "ev.grid_aware": False}
    settings |= {"ev.price_eur_per_mwh": 100, "ev.feed_in_price_eur_per_mwh": 200}
    cheap, dear = (
        findings_of("feeder_year", settings | {"ev.wear_eur_per_mwh": wear})[0].figures
        for wear in (1, 1000)
    )
    assert cheap["ev_wear_eur"] > dear["ev_wear_eur"] == 0
    assert cheap["ev_cost_eur"] < dear["ev_cost_eur"]


def test_feeder_limits_that_are_too_low_are_told_apart_from_the_networks_own():
    found, _ = findings_of("smart_charging", FEW | {"feeder_limits_percent": [5]})
    assert not found.tables["feeder_limits"].fits.any()
    assert "in place of the network's own, none of those tried" in found.answer
