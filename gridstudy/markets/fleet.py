"""Many cars as one battery per place (Balram 2014), for every model that schedules a fleet."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, SolveError, raise_problems
from gridstudy.ranges import Fraction, NotNegative, Positive, PositiveFraction, option_problems
from gridstudy.timeline import (
    NS_PER_HOUR,
    as_index,
    check_time_index,
    step_edges,
    step_hours,
    ticks,
)

if TYPE_CHECKING:
    import cvxpy as cp
    from pandapower import pandapowerNet

# Percent of a day's driving in each clock hour. The thesis has only a figure, so this is ours.
DRIVING_PATTERN = (0, 0, 0, 0, 0, 1, 4, 10, 9, 5, 4, 4, 5, 5, 5, 7, 10, 11, 7, 5, 3, 2, 2, 1)


@dataclass(frozen=True, eq=False)
class Fleet:
    """Cars that are scheduled together, as one battery per place. Defaults are Balram's (2014).

    Attributes
    ----------
    vehicles : number, or mapping or Series of numbers
        The number of cars, in all or per place (a bus or a zone).
    battery_kwh : float
        The battery of one car.
    max_power_kw : float
        Its charger.
    daily_kwh : float
        What one car takes from its battery in a day.
    min_soc : float
        The lowest state of charge, as a fraction.
    max_soc : float
        The highest state of charge.
    initial_soc : float, optional
        The state of charge at the start of the period, and again at its end. By default `min_soc`.
    efficiency : float
        One way, between grid and battery.
    driving_pattern : 24 numbers
        The weight of each hour in a day's driving, on the clock of the study's time index.
    driving_h : float
        How long a car is on the road in a day, and so cannot charge.
    """

    vehicles: float | Mapping[Any, float] | pd.Series
    _: KW_ONLY
    battery_kwh: Positive = 24.0
    max_power_kw: Positive = 3.68
    daily_kwh: NotNegative = 7.68
    min_soc: Fraction = 0.2
    max_soc: Fraction = 0.85
    initial_soc: Fraction | None = None
    efficiency: PositiveFraction = 1.0
    driving_pattern: Sequence[float] = DRIVING_PATTERN
    driving_h: NotNegative = 1.0

    def __post_init__(self) -> None:
        raise_problems("Fleet", list(_problems(self)))

    def __repr__(self) -> str:
        counts = vehicles_by_place(self)
        places = f" at {len(counts)} places" if len(counts) > 1 else ""
        return (
            f"Fleet({counts.sum():,.0f} vehicles{places}, {self.battery_kwh:g} kWh, "
            f"{self.max_power_kw:g} kW, {self.daily_kwh:g} kWh a day)"
        )


def vehicles_by_place(fleet: Fleet) -> pd.Series:
    """The cars at each place, in the order of `fleet_battery`'s columns. One number: "all"."""
    if isinstance(fleet.vehicles, Mapping | pd.Series):
        return pd.Series(fleet.vehicles, dtype=float)
    return pd.Series({"all": fleet.vehicles}, dtype=float)


def check_fleet(fleet: object) -> None:
    if not isinstance(fleet, Fleet):
        raise InputError(
            f"fleet is a {type(fleet).__name__}. Give a Fleet, such as Fleet(5000), or "
            "Fleet({41: 5000}) for cars by bus or zone."
        )


def load_sizes_mw(net: "pandapowerNet") -> pd.Series:
    """By load, what it draws in the net's tables; only of those that are in service and draw."""
    size_mw = (net.load["p_mw"] * net.load["scaling"]).astype(float)
    live = net.load["in_service"].astype(bool) & net.load["bus"].map(net.bus["in_service"])
    return size_mw[live & (size_mw > 0)]


def spread_fleet(fleet: Fleet, weights: Mapping[Hashable, float] | pd.Series) -> Fleet:
    """A fleet given as one number, divided over places by weight. Any other fleet is kept."""
    if isinstance(fleet.vehicles, Mapping | pd.Series):
        return fleet
    shares = pd.Series(weights, dtype=float)
    return replace(fleet, vehicles=fleet.vehicles * shares / shares.sum())


@dataclass(frozen=True)
class CarSteps:
    """One average car in each step. `stored` counts from the charge at the start of the period."""

    hours: Floats
    driving_kwh: Floats
    plugged_kw: Floats
    least_stored_kwh: float
    most_stored_kwh: float


def clock_weighted_hours(index: pd.DatetimeIndex, weights: Floats) -> Floats:
    """The hours in each step, each counted with the weight of its hour on the clock."""
    edges = ticks(step_edges(index))
    quarter = NS_PER_HOUR // 4  # every time zone is a whole number of quarter-hours from UTC
    cuts = np.union1d(edges, np.arange(-(-edges[0] // quarter) * quarter, edges[-1], quarter))
    pieces = weights[as_index(cuts[:-1], index.tz).hour] * np.diff(cuts) / NS_PER_HOUR
    return np.asarray(np.add.reduceat(pieces, np.searchsorted(cuts, edges[:-1])))


def car_steps(fleet: Fleet, index: pd.DatetimeIndex) -> CarSteps:
    """Driving energy and charger power of the average car, exact at any step length."""
    check_time_index(index)
    pattern, hours = np.asarray(fleet.driving_pattern, dtype=float), step_hours(index)
    share_of_day = clock_weighted_hours(index, pattern / pattern.sum())
    on_the_road = np.minimum(fleet.driving_h * share_of_day / hours, 1.0)
    initial_soc = fleet.min_soc if fleet.initial_soc is None else fleet.initial_soc
    return CarSteps(
        hours,
        driving_kwh=fleet.daily_kwh * share_of_day,
        plugged_kw=fleet.max_power_kw * (1 - on_the_road),
        least_stored_kwh=(fleet.min_soc - initial_soc) * fleet.battery_kwh,
        most_stored_kwh=(fleet.max_soc - initial_soc) * fleet.battery_kwh,
    )


def fleet_battery(
    fleet: Fleet,
    index: pd.DatetimeIndex,
    charging_mw: "cp.Expression",
    *,
    up_mw: Floats | None = None,
) -> list["cp.Constraint"]:
    """Constraints on `charging_mw`, steps x places in the order of `vehicles_by_place`.

    stored[t] = stored[t-1] + efficiency * charging[t] * h - driving[t] - up[t] * h / efficiency

    What leaves the battery in a step is in it before that step, the SOC stays within its limits,
    and the period ends with the charge it began with. `up_mw`, steps x places, is the V2G power
    to hold energy back for. Raises SolveError, with the reason, if no schedule can do all this.
    """
    import cvxpy as cp

    car, thousands = car_steps(fleet, index), vehicles_by_place(fleet).to_numpy() / 1000
    hours = np.broadcast_to(car.hours[:, None], charging_mw.shape)
    up_mw = np.zeros(hours.shape) if up_mw is None else np.asarray(up_mw, dtype=float)
    _check_supply(fleet, index, car, up_mw)
    leaving_mwh = np.outer(car.driving_kwh, thousands) + up_mw * hours / fleet.efficiency
    entering_mwh = cp.multiply(fleet.efficiency * hours, charging_mw)
    stored_mwh = cp.cumsum(entering_mwh - leaving_mwh, axis=0)
    everywhere = np.outer(np.ones(len(index)), thousands)
    return [
        charging_mw >= 0,
        charging_mw <= np.outer(car.plugged_kw, thousands) - up_mw,
        stored_mwh - entering_mwh >= car.least_stored_kwh * everywhere,
        stored_mwh <= car.most_stored_kwh * everywhere,
        stored_mwh[-1] == 0,
    ]


def fleet_soc(
    fleet: Fleet, charging_mw: pd.DataFrame, *, up_mw: Floats | None = None
) -> pd.DataFrame:
    """The state of charge at the end of each step, time x place. NaN where there are no cars."""
    car, cars = car_steps(fleet, charging_mw.index), vehicles_by_place(fleet).to_numpy()
    net_mw = charging_mw * fleet.efficiency - (0 if up_mw is None else up_mw / fleet.efficiency)
    car_kwh = net_mw * car.hours[:, None] * 1000 / np.where(cars > 0, cars, np.nan)
    stored_kwh = (car_kwh - car.driving_kwh[:, None]).cumsum()
    return fleet.min_soc + (stored_kwh - car.least_stored_kwh) / fleet.battery_kwh


def check_driving(car: CarSteps, index: pd.DatetimeIndex, charge_kwh: Floats, who: str) -> None:
    """Say when the battery runs out although it takes up to `charge_kwh` in each step."""
    stored = 0.0
    for time, leaving, entering in zip(index, car.driving_kwh, charge_kwh, strict=True):
        if (short := car.least_stored_kwh - (stored - leaving)) > 1e-9:
            raise SolveError(
                f"{who} falls {short:.3g} kWh a car below min_soc at {time}, even if it charges "
                "whenever it may. Raise initial_soc, the charger power or the battery size, or "
                "take less energy from it."
            )
        stored = min(stored - leaving + entering, car.most_stored_kwh)
    if stored < -1e-9:
        raise SolveError(
            f"{who} ends the period {-stored:.3g} kWh a car below its initial charge, even if it "
            "charges whenever it may. Lower initial_soc or raise the charger power."
        )


def _check_supply(fleet: Fleet, index: pd.DatetimeIndex, car: CarSteps, up_mw: Floats) -> None:
    for (place, cars), up in zip(vehicles_by_place(fleet).items(), up_mw.T, strict=True):
        who = "The fleet" if place in ("all", "system") else f"The fleet at {place}"
        beyond = up * 1000 > car.plugged_kw * cars + 1e-9
        if beyond.any():
            at = int(np.argmax(beyond))
            raise SolveError(
                f"{who} has {car.plugged_kw[at] * cars / 1000:.3g} MW of chargers plugged in at "
                f"{index[at]}, less than the {up[at]:.3g} MW to hold back. Hold back less."
            )
        if cars > 0:
            up_kw = up * 1000 / cars
            leaving_kwh = car.driving_kwh + up_kw * car.hours / fleet.efficiency
            charge_kwh = (car.plugged_kw - up_kw) * car.hours * fleet.efficiency
            check_driving(replace(car, driving_kwh=leaving_kwh), index, charge_kwh, who)


def _problems(fleet: Fleet) -> Iterator[str]:
    try:
        counts, pattern = vehicles_by_place(fleet), np.asarray(fleet.driving_pattern, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Fleet: vehicles and driving_pattern take numbers ({error}).") from None
    if counts.empty or counts.index.has_duplicates or not counts.between(0, 1e12).all():
        yield "vehicles must be 0 or more, as one number or one number for each place."
    if pattern.shape != (24,) or not (pattern >= 0).all() or not 0 < pattern.sum() < np.inf:
        yield "driving_pattern needs 24 weights of 0 or more, not all 0."
    if wrong := option_problems(Fleet, vars(fleet)):
        yield from wrong
    elif fleet.min_soc >= fleet.max_soc:
        yield f"min_soc ({fleet.min_soc}) must be below max_soc ({fleet.max_soc})."
    elif fleet.initial_soc is not None and not fleet.min_soc <= fleet.initial_soc <= fleet.max_soc:
        yield f"initial_soc is {fleet.initial_soc}. Give a fraction from min_soc to max_soc."
