"""A price, or any other number or Series, on the steps of a study."""

from numbers import Real

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import InputError, raise_problems
from gridstudy.timeline import check_time_index, holes, overlaps, step_edges, ticks


def on_steps(value: float | pd.Series, index: pd.DatetimeIndex, what: str) -> Floats:
    """The time-weighted mean of `value` in each step. A gap is an error, never a zero."""
    if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
        value = value.iloc[:, 0]
    if isinstance(value, Real) and np.isfinite(float(value)):
        return np.full(len(index), float(value))
    if not isinstance(value, pd.Series):
        given = value if isinstance(value, Real | str) else f"a {type(value).__name__}"
        raise InputError(f"{what} is {given}. Give a finite number, or one Series over time.")
    check_time_index(value.index, f"the index of {what}")
    if (value.index.tz is None) != (index.tz is None):
        raise InputError(
            f"Only one of {what} and the time index has a time zone. Use tz_localize on the other."
        )
    edges, own_edges = ticks(step_edges(index)), ticks(step_edges(value.index))
    if own_edges[0] > edges[0] or own_edges[-1] < edges[-1]:
        raise InputError(
            f"{what} runs from {value.index[0]} to {step_edges(value.index)[-1]}, but is needed "
            f"from {index[0]} to {step_edges(index)[-1]}. Extend it or shorten the period."
        )
    needed = (own_edges[1:] > edges[0]) & (own_edges[:-1] < edges[-1])
    remedy = "Fill them in, with ffill if a value is meant to hold until the next."
    raise_problems(what, missing_rows(value.index, remedy, needed))
    step, source, share = overlaps(edges, own_edges[:-1])
    values = pd.to_numeric(value, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (empty := needed & ~np.isfinite(values)).any():
        raise InputError(
            f"{what} is empty or not a number at {empty.sum():,} of {needed.sum():,} time stamps, "
            f"first at {value.index[empty.argmax()]}. An empty value is not zero: fill it in."
        )
    return np.asarray(np.bincount(step, share * values[source]), dtype=float)


def on_steps_if_given(
    value: float | pd.Series | None, index: pd.DatetimeIndex, what: str
) -> Floats | None:
    return None if value is None else on_steps(value, index, what)


def missing_rows(index: pd.DatetimeIndex, remedy: str, needed: Flags | bool = True) -> list[str]:
    """A lone long step in a mostly regular index is a hole, not a value that held for long."""
    gap = needed & holes(index)
    if not gap.any():
        return []
    at = int(gap.argmax())
    return [
        f"rows are missing between {index[at]} and {index[at + 1]} "
        f"(holes in all: {gap.sum()}). {remedy}"
    ]
