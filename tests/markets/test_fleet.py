import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.markets.fleet import car_steps, fleet_battery, fleet_soc

DAY = pd.date_range("2019-01-07", periods=24, freq="h", tz="Europe/Stockholm")


def earliest_charging(fleet, places, up_mw=None):
    charging_mw = cp.Variable((24, places))
    constraints = fleet_battery(fleet, DAY, charging_mw, up_mw=up_mw)
    cp.Problem(cp.Minimize(cp.sum(np.arange(24) @ charging_mw)), constraints).solve("HIGHS")
    return pd.DataFrame(charging_mw.value, DAY)


@pytest.mark.parametrize("step", ["5min", "h", "3h", "24h"])
@pytest.mark.parametrize("zone", ["Asia/Kolkata", None])
def test_a_day_of_driving_is_the_daily_energy_at_any_step(step, zone):
    index = pd.date_range("2019-01-07", "2019-01-08", freq=step, tz=zone, inclusive="left")
    car = car_steps(gs.Fleet(1), index)
    assert car.driving_kwh.sum() == pytest.approx(7.68)
    assert car.plugged_kw @ car.hours == pytest.approx(3.68 * 23)


def test_each_place_buys_its_driving_and_what_it_holds_back():
    fleet = gs.Fleet({4: 5000, 7: 0, 9: 1000}, efficiency=0.9)
    up_mw = np.zeros((24, 3))
    up_mw[17, 0] = 10
    charging_mw = earliest_charging(fleet, 3, up_mw)
    assert charging_mw.sum().tolist() == pytest.approx([(38.4 + 10 / 0.9) / 0.9, 0, 7.68 / 0.9])
    soc = fleet_soc(fleet, charging_mw, up_mw=up_mw)[[0, 2]]
    assert soc.stack().between(0.2 - 1e-9, 0.85 + 1e-9).all()
    assert soc.iloc[-1].tolist() == pytest.approx([0.2, 0.2])


def test_a_fleet_that_cannot_drive_says_when():
    with pytest.raises(gs.SolveError, match="below min_soc at 2019-01-07 08:00"):
        earliest_charging(gs.Fleet(10, max_power_kw=0.2), 1)
    with pytest.raises(gs.SolveError, match=r"The fleet at 4 has .* less than the 5 MW"):
        earliest_charging(gs.Fleet({4: 1000}), 1, np.full((24, 1), 5.0))


def test_all_bad_options_are_named_together():
    with pytest.raises(gs.InputError, match=r"(?s)3 problems.*vehicles.*24 weights.*max_soc is 85"):
        gs.Fleet(-1, max_soc=85, driving_pattern=[1, 2])
