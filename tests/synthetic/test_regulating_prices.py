import pandas as pd
import pytest

import gridstudy as gs

YEAR = pd.date_range("2014", "2015", freq="min", tz="Europe/Amsterdam", inclusive="left")


def statistics(prices):
    up, down = prices.up_eur_per_mwh, prices.down_eur_per_mwh
    return [
        *(value for side in (up, down) for value in (side.notna().mean(), side.mean(), side.std())),
        (up > 100).mean(),
        prices.up_mw.mean(),
        prices.down_mw.mean(),
        (prices.up_mw - prices.down_mw).autocorr(15),
    ]


def test_a_year_has_the_statistics_of_april_2016(real_data):
    april = gs.read_balancing_prices(
        real_data / "tennet_balance_delta_2016-04.csv", timezone=YEAR.tz.zone
    )
    assert statistics(gs.synthetic.balancing_prices(YEAR)) == pytest.approx(
        statistics(april), rel=0.1
    )


def test_a_minute_is_the_same_in_every_window_and_differs_by_seed():
    long, short = (gs.synthetic.balancing_prices(YEAR[a:9000]) for a in (0, 7000))
    pd.testing.assert_frame_equal(long.iloc[7000:], short)
    assert not short.equals(gs.synthetic.balancing_prices(short.index, seed=1))
    assert "synthetic" in short.attrs["synthetic"][0]
    assert (short.up_eur_per_mwh.notna() == (short.up_mw > 0)).all()
