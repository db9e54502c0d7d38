import pandas as pd
import pytest

from gridstudy.planning.present_value import Discounting, years_deferred


def test_a_constant_amount_is_worth_the_annuity_due():
    worth = Discounting(2030, 2049, 5, 40).yearly(pd.Series({2030: 100.0, 2040: 100.0}))
    assert worth == pytest.approx(100 * (1 - 1.05**-20) / 0.05 * 1.05)


def test_an_amount_holds_until_the_next_year_given():
    assert Discounting(2030, 2035, 0, 40).yearly(pd.Series({2030: 1, 2035: 10})) == 15


def test_works_are_written_off_in_a_straight_line_down_to_nothing():
    worth, cost = Discounting(2030, 2049, 5, 16), pd.Series({2030: 700.0, 2046: 1000.0})
    assert worth.investment(cost) == pytest.approx(700 + 1000 / 1.05**16)
    assert worth.residual(cost) == pytest.approx(750 / 1.05**20)


@pytest.mark.parametrize(
    ("instead", "years"), [({2033: 100}, 3), ({2030: 50}, 5.5), ({2030: 0}, 11), ({2030: 100}, 0)]
)
def test_what_is_never_spent_counts_as_deferred_to_the_end(instead, years):
    assert years_deferred(pd.Series({2030: 100}), pd.Series(instead), 2040) == years
