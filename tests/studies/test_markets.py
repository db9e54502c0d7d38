import inspect

import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.report.wording import money
from gridstudy.studies.balancing.case import RegulatingFleet
from gridstudy.studies.bidding.case import AggregatorKeys
from gridstudy.studies.day_ahead.case import MarketKeys
from gridstudy.studies.retailer.case import PlanKeys, RetailerCase
from tests.studies.running import findings_of

pytestmark = pytest.mark.usefixtures("figures_rendered_once")
OWN_MARKET = """
format = 1
study = "day_ahead"
ev_percent = [50]
scheduling = ["joint"]
[time]
start = 2020-01-06
end = 2020-01-07
step = "1h"
timezone = "Europe/Oslo"
[market]
units = "units.csv"
demand = { file = "demand.csv", unit = "MW" }
links = "links.csv"
cars = { north = 2000 }
"""


@pytest.fixture
def own_market(tmp_path):
    files = {
        "case.toml": OWN_MARKET,
        "units.csv": "Name;Zone;Max MW;cost_eur_per_mwh;min_mw\n"
        "Dam;north;200;10,5;\nGas;south;90;40,5;5\n",
        "links.csv": "from_zone,to_zone,max_mw\nnorth,south,30\n",
        "demand.csv": "time,north,south\n"
        + "".join(f"2020-01-06 {h:02}:00,20,50\n" for h in range(24)),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / "case.toml"


def test_a_market_from_the_users_own_tables(own_market, tmp_path):
    result = gs.run_case(own_market, out=tmp_path / "out")
    without_evs = 24 * (50 * 10.5 + 20 * 40.5)
    assert result.tables["sweep"].cost_eur.tolist() == pytest.approx(
        [without_evs, without_evs + 7.68 * 10.5]
    )
    assert result.tables["price_eur_per_mwh"].mean().to_dict() == pytest.approx(
        {"north": 10.5, "south": 40.5}
    )
    assert "The transfer limits cost 14,400 EUR" in (tmp_path / "out" / "report.html").read_text(
        "utf-8"
    )


def test_a_word_among_the_units_numbers_is_named_with_its_line(own_market, tmp_path):
    text = "name,zone,max_mw,cost_eur_per_mwh\nDam,north,200,10\nGas,south,large,40\n"
    (tmp_path / "units.csv").write_text(text, encoding="utf-8")
    with pytest.raises(gs.InputError, match=r'units\.csv: line 3: "large"'):
        gs.run_case(own_market, out=tmp_path / "out")


def test_schedules_that_break_the_networks_limits_are_a_violation(tmp_path):
    settings = {"ev_percent": [100], "scheduling": ["fixed"], "limits.min_vm_pu": 0.99}
    result = gs.run_case("day_ahead_ieee30", out=tmp_path / "out", settings=settings)
    assert result.verdict == "violation"
    assert result.tables["sweep"].network.tolist() == ["ok", "violation"]
    assert set(result.tables["events"].start.dt.hour) == {0}


def test_a_retailers_case_plans_each_fleet_and_calls_its_scenarios_synthetic(tmp_path):
    settings = {"time.end": "2017-01-15", "plan.scenarios": 20, "sensitivities.fixed_share": []}
    result = gs.run_case("retailer_year", out=tmp_path / "out", settings=settings)
    variants, profit = result.tables["sensitivities"], result.tables["profit"].profit_eur
    assert variants.vehicles.tolist() == [20_000, 40_000, 60_000]
    assert variants.cvar_eur[0] == pytest.approx(profit.min())
    assert any("scenarios are synthetic" in line for line in result.summary["synthetic"])


def retailer(**settings):
    settings = {"time.end": "2017-01-04", "sensitivities": {}} | settings
    return findings_of("retailer_year", settings)[0]


def test_a_retailers_draws_are_its_case_with_the_next_seeds():
    found, second = retailer(draws=2), retailer(draws=1, seed=1)
    cvar_eur = sorted(each.figures["cvar_eur"] for each in (found, second))
    row = found.tables["draws"].loc["cvar_eur"]
    assert [row.lowest, row.highest] == pytest.approx(cvar_eur)
    assert f"the CVaR from {money(row.lowest)} to {money(row.highest)}" in found.answer
    assert "draws" not in second.answer
    assert RetailerCase.model_fields["draws"].default > 1


def test_a_retailers_case_says_what_its_own_purchases_add_to_the_fixed_price():
    found = retailer(draws=1)
    yearly_mw = found.tables["contracts"].volume_mw["2017"]
    fixed_mwh = 0.5 * 24 * found.tables["daily_mw"].demand.sum()
    assert found.figures["passed_on_eur"] == pytest.approx(0.3 * yearly_mw * fixed_mwh)


@pytest.fixture
def cents_per_kwh(tmp_path):
    """A day at 4 ct/kWh, which is 40 EUR/MWh."""
    hours = [f"2017-09-{25 + hour // 24} {hour % 24:02}:00,4\n" for hour in range(48)]
    file = tmp_path / "prices.csv"
    file.write_text("".join(["time,Price (ct/kWh)\n", *hours]), encoding="utf-8")
    return file


def test_spot_prices_are_converted_from_the_unit_in_their_header(cents_per_kwh, tmp_path):
    settings = {"time.start": "2017-09-25", "time.end": "2017-09-26", "sensitivities": {}}
    settings |= {"spot_prices": str(cents_per_kwh), "draws": 1}
    result = gs.run_case("retailer_year", out=tmp_path / "out", settings=settings)
    assert result.tables["contracts"].base_price_eur_per_mwh.tolist() == pytest.approx([40] * 3)


def test_a_tariff_is_converted_from_the_unit_in_its_header(cents_per_kwh, tmp_path):
    text = f'[aggregator]\nprice_eur_per_mwh = "{cents_per_kwh.name}"\n'
    text += "[sensitivities]\nprice_eur_per_mwh = [40]"
    rules = "[rules]\nmin_bid_mw = 0\nbid_step_mw = 0\nsymmetric = false\n"
    from_file, from_number = six_cars(tmp_path, rules + text).tables["sensitivities"].benefit_eur
    assert from_file == pytest.approx(from_number)


@pytest.mark.parametrize(
    ("keys", "function"),
    [
        (PlanKeys, gs.plan_retailer),
        (AggregatorKeys, gs.run_bidding),
        (RegulatingFleet, gs.fleet_bids),
        (MarketKeys, gs.clear_day_ahead),
    ],
)
def test_a_key_has_the_default_of_the_option_that_it_sets(keys, function):
    options = inspect.signature(function).parameters.values()
    defaults = {each.name: each.default for each in options if each.kind is each.KEYWORD_ONLY}
    shared = defaults.keys() & keys.model_fields.keys()
    assert shared
    assert {name: keys.model_fields[name].default for name in shared}.items() <= defaults.items()


def six_cars(tmp_path, text="", settings=None):
    case = tmp_path / "case.toml"
    case.write_text(
        'format = 1\nstudy = "bidding"\n[time]\nstart = 2017-09-25T17:00:00\n'
        f'end = 2017-09-26T01:00:00\ntimezone = "Europe/Amsterdam"\n{text}',
        encoding="utf-8",
    )
    return gs.run_case(case, out=tmp_path / "out", settings=settings)


def test_six_cars_cannot_bid_under_the_full_rules_and_a_sensitivity_is_its_own_run(tmp_path):
    result = six_cars(tmp_path, '[sensitivities]\nmode = ["smart", "priority"]')
    hours = 6 * 6.5
    assert result.tables["sensitivities"].benefit_eur.tolist() == pytest.approx(
        [-0.035 * hours, -0.028 * hours, 0]
    )
    assert "No bid was placed" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_the_envelope_holds_called_bids_within_the_feeders_limit(tmp_path):
    text = (
        "[rules]\nmin_bid_mw = 0\nbid_step_mw = 0\nsymmetric = false\n"
        '[network]\nname = "lv_feeder"\n[limits]\nmax_loading_percent = 45\n'
    )
    result = six_cars(tmp_path, text)
    limits = result.tables["limits"]
    assert not any("draws more than the envelope" in note for note in result.summary["notes"])
    # Without the cap, these chargers alone would take 47 % of the cable on top of the homes.
    assert 40 < limits[limits.kind == "overload"].worst.max() <= 45
    assert result.verdict == "ok"


def test_without_an_envelope_the_peaks_within_a_period_are_listed_as_unchecked(tmp_path):
    text = '[rules]\nmin_bid_mw = 0\nbid_step_mw = 0\n[network]\nname = "lv_feeder"\n'
    result = six_cars(tmp_path, text, settings={"envelope": False})
    assert result.verdict == "ok"
    assert "peaks within a period were not checked" in result.summary["headline"]


def bidding(**settings):
    settings = {"time.start": "2017-09-25T20:00:00", "sensitivities": {}} | settings
    return findings_of("bidding_six", settings)[0]


def test_a_bidding_case_opens_with_the_fair_figure_and_its_draws_are_the_next_seeds():
    found, second = bidding(draws=2), bidding(seed=1)
    figures, draws = found.figures, found.tables["draws"]
    parts = ["tariff_gap_eur", "timing_eur", "regulation_eur"]
    assert sum(figures[part] for part in parts) == pytest.approx(figures["benefit_eur"])
    for name in ("benefit_eur", "regulation_eur"):
        assert money(abs(figures[name])) in found.headline
        assert money(abs(figures[name])) in found.answer.split(". ")[0]
        assert draws["mean"][name] == pytest.approx((figures[name] + second.figures[name]) / 2)
    assert second.tables["draws"].draws.max() == 1


@pytest.fixture
def recorded(tmp_path):
    """A month of sessions at four points, and a night on which down bids are called at 10."""
    rows = [
        f"p{n},2017-09-{day:02} {17 + n}:00,2017-09-{day + 1:02} 07:00,{10 + n},11\n"
        for day in range(1, 29)
        for n in range(4)
    ]
    header = "charge_point,arrival,departure,energy_kwh,max_power_kw\n"
    (tmp_path / "cars.csv").write_text(header + "".join(rows), encoding="utf-8")
    times = pd.date_range("2017-09-25", "2017-09-27", freq="15min")
    market = pd.DataFrame({"up_eur_per_mwh": 50, "down_eur_per_mwh": 10}, times)
    market = market.assign(up_mw=100, down_mw=100)
    market.to_csv(tmp_path / "prices.csv", index_label="time")
    return {
        "ev.sessions": str(tmp_path / "cars.csv"),
        "balancing_prices": str(tmp_path / "prices.csv"),
    }


def test_a_recorded_file_scales_and_real_prices_get_no_synthetic_comparison(recorded):
    one, many = (bidding(**recorded, **{"ev.scale": scale, "draws": 2}) for scale in (1, 500))
    assert many.figures["benefit_eur"] == pytest.approx(500 * one.figures["benefit_eur"])
    pd.testing.assert_frame_equal(many.tables["per_charge_point"], one.tables["per_charge_point"])
    assert "give aggregator.day_ahead_price_eur_per_mwh" in many.answer
    assert "regulation_eur" not in many.figures
    assert "draws" not in many.tables


def test_a_bidding_case_draws_a_market_sized_fleet_from_a_file(recorded):
    cars = {"ev.draw": "sample", "ev.count": 20, "ev.battery_kwh": 60, "ev.scale": 100}
    found = bidding(**recorded, **cars, rules={})
    assert 4 < found.figures["charge_points"] <= 20
    assert found.tables["bids"].volume_mw.min() >= 4
    with pytest.raises(gs.InputError, match='Remove count, or set draw to "sample"'):
        bidding(**recorded, **{"ev.count": 20})


def test_the_battery_that_a_scaled_fleet_is_told_to_get_is_that_of_one_car(recorded):
    cars = recorded | {"ev.scale": 50}
    with pytest.raises(gs.InputError, match="needs 12 kWh for each car"):  # 13 kWh x 0.9
        bidding(**cars, **{"ev.battery_kwh": 11})
    assert bidding(**cars, **{"ev.battery_kwh": 12}).figures["sessions_short"] == 0


def test_the_opening_counts_idle_points_and_says_what_flatters_the_calls(recorded):
    assert "activated volumes" not in bidding(**recorded).answer
    file = recorded["balancing_prices"]
    pd.read_csv(file).drop(columns=["up_mw", "down_mw"]).to_csv(file, index=False)
    found = bidding(**recorded, **{"ev.draw": "sample", "ev.count": 60, "ev.yearly_kwh": 1000})
    assert f"60 charge points ({found.figures['charge_points']} used" in found.answer
    assert "lack activated volumes" in found.answer
    assert "counts for its whole period" in found.answer
