"""A series on another time index, with its energy kept."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.arrays import Flags, Floats
from gridstudy.caveats.series import SERIES_TOO_SHORT, VALUES_FILLED
from gridstudy.errors import InputError, check_choice, counted, name_some, quoted, warn
from gridstudy.readers import bounds
from gridstudy.readers.cells.units import RATE_OF, parse_unit
from gridstudy.readers.series.gaps import (
    FILL_RULES,
    FillRule,
    filled,
    refuse_gaps,
    with_missing_rows,
)
from gridstudy.readers.series.year_shift import shifted_steps
from gridstudy.timeline import check_time_index, overlaps, step_edges, step_hours, ticks


@dataclass(frozen=True)
class Alignment:
    """A table on new steps, and where its values came from.

    `rates` are the values on the steps of `source`, with their `gaps` filled, and `weights` has the
    share of each in each new step. A new step that is not `covered` whole may be `replaced` whole.
    """

    frame: pd.DataFrame
    source: pd.DatetimeIndex
    rates: Floats
    gaps: Flags
    weights: sparse.csr_array
    covered: Flags
    replaced: Flags


def align_timeseries(
    frame: pd.DataFrame | pd.Series,
    index: pd.DatetimeIndex,
    *,
    shift_year: bool = False,
    fill: FillRule | None = None,
    unit: str | None = None,
) -> pd.DataFrame | pd.Series:
    """Bring a series onto `index`. Each step gets the mean over its time, so energy is kept.

    Parameters
    ----------
    frame
        Values that hold from each time stamp until the next. Rows that are missing from regular
        steps are a gap, like NaN.
    index
        The steps of the study, longer or shorter than the frame's.
    shift_year
        Move the frame onto the period of `index` by whole weeks, so that weekdays, clock times
        and seasons are kept.
    fill
        What to put in gaps: "zero", "previous" (the last known value), "linear", or "week" (the
        same time in the nearest week that has a value). Without it, a gap is an error.
    unit
        The unit of the values. Energy per interval, such as "kWh", is summed or split rather than
        averaged. By default the unit that `read_timeseries` recorded counts, with a warning if it
        is an energy, since the values may have been converted since.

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
    return alignment(frame, index, shift_year=shift_year, fill=fill, unit=unit).frame


def alignment(
    frame: pd.DataFrame,
    index: pd.DatetimeIndex,
    *,
    shift_year: bool,
    fill: FillRule | None,
    unit: str | None = None,
) -> Alignment:
    """What `align_timeseries` does to a table, with its workings."""
    check_choice("fill", fill, (None, *FILL_RULES))
    _check_frame(frame, index)
    frame = with_missing_rows(frame)
    rates = frame.to_numpy(dtype=float, na_value=np.nan)
    is_energy = _energy_columns(frame, index, unit)
    if is_energy.any():
        rates = rates / np.where(is_energy, step_hours(frame.index)[:, None], 1)
    weights, covered, notes = overlap_weights(frame.index, index, shift_year=shift_year)
    used = np.unique(weights.indices)
    missing = np.isnan(rates)
    gaps = missing[used]
    if gaps.any():
        rates = filled(rates, frame.index, fill)
        refuse_gaps(np.isnan(rates)[used], frame.index[used], frame.columns, fill)
        notes.append(
            VALUES_FILLED(
                f"{counted(int(gaps.sum()), 'missing value')} in "
                f'{counted(int(gaps.any(axis=0).sum()), "column")} filled by the rule "{fill}".',
                minor=True,
            )
        )
    values = weights @ rates
    if not covered.all():
        if fill != "zero" or not covered.any():  # with zeros, a step keeps the part that it has
            values[~covered] = np.nan
        values = filled(values, index, fill if covered.any() else None)
        if np.isnan(values).any():
            refuse_uncovered(frame.index, index, covered, shift_year=shift_year, may_fill=True)
        notes.append(
            SERIES_TOO_SHORT(
                f"{counted(int((~covered).sum()), 'step')} outside the data filled by the rule "
                f'"{fill}".',
                minor=True,
            )
        )
    if is_energy.any():
        values *= np.where(is_energy, step_hours(index)[:, None], 1)
        notes.append("Energy per interval was summed or split onto the new steps.")
    aligned = pd.DataFrame(values, index, frame.columns, copy=False)
    aligned.attrs = {**frame.attrs, "notes": (*frame.attrs.get("notes", ()), *notes)}
    replaced = ~covered & (fill != "zero")
    return Alignment(aligned, frame.index, rates, missing, weights, covered, replaced)


def overlap_weights(
    source: pd.DatetimeIndex, index: pd.DatetimeIndex, *, shift_year: bool
) -> tuple[sparse.csr_array, Flags, list[str]]:
    """Each source step's share of each new step, which new steps are covered whole, and notes."""
    if shift_year:
        starts, rows, notes = shifted_steps(source, index)
    else:
        starts, rows, notes = ticks(step_edges(source)), np.append(np.arange(len(source)), -1), []
    new_step, piece, share = overlaps(ticks(step_edges(index)), starts)
    old_step = np.where(piece >= 0, rows[piece], -1)
    inside = old_step >= 0
    weights = sparse.csr_array(
        (share[inside], (new_step[inside], old_step[inside])), shape=(len(index), len(source))
    )
    return weights, np.bincount(new_step[~inside], minlength=len(index)) == 0, notes


def refuse_uncovered(
    source: pd.DatetimeIndex,
    index: pd.DatetimeIndex,
    covered: Flags,
    *,
    shift_year: bool,
    may_fill: bool = False,
) -> None:
    """Only those options are named that would cover the period."""
    remedies = ["Choose a period that the data covers"]
    shifted = covered if shift_year else overlap_weights(source, index, shift_year=True)[1]
    if shifted.all():
        remedies.append("set shift_year to move the data onto it by whole weeks")
    if may_fill and (rules := _rules_that_cover(covered, index)):
        remedies.append(f"set fill to {rules} to make up the rest")
    elif may_fill and not shifted.all() and (rules := _rules_that_cover(shifted, index)):
        remedies.append(f"set both shift_year and fill, to {rules}")
    first, last = step_edges(source)[[0, -1]]
    if index.tz is not None:
        first, last = first.tz_convert(index.tz), last.tz_convert(index.tz)
    raise InputError(
        f"The data runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}, and lacks "
        f"{int((~covered).sum()):,} of the study's {len(index):,} steps, first at "
        f"{index[~covered][0]:%Y-%m-%d %H:%M}{', also after shift_year' * shift_year}. "
        f"{', or '.join(remedies)}."
    )


def _rules_that_cover(covered: Flags, index: pd.DatetimeIndex) -> str:
    trial = np.where(covered, 0.0, np.nan)[:, None]
    rules = [rule for rule in FILL_RULES if not np.isnan(filled(trial, index, rule)).any()]
    return " or ".join(f'"{rule}"' for rule in rules if covered.any())


def check_both_indices(source: pd.Index, index: pd.Index) -> None:
    check_time_index(source, "The index of the series")
    check_time_index(index, "The new index")
    if (source.tz is None) != (index.tz is None):
        raise InputError("Only one of the series and the index has a time zone. Use tz_localize.")


def _check_frame(frame: pd.DataFrame, index: pd.DatetimeIndex) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"frame is a {type(frame).__name__}. Give a DataFrame or a Series.")
    check_both_indices(frame.index, index)
    bounds.check_shape("The aligned series", len(index), frame.shape[1])
    texts = [name for name, kind in frame.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]
    if texts:
        raise InputError(
            f"Columns {name_some(map(quoted, texts))} hold no numbers. Leave them out."
        )


def _energy_columns(frame: pd.DataFrame, index: pd.DatetimeIndex, unit: str | None) -> Flags:
    """The columns that hold an amount per interval, by `unit` or else by the reader's record."""
    if unit is not None:
        return np.full(frame.shape[1], parse_unit(unit, "unit").quantity in RATE_OF)
    recorded = frame.attrs.get("units", {})
    amounts = {
        k: name for k, name in recorded.items() if parse_unit(name, "unit").quantity in RATE_OF
    }
    if amounts and len({*np.unique(step_hours(frame.index)), *np.unique(step_hours(index))}) > 1:
        # pandas keeps the record through renaming and arithmetic, which may have made it untrue.
        name = next(iter(amounts.values()))
        remedy = f'Set unit to "{name}" if they still are, or else to the unit that they have now.'
        if not recorded.keys() & set(frame.columns):
            raise InputError(
                f"Values were read in {name} per interval, under other names. {remedy}"
            )
        if amounts.keys() & set(frame.columns):
            warn(f"Values were summed or split, as they were read in {name} per interval. {remedy}")
    return np.array([label in amounts for label in frame], dtype=bool)
