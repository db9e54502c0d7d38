"""A series on another time index, with its energy kept."""

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import InputError, check_choice, counted, name_some, quoted
from gridstudy.readers import bounds
from gridstudy.readers.units import RATE_OF, find_unit, parse_unit
from gridstudy.readers.zones import localise
from gridstudy.timeline import (
    NS_PER_HOUR,
    as_index,
    check_index,
    step_edges,
    step_hours,
    ticks,
    wall_of,
)

FILL_RULES = ("zero", "previous", "linear", "week")
_WEEK = 7 * 24 * NS_PER_HOUR


def align_timeseries(
    frame: pd.DataFrame | pd.Series,
    index: pd.DatetimeIndex,
    *,
    shift_year: bool = False,
    fill: str | None = None,
    unit: str | None = None,
) -> pd.DataFrame | pd.Series:
    """Bring a series onto `index`. Each step gets the mean over its time, so energy is kept.

    Parameters
    ----------
    frame
        Values that hold from each time stamp until the next.
    index
        The steps of the study, longer or shorter than the frame's.
    shift_year
        Move the frame onto the period of `index` by whole weeks, so that weekdays, clock times
        and seasons are kept.
    fill
        What to put in gaps: "zero", "previous" (the last known value), "linear", or "week" (the
        same time in the nearest week that has a value). Without it, a gap is an error.
    unit
        The unit of the values; by default the one that `read_timeseries` recorded. Energy per
        interval, such as "kWh", is summed or split rather than averaged.

    Returns
    -------
    DataFrame or Series
        The same columns on `index`. ``attrs["notes"]`` says what was moved and filled.
    """
    if isinstance(frame, pd.Series):
        table = frame.to_frame()
        table.attrs = frame.attrs
        aligned = align_timeseries(table, index, shift_year=shift_year, fill=fill, unit=unit)
        return aligned.iloc[:, 0].rename(frame.name)
    check_choice("fill", fill, (None, *FILL_RULES))
    rates = _checked_values(frame, index)
    is_energy = _energy_columns(frame, unit)
    if is_energy.any():
        rates = rates / np.where(is_energy, step_hours(frame.index)[:, None], 1)
    weights, covered, notes = overlap_weights(frame.index, index, shift_year=shift_year)
    used = np.unique(weights.indices)
    gaps = np.isnan(rates)[used]
    if gaps.any():
        rates = _filled(rates, frame.index, fill)
        _refuse_gaps(np.isnan(rates)[used], frame.index[used], frame.columns, fill)
        notes.append(
            f"{counted(int(gaps.sum()), 'missing value')} in "
            f'{counted(int(gaps.any(axis=0).sum()), "column")} filled by the rule "{fill}".'
        )
    values = weights @ rates
    if not covered.all():
        values[~covered] = np.nan
        values = _filled(values, index, fill if covered.any() else None)
        if np.isnan(values).any():
            refuse_uncovered(frame.index, index, covered)
        notes.append(
            f'{counted(int((~covered).sum()), "step")} outside the data filled by rule "{fill}".'
        )
    if is_energy.any():
        values *= np.where(is_energy, step_hours(index)[:, None], 1)
        notes.append("Energy per interval was summed or split onto the new steps.")
    aligned = pd.DataFrame(values, index, frame.columns, copy=False)
    aligned.attrs = {**frame.attrs, "notes": (*frame.attrs.get("notes", ()), *notes)}
    return aligned


def overlap_weights(
    source: pd.DatetimeIndex, index: pd.DatetimeIndex, *, shift_year: bool
) -> tuple[sparse.csr_array, np.ndarray[tuple[int], np.dtype[np.bool_]], list[str]]:
    """Each source step's share of each new step, which new steps are covered whole, and notes."""
    edges, new_edges = ticks(step_edges(source)), ticks(step_edges(index))
    notes: list[str] = []
    if shift_year:
        starts, rows, notes = _shifted(source, index)
    else:
        starts, rows = edges, np.append(np.arange(len(source)), -1)
    cuts = np.union1d(new_edges, starts[(starts > new_edges[0]) & (starts < new_edges[-1])])
    new_step = np.searchsorted(new_edges, cuts[:-1], side="right") - 1
    piece = np.searchsorted(starts, cuts[:-1], side="right") - 1
    old_step = np.where(piece >= 0, rows[piece], -1)
    inside = old_step >= 0
    share = np.diff(cuts) / np.diff(new_edges)[new_step]
    weights = sparse.csr_array(
        (share[inside], (new_step[inside], old_step[inside])), shape=(len(index), len(source))
    )
    return weights, np.bincount(new_step[~inside], minlength=len(index)) == 0, notes


def refuse_uncovered(
    source: pd.DatetimeIndex, index: pd.DatetimeIndex, covered: np.ndarray
) -> None:
    first, last = step_edges(source)[[0, -1]]
    if index.tz is not None:
        first, last = first.tz_convert(index.tz), last.tz_convert(index.tz)
    raise InputError(
        f"The data runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, and lacks "
        f"{int((~covered).sum()):,} of the study's {len(index):,} steps, first at "
        f"{index[~covered][0]:%Y-%m-%d %H:%M}. Change the period, set shift_year to move another "
        "year onto it, or set fill for a small part."
    )


def check_both_indices(source: pd.Index, index: pd.Index) -> None:
    for times, what in ((source, "The series"), (index, "The new index")):
        if not isinstance(times, pd.DatetimeIndex):
            raise InputError(f"{what} has no time stamps. Give it a DatetimeIndex.")
        check_index(times, what)
    if (source.tz is None) != (index.tz is None):
        raise InputError("Only one of the series and the index has a time zone. Use tz_localize.")


def _checked_values(frame: pd.DataFrame, index: pd.DatetimeIndex) -> Floats:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame is a {type(frame).__name__}. Give a DataFrame or a Series.")
    check_both_indices(frame.index, index)
    bounds.check_shape("The aligned series", len(index), frame.shape[1])
    texts = [name for name, kind in frame.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]
    if texts:
        raise InputError(
            f"Columns {name_some(map(quoted, texts))} hold no numbers. Leave them out."
        )
    return np.asarray(frame.to_numpy(dtype=float, na_value=np.nan))


def _energy_columns(frame: pd.DataFrame, unit: str | None) -> np.ndarray:
    recorded = frame.attrs.get("units", {})
    units = [
        parse_unit(unit, "unit") if unit else find_unit(recorded.get(label, "")) for label in frame
    ]
    return np.array([found is not None and found.quantity in RATE_OF for found in units], bool)


def _shifted(
    source: pd.DatetimeIndex, index: pd.DatetimeIndex
) -> tuple[Integers, Integers, list[str]]:
    """Pieces of the study's period, and the source step with the same weekday and clock time."""
    zone = index.tz or pd.Timestamp(0, tz="UTC").tz
    edges, new_edges = ticks(step_edges(source)), ticks(step_edges(index))
    first, end = wall_of(as_index(edges[[0, -1]], zone))
    step = int(np.gcd.reduce([*np.unique(np.diff(edges)), NS_PER_HOUR, first % NS_PER_HOUR]))
    bounds.check_shape("The moved series", int(new_edges[-1] - new_edges[0]) // step, 8)
    origin = new_edges[0] - (new_edges[0] - edges[0]) % step
    starts = np.arange(origin, new_edges[-1], step)
    wall = wall_of(as_index(starts, zone))
    # The nearest whole weeks to a whole number of years, preferring the shift that covers most.
    year = 365.2425 / 7
    around = round((wall[0] - first) / _WEEK / year)
    count = int((wall[-1] - wall[0] + end - first) / _WEEK / year) + 2
    shifts = [round(years * year) for years in range(around - count, around + count + 1)]

    def fits(weeks: int) -> np.ndarray:
        return np.asarray((wall - weeks * _WEEK >= first) & (wall - weeks * _WEEK < end))

    shifts.sort(key=lambda weeks: (-fits(weeks).sum(), abs(weeks)))
    moved, open_ = wall.copy(), np.ones(len(wall), dtype=bool)
    main = fits(shifts[0])
    for weeks in [*shifts, *(weeks + side for weeks in shifts for side in (-1, 1))]:
        now = open_ & fits(weeks)
        moved[now] -= weeks * _WEEK
        open_ &= ~now
    rows = np.searchsorted(edges, localise(moved, zone).early, side="right") - 1
    if shifts[0] == 0:
        rows[main] = np.searchsorted(edges, starts[main], side="right") - 1
    rows[open_ | (rows >= len(source))] = -1
    days = (~main & ~open_).sum() * step / (24 * NS_PER_HOUR)
    note = (
        f"Data from {source[0].year} was moved by {counted(shifts[0], 'week')}, keeping weekdays "
        "and clock times; public holidays are not aligned."
    )
    if days:
        note += f" Another {days:.3g} days were taken from the same season elsewhere in the data."
    return starts, rows, [note] if shifts[0] or days else []


def _filled(values: Floats, index: pd.DatetimeIndex, rule: str | None) -> Floats:
    if rule is None:
        return values
    frame = pd.DataFrame(values, index)
    if rule == "zero":
        frame = frame.fillna(0.0)
    elif rule == "previous":
        frame = frame.ffill()
    elif rule == "linear":
        frame = frame.interpolate(method="time", limit_area="inside")
    else:
        return _from_nearest_week(values, wall_of(index))
    return np.asarray(frame.to_numpy())


def _from_nearest_week(values: Floats, wall: Integers) -> Floats:
    filled = values.copy()
    times, first_rows = np.unique(wall, return_index=True)
    rows, columns = np.nonzero(np.isnan(values))
    for distance in range(1, int(times[-1] - times[0]) // _WEEK + 1):
        for weeks in (-distance, distance):
            wanted = wall[rows] + weeks * _WEEK
            at = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
            found = np.where(times[at] == wanted, values[first_rows[at], columns], np.nan)
            filled[rows, columns] = found
            rows, columns = rows[np.isnan(found)], columns[np.isnan(found)]
    return filled


def _refuse_gaps(
    gaps: np.ndarray, index: pd.DatetimeIndex, columns: pd.Index, rule: str | None
) -> None:
    if gaps.any():
        named = [
            f"{quoted(columns[at])} ({gaps[:, at].sum():,}, first at "
            f"{index[gaps[:, at].argmax()]:%Y-%m-%d %H:%M})"
            for at in np.flatnonzero(gaps.any(axis=0))
        ]
        remedy = (
            f"Set fill to one of {', '.join(FILL_RULES)}"
            if rule is None
            else f'The rule "{rule}" has nothing to fill them from. Choose another'
        )
        raise InputError(
            f"Values are missing in {name_some(named, 5)}. {remedy}, or leave these columns out."
        )
