import numpy as np
import pytest
from scipy import stats

from gridstudy.casefile.findings.draws import draws_block, over_draws


def test_the_interval_of_the_mean_is_students():
    values = np.random.default_rng(1).normal(5, 2, 7)
    row = over_draws([{"profit_eur": value} for value in values]).loc["profit_eur"]
    expected = stats.ttest_1samp(values, 0).confidence_interval(0.95)
    assert (row.mean_low, row.mean_high) == pytest.approx(expected)
    assert (row.value, row.lowest, row.highest) == (values[0], values.min(), values.max())


def test_one_draw_has_no_interval():
    row = over_draws([{"profit_eur": 3.0}]).loc["profit_eur"]
    assert np.isnan([row.mean_low, row.mean_high]).all()


def test_the_report_gives_each_figure_its_range_and_the_chance_of_falling_within_it():
    table = over_draws([{"benefit_eur": eur, "spare_kwh": 2.0} for eur in (300.0, 100.0, 200.0)])
    (block,) = draws_block(table, "the fleet")
    assert block.frame.iloc[0].tolist() == [
        "Benefit", "300 EUR", "100 EUR", "300 EUR", "200 EUR", "-48.41 EUR to 448 EUR"
    ]  # fmt: skip
    assert block.frame.Figure[1] == "Spare (kWh)"
    assert "3 random draws of the fleet" in block.caption
    assert "50 %" in block.caption


def test_the_report_of_a_single_draw_says_so_and_names_the_key():
    (block,) = draws_block(over_draws([{"benefit_eur": 1.0}]), "the fleet")
    assert "one random draw of the fleet. Set draws" in block.text
    assert draws_block(None, "the fleet") == []
