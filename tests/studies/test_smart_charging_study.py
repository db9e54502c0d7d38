import pandas as pd
import pytest

import gridstudy as gs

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
