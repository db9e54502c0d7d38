import inspect

import pytest

import gridstudy as gs
from gridstudy.studies.balancing.case import RegulatingFleet
from gridstudy.studies.bidding.case import AggregatorKeys
from gridstudy.studies.day_ahead.case import MarketKeys
from gridstudy.studies.retailer.case import PlanKeys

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


@pytest.fixture
def cents_per_kwh(tmp_path):
    """A day at 4 ct/kWh, which is 40 EUR/MWh."""
    hours = [f"2017-09-{25 + hour // 24} {hour % 24:02}:00,4\n" for hour in range(48)]
    file = tmp_path / "prices.csv"
    file.write_text("".join(["time,Price (ct/kWh)\n", *hours]), encoding="utf-8")
    return file


def test_spot_prices_are_converted_from_the_unit_in_their_header(cents_per_kwh, tmp_path):
    settings = {"time.start": "2017-09-25", "time.end": "2017-09-26", "sensitivities": {}}
    settings["spot_prices"] = str(cents_per_kwh)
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
