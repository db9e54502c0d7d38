import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from tests.readers.samples import ZONE, notes, series_text


def steps(start, end, step):
    return pd.date_range(start, end, freq=step, tz=ZONE, inclusive="left")


MINUTES = st.sampled_from([1, 4, 5, 10, 15, 20, 60])


@settings(max_examples=30)
@given(
    st.sampled_from(["2019-03-31", "2019-10-27"]), MINUTES, MINUTES, st.sampled_from(["kW", "kWh"])
)
def test_energy_is_kept_between_any_two_steps(day, old, new, unit):
    end = pd.Timestamp(day) + pd.Timedelta(days=1)
    source, index = steps(day, end, f"{old}min"), steps(day, end, f"{new}min")
    series = pd.Series(np.random.default_rng(old).random(len(source)), source)
    by_minute = np.repeat(series.to_numpy(), old).reshape(-1, new)
    expected = by_minute.mean(axis=1) if unit == "kW" else by_minute.sum(axis=1) / old
    assert gs.align_timeseries(series, index, unit=unit).to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize("year", [2010, 2013, 2019, 2020, 2024])
def test_a_moved_year_keeps_weekday_clock_time_and_season(year):
    source, index = steps("2013", "2014", "1h"), steps(str(year), str(year + 1), "30min")
    frame = pd.DataFrame(
        {"weekday": source.dayofweek, "hour": source.hour, "day": source.dayofyear}
    )
    moved = gs.align_timeseries(frame.set_index(source), index, shift_year=True)
    assert (moved.weekday == index.dayofweek).all()
    assert (moved.hour != index.hour).sum() <= 2  # the hour that one spring skips
    assert np.abs((moved.day - index.dayofyear + 180) % 365 - 180).max() <= 4


def test_a_moved_winter_wraps_around_the_measured_year():
    source, index = steps("2013", "2014", "1h"), steps("2019-12-20", "2020-01-10", "1h")
    moved = gs.align_timeseries(pd.Series(source.month, source), index, shift_year=True)
    assert list(moved.drop_duplicates()) == [12, 1]
    assert "weeks" in notes(moved)


@pytest.mark.parametrize(
    ("rule", "expected"), [("zero", 0), ("previous", 199), ("linear", 200), ("week", 32)]
)
def test_a_gap_is_filled_by_the_named_rule(rule, expected):
    index = steps("2019-01-07", "2019-01-28", "1h")
    frame = pd.DataFrame({"home": np.arange(len(index), dtype=float)}, index)
    frame.iloc[200] = np.nan
    with pytest.raises(gs.InputError, match=r'"home" \(1, first at 2019-01-15 08:00\)'):
        gs.align_timeseries(frame, index)
    filled = gs.align_timeseries(frame, index, fill=rule)
    assert filled.home.iloc[200] == expected
    assert f'1 missing value in 1 column filled by the rule "{rule}"' in notes(filled)
    assert frame.home.hasnans
    assert not gs.align_timeseries(frame, index[:200]).home.hasnans


@pytest.mark.parametrize("options", [{}, {"fill": "zero"}, {"shift_year": True}])
def test_data_from_another_season_is_refused(options):
    source = steps("2013-01-07", "2013-01-21", "1h")
    with pytest.raises(gs.InputError, match="lacks 24 of the study's 24 steps"):
        gs.align_timeseries(
            pd.Series(1, source), steps("2019-07-01", "2019-07-02", "1h"), **options
        )


def test_rows_that_are_missing_are_a_gap_and_not_a_value_that_held_for_long():
    index = steps("2019-01-07", "2019-01-08", "1h")
    series = pd.Series(np.arange(24.0), index).drop(index[5:9])
    with pytest.raises(gs.InputError, match="4, first at 2019-01-07 05:00"):
        gs.align_timeseries(series, index)
    assert list(gs.align_timeseries(series, index, fill="linear")) == pytest.approx(range(24))


def test_filling_with_zero_keeps_the_energy_of_a_step_that_is_partly_covered():
    quarters_kw = pd.Series(4.0, steps("2019-01-07 00:15", "2019-01-07 02:00", "15min"))
    hours = steps("2019-01-07 00:00", "2019-01-07 03:00", "1h")
    assert list(gs.align_timeseries(quarters_kw, hours, fill="zero")) == [3, 4, 0]


def test_a_recorded_energy_unit_is_never_relied_on_silently(save):
    text = series_text(["2019-01-07 00:00", "2019-01-07 00:30"], [1, 2], "time,home_kwh")
    read, hour = (
        gs.read_timeseries(save(text), timezone=ZONE),
        steps("2019-01-07", "2019-01-08", "h")[:1],
    )
    with pytest.warns(gs.DataWarning, match="read in kWh per interval"):
        assert gs.align_timeseries(read, hour).iloc[0, 0] == 3
    assert gs.align_timeseries(2 * read, hour, unit="kW").iloc[0, 0] == 3
    with pytest.raises(gs.InputError, match="under other names"):
        gs.align_timeseries(read.set_axis([7], axis=1), hour)
