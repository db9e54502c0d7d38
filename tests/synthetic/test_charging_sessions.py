import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridstudy import InputError, synthetic

ZONE = "Europe/Amsterdam"


@pytest.fixture(scope="module")
def year():
    return synthetic.sessions(200, "2019-01-01", "2020-01-01")


def hours(sessions):
    return (sessions.departure - sessions.arrival) / pd.Timedelta(hours=1)


def test_energy_arrival_and_stay_match_the_amsterdam_figures(year):
    assert year.energy_kwh.mean() == pytest.approx(10.17, rel=0.02)
    assert year.energy_kwh.std() == pytest.approx(10.57, rel=0.03)
    weekdays = year[year.arrival.dt.weekday < 5]
    assert hours(weekdays).mean() == pytest.approx(8 + 2 / 60, rel=0.02)
    quarter = weekdays.arrival.dt.hour + (weekdays.arrival.dt.minute / 15).round() / 4
    assert quarter[quarter < 12].mode().item() == 8.75
    assert quarter[quarter > 12].mode().item() == 18.25
    assert "synthetic" in year.attrs["synthetic"][0]


@settings(max_examples=20)
@given(
    seed=st.integers(0, 2**40),
    zone=st.sampled_from([ZONE, "UTC", "America/Santiago", "Australia/Lord_Howe"]),
    power_kw=st.sampled_from([3.7, 11, 22]),
)
def test_sessions_never_overlap_and_fit_their_stay_and_battery(seed, zone, power_kw):
    sessions = synthetic.sessions(
        8, "2019-01-01", "2020-01-01", seed=seed, timezone=zone, max_power_kw=power_kw
    )
    assert str(sessions.arrival.dt.tz) == zone
    assert (sessions.energy_kwh > 0).all()
    assert (sessions.energy_kwh <= power_kw * hours(sessions)).all()
    assert (1 - 0.9 * sessions.energy_kwh / sessions.battery_kwh > 0.2).all()
    assert not (sessions.groupby("charge_point").departure.shift() > sessions.arrival).any()


@settings(max_examples=30)
@given(first=st.integers(0, 8000), length=st.integers(1, 700), count=st.integers(0, 30))
def test_a_window_or_fewer_points_is_a_part_of_the_whole(year, first, length, count):
    start = pd.Timestamp("2019-01-01", tz=ZONE) + pd.Timedelta(hours=first)
    end = start + pd.Timedelta(hours=length)
    points = year.charge_point.isin([f"CP{n + 1}" for n in range(count)])
    expected = year[points & (year.departure > start) & (year.arrival < end)]
    pd.testing.assert_frame_equal(
        synthetic.sessions(count, start, end), expected.reset_index(drop=True)
    )


def test_another_seed_gives_other_sessions():
    first, second = (synthetic.sessions(5, "2019-01-07", "2019-01-14", seed=s) for s in (1, 2))
    assert not set(first.energy_kwh) >= set(second.energy_kwh)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"count": -1}, "count=-1"),
        ({"count": 2.5, "max_power_kw": 0}, "2 problems"),
        ({"count": 100_000}, "point-days"),
        ({"end": "2018-01-01"}, "not after start"),
        ({"end": "soon"}, "not a date"),
        ({"end": None}, "not a date"),
        ({"timezone": "Europe/Amsterdm"}, 'Did you mean "Europe/Amsterdam"'),
        ({"seed": 1.5}, "seed=1.5"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        synthetic.sessions(**{"count": 3, "start": "2019-01-01", "end": "2020-01-01"} | change)
