import pandas as pd
import pytest

import gridstudy as gs
from tests.studies.running import findings_of

pytestmark = pytest.mark.usefixtures("figures_rendered_once")
PARTS = ["tariff_gap_eur", "timing_eur", "regulation_eur"]
FEW_DAYS = {
    "time.start": "2014-01-13",
    "time.end": "2014-01-20",
    "commuters.vehicles": [
        "Tesla",
        {"name": "<Van>", "battery_kwh": 40, "max_power_kw": 7, "trip_soc": 0.35},
    ],
    "commuters.users": ["commuter"],
    "fleet.ev_counts": [2, 30],
    "fleet.days": 2,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("regulating") / "result"


@pytest.fixture(scope="module")
def result(folder):
    return gs.run_case("regulating_year", out=folder, settings=FEW_DAYS)


def test_a_week_scales_to_the_closed_form_of_a_year(result):
    benefits = result.tables["benefits"].set_index("vehicle")
    assert benefits.baseline_cost_eur["Tesla"] == pytest.approx(493.0)
    assert benefits.baseline_throughput_kwh["Tesla"] == pytest.approx(2 * 261 * 17)
    up_at_the_battery_kwh = benefits.up_volume_kwh * 0.92 / 0.9
    assert (benefits.throughput_kwh - benefits.baseline_throughput_kwh).tolist() == pytest.approx(
        (2 * up_at_the_battery_kwh).tolist()
    )
    # The van needs 55 % for a trip and its reserve, and has 30 % from 08:00 until it has charged.
    assert benefits.baseline_trip_possible_percent["Tesla"] == 100
    assert 80 < benefits.baseline_trip_possible_percent["<Van>"] < 95


def test_the_market_saturates_where_the_cars_deliver_all_that_pays(result):
    index = pd.date_range("2014-01-13", periods=7 * 1440, freq="min", tz="Europe/Amsterdam")
    prices = gs.synthetic.balancing_prices(index, seed=1)
    paying_kwh = prices.up_mw[prices.up_eur_per_mwh > 100].sum() / 60 * 1000 * 261 / 5
    tesla = result.tables["benefits"].iloc[0]
    assert tesla.up_saturates_at_evs * tesla.up_volume_kwh == pytest.approx(paying_kwh)


def test_only_the_grid_aware_fleet_fits_and_it_pays_for_that(result):
    fleets = result.tables["fleets"].set_index(["evs", "strategy"])
    assert fleets.events[2].tolist() == [0, 0, 0]
    assert fleets.events[30, "Grid-blind"] > 0
    assert fleets.events[30, "Grid-aware"] == 0
    assert fleets.benefit_eur[30, "Grid-aware"] < fleets.benefit_eur[30, "Grid-blind"]
    assert result.verdict == "ok"
    gain, limits = result.summary["headline"].split("; ")[:2]
    assert gain.startswith("Regulating saves a car")
    assert limits.endswith("grid-blind charging, but not by grid-aware charging")
    assert result.summary["answer"].startswith("On synthetic prices")


def test_a_variant_that_a_car_cannot_drive_is_left_out_in_the_open(result, folder):
    variants = set(result.tables["sensitivities"].variant)
    assert "Required SOC 80 %" in variants
    assert "Required SOC 60 %" not in variants
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "was left out" in report
    assert "perfect bids" in report
    assert "<Van>" not in report


def test_a_fleet_that_is_left_short_is_not_said_to_save_by_it(tmp_path):
    """No price pays, so nobody gains; the electricity price comes in another unit."""
    stamps = pd.date_range("2014-01-13", periods=24, freq="h", name="time")
    pd.Series(25, stamps, name="Price (ct/kWh)").to_csv(tmp_path / "price.csv")
    never = {"up_eur_per_mwh": 200, "down_eur_per_mwh": 300, "up_mw": 1, "down_mw": 1}
    pd.DataFrame(never, stamps).to_csv(tmp_path / "balancing.csv")
    settings = FEW_DAYS | {"time.end": "2014-01-14", "time.step": "15min", "fleet.ev_counts": [30]}
    settings |= {"market.price_eur_per_mwh": str(tmp_path / "price.csv")}
    settings |= {"market.balancing_prices": str(tmp_path / "balancing.csv")}
    settings |= {"limits.max_trafo_loading_percent": 70}
    found, _ = findings_of("regulating_year", settings, without=["sensitivities"])
    aware = found.tables["fleets"].set_index("strategy").loc["Grid-aware"]
    assert aware.shortfall_kwh > 10
    assert aware.benefit_eur == pytest.approx(0, abs=1e-6)
    assert found.tables["benefits"].baseline_cost_eur[0] == pytest.approx(2.5 * 493)


def test_prices_of_another_period_are_refused(real_data, tmp_path):
    settings = {"market.balancing_prices": str(real_data / "tennet_balance_delta_2016-04.csv")}
    with pytest.raises(gs.InputError, match="Choose a period that"):
        gs.run_case("regulating_year", out=tmp_path / "out", settings=FEW_DAYS | settings)


def test_the_opening_gives_the_fair_figure_and_the_parts_add_up(result, folder):
    benefits, figures = result.tables["benefits"], result.summary["figures"]
    assert benefits[PARTS].sum(axis=1).tolist() == pytest.approx(benefits.benefit_eur.tolist())
    assert sum(figures[part] for part in PARTS) == pytest.approx(figures["highest_benefit_eur"])
    assert (benefits.regulation_eur < benefits.benefit_eur / 2).all()
    answer = result.summary["answer"]
    assert "On synthetic prices" in answer
    assert f"to {benefits.regulation_eur.max():.0f} EUR." in answer
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "Day-ahead prices are synthetic" in report
    assert "one random draw" in report


def test_cumulative_profit_ends_at_the_cost_and_each_load_density_covers_all_time(result):
    last = result.tables["cumulative_profit"].groupby("vehicle", sort=False).last()
    profit_eur = last[["up_eur", "down_eur", "other_eur"]].sum(axis=1) * 261 / 5
    assert profit_eur.tolist() == pytest.approx((-result.tables["benefits"].cost_eur).tolist())
    highest_kw = result.tables["total_load"].groupby("strategy").highest_kw.max()
    for strategy, rows in result.tables["load_density"].groupby("strategy"):
        width_kw = rows.load_kw.diff().mean()
        assert rows.percent_per_kw.sum() * width_kw == pytest.approx(100)
        top_kw = rows.load_kw.max() + width_kw / 2
        assert strategy == "Base load" or top_kw == pytest.approx(highest_kw[strategy])


ONE_DAY = FEW_DAYS | {"time.end": "2014-01-14", "time.step": "15min", "fleet.ev_counts": [2]}


def test_an_hour_of_up_regulation_gives_its_transaction_time_and_wear(tmp_path):
    stamps = pd.date_range("2014-01-13", periods=24, freq="h", name="time")
    calls = pd.DataFrame({"up_eur_per_mwh": None, "down_eur_per_mwh": None}, stamps)
    calls.iloc[[10, 12], 0] = [400, 120]  # the second does not cover the wear
    calls.iloc[20, 1] = 10
    calls.assign(up_mw=100, down_mw=100).to_csv(tmp_path / "balancing.csv")
    settings = {"market.balancing_prices": str(tmp_path / "balancing.csv")}
    settings |= {"market.wear_eur_per_mwh": 50, "commuters.vehicles": ["Tesla"]}
    found, _ = findings_of("regulating_year", ONE_DAY | settings, without=["sensitivities"])
    day = found.tables["benefits"].select_dtypes("number").iloc[0] / 261
    assert [day.up_minutes, day.down_minutes] == pytest.approx([60, 0])
    assert day.benefit_eur == pytest.approx(9.9 / 0.92 * 0.4 - 9.9 * 0.05 - 11 / 0.9 * 0.1)
    assert "regulation_eur" not in day
    assert "give market.day_ahead_price_eur_per_mwh" in found.answer
    assert "hold for 60 minutes" in found.answer


def test_a_limit_that_stays_broken_comes_before_what_the_owners_gain():
    settings = ONE_DAY | {"limits.max_loading_percent": 1}
    found, _ = findings_of("regulating_year", settings, without=["sensitivities"])
    assert found.verdict == "violation"
    assert found.answer.startswith("The base load alone breaks")


def test_each_draw_is_the_case_with_the_next_seed():
    both, second = (
        findings_of("regulating_year", ONE_DAY | settings, without=["sensitivities"])[0]
        for settings in ({"draws": 2}, {"seed": 2})
    )
    for key, row in both.tables["draws"].iterrows():
        values = sorted([both.figures[key], second.figures[key]])
        assert [row.lowest, row.highest] == pytest.approx(values)
    assert both.figures["highest_benefit_eur"] != second.figures["highest_benefit_eur"]


def test_the_opening_calls_a_loss_a_loss_and_the_table_shows_what_was_fed_in(tmp_path):
    """Nothing is activated, and feeding in pays at 10:00 only."""
    stamps = pd.date_range("2014-01-13", periods=24, freq="h", name="time")
    calls = pd.DataFrame({"up_eur_per_mwh": 0, "down_eur_per_mwh": 500}, stamps)
    calls.to_csv(tmp_path / "balancing.csv")
    for name, hour, eur in (("feed_in", 10, 400), ("day_ahead", 16, 300)):
        prices = pd.Series(20.0, stamps, name="Price (EUR/MWh)")
        prices.mask(stamps.hour == hour, eur).to_csv(tmp_path / f"{name}.csv")
    settings = {
        "market.balancing_prices": str(tmp_path / "balancing.csv"),
        "market.feed_in_price_eur_per_mwh": str(tmp_path / "feed_in.csv"),
        "market.day_ahead_price_eur_per_mwh": str(tmp_path / "day_ahead.csv"),
        "commuters.vehicles": ["Tesla"],
    }
    found, _ = findings_of("regulating_year", ONE_DAY | settings, without=["sensitivities"])
    car = found.tables["benefits"].iloc[0]
    assert car.fed_in_kwh == pytest.approx(261 * 9.9)
    assert f"the fair comparison, it loses {-car.regulation_eur:,.0f} EUR." in found.answer
    assert "scaled from the prices of 1 day." in found.answer
    assert "lack activated volumes" in found.answer
