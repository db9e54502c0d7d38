import pandas as pd
import pytest

import gridstudy as gs
from tests.studies.running import findings_of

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
    assert result.summary["headline"].startswith("Limits exceeded by")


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
