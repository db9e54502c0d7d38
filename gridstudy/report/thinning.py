"""Long series made small enough to draw or store, with their peaks intact."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridstudy.arrays import Floats
from gridstudy.timeline import NS_PER_HOUR, as_index, ticks, wall_of

THINNED = "thinned"
SHARE_OF_TIME = "share_of_time_percent"


def thin(data: pd.DataFrame | pd.Series, points: int = 2000) -> pd.DataFrame | pd.Series:
    """About `points` rows: the ends, and each column's highest and lowest in every stretch.

    A stretch with missing values keeps one of them, so that a gap stays a gap. Sums and durations
    cannot be taken from the result, which is marked in `attrs` for that reason.
    """
    if len(data) <= points:
        return data
    values = data.to_numpy(dtype=float, na_value=np.nan).reshape(len(data), -1)
    stretches = max(1, points // (2 * max(1, values.shape[1])))
    kept = [np.array([0, len(data) - 1]), *(_extremes(column, stretches) for column in values.T)]
    thinned = data.iloc[np.unique(np.concatenate(kept))]
    thinned.attrs = {**data.attrs, THINNED: True}
    return thinned


def _extremes(values: Floats, stretches: int) -> NDArray[np.intp]:
    width = -(-len(values) // stretches)
    rows = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    missing, starts = np.isnan(rows), np.arange(len(rows)) * width
    highest = starts + np.where(missing, -np.inf, rows).argmax(axis=1)
    lowest = starts + np.where(missing, np.inf, rows).argmin(axis=1)
    gaps = (starts + missing.argmax(axis=1))[missing.any(axis=1)]
    return np.concatenate([highest, lowest, gaps])


def hourly_peaks(data: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """The highest value of each clock hour, of rows in order of time: all that a heat map needs."""
    # Subtracting, unlike flooring, keeps the two hours apart that share a name in autumn.
    hours = ticks(data.index) - wall_of(data.index) % NS_PER_HOUR
    firsts = np.flatnonzero(np.diff(hours, prepend=hours[:1] - 1))
    peaks = np.fmax.reduceat(data.to_numpy(float), firsts, axis=0)
    index = as_index(hours[firsts], data.index.tz).rename(data.index.name)
    if isinstance(data, pd.Series):
        return pd.Series(peaks, index, name=data.name)
    return pd.DataFrame(peaks, index, data.columns)


def duration_table(data: pd.DataFrame | pd.Series, points: int = 400) -> pd.DataFrame:
    """Each column in falling order, by the share of its known steps that lie above each value.

    Rows lie closest together at both ends, where a duration curve is steep.
    """
    frame = pd.DataFrame(data)
    steps = max(len(frame), 1)
    tail = np.geomspace(1, steps, points // 4).round()
    ranks = np.concatenate([np.linspace(0, steps, points // 2).round(), tail, steps - tail])
    ranks = (np.arange(steps + 1) if steps <= points else np.unique(ranks)).astype(np.int64)
    curves = np.full((len(ranks), frame.shape[1]), np.nan)
    for position, (_, column) in enumerate(frame.items()):
        falling = np.sort(column.dropna().to_numpy(dtype=float))[::-1]
        if known := len(falling):
            curves[:, position] = falling[np.minimum(ranks * known // steps, known - 1)]
    return pd.DataFrame(curves, pd.Index(100 * ranks / steps, name=SHARE_OF_TIME), frame.columns)


def peak_day(parts: pd.DataFrame, limit: float | pd.Series | None = None) -> pd.DataFrame:
    """The calendar day on which the sum of the columns is highest, or highest against a limit."""
    total = parts.sum(axis=1, min_count=1)
    if isinstance(limit, pd.Series):
        total = total - limit.reindex(total.index, method="ffill")
    if not isinstance(parts.index, pd.DatetimeIndex) or total.isna().all():
        return parts
    days = parts.index.tz_localize(None).normalize()
    return parts[days == days[total.argmax()]]
