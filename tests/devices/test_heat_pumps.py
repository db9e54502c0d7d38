import numpy as np
import pandas as pd
import pytest
from demandlib import bdew

import gridstudy as gs
from gridstudy.devices.heat_demand import hourly_demand

YEAR = pd.date_range("2019-01-01", periods=35040, freq="15min", tz="Europe/Berlin")
HOMES = pd.DataFrame({"home": [f"load {n}" for n in range(200)], "bus": 1, "phase": "abc"})


@pytest.fixture(scope="module")
def pumps():
    return gs.simulate_heat_pumps(HOMES, gs.prepare_weather(YEAR), annual_heat_kwh=12_000)


def steady(air_c, **options):
    data = pd.DataFrame({"temperature_c": float(air_c)}, YEAR[:960])
    return gs.simulate_heat_pumps(HOMES, gs.prepare_weather(YEAR[480:960], data), **options)


def test_space_heat_equals_demandlibs_above_freezing():
    hours = pd.date_range("2019-01-01", periods=24 * 60, freq="h")
    air_c = pd.Series(np.random.default_rng(0).uniform(1, 20, 60).repeat(24), hours)
    house = {"shlp_type": "EFH", "building_class": 11, "wind_class": 0, "ww_incl": False}
    theirs = bdew.HeatBuilding(hours, temperature=air_c, annual_heat_demand=1, **house)
    ratio = (hourly_demand(air_c)[0] / theirs.get_bdew_profile())[72:]
    assert ratio.to_numpy() == pytest.approx(ratio.mean(), rel=2e-3)


def test_each_home_gets_its_yearly_heat_at_a_cop_and_peak_like_those_of_field_trials(pumps):
    """Fraunhofer ISE found a mean of 2.8 for air-source units, and Love et al. 1.7 kW a home."""
    assert pumps.table.heat_kwh.to_numpy() == pytest.approx(12_000, rel=2e-3)
    assert pumps.table.energy_kwh.to_numpy() == pytest.approx(pumps.power_kw.sum() / 4)
    assert 2.6 < (pumps.table.heat_kwh / pumps.table.energy_kwh).mean() < 3.4
    air_c = gs.prepare_weather(YEAR).data.temperature_c.reindex(YEAR, method="ffill")
    mild = air_c.groupby(YEAR.date).transform("mean") > 0  # Essen is colder than Britain
    assert 1.4 < pumps.power_kw.mean(axis=1)[mild].max() < 2.4


def test_at_a_steady_temperature_the_cop_is_that_of_the_formula():
    table = steady(5, hot_water_share=0).table
    cop = 0.85 * (6.08 - 0.0941 * 30 + 0.000464 * 30**2)
    assert (table.heat_kwh / table.energy_kwh).to_numpy() == pytest.approx(cop)


def test_the_heater_runs_only_below_its_temperature():
    def kwh(air_c, below_c):
        return steady(air_c, backup_below_c=below_c).table.energy_kwh[0]

    assert kwh(-4, -5) == pytest.approx(kwh(-4, -30))
    assert kwh(-12, -5) > 1.2 * kwh(-12, -30)


def test_homes_coincide_more_the_colder_it_is():
    powers = [steady(air_c).power_kw for air_c in (12, 3, -12)]
    mild, cool, cold = (kw.sum(axis=1).max() / kw.max().sum() for kw in powers)
    assert mild < 0.5 < cool < 0.9 < 0.99 < cold


def test_a_week_is_the_same_alone_and_within_its_year(pumps):
    week = gs.prepare_weather(YEAR[3000:3672])
    alone = gs.simulate_heat_pumps(HOMES[:9], week, annual_heat_kwh=12_000).power_kw
    assert alone.to_numpy() == pytest.approx(pumps.power_kw.iloc[3000:3672, :9], abs=0.01)
