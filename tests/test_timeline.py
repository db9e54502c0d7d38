import datetime as dt

import pandas as pd
import pytest

from gridstudy import InputError
from gridstudy.timeline import as_index, position_of, read_period, step_hours, ticks

ZONE = "Europe/Amsterdam"


@pytest.mark.parametrize("with_freq", [True, False])
@pytest.mark.parametrize(
    ("start", "freq", "hours"),
    [
        ("2019-03-30", "D", [24, 23]),
        ("2019-03-31", "D", [23, 24]),
        ("2019-10-26", "D", [24, 25]),
        ("2019-01-01", "MS", [744, 672, 743]),
        ("2019-10-27 01:00", "h", [1, 1, 1]),
    ],
)
def test_the_last_day_or_month_has_its_real_length(start, freq, hours, with_freq):
    index = pd.date_range(start, periods=len(hours), freq=freq, tz=ZONE)
    assert list(step_hours(index if with_freq else pd.DatetimeIndex(list(index)))) == hours


@pytest.mark.parametrize("zone", [ZONE, None])
def test_ticks_are_nanoseconds_whatever_the_unit_of_the_index(zone):
    index = pd.date_range("2019-10-27", periods=5, freq="h", tz=zone, unit="s")
    assert list(ticks(index)) == list(ticks(index.to_series())) == [time.value for time in index]
    assert list(as_index(ticks(index), index.tz)) == list(index)


def test_a_step_is_found_by_its_local_time_unless_that_time_repeats():
    index = pd.date_range("2019-10-27", periods=5, freq="h", tz=ZONE)
    assert position_of(index, "2019-10-27 03:00") == 4
    assert position_of(index, "2019-10-27 02:00+01:00") == 3
    with pytest.raises(InputError, match="not one of the steps"):
        position_of(index, "2019-10-27 02:00")


def test_a_period_takes_the_zone_of_its_start():
    first, last = read_period("2019-01-07 00:00+02:00", dt.date(2019, 1, 8), None)
    assert (first, last) == (pd.Timestamp("2019-01-06 22:00Z"), pd.Timestamp("2019-01-07 22:00Z"))


@pytest.mark.parametrize("start", ["07-01-2019", 2019, None, pd.NaT, "2019-02-30"])
def test_a_start_that_pandas_would_guess_at_is_refused(start):
    with pytest.raises(InputError, match=r"start=.* is not a date"):
        read_period(start, "2019-12-01", ZONE)
