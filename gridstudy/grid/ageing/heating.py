"""Follow the temperatures of a table's transformers through consecutive power flows."""

from numbers import Real

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.errors import InputError
from gridstudy.grid.ageing.constants import thermal_constants
from gridstudy.grid.profiles import input_values
from gridstudy.grid.results import PowerFlow
from gridstudy.readers.alignment import align_timeseries
from gridstudy.solver.thermal import heat
from gridstudy.timeline import step_hours

TOP_OIL, HOT_SPOT, AGEING_RATE = range(3)
_PLAUSIBLE_AIR_C = (-70.0, 80.0)


class Heating:
    """The thermal state of every transformer of one table."""

    def __init__(self, net: pandapowerNet, table: str, ambient_c: float | pd.Series) -> None:
        _check_ambient(ambient_c)
        self._table, self._ambient_c = table, ambient_c
        self._constants = thermal_constants(net, table)
        self.restart()

    def restart(self) -> None:
        """Start the next flow from steady state."""
        self._state = np.full((len(self._constants), 5), np.nan)
        self._last_stamp: pd.Index | None = None

    def advance(self, flow: PowerFlow, *, with_ageing: bool = False) -> Floats:
        """Top oil, hot spot and ageing rate, as quantity x transformer x time."""
        if not isinstance(flow.index, pd.DatetimeIndex):
            raise InputError(
                "Transformer temperatures depend on how long a load lasts, and this flow has "
                "plain step numbers. Give the profiles a DatetimeIndex."
            )
        index = flow.index
        if len(index) == 1 and self._last_stamp is not None:
            index = self._last_stamp.append(index)
        self._last_stamp = index[-1:]
        minutes = 60 * step_hours(index)[-len(flow.index) :]
        air_c = self._air_c(index)[-len(flow.index) :]
        oil_load, winding_load = self._loads(flow)
        rows = zip(self._constants, oil_load, winding_load, self._state, strict=True)
        results = [
            heat(constants, oil, winding, air_c, minutes, state, with_ageing)
            for constants, oil, winding, state in rows
        ]
        return np.stack(results, axis=1)

    def _loads(self, flow: PowerFlow) -> tuple[Floats, Floats]:
        """The oil is heated by all phases' losses, and the hot spot is in the fullest winding."""
        if flow.method == "3ph":
            results = getattr(flow, f"res_{self._table}_3ph")
            frames = [getattr(results, f"loading_{phase}_percent") for phase in "abc"]
        else:
            frames = [getattr(flow, f"res_{self._table}").loading_percent]
        phases = np.array([frame.to_numpy().T for frame in frames], order="C")
        phases = np.nan_to_num(phases) / 100
        if self._table == "trafo":  # heat follows the nameplate current, whatever df permits
            phases *= np.nan_to_num(input_values(flow.net, flow.profiles, "trafo", "df"), nan=1.0)
        phases[:, :, ~flow.converged.to_numpy()] = np.nan
        return np.sqrt(np.mean(phases**2, axis=0)), phases.max(axis=0)

    def _air_c(self, index: pd.DatetimeIndex) -> Floats:
        if not isinstance(self._ambient_c, pd.Series):
            return np.full(len(index), float(self._ambient_c))
        try:
            aligned = align_timeseries(self._ambient_c.to_frame("ambient_c"), index)
        except InputError as error:
            raise InputError(f"ambient_c does not fit the power flow's steps. {error}") from None
        return np.array(aligned["ambient_c"], dtype=np.float64)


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
