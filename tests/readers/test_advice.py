"""Each refusal or warning that names an option: following it gives the right result."""

import re

import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.readers.series.balancing_prices import align_balancing_prices
from tests.readers.files.test_table import CITY, zipped
from tests.readers.samples import ZONE, notes, quiet, series_text
from tests.readers.test_markets import PRICES

pytestmark = quiet
HOURS = [f"2019-01-17 {hour:02}:00" for hour in range(4)]
SESSION = "cp;start;end;{}\na;2019-03-13 18:00;2019-03-13 20:00;{}\n"
AUTUMN = pd.date_range("2019-10-27", periods=25, freq="h", tz=ZONE).tz_localize(None)


def hourly(values, header="time,load"):
    return series_text(HOURS[: len(values)], values, header)


def series(path, **options):
    frame = gs.read_timeseries(path, **{"timezone": ZONE} | options)
    return f"{frame.index[0].tz_convert(ZONE):%m-%d %H:%M}", list(frame.iloc[:, 0]), frame


def sessions(path, **options):
    frame = gs.read_sessions(path, timezone=ZONE, **options)
    return f"{frame.arrival[0]:%m-%d %H:%M}", list(frame.energy_kwh), frame


def balancing(path, **options):
    frame = gs.read_balancing_prices(path, timezone=ZONE, **options)
    return f"{frame.index[0]:%m-%d %H:%M}", list(frame.up_eur_per_mwh), frame


def bids(path, **options):
    frame = gs.read_bids(path, **options)
    return f"bus {frame.bus[0]}", list(frame.price_eur_per_mwh), frame


FIRST, IN_KW = "01-17 00:00", {"to_unit": "kW"}
# The advice: the reader, the file, the first options, those that follow it, and the result.
REFUSALS = {
    "Set timezone": (series, hourly([1]), {"timezone": None}, {"timezone": ZONE}, FIRST, [1]),
    "Set dayfirst": (
        *(series, series_text(["03/04/2019"], [1]), {}),
        *({"dayfirst": False}, "03-04 00:00", [1]),
    ),
    "Set dayfirst=True to swap them": (
        series,
        series_text([f"2019-{d:02}-03" if d <= 12 else f"2019-03-{d}" for d in range(2, 20)]),
        *({}, {"dayfirst": True}, "03-02 00:00", list(range(18))),
    ),
    "set dayfirst if the year is last": (
        *(series, series_text(["01-01-19", "01-01-20"], [1, 2]), {}),
        *({"dayfirst": True}, "01-01 00:00", [1, 2]),
    ),
    "Leave dayfirst out": (
        *(series, series_text(["17/01/2019"], [1]), {"dayfirst": False}),
        *({"dayfirst": None}, FIRST, [1]),
    ),
    "Set decimal": (series, f"time;a\n{HOURS[0]};1.234", {}, {"decimal": ","}, FIRST, [1234]),
    "Set encoding": (
        *(series, hourly([1], f"time,{CITY}").encode("cp1251"), {}),
        *({"encoding": "cp1251"}, FIRST, [1]),
    ),
    "Set sheet": (
        *(series, zipped(**{"a.csv": hourly([1]), "b.csv": hourly([2])}), {}),
        *({"sheet": "b.csv"}, FIRST, [2]),
    ),
    "Leave sheet out": (series, hourly([1]), {"sheet": "a"}, {"sheet": None}, FIRST, [1]),
    "date is for files without dates": (
        *(series, hourly([1]), {"date": "2019-01-01"}),
        *({"date": None}, FIRST, [1]),
    ),
    "Set unit": (series, hourly([500, 250]), IN_KW, {"unit": "Wh"}, FIRST, [0.5, 0.25]),
    'Set select to the series that have one: "a [W]"': (
        *(series, hourly(["500,7.5"], "time,a [W],b"), IN_KW),
        *({"select": "a [W]"}, FIRST, [0.5]),
    ),
    "Leave it out with select": (
        *(series, hourly(["230,500"], "time,u [V],a [W]"), IN_KW),
        *({"select": "a"}, FIRST, [0.5]),
    ),
    "does not show the length of its interval. Set step": (
        *(series, hourly([1], "time,kWh"), IN_KW),
        *({"step": "15min"}, FIRST, [4]),
    ),
    "does not show its start. Set step": (
        *(series, hourly([1], "end,a"), {}),
        *({"step": "1h"}, "01-16 23:00", [1]),
    ),
    'Set step, for example "15min"': (
        *(series, "date,period,a\n2019-01-17,1,5\n2019-01-17,2,6", {}),
        *({"step": "15min"}, FIRST, [5, 6]),
    ),
    'set step="15min" or longer': (
        series,
        series_text([f"2019-01-17 00:{m:02}" for m in (0, 10, 24, 40)], [3, 6, 1, 4]),
        *({}, {"step": "15min"}, FIRST, [4, 4, 2]),
    ),
    'Set columns={"name": ...}': (
        series,
        series_text(
            [HOURS[0], HOURS[0], HOURS[1], HOURS[1]], ["5,1", "6,2", "7,1", "8,2"], "t,a,k"
        ),
        *({}, {"columns": {"name": "k"}}, FIRST, [5, 7]),
    ),
    "set duplicates": (
        *(series, series_text([HOURS[0], HOURS[1], HOURS[1]], [1, 2, 4]), {}),
        *({"duplicates": "mean"}, FIRST, [1, 3]),
    ),
    'set stamps="end"': (
        *(series, series_text(AUTUMN + pd.Timedelta("1h")), {}),
        *({"stamps": "end"}, "10-27 00:00", list(range(25))),
    ),
    'set missing=["Bad"]': (
        *(series, hourly([1, "Bad", 3]), {}),
        *({"missing": ["Bad"]}, FIRST, [1, np.nan, 3]),
    ),
    "Set cumulative=True": (
        *(series, hourly([900, 901, 903, 906], "time,kWh"), IN_KW),
        *({"cumulative": True}, FIRST, [1, 2, 3]),
    ),
    "cumulative=False": (
        *(series, hourly([900, 901, 903, 906], "time,kWh"), IN_KW),
        *({"cumulative": False}, FIRST, [900, 901, 903, 906]),
    ),
    "Leave cumulative out": (
        *(series, hourly([9, 5, 3, 1], "time,kWh"), {"cumulative": True}),
        *({"cumulative": None}, FIRST, [9, 5, 3, 1]),
    ),
    'Set eur_per={"GBP": ...}': (
        *(series, hourly([10], "time,Rate (p/kWh)"), {"to_unit": "EUR/MWh"}),
        *({"eur_per": {"GBP": 1.2}}, FIRST, [120]),
    ),
    'Set eur_per={"NOK": ...}': (
        *(balancing, "Currency: NOK\n" + PRICES.replace("up_eur_per_mwh", "up_price")),
        {"units": {"up_price": "EUR/MWh"}},
        *({"eur_per": {"NOK": 0.1}}, "01-07 00:00", [5, np.nan]),
    ),
    'Set eur_per={"USD": ...}': (
        *(bids, "bus,direction,MW,Price ($/MWh)\n1,up,2,30", {}),
        *({"eur_per": {"USD": 0.9}}, "bus 1", [27]),
    ),
    "set bus": (
        *(bids, "Product,Direction,MW,Price (EUR/MWh)\nx,POS_001,2,30", {}),
        *({"bus": 7}, "bus 7", [30]),
    ),
    'columns={"energy": ...}': (
        *(sessions, SESSION.format("Qty kWh", 7), {}),
        *({"columns": {"energy": "Qty kWh"}}, "03-13 18:00", [7]),
    ),
    "For meter readings, name both": (
        *(sessions, SESSION.format("From Wh;To Wh", "1000;8000"), {}),
        *({"columns": {"energy": ["From Wh", "To Wh"]}}, "03-13 18:00", [7]),
    ),
    'Set units={"energy": "kWh"}': (
        *(sessions, SESSION.format("energy", 7), {}),
        *({"units": {"energy": "kWh"}}, "03-13 18:00", [7]),
    ),
    'Choose with columns={"energy": ...}': (
        *(sessions, SESSION.format("Energy (kWh);Energy (Wh)", "7;6000"), {}),
        *({"columns": {"energy": "Energy (Wh)"}}, "03-13 18:00", [6]),
    ),
    'set columns={"arrival": [date, time]}': (
        *(sessions, "start,at,duration (h),kWh\n2019-03-13,18:00,2,7", {}),
        *({"columns": {"arrival": ["start", "at"]}}, "03-13 18:00", [7]),
    ),
    "set skip_bad_rows": (
        *(sessions, SESSION.format("kWh", "7\nb;2019-03-13 18:00;2019-03-12 20:00;1"), {}),
        *({"skip_bad_rows": True}, "03-13 18:00", [7]),
    ),
}
WARNINGS = {
    'Set timezone="UTC"': (
        *(series, "All times are in UTC\n" + hourly([1]), {}),
        *({"timezone": "UTC"}, "01-17 01:00", [1]),
    ),
    'set timezone="UTC+01:00"': (
        *(series, series_text(["2019-07-17 00:00"], [1], "Zeit (MEZ),a"), {}),
        *({"timezone": "UTC+01:00"}, "07-17 01:00", [1]),
    ),
    "set missing=[-9999]": (
        *(series, hourly([1, "-9999.0"]), {}),
        *({"missing": [-9999]}, FIRST, [1, np.nan]),
    ),
    'Set eur_per={"DKK": ...}': (
        *(series, hourly([750], "time,PriceDKK"), {}),
        *({"eur_per": {"DKK": 0.134}}, FIRST, [100.5]),
    ),
    'set step="1D"': (
        series,
        series_text(["2019-01-17"], [",".join("5" * 24)], f"date,{','.join(map(str, range(24)))}"),
        *({}, {"step": "1D"}, FIRST, [5]),
    ),
}


def assert_right(result, first, values):
    assert (result[0], result[1]) == (first, pytest.approx(values, nan_ok=True))


@pytest.mark.parametrize("advice", REFUSALS)
def test_following_a_refusal_gives_the_right_result(save, advice):
    read, content, options, more, first, values = REFUSALS[advice]
    path = save(content)
    with pytest.raises(gs.InputError, match=re.escape(advice)):
        read(path, **options)
    assert_right(read(path, **options | more), first, values)


@pytest.mark.parametrize("advice", WARNINGS)
def test_following_a_warning_gives_the_right_result_without_it(save, advice):
    read, content, options, more, first, values = WARNINGS[advice]
    path = save(content)
    with pytest.warns(gs.DataWarning, match=re.escape(advice)):
        read(path, **options)
    result = read(path, **options | more)
    assert_right(result, first, values)
    assert advice not in notes(result[2])


@pytest.mark.parametrize(
    ("start", "options", "advice"),
    [
        ("2019-01-14", {}, {"shift_year": [True], "fill": ["zero", "previous"]}),
        ("2019-01-06", {"fill": "previous"}, {"shift_year": [True], "fill": ["zero", "week"]}),
        ("2020-01-06", {"fill": "zero"}, {"shift_year": [True]}),
        ("2019-07-01", {"shift_year": True}, {}),
    ],
)
def test_a_period_that_is_not_covered_gets_just_the_advice_that_works(start, options, advice):
    data = pd.Series(1.0, pd.date_range("2019-01-07", periods=8 * 24, freq="h", tz=ZONE))
    index = pd.date_range(start, periods=8 * 24, freq="h", tz=ZONE)
    with pytest.raises(gs.InputError, match="lacks") as refusal:
        gs.align_timeseries(data, index, **options)
    remedies = str(refusal.value).partition("Choose a period")[2]
    assert {name for name in ("fill", "shift_year") if name in remedies} == advice.keys()
    assert re.findall(r'"(\w+)"', remedies) == advice.get("fill", [])
    for name, choices in advice.items():
        for choice in choices:
            assert not gs.align_timeseries(data, index, **options | {name: choice}).hasnans


def test_balancing_prices_are_not_advised_to_fill(save):
    prices = gs.read_balancing_prices(save(PRICES), timezone=ZONE)
    with pytest.raises(gs.InputError, match=r"that the data covers\.$"):
        align_balancing_prices(prices, pd.date_range(prices.index[0], periods=9, freq="min"))
