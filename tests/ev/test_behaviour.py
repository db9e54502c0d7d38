import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.stattools import acf

import gridstudy as gs


def evenings(energy_kwh, hours=10.0):
    """A session from 18:00 on each day from a Monday on."""
    arrival = pd.date_range("2019-01-07 18:00", periods=len(energy_kwh), freq="D", tz="CET")
    return pd.DataFrame(
        {
            "charge_point": "A",
            "arrival": arrival,
            "departure": arrival + pd.to_timedelta(hours, "h"),
            "energy_kwh": energy_kwh,
            "max_power_kw": 10.0,
        }
    )


def test_flexibility_follows_its_definition():
    found = gs.analyse_sessions(evenings([20.0] * 7))
    assert set(found.sessions.time_flexibility) == {0.8}
    day = found.typical_day.loc["weekend"]
    assert list(day.loc[19.75]) == pytest.approx([1, 10, 10, 2])
    assert list(day.loc[20.0]) == pytest.approx([1, 10, 0, 2])
    assert list(day.loc[4.0]) == pytest.approx([0, 0, 0, 0])
    recorded = gs.analyse_sessions(evenings([20.0]).assign(charging_h=4))
    assert set(recorded.sessions.time_flexibility) == {0.6}


def test_small_and_long_sessions_are_left_out_and_counted():
    found = gs.analyse_sessions(evenings([0.5, 5, 7], hours=[1, 72, 73]))
    assert list(found.sessions.energy_kwh) == [5]
    assert "under 1 kWh were left out of the analysis: 1, with 0.5 kWh" in found.notes[0]
    assert "over 72 h were left out of the analysis: 1, with 7.0 kWh" in found.notes[1]
    with pytest.raises(gs.InputError, match="No session is left"):
        gs.analyse_sessions(evenings([0.5]))


def test_charge_points_that_join_late_are_noted():
    sessions = evenings([5.0] * 40)
    both = pd.concat([sessions, sessions[32:].assign(charge_point="B")])
    assert "spans 60 % of the period" in gs.analyse_sessions(both).notes[-1]


def test_a_planted_trend_and_week_are_recovered():
    trend, week = np.linspace(20, 60, 140), np.tile([3, 3, 3, 3, 3, -7, -8], 20)
    energy_kwh = trend + week + np.random.default_rng(0).normal(0, 0.3, 140)
    found = gs.analyse_sessions(evenings(energy_kwh))
    assert found.daily.trend_kwh.to_numpy() == pytest.approx(trend, abs=0.5)
    assert found.daily.weekly_kwh.to_numpy() == pytest.approx(week, abs=0.5)
    assert found.strengths.min() > 0.99
    assert found.autocorrelation.to_numpy() == pytest.approx(acf(energy_kwh, nlags=28)[1:])


def test_noise_has_no_trend_or_week_to_speak_of():
    found = gs.analyse_sessions(evenings(np.random.default_rng(0).uniform(5, 50, 365)))
    assert found.strengths.max() < 0.2


def test_the_typical_day_is_the_mean_of_uncontrolled_charging():
    sessions = gs.synthetic.sessions(10, "2019-03-18", "2019-04-08")
    found = gs.analyse_sessions(sessions, min_energy_kwh=0)
    first, last = found.daily.index[[0, -1]] + pd.to_timedelta([0, 1], "D")
    index = pd.date_range(first, last, freq="15min", tz=sessions.arrival.dt.tz, inclusive="left")
    total_kw = gs.charge_uncontrolled(sessions, index).power_kw.sum(axis=1)[index.dayofweek >= 5]
    expected = total_kw.groupby(total_kw.index.time).mean().to_numpy()
    assert found.typical_day.uncontrolled_kw["weekend"].to_numpy() == pytest.approx(
        expected, abs=1e-6
    )


def test_connected_batteries_count_from_arrival_and_from_the_end_of_charging():
    found = gs.analyse_sessions(evenings([20.0] * 7).assign(battery_kwh=[np.nan] + [50] * 6))
    day = found.typical_day.loc["weekend", ["connected_kwh", "finished_kwh", "arrival_kwh"]]
    assert list(day.loc[19.75]) == pytest.approx([50, 0, 50 - 0.9 * 20])
    assert list(day.loc[20.0]) == pytest.approx([50, 50, 50 - 0.9 * 20])
    assert list(day.loc[4.0]) == pytest.approx([0, 0, 0], abs=1e-9)
    assert any("leaves out 1 sessions without battery_kwh" in note for note in found.notes)


def test_each_season_has_its_own_day():
    found = gs.analyse_sessions(evenings([30.0] * 53 + [10.0] * 20))  # 1 March is the 54th day
    assert found.sessions.season.value_counts().to_dict() == {"winter": 53, "spring": 20}
    at_seven = found.seasonal_day.uncontrolled_kw.xs(19.0, level="hour")
    assert at_seven.to_dict() == pytest.approx({"winter": 10, "spring": 0}, abs=1e-9)
