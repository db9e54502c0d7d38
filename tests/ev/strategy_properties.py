"""Random sessions, and the laws that every charging strategy must keep on them."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from gridstudy.ev.sessions.table import check_sessions

START = pd.Timestamp("2019-03-30 12:00", tz="Europe/Amsterdam")  # the clocks change that night
HOURS = 36


def steps(step="15min", hours=HOURS):
    return pd.date_range(START, START + pd.Timedelta(hours=hours), freq=step, inclusive="left")


def one_session(arrival_hours=1.0, departure_hours=9.0, **columns):
    row = {
        "charge_point": "A",
        "arrival": START + pd.Timedelta(hours=arrival_hours),
        "departure": START + pd.Timedelta(hours=departure_hours),
        "energy_kwh": 10.0,
        "max_power_kw": 5.0,
    }
    return pd.DataFrame([row | columns])


@st.composite
def random_sessions(draw, most=6):
    """Sessions within `steps()`, each at a charge point of its own, some of them impossible."""
    rows = []
    for number in range(draw(st.integers(1, most))):
        arrival = draw(st.integers(0, 20 * 3600))
        battery_kwh = draw(st.sampled_from([np.nan, 12.0, 40.0, 85.0]))
        departure_soc = draw(st.sampled_from([0.6, 0.8, 1.0]))
        room_kwh = 30.0 if np.isnan(battery_kwh) else battery_kwh * departure_soc
        rows.append(
            {
                "charge_point": f"P{number}",
                "arrival": START + pd.Timedelta(seconds=arrival),
                "departure": START + pd.Timedelta(seconds=arrival + draw(st.integers(0, 57600))),
                "energy_kwh": room_kwh * draw(st.integers(0, 100)) / 100,
                "max_power_kw": draw(st.sampled_from([3.7, 7.4, 11.0, 22.0])),
                "battery_kwh": battery_kwh,
                "departure_soc": departure_soc,
                "min_soc": draw(st.sampled_from([0.0, 0.2, 0.7])),
                "efficiency": draw(st.sampled_from([0.85, 0.9, 1.0])),
                "v2g": draw(st.booleans()),
            }
        )
    return pd.DataFrame(rows)


def assert_lawful(charging, *, unconstrained=True, v2g=True, tolerance=1e-6):
    """Check a result from its power alone. Each session must have a charge point of its own.

    `unconstrained` says that nothing but its own charger keeps a car from its energy.
    """
    index = charging.power_kw.index
    step = index[1] - index[0]
    for car in check_sessions(charging.sessions).itertuples():
        kwh = charging.power_kw[car.charge_point].to_numpy() * (step / pd.Timedelta(hours=1))
        since, until = (
            (t - index).total_seconds().to_numpy() for t in (car.arrival, car.departure)
        )
        plugged_hours = (np.clip(until, 0, step.seconds) - np.clip(since, 0, step.seconds)) / 3600
        assert (kwh[plugged_hours == 0] == 0).all(), "power flows while unplugged"
        assert (np.abs(kwh) <= car.max_power_kw * plugged_hours + tolerance).all(), "too much power"
        assert (v2g and car.v2g) or (kwh >= -tolerance).all(), "discharges without V2G"
        assert abs(kwh.sum() - car.delivered_kwh) < tolerance, "the energy does not balance"

        gained = np.cumsum(np.where(kwh > 0, kwh * car.efficiency, kwh / car.efficiency))
        needed = car.energy_kwh * car.efficiency
        lowest, highest = 0.0, needed
        if not np.isnan(car.battery_kwh):
            on_arrival = car.departure_soc * car.battery_kwh - needed
            lowest = min(car.min_soc * car.battery_kwh - on_arrival, 0.0)
            highest = car.battery_kwh - on_arrival
            drained = gained[kwh < -tolerance] + on_arrival
            assert (drained >= car.min_soc * car.battery_kwh - tolerance).all(), "below min_soc"
        assert lowest - tolerance <= gained.min(), "the battery is too empty"
        assert gained.max() <= highest + tolerance, "the battery is too full"
        lacking_kwh = max(needed - gained[-1], 0) / car.efficiency
        assert abs(lacking_kwh - car.shortfall_kwh) < 10 * tolerance, "the shortfall is misstated"
        if unconstrained:
            unavoidable = max(car.energy_kwh - car.max_power_kw * plugged_hours.sum(), 0)
            assert lacking_kwh < unavoidable + 10 * tolerance, "leaves without its charge"
