"""The six cars of van Tilborgh (2018, Table 7), on his routine or as a fleet with varied times."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats

VEHICLES = pd.DataFrame(
    {
        "battery_kwh": [75, 41, 40, 12, 11.2, 8.7],
        "max_power_kw": [17, 22, 6.6, 3.7, 3.7, 3.7],
        "trip_soc": [0.10, 0.28, 0.28, 0.28, 0.28, 0.28],
        "battery_cost_eur": [12000.0, 7000, 6000, 200, 200, 200],
        "registered": [8824, 2751, 2842, 24922, 15554, 10907],
    },
    index=pd.Index(["Tesla", "ZOE", "Leaf", "Outlander", "V60", "Golf"], name="model"),
)
EFFICIENCY, DRIVING_FACTOR = 0.98, 0.94
# The clock hour at which each trip starts, and its length in hours.
TRIPS = np.array([[8.0, 1.0], [17.0, 1.5]])
TRIP_SCATTER_H = 1.0
MODE_SHARES = {"priority": 0.1, "smart": 0.3, "v2g": 0.6}


def six_vehicles(start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
    """One of each model, plugged in but for the trips at 08:00 and 17:00 on every day."""
    cars = VEHICLES.reset_index().assign(vehicle=VEHICLES.index)
    sessions = _sessions(cars, np.zeros((len(cars), 2)), start, end)
    sessions.attrs["synthetic"] = (
        "The six cars are those of van Tilborgh (2018), on his routine: trips from 08:00 to 09:00 "
        "and from 17:00 to 18:30, and plugged in at all other times.",
    )
    return sessions


def fleet(count: int, start: pd.Timestamp, end: pd.Timestamp, *, seed: int = 0) -> pd.DataFrame:
    """The six models in their Dutch proportions of 2018, each owner with own times and choices."""
    rng = np.random.default_rng(seed)
    models = rng.choice(VEHICLES.index, count, p=VEHICLES.registered / VEHICLES.registered.sum())
    cars = VEHICLES.loc[models].reset_index()
    cars = cars.assign(
        vehicle=[f"EV {number + 1}" for number in range(count)],
        mode=rng.choice(list(MODE_SHARES), count, p=list(MODE_SHARES.values())),
        min_soc=rng.choice([0.2, 0.3, 0.5], count),
    )
    delay_h = rng.normal(0, TRIP_SCATTER_H, (count, 2)).clip(-2.5, 2.5)
    sessions = _sessions(cars, delay_h, start, end)
    sessions.attrs["synthetic"] = (
        "The fleet is synthetic: six models in their Dutch proportions of 2018, with two trips a "
        "day around 08:00 and 17:00 and plugged in otherwise. Owners drew a guaranteed charge of "
        "20, 30 or 50 %, and priority charging (10 %), smart charging (30 %) or V2G (60 %).",
    )
    return sessions


def _sessions(
    cars: pd.DataFrame, delay_h: Floats, start: pd.Timestamp, end: pd.Timestamp
) -> pd.DataFrame:
    days = pd.date_range(start.date() - pd.Timedelta(days=1), end.date() + pd.Timedelta(days=1))
    leaves_h = (24.0 * np.arange(len(days))[:, None, None] + TRIPS[:, 0] + delay_h).swapaxes(1, 2)
    leaves_h, driving_h = leaves_h.reshape(-1, len(cars)), np.tile(TRIPS[:, 1:], (len(days), 1))

    def times(hours: Floats) -> pd.DatetimeIndex:
        clock = days[0] + pd.to_timedelta(np.rint(60 * hours.ravel()), unit="min")
        return clock.tz_localize(start.tz)

    # The thesis multiplies a trip's energy by its driving efficiency; its baseline costs need that.
    used_kwh = driving_h[:-1] * (cars.trip_soc * cars.battery_kwh).to_numpy() * DRIVING_FACTOR
    sessions = pd.concat([cars] * len(used_kwh), ignore_index=True)
    sessions = sessions.drop(columns=["trip_soc", "registered"]).assign(
        charge_point=sessions.vehicle,
        arrival=times((leaves_h + driving_h)[:-1]),
        departure=times(leaves_h[1:]),
        energy_kwh=used_kwh.ravel() / EFFICIENCY,
        efficiency=EFFICIENCY,
    )
    return sessions[(sessions.departure > start) & (sessions.arrival < end)].reset_index(drop=True)
