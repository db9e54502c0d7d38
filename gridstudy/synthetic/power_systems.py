"""Synthetic units, zones and demand for Balram's (2014) two day-ahead cases, which print none."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.synthetic.load_shapes import SYSTEM_DAY


@dataclass(frozen=True)
class PowerSystem:
    """The tables of `clear_day_ahead`, and all cars, electric or not, in all or by zone."""

    units: pd.DataFrame
    demand_mw: pd.DataFrame
    links: pd.DataFrame | None
    cars: float | dict[str, float]


# Deep enough that 170,000 cars of 7.68 kWh a day just fill it up to its peak, as in the thesis.
_IEEE30_DAY = (
    *(0.64, 0.61, 0.59, 0.58, 0.59, 0.63, 0.72, 0.83, 0.89, 0.91, 0.92, 0.91),
    *(0.90, 0.89, 0.88, 0.90, 0.95, 1.00, 0.98, 0.95, 0.90, 0.83, 0.74, 0.66),
)
_IEEE30_PEAK_MW = 283.4
_IEEE30_COLUMNS = (
    *("bus", "max_mw", "min_mw", "cost_eur_per_mwh", "start_up_eur", "ramp_up_mw_per_h"),
    *("min_up_h", "min_down_h"),
)
_IEEE30_UNITS = {
    "G1": (0, 100, 40, 12, 900, 40, 8, 6),
    "G2": (0, 80, 30, 15, 600, 40, 6, 4),
    "G3": (1, 60, 20, 18, 300, 30, 4, 3),
    "G4": (4, 50, 15, 22, 200, 30, 3, 3),
    "G5": (7, 50, 10, 26, 150, 30, 3, 2),
    "G6": (10, 40, 10, 31, 100, 40, 2, 2),
    "G7": (12, 40, 8, 36, 60, 40, 1, 1),
    "G8": (1, 30, 5, 40, 40, 30, 1, 1),
    "G9": (4, 30, 5, 55, 30, 30, 1, 1),
}

# EUR/MWh; minimum output and ramp per hour as shares of the size; EUR per MW started; hours.
_TECHNOLOGIES = {
    "wind": (1, 0, 1, 0, 0),
    "river hydro": (6, 0, 1, 0, 0),
    "nuclear": (11, 0.6, 0.1, 200, 24),
    "reservoir hydro": (22, 0, 1, 0, 0),
    "peak hydro": (30, 0, 1, 0, 0),
    "CHP": (27, 0.2, 0.3, 20, 4),
    "coal": (38, 0.15, 0.4, 30, 4),
    "gas": (54, 0, 1, 0, 0),
    "oil": (110, 0, 1, 0, 0),
}
# Peak demand in MW, thousands of cars, and the available MW of each technology above.
_NORDIC_ZONES = {
    "NO1": (7400, 1050, (0, 1600, 0, 1300, 600, 0, 0, 0, 0)),
    "NO2": (6200, 520, (100, 2400, 0, 5200, 2400, 0, 0, 400, 0)),
    "NO3": (3600, 340, (150, 900, 0, 1500, 700, 0, 0, 300, 0)),
    "NO4": (2900, 240, (100, 1100, 0, 2200, 1000, 0, 0, 200, 0)),
    "NO5": (3000, 300, (0, 1500, 0, 3200, 1500, 0, 0, 200, 0)),
    "SE1": (1500, 170, (150, 1400, 0, 2300, 1000, 200, 0, 0, 0)),
    "SE2": (2700, 370, (300, 2400, 0, 3300, 1500, 400, 0, 0, 0)),
    "SE3": (16400, 2950, (400, 1000, 9300, 900, 400, 2300, 0, 900, 1200)),
    "SE4": (4900, 960, (400, 200, 0, 100, 0, 800, 0, 700, 1500)),
    "FI": (14100, 3550, (100, 1200, 2700, 1100, 500, 5500, 2500, 1500, 1500)),
    "DK1": (3700, 1300, (900, 0, 0, 0, 0, 1400, 1700, 600, 300)),
    "DK2": (2600, 950, (300, 0, 0, 0, 0, 700, 900, 700, 800)),
}
_NORDIC_LINKS = (
    ("SE1", "SE2", 3300, 3300),
    ("SE2", "SE3", 7000, 7000),
    ("SE3", "SE4", 4200, 2000),
    ("SE1", "FI", 1500, 1100),
    ("SE3", "FI", 1200, 1200),
    ("SE3", "DK1", 700, 700),
    ("SE4", "DK2", 1300, 1700),
    ("DK1", "DK2", 600, 600),
    ("NO1", "SE3", 2100, 2100),
    ("NO2", "NO1", 3200, 2200),
    ("NO5", "NO1", 3500, 600),
    ("NO5", "NO2", 600, 500),
    ("NO1", "NO3", 500, 500),
    ("NO4", "NO3", 1000, 200),
    ("NO3", "SE2", 600, 1000),
    ("NO4", "SE1", 700, 600),
    ("NO4", "SE2", 250, 300),
    ("NO2", "DK1", 1000, 1000),
)


def ieee30(index: pd.DatetimeIndex) -> PowerSystem:
    """Nine units at the generator buses of pandapower's `case_ieee30`."""
    units = pd.DataFrame.from_dict(_IEEE30_UNITS, orient="index", columns=list(_IEEE30_COLUMNS))
    units["ramp_down_mw_per_h"] = units.ramp_up_mw_per_h
    units["initial_h"] = np.where(units.cost_eur_per_mwh < 20, 24, -24)
    units.attrs["synthetic"] = (
        "The nine units and the demand curve are synthetic, sized to the IEEE 30-bus system.",
    )
    demand_mw = pd.DataFrame({"system": _IEEE30_PEAK_MW * np.array(_IEEE30_DAY)[index.hour]}, index)
    return PowerSystem(units, demand_mw, None, 170_000)


def nordic(index: pd.DatetimeIndex) -> PowerSystem:
    """Twelve zones with a peak of 69 GW and 12.7 million cars, and a unit per technology."""
    rows = {
        f"{zone} {technology}": {
            "zone": zone,
            "max_mw": mw,
            "min_mw": least * mw,
            "cost_eur_per_mwh": cost,
            "start_up_eur": start * mw,
            "ramp_up_mw_per_h": ramp * mw,
            "ramp_down_mw_per_h": ramp * mw,
            "min_up_h": hours,
            "min_down_h": hours,
        }
        for zone, (_, _, sizes) in _NORDIC_ZONES.items()
        for (technology, (cost, least, ramp, start, hours)), mw in zip(
            _TECHNOLOGIES.items(), sizes, strict=True
        )
        if mw
    }
    units = pd.DataFrame.from_dict(rows, orient="index")
    units.attrs["synthetic"] = (
        "The units, demand, cars and transfer limits of the twelve Nordic zones are synthetic, of "
        "about the right size for 2012, not market data.",
    )
    demand_mw = {zone: row[0] * SYSTEM_DAY[index.hour] for zone, row in _NORDIC_ZONES.items()}
    links = pd.DataFrame(
        _NORDIC_LINKS, columns=["from_zone", "to_zone", "max_mw", "max_reverse_mw"]
    )
    cars = {zone: 1000.0 * row[1] for zone, row in _NORDIC_ZONES.items()}
    return PowerSystem(units, pd.DataFrame(demand_mw, index), links, cars)
