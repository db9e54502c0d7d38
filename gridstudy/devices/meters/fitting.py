"""One factor for each meter and step, on all loads behind it that have no meter of their own."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.caveats.accounts import Account
from gridstudy.caveats.devices import LOADS_FITTED, METER_UNMATCHED
from gridstudy.devices.base_power import ProfileFrames, load_mw, values_of
from gridstudy.devices.meters.zones import Branch, Zone, zones_of
from gridstudy.devices.results import Frames
from gridstudy.errors import InputError, counted
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.net.phases import phases_in
from gridstudy.model.profiles.input import ProfileInput, read_profiles
from gridstudy.timeline import check_time_index, step_hours

# As shares of a meter's peak.
_TOLERANCE, _MOST_ERROR = 1e-4, 0.01
_MOST_ROUNDS, _MOST_FACTOR = 10, 20


@dataclass(frozen=True, eq=False, repr=False)
class MeterFit:
    """Loads fitted to meters.

    Attributes
    ----------
    profiles : dict
        Those that were given, with a `scaling` for each fitted load.
    summary : DataFrame
        A row for each meter: the `loads` that were scaled, `measured_peak_kw` and `fitted_peak_kw`,
        `measured_kwh` and `fitted_kwh`, the `largest_error_kw`, and the `energy_factor` by which
        those loads changed.
    notes : tuple of str
        What was assumed, and which meter could not be matched.
    """

    profiles: Frames
    summary: pd.DataFrame
    notes: tuple[str, ...]


def fit_to_meters(
    net: pandapowerNet,
    profiles: ProfileInput,
    meters: Mapping[Branch, pd.Series],
    *,
    measured: Iterable[int] = (),
) -> MeterFit:
    """Scale the loads behind each meter, step by step, until the power flow matches it.

    Parameters
    ----------
    net, profiles
        The loads as far as they are known, such as standard profiles at their yearly energy.
    meters
        From ``("trafo", index)`` or ``("line", index)`` to the MW towards the loads, on the steps
        of the profiles. A transformer is metered at its low-voltage side, a line where it is fed.
    measured
        The indices of loads whose profiles are measured, and stay as they are.

    Returns
    -------
    MeterFit
    """
    solver, given = Solver(net), read_profiles(net, profiles)
    if not (isinstance(meters, Mapping) and meters):
        raise InputError('meters needs a mapping such as {("trafo", 0): series_mw}.')
    series = pd.concat(list(meters.values()), axis=1)
    check_time_index(series.index, "The index of the meters")
    if series.isna().any(axis=None) or (given and not series.index.equals(given.index)):
        raise InputError("Each meter needs a value at every step. Use align_timeseries.")
    zones = zones_of(net, list(meters), [f"load {each}" for each in measured])
    fit = MeterFitter(solver, zones, series)
    fit.add(slice(None), dict(given), [])
    return MeterFit(fit.scaled(dict(given), slice(None)), fit.summary(), tuple(fit.notes()))


class MeterFitter:
    """Takes the period stretch by stretch. Arrays are meter x step."""

    def __init__(self, solver: Solver, zones: Sequence[Zone], series_mw: pd.DataFrame) -> None:
        self._solver, self._zones, self._index = solver, zones, series_mw.index
        self._measured = series_mw.to_numpy(float).T
        self._peak = abs(self._measured).max(axis=1)
        self._factor, self._free, self._flow = (np.ones_like(self._measured) for _ in range(3))
        # Takes from each meter what the meters below it account for.
        self._own = np.eye(len(zones))
        for at, zone in enumerate(zones):
            if zone.parent is not None:
                self._own[zone.parent, at] = -1

    def add(self, steps: slice, base: Frames, added: Sequence[ProfileFrames]) -> None:
        """Fit these steps. Each round solves the flow and adds what it lacks of the meter to the
        loads. That changes the losses, so a smaller difference is left for the next round."""
        net, free, factor = self._solver.net, self._free[:, steps], self._factor[:, steps]
        for row, zone in zip(free, self._zones, strict=True):
            row[:] = sum(load_mw(net, base, *loads).sum(axis=0) for loads in zone.loads.items())
        per_mw = np.divide(1, free, out=np.zeros_like(free), where=free > 0)
        factor[:] = np.where(free > 0, (self._own @ self._measured[:, steps] * per_mw).clip(0), 1)
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            self._flow[:, steps] = self._solved([self.scaled(base, steps), *added])
            missing = self._own @ np.nan_to_num((self._measured - self._flow)[:, steps])
            better = (factor + missing * per_mw).clip(0)
            settled = abs((better - factor) * free) <= _TOLERANCE * self._peak[:, None]
            if settled.all() or not rounds_left:
                return
            factor[:] = better

    def _solved(self, profiles: list[ProfileFrames]) -> Floats:
        phases = phases_in(self._solver.options.method)

        def towards_loads(flow: PowerFlow, zone: Zone) -> Floats:
            table, element = zone.branch
            parts = (result_of(flow, table, zone.column, phase)[element] for phase in phases)
            return np.asarray(zone.sign * sum(parts))

        flows = self._solver.stream(profiles, check=False)
        return np.hstack([[towards_loads(flow, zone) for zone in self._zones] for flow in flows])

    def scaled(self, base: Frames, steps: slice) -> Frames:
        """A stretch of the base load, with the factors so far."""
        net, frames, index = self._solver.net, dict(base), self._index[steps]
        for table in {table for zone in self._zones for table in zone.loads}:
            key, every = (table, "scaling"), net[table].index
            scaling = values_of(net, base, key, every) * np.ones(len(index))
            for zone, factor in zip(self._zones, self._factor[:, steps], strict=True):
                scaling[every.get_indexer(zone.loads.get(table, []))] *= factor
            frames[key] = pd.DataFrame(scaling.T, index, every, copy=False)
        return frames

    def summary(self) -> pd.DataFrame:
        hours = step_hours(self._index)
        with np.errstate(invalid="ignore"):
            change = (self._factor * self._free) @ hours / (self._free @ hours)
        columns = {
            "loads": [sum(map(len, zone.loads.values())) for zone in self._zones],
            "measured_peak_kw": 1000 * self._peak,
            "fitted_peak_kw": 1000 * abs(self._flow).max(axis=1),
            "measured_kwh": 1000 * self._measured @ hours,
            "fitted_kwh": 1000 * self._flow @ hours,
            "largest_error_kw": 1000 * abs(self._flow - self._measured).max(axis=1),
            "energy_factor": change,
        }
        return pd.DataFrame(columns, pd.Index([zone.name for zone in self._zones], name="meter"))

    def account(self) -> Account:
        """What is offered here is the loads' energy before scaling, which the accounts of their
        profiles count as used."""
        before_kwh = 1000 * self._free * step_hours(self._index)
        change_kwh = (self._factor - 1) * before_kwh
        return Account(
            input="Other rows' loads, as scaled to the meters",
            offered_kwh=before_kwh.sum(),
            filled_kwh=change_kwh.clip(min=0).sum(),
            used_kwh=(self._factor * before_kwh).sum(),
            withheld_kwh=-change_kwh.clip(max=0).sum(),
        )

    def notes(self) -> Iterator[str]:
        summary = self.summary()
        yield LOADS_FITTED(
            f"{counted(summary['loads'].sum(), 'load')} were scaled to "
            f"{counted(len(summary), 'meter')}, all alike behind each. Single homes peak more than "
            "that, so flows and voltages behind a meter are estimates."
        )
        for at, (name, row) in enumerate(summary.iterrows()):
            error = abs(self._flow[at] - self._measured[at])
            if (missed := ~(error <= _MOST_ERROR * self._peak[at])).any():
                how = f"by up to {row['largest_error_kw']:,.1f} kW"
                yield METER_UNMATCHED(
                    f"The flow misses the meter of {name} at {counted(missed.sum(), 'step')}, "
                    f"{'for lack of a solution' if np.isnan(error).any() else how}, first at "
                    f"{self._index[missed][0]:%Y-%m-%d %H:%M}.",
                    elements=[name],
                )
            elif abs(np.log(max(row["energy_factor"], 1e-9))) > np.log(_MOST_FACTOR):
                yield METER_UNMATCHED(
                    f"The meter of {name} needs {row['energy_factor']:.2g} times the energy of "
                    "the loads behind it.",
                    elements=[name],
                )
