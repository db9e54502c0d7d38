"""Follow the temperatures of a table's transformers through consecutive power flows."""

from numbers import Real

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.ageing.constants import thermal_constants
from gridstudy.analysis.ageing.thermal import STATE_SIZE, Conditions, heat
from gridstudy.arrays import Floats
from gridstudy.errors import InputError
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.net.phases import PHASES
from gridstudy.model.net.table_columns import numbers
from gridstudy.readers.series.alignment import align_timeseries
from gridstudy.timeline import step_hours

TOP_OIL, HOT_SPOT, AGEING_RATE = range(3)
_PLAUSIBLE_AIR_C = (-70.0, 80.0)


class Heating:
    """The thermal state of every transformer of one table."""

    def __init__(self, net: pandapowerNet, table: str, ambient_c: float | pd.Series) -> None:
        _check_ambient(ambient_c)
        self.table, self._ambient_c = table, ambient_c
        self._constants = thermal_constants(net, table)
        self.restart()

    def restart(self) -> None:
        """Start the next flow from steady state."""
        self._state = np.full((len(self._constants), STATE_SIZE), np.nan)
        self._open_step: tuple[pd.DatetimeIndex, Floats] | None = None

    def advance(self, flow: PowerFlow, *, with_ageing: bool = False) -> Floats:
        """Top oil, hot spot and ageing rate, as quantity x transformer x time.

        How long a block's last step lasts shows only in the next block. So the result of that
        one starts with this step once more, as it turned out.
        """
        if not isinstance(flow.index, pd.DatetimeIndex):
            raise InputError(
                "Transformer temperatures depend on how long a load lasts, and this flow has "
                "plain step numbers. Give the profiles a DatetimeIndex."
            )
        index, loads = flow.index, _loads(flow, self.table)
        if self._open_step is not None:
            stamp, last_loads = self._open_step
            index, loads = stamp.append(index), np.concatenate([last_loads, loads], axis=2)
        self._open_step = index[-1:], loads[..., -1:]
        air_c, minutes = self._air_c(index), 60 * step_hours(index)
        results = [
            heat(constants, Conditions(oil, winding, air_c, minutes), state, with_ageing)
            for constants, oil, winding, state in zip(
                self._constants, *np.ascontiguousarray(loads), self._state, strict=True
            )
        ]
        return np.stack(results, axis=1)

    def _air_c(self, index: pd.DatetimeIndex) -> Floats:
        if not isinstance(self._ambient_c, pd.Series):
            return np.full(len(index), float(self._ambient_c))
        try:
            return np.array(align_timeseries(self._ambient_c.rename("ambient_c"), index), float)
        except InputError as error:
            raise InputError(
                "ambient_c does not fit the power flow's steps. Pass it through align_timeseries "
                f"first, which says: {error}"
            ) from None


def _loads(flow: PowerFlow, table: str) -> Floats:
    """The oil's and the winding's load of `Conditions`, each as transformer x time."""
    winding = result_of(flow, table, "loading_percent").to_numpy() / 100
    if table == "trafo":  # heat follows the nameplate current, whatever df permits
        winding = winding * np.nan_to_num(flow.values(table, "df"), nan=1.0)
    oil = _mean_of_phases(flow) if flow.method == "3ph" else winding
    oil = np.where(flow.values(table, "in_service"), oil, np.nan)
    winding = np.where(flow.converged.to_numpy()[:, None], np.nan_to_num(winding), np.nan)
    return np.array([oil.T, winding.T])


def _mean_of_phases(flow: PowerFlow) -> Floats:
    """The r.m.s. of one side's phase currents in per unit; of the side where that is higher."""
    rated_mva = numbers(flow.net, "trafo", "sn_mva") * numbers(flow.net, "trafo", "parallel")
    sides = []
    for side in ("hv", "lv"):
        squares = [result_of(flow, "trafo", f"i_{side}_ka", phase) ** 2 for phase in PHASES]
        rated_ka = rated_mva / (np.sqrt(3) * numbers(flow.net, "trafo", f"vn_{side}_kv"))
        sides.append(np.sqrt(np.mean(squares, axis=0)) / rated_ka)
    return np.asarray(np.maximum(*sides))


def _check_ambient(ambient_c: object) -> None:
    if isinstance(ambient_c, pd.Series) and pd.api.types.is_numeric_dtype(ambient_c):
        extremes = [ambient_c.min(), ambient_c.max()]
    elif isinstance(ambient_c, Real):
        extremes = [ambient_c]
    else:
        raise InputError("ambient_c must be a number or a Series of numbers over time, in °C.")
    for value in extremes:
        if not _PLAUSIBLE_AIR_C[0] <= value <= _PLAUSIBLE_AIR_C[1]:
            raise InputError(f"ambient_c holds {value}, which is no air temperature. Give °C.")
