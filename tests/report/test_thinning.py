import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridstudy.report import thinning


@given(st.integers(0, 99), st.integers(1, 3000), st.integers(1, 4), st.integers(10, 200))
def test_thinning_keeps_every_columns_extremes_and_gaps(seed, rows, columns, points):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.normal(size=(rows, columns)))
    frame.iloc[random.integers(rows), 0] = np.nan
    thinned = thinning.thin(frame, points)
    assert len(thinned) <= points + 3
    assert thinned.equals(frame.loc[thinned.index])
    assert thinned.agg(["min", "max"]).equals(frame.agg(["min", "max"]))
    assert thinned[0].isna().any()
    assert not frame.attrs


@pytest.mark.parametrize("steps", [7, 20_000])
def test_a_duration_table_gives_the_share_of_steps_above_each_value(steps):
    values = pd.Series(np.random.default_rng(1).gamma(2, size=steps))
    curve = thinning.duration_table(values)[0]
    counted = [100 * (values > value).mean() for value in curve.iloc[:-1]]
    np.testing.assert_allclose(curve.index[:-1], counted)
    assert (curve.iloc[0], curve.iloc[-1]) == (values.max(), values.min())


def test_the_long_day_in_autumn_has_25_hours():
    index = pd.date_range("2019-10-26", "2019-10-29", freq="15min", tz="Europe/Amsterdam")
    parts = pd.DataFrame({"base": 1.0, "evs": 0.0}, index)
    parts.loc["2019-10-27 23:45", "evs"] = 5
    day = thinning.peak_day(parts)
    assert len(day) == 100
    assert thinning.hourly_peaks(day.evs).tolist() == [0] * 24 + [5]


def test_against_a_varying_limit_the_worst_day_is_the_tightest():
    index = pd.date_range("2019-01-01", periods=3, freq="D")
    day = thinning.peak_day(pd.DataFrame({"a": [9, 5, 1]}, index), pd.Series([20, 4, 4], index))
    assert day.index.tolist() == [index[1]]
