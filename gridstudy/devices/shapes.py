"""Few measured series for many elements: one shape for all, or a pool that is dealt out."""

from typing import Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Integers
from gridstudy.errors import InputError, check_seed, name_some, quoted, raise_problems
from gridstudy.model.checks.net_check import check_type
from gridstudy.ranges import option_problems
from gridstudy.timeline import check_time_index, step_hours

ScaleTo = Literal["table_value", "annual_kwh"]
_LEAST_HOURS = 360 * 24
_DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def assign_profiles(
    net: pandapowerNet,
    series_mw: pd.DataFrame | pd.Series,
    *,
    element: Literal["load", "sgen", "storage", "gen"] = "load",
    scale_to: ScaleTo | None = None,
    seed: int = 0,
) -> dict[tuple[str, str], pd.DataFrame]:
    """Give every element one of a few series of P. None is used twice before all are used once.

    Parameters
    ----------
    net
        Its elements get the series.
    series_mw
        One shape, or a column for each measured home.
    element
        The pandapower table.
    scale_to
        "table_value" makes each element's `p_mw` the peak of its series. "annual_kwh" gives it
        the yearly energy in that column of the table, and needs a whole year of data. By default
        the series stay as they are.
    seed
        Seeds who gets which.

    Returns
    -------
    dict
        Profiles for `run_power_flow`.
    """
    check_type(net)
    check_seed(seed)
    raise_problems("assign_profiles", option_problems(assign_profiles, locals()))
    frame, rows = pd.DataFrame(series_mw), net[element]
    check_time_index(frame.index, "The index of the series")
    shape, sizes = dealt(frame, rows, (element, "p_mw"), scale_to, seed)
    values = frame.to_numpy(float)[:, shape] * sizes.to_numpy()
    return {(element, "p_mw"): pd.DataFrame(values, frame.index, rows.index.copy(), copy=False)}


def dealt(
    series: pd.DataFrame,
    rows: pd.DataFrame,
    key: tuple[str, str],
    scale_to: ScaleTo | None,
    seed: int,
    *,
    are_factors: bool = False,
) -> tuple[Integers, pd.Series]:
    """For each of these rows of a net's table, its column of `series` and the factor on that."""
    rng, count = np.random.default_rng([seed, 4]), series.shape[1]
    rounds = [rng.permutation(count) for _ in range(len(rows) // count + 1)]
    shape = np.concatenate(rounds)[: len(rows)]
    if scale_to is None:
        return shape, pd.Series(1.0, rows.index)
    if scale_to == "table_value":
        wanted, own = rows[key[1]], np.ones(count) if are_factors else series.abs().max().to_numpy()
    else:
        wanted, own = _annual_kwh(rows, key), _yearly_kwh(series)
    if len(flat := series.columns[~(own > 0)]):
        raise InputError(
            f"{name_some(map(quoted, flat))} has no positive {scale_to.replace('_', ' ')} of its "
            "own to scale. Leave it out with select."
        )
    return shape, wanted.astype(float).fillna(0.0) / own[shape]


def _annual_kwh(rows: pd.DataFrame, key: tuple[str, str]) -> pd.Series:
    given = pd.to_numeric(rows.get("annual_kwh", pd.Series(np.nan, rows.index)), errors="coerce")
    if key[1] != "p_mw":
        raise InputError('scale_to = "annual_kwh" is for variable = "p_mw".')
    if len(lacking := rows.index[~(given >= 0)]):
        raise InputError(
            f"{key[0]} {name_some(lacking)} has no annual_kwh of 0 or more in the net. Fill in "
            'that column, or set scale_to = "table_value".'
        )
    return given


def _yearly_kwh(series_mw: pd.DataFrame) -> np.ndarray:
    """Each column's energy in a year. Less data is refused, as it would stand for one season."""
    hours = step_hours(series_mw.index)
    if hours.sum() < _LEAST_HOURS:
        raise InputError(
            f'scale_to = "annual_kwh" needs a whole year, and there are {hours.sum() / 24:.0f} '
            'days. Give a year, or set scale_to = "table_value".'
        )
    # Month by month, so that a season counts once, however often the file has it or lacks it.
    months, values = pd.DatetimeIndex(series_mw.index).month.to_numpy(), series_mw.to_numpy(float)
    in_month = (months == np.arange(1, 13)[:, None]) * hours
    known_h = in_month @ ~np.isnan(values)
    if len(partial := series_mw.columns[(known_h == 0).any(axis=0)]):
        raise InputError(
            'scale_to = "annual_kwh" needs values in every month, and some are empty in '
            f"{name_some(map(quoted, partial))}. Remove those series, or select the others."
        )
    # The months of exactly one year keep their clock changes.
    month_h = in_month.sum(axis=1) if hours.sum() == 8760 else 24 * _DAYS_IN_MONTH
    return np.asarray(1000 * month_h @ (in_month @ np.nan_to_num(values) / known_h))
