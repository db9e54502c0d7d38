"""Home batteries that run for self-consumption."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy import sparse

from gridstudy.arrays import Floats
from gridstudy.caveats.devices import DEVICES_ASSUMED
from gridstudy.devices.base_power import ProfileFrames, load_mw
from gridstudy.devices.placement import with_sizes
from gridstudy.devices.results import Devices, power_between
from gridstudy.devices.storage import self_consume
from gridstudy.errors import InputError, raise_problems
from gridstudy.model.net.homes import customers
from gridstudy.model.profiles.input import ProfileInput, read_profiles
from gridstudy.ranges import Fraction, Positive, PositiveFraction, option_problems
from gridstudy.timeline import step_hours

SIZES = dict.fromkeys(("capacity_kwh", "power_kw"), get_args(Positive)[1])
_VALUES_AT_A_TIME = 8_000_000


@dataclass(frozen=True, eq=False, repr=False)
class HomeBatteries(Devices):
    """Home batteries, with all that `Devices` has.

    Attributes
    ----------
    soc : DataFrame
        Time x battery: the state of charge at the end of each step, from 0 to 1.
    notes : tuple of str
        What was assumed.
    """

    _efficiency: float = field(kw_only=True)
    _initial_soc: float = field(kw_only=True)

    @cached_property
    def soc(self) -> pd.DataFrame:
        kwh = self.power_kw.mul(step_hours(self.index), axis=0)
        gained_kwh = (kwh * self._efficiency).where(kwh > 0, kwh / self._efficiency)
        return self._initial_soc + gained_kwh.cumsum() / self.table["capacity_kwh"]


def simulate_batteries(
    devices: pd.DataFrame,
    net: pandapowerNet,
    profiles: ProfileInput,
    others: Sequence[Devices],
    *,
    capacity_kwh: Positive = 8.0,
    power_kw: Positive = 4.0,
    efficiency: PositiveFraction = 0.95,
    initial_soc: Fraction = 0.0,
) -> HomeBatteries:
    """Batteries that store their home's surplus and cover its demand, as soon as they can.

    Parameters
    ----------
    devices
        From `place_devices`. Its columns `capacity_kwh` and `power_kw` win over the options.
    net, profiles
        The homes' own load.
    others
        The solar systems and heat pumps, on the same steps.
    capacity_kwh, power_kw
        Each battery's usable energy, and its most power either way.
    efficiency
        Of charging, and again of discharging.
    initial_soc
        The state of charge at the start.

    Returns
    -------
    HomeBatteries
    """
    raise_problems("simulate_batteries", option_problems(simulate_batteries, locals()))
    if not (
        isinstance(others, Sequence) and others and all(isinstance(o, Devices) for o in others)
    ):
        raise InputError("others needs a list with the result of simulate_pv.")
    base, index = read_profiles(net, profiles), others[0].index
    if not all(index.equals(each.index) for each in others) or (
        base and not index.equals(base.index)
    ):
        raise InputError("The profiles and the other devices need the same steps. Use one index.")
    options = {"capacity_kwh": capacity_kwh, "power_kw": power_kw, "efficiency": efficiency}
    return batteries_of(devices, net, base.steps, others, index, initial_soc=initial_soc, **options)


def batteries_of(
    devices: pd.DataFrame,
    net: pandapowerNet,
    base: Callable[[slice], ProfileFrames],
    others: Sequence[Devices],
    index: pd.DatetimeIndex,
    *,
    efficiency: float,
    initial_soc: float,
    **sizes: float,
) -> HomeBatteries:
    """`simulate_batteries`, on a base load that is made stretch by stretch."""
    table = with_sizes(devices, SIZES, sizes)
    feeding = [each.table["home"] for each in others if "kwp" in each.table]
    notes = [
        DEVICES_ASSUMED(
            "Home batteries run for self-consumption, without regard to EVs, prices or the grid, "
            f"and start {100 * initial_soc:g} % full."
        )
    ]
    if idle := (~table["home"].isin([home for homes in feeding for home in homes])).sum():
        text = f"Of {len(table):,} batteries, {idle:,} are in a home without a solar system."
        notes.append(DEVICES_ASSUMED(text))
    demand = _HomeDemand(table, net, base, others)
    run = _SelfConsumption(table, demand, index, efficiency, initial_soc)
    return HomeBatteries(
        table,
        index,
        tuple(notes),
        _sizes=sparse.eye_array(len(table), format="csr"),
        _sources=run.between,
        _efficiency=efficiency,
        _initial_soc=initial_soc,
    )


class _HomeDemand:
    """What each battery's home draws. Several batteries in one home share that by their size."""

    def __init__(
        self,
        table: pd.DataFrame,
        net: pandapowerNet,
        base: Callable[[slice], ProfileFrames],
        others: Sequence[Devices],
    ) -> None:
        self._net, self._base = net, base
        share = table["capacity_kwh"] / table.groupby("home")["capacity_kwh"].transform("sum")
        own = pd.DataFrame({"home": table["home"], "share": share, "row": np.arange(len(table))})

        def summing(homes: pd.Series | pd.Index) -> sparse.csr_array:
            pairs = own.merge(pd.DataFrame({"home": list(homes), "at": np.arange(len(homes))}))
            cells = pairs["share"], (pairs["row"], pairs["at"])
            return sparse.csr_array(cells, (len(table), len(homes)))

        loads = customers(net).loc[lambda loads: loads.index.isin(table["home"])]
        self._loads = [
            (str(name), pd.Index(rows["element"]), 1000 * summing(rows.index))
            for name, rows in loads.groupby("table")
        ]
        self._others = [(each, summing(each.table["home"])) for each in others if len(each.table)]

    def add_to(self, home_kw: Floats, steps: slice) -> None:
        for table, elements, summing in self._loads:
            home_kw += summing @ load_mw(self._net, self._base(steps), table, elements)
        for devices, summing in self._others:
            home_kw += power_between(devices, steps, summing)


class _SelfConsumption:
    """Keeps the charge wherever a stretch ended, so any stretch starts from the nearest before."""

    def __init__(
        self,
        table: pd.DataFrame,
        demand: _HomeDemand,
        index: pd.DatetimeIndex,
        efficiency: float,
        initial_soc: float,
    ) -> None:
        self._demand, self._hours, self._efficiency = demand, step_hours(index), efficiency
        self._capacity_kwh, self._power_kw = (np.array(table[name], float) for name in SIZES)
        self._charge_at = {0: initial_soc * self._capacity_kwh}

    def between(self, steps: slice) -> Floats:
        first, stop, _ = steps.indices(len(self._hours))
        length = max(2, _VALUES_AT_A_TIME // max(1, len(self._power_kw)))
        for start in range(max(at for at in self._charge_at if at <= first), first, length):
            self._advance(start, min(start + length, first))
        return self._advance(first, stop)

    def _advance(self, first: int, stop: int) -> Floats:
        charge = self._charge_at[first].copy()
        home_kw = np.zeros((len(self._power_kw), stop - first))
        self._demand.add_to(home_kw, slice(first, stop))
        sizes = self._capacity_kwh, self._power_kw, self._efficiency
        power = self_consume(home_kw, np.array(self._hours[first:stop]), *sizes, charge)
        self._charge_at[stop] = charge
        return power
