"""Gaps in records are found, and quiet times are not taken for gaps."""

import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.ev.sessions.coverage import find_gaps


def at(text):
    return pd.Timestamp(text, tz="Europe/Amsterdam")


def daily(first, last, cars=30, hour=18, freq="D"):
    days = pd.date_range(at(first), at(last), freq=freq).repeat(cars)
    arrival = days + pd.to_timedelta(np.random.default_rng(0).normal(hour, 1, len(days)), "h")
    return pd.DataFrame({"arrival": arrival, "departure": arrival + pd.Timedelta(hours=9)})


def without(sessions, first, end):
    return sessions[~sessions.arrival.between(at(first), at(end))]


HOMES = daily("2019-01-01", "2019-03-31")
OFFICE = daily("2019-01-01", "2019-03-29", hour=8, freq="B")
STRAYS = pd.concat([daily(day, day, 1) for day in ("2017-05-01", "2019-02-13", "2021-01-01")])


@pytest.mark.parametrize(
    ("sessions", "start", "end", "share"),
    [
        (without(HOMES, "2019-02-11", "2019-02-18"), "2019-02-01", "2019-03-01", 1 / 4),
        (without(HOMES, "2019-02-13", "2019-02-14"), "2019-02-11", "2019-02-18", 1 / 7),
        (without(HOMES, "2019-02-13", "2019-02-14"), "2019-02-13", "2019-02-14", 1),
        (without(OFFICE, "2019-02-11", "2019-02-18"), "2019-02-01", "2019-03-01", 1 / 4),
        (without(HOMES, "2019-02-13 12:00", "2020"), "2019-02-12", "2019-02-14", 1 / 2),
        (without(HOMES, "2018", "2019-02-15"), "2019-02-01", "2019-03-01", 1 / 2),
        (daily("2018-01-08", "2018-01-08", 12), "2019-02-13", "2019-02-14", 1),
        (daily("2019-02-11", "2019-02-11", 12), "2019-02-11", "2019-02-16", 4 / 5),
    ],
)
def test_a_gap_is_found_with_its_share_in_spite_of_stray_rows(sessions, start, end, share):
    gaps = find_gaps(pd.concat([sessions, STRAYS]), at(start), at(end))
    assert sum(gap.share for gap in gaps) == pytest.approx(share, rel=0.25)


@pytest.mark.parametrize(
    ("sessions", "start", "end"),
    [
        (OFFICE, "2019-02-08", "2019-02-11"),
        (OFFICE, "2019-03-25", "2019-04-01"),
        (without(OFFICE, "2019-02-13", "2019-02-14"), "2019-02-11", "2019-02-18"),
        (daily("2019-02-11", "2019-02-15", 200, 8), "2019-02-11", "2019-02-18"),
        (HOMES, "2019-02-08", "2019-02-08 12:00"),
        (daily("2019-02-11", "2019-02-11", 100), "2019-02-11", "2019-02-14"),
        (daily("2019-01-01", "2019-12-31", 1, freq="10D"), "2019-01-01", "2020-01-01"),
        (daily("2019-01-01", "2019-12-31", 40, freq="W-TUE"), "2019-02-01", "2019-03-01"),
    ],
)
def test_a_night_a_weekend_a_holiday_or_a_small_file_is_no_gap(sessions, start, end):
    assert find_gaps(sessions, at(start), at(end)) == []


@pytest.mark.parametrize("points", [1, 3, 10, 100])
def test_complete_random_records_have_no_gap(points):
    for seed in range(5):
        sessions = gs.synthetic.sessions(points, at("2019-01-01"), at("2020-01-01"), seed=seed)
        for start, end in [("2019", "2020"), ("2019-07-01", "2019-07-15")]:
            assert find_gaps(sessions, at(start), at(end)) == []


@pytest.mark.parametrize("end", ["2019-01-14", "2019-04-01"])
def test_the_early_months_of_a_fleet_that_grew_are_no_gap(end):
    early, late = daily("2019-01-01", "2019-05-31", 2), daily("2019-06-01", "2019-12-31", 40)
    assert find_gaps(pd.concat([early, late]), at("2019-01-07"), at(end)) == []
