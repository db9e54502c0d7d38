import numpy as np
import pandas as pd
import pytest

from gridstudy.report import cells, wording


def local(text):
    return pd.Timestamp(text).tz_convert("Europe/Amsterdam")


@pytest.mark.parametrize(
    ("function", "arguments", "text"),
    [
        (wording.number, [12345.6], "12,346"),
        (wording.number, [0.012345], "0.0123"),
        (wording.number, [100.0], "100"),
        (wording.number, [-0.001, 1], "0.0"),
        (wording.number, [np.nan], wording.MISSING),
        (wording.quantity, [0.8996, "pu"], "0.900 pu"),
        (wording.count, [1200, "bus"], "1,200 buses"),
        (wording.listing, [["a", "b", "c"]], "a, b and c"),
        (wording.listing, [range(5), 2], "0, 1 and 3 more"),
        (wording.duration, [pd.Timedelta("26h 15min")], "26 h 15 min"),
        (wording.duration, [3], "3 steps"),
        (wording.moment, [12], "step 12"),
        (wording.moment, [local("2019-01-07 17:15Z")], "Mon 7 Jan 2019 at 18:15"),
        (wording.moment, [local("2019-10-27 00:30Z")], "Sun 27 Oct 2019 at 02:30 CEST"),
        (wording.moment, [local("2019-10-27 01:30Z")], "Sun 27 Oct 2019 at 02:30 CET"),
        (
            wording.period,
            [local("2019-03-30 23:00Z"), local("2019-03-31 22:00Z")],
            "Sun 31 Mar 2019",
        ),
        (wording.heading, ["price_eur_per_mwh"], "Price (EUR/MWh)"),
        (wording.heading, ["Cable_1"], "Cable_1"),
    ],
)
def test_wording(function, arguments, text):
    assert function(*arguments) == text


@pytest.mark.parametrize(
    ("name", "values", "texts"),
    [
        ("worst", [132.5, 120.26, 0.896], ["132.5", "120.3", "0.896"]),
        ("Cost (EUR)", [4191.0, -11966.0], ["4,191", "-11,966"]),
        ("Loading (%)", [132.54, 99.0], ["132.5", "99.0"]),
        ("bus", [4063.0, np.nan], ["4063", wording.MISSING]),
        ("Cost (EUR)", [125000.4, 99000.0, 0.004], ["125,000", "99,000", "0.004"]),
    ],
)
def test_a_column_shares_its_decimals_and_hides_no_value(name, values, texts):
    assert [cell.text for cell in cells.column(pd.Series(values, name=name)).cells] == texts
