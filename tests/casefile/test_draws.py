import numpy as np
import pytest
from scipy import stats

from gridstudy.casefile.findings.draws import over_draws


def test_the_interval_of_the_mean_is_students():
    values = np.random.default_rng(1).normal(5, 2, 7)
    row = over_draws([{"profit_eur": value} for value in values]).loc["profit_eur"]
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert (row.mean_low, row.mean_high) == pytest.approx(expected)
    assert (row.value, row.lowest, row.highest) == (values[0], values.min(), values.max())


def test_one_draw_has_no_interval():
    row = over_draws([{"profit_eur": 3.0}]).loc["profit_eur"]
    assert np.isnan([row.mean_low, row.mean_high]).all()
