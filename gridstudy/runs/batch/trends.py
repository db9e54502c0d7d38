"""A sweep in the overview: short names for its cases, and its metrics against the swept value."""

import re
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gridstudy.report.document import Figure
from gridstudy.report.metrics import METRICS, Metric
from gridstudy.report.wording import count
from gridstudy.runs.naming import short_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SWEPT = "sweep."
_DRAWN = ("limit_used_percent", "hours_beyond", "min_vm_pu", "max_vm_pu", "ev_shortfall_mwh")
_LEAST_SPREAD = {"pu": 0.002}  # or the figure shows nothing but rounding
_MOST_CATEGORIES, _MOST_LINES = 12, 7


def case_names(table: pd.DataFrame, most: int) -> pd.Series:
    """For the first rows: what tells a case from the others of the batch, and no more."""
    shown, swept = table.head(most), _varied(table)
    names = _names(_stems(table), shown[swept])
    return names.mask(names.duplicated(keep=False) | (names == ""), shown["case"])


def trend_figures(table: pd.DataFrame) -> Iterator[Figure]:
    """One for each metric that varies. Seeds are repeats of a case, and give no line each."""
    solved = table[~table["verdict"].isin(["error", "unsolved"])]
    swept = _varied(solved)
    chosen = [name for name in swept if name != f"{SWEPT}seed"] or swept
    along = max(chosen, key=lambda name: _as_x_axis(solved[name]), default=None)
    if along is None or not _as_x_axis(solved[along])[0]:
        return
    cases = solved.dropna(subset=along)
    x = cases[along].infer_objects().rename(along.removeprefix(SWEPT))
    if not _is_number(x):
        x = _names(pd.Series("", x.index), cases[[along]]).rename(x.name).sort_values()
    lines = _names(_stems(cases), cases[[name for name in chosen if name != along]])
    if lines.nunique() > _MOST_LINES:
        lines = pd.Series("", lines.index)
    note = ""
    if pd.concat([x, lines], axis=1).duplicated().any():
        note += " Each dot is a case." + " A line joins their medians." * _is_number(x)
    if left_out := len(table) - len(cases):
        note += f" Left out: {count(left_out, 'case')} without a full solution or this key."
    for key in _DRAWN:
        metric, values = METRICS[key], cases[key]
        if values.max() - values.min() > _LEAST_SPREAD.get(metric.unit, 1e-6):
            limit = 100 if key == "limit_used_percent" else None
            draw = partial(_draw, x, values, lines, metric, limit)
            yield Figure(key, draw, f"{metric.label} against {x.name}.{note}", 2.8)


def _draw(
    x: pd.Series, y: pd.Series, lines: pd.Series, metric: Metric, limit: float | None, ax: "Axes"
) -> None:
    from gridstudy.report.plots.alternatives import trend  # matplotlib is slow to import

    trend(x, y, lines, metric.heading, limit, ax)


def _is_number(values: pd.Series) -> bool:
    kind = pd.api.types.infer_dtype(values.dropna())
    return kind in ("integer", "floating", "mixed-integer-float")


def _as_x_axis(values: pd.Series) -> tuple[bool, bool, int]:
    """As an x axis: whether it can be one, whether it is a number, and how many values it has."""
    numeric, size = _is_number(values), values.nunique()
    return size > 1 and (numeric or size <= _MOST_CATEGORIES), numeric, size


def _varied(table: pd.DataFrame) -> list[str]:
    swept = [name for name in table if name.startswith(SWEPT)]
    return [name for name in swept if table[name].nunique(dropna=False) > 1]


def _stems(table: pd.DataFrame) -> pd.Series:
    """Each case's file, or "" if all have the same."""
    keys = [re.escape(name.removeprefix(SWEPT)) for name in table if name.startswith(SWEPT)]
    stems = table["case"]
    if keys:
        stems = stems.str.replace(rf"(?s) \((?:{'|'.join(keys)})=.*", "", regex=True)
    return stems if stems.nunique() > 1 else pd.Series("", table.index)


def _names(stems: pd.Series, swept: pd.DataFrame) -> pd.Series:
    # A column with gaps holds its whole numbers as floats.
    cases = [
        {
            key.removeprefix(SWEPT): value
            if isinstance(value, str)
            else str(value).removesuffix(".0")
            for key, value in zip(swept.columns, row, strict=True)
            if pd.notna(value)
        }
        for row in swept.to_numpy(object)
    ]
    pairs = zip(stems[swept.index], short_names(cases), strict=True)
    return pd.Series([": ".join(filter(None, pair)) for pair in pairs], swept.index, dtype=object)
