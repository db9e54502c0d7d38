import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.readers.bid_times import BidPeriod
from gridstudy.readers.bids import load_bids
from gridstudy.readers.reading import Reading

ZONE = "Europe/Oslo"


@pytest.fixture
def steps_of(tmp_path):
    """The first and the end step of bids with these times, in two days of hours."""

    def read(header, *rows, day="2024-03-04", length=None):
        lines = [f"bus,direction,volume_mw,price_eur_per_mwh,{header}"]
        lines += [f"Mill,up,5,{40 + place},{row}" for place, row in enumerate(rows)]
        (tmp_path / "bids.csv").write_text("\n".join(lines), encoding="utf-8")
        period = BidPeriod(pd.date_range(day, periods=49, freq="h", tz=ZONE), length)
        bids = load_bids(Reading(tmp_path / "bids.csv", timezone=ZONE), True, period)
        return list(zip(bids["first_step"], bids["end_step"], strict=True))

    return read


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("start,end", ["2024-03-04 07:00,2024-03-05 02:00", ","], [(7, 26), (0, 48)]),
        ("start,end", ["2024-03-04 07:00,", ",2024-03-04 09:00"], [(7, 48), (0, 9)]),
        ("start,end", ["2024-03-04T07:00Z,2024-03-04T09:00Z"], [(8, 10)]),
        ("valid_from,valid_to", ["2024-03-05,2024-03-06", "2024-03-07,2024-03-08"], [(24, 48)]),
        ("from,to", ["07:00,17:59"], [(7, 18), (31, 42)]),
        ("from,to", ["22:00,06:00"], [(0, 6), (22, 30), (46, 48)]),
        ("from_hour,to_hour", ["18,24", ","], [(18, 24), (42, 48), (0, 48)]),
        ("date,start,end", ["2024-03-05,07:00,09:00", "2024-03-04,,"], [(31, 33), (0, 24)]),
        ("date", ["2024-03-05"], [(24, 48)]),
        ("time", ["2024-03-04 07:00", "2024-03-04 08:00"], [(7, 8), (8, 9)]),
        ("Date,Time", ["2024-03-05,07:00", "2024-03-05,08:00"], [(31, 32), (32, 33)]),
    ],
)
def test_a_bid_holds_for_its_steps(steps_of, header, rows, expected):
    assert steps_of(header, *rows) == expected


def test_daily_hours_follow_the_clock_through_its_changes(steps_of):
    assert steps_of("from,to", "01:00,04:00", day="2024-03-31")[:2] == [(1, 3), (24, 27)]
    assert steps_of("from,to", "02:00,03:00", day="2024-10-27") == [(2, 4), (27, 28)]


def test_a_bid_without_an_end_holds_as_long_as_the_case_says(steps_of):
    assert steps_of("time", "2024-03-04 08:00", length=pd.Timedelta("4h")) == [(8, 12)]


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("start,end", ["2024-10-27 09:00,2024-10-27 07:00"], "line 2: the bid does not end"),
        ("start,end", ["2024-10-27 02:00,2024-10-27 03:00"], "autumn repeats"),
        ("start,end", ["07:15,09:00"], "within a step"),
        ("start,end", ["07:00,09:00", "soon,10:00"], 'line 3: "soon"'),
        ("start,end", ["2019-01-01 07:00,2019-01-01 09:00"], "no bid holds"),
        ("time", ["2024-10-27 08:00", "2024-10-27 12:00"], "not how long"),
        ("hour", ["7", "8"], "not clear when"),
    ],
)
def test_times_that_leave_a_doubt_are_refused(steps_of, header, rows, message):
    with pytest.raises(gs.InputError, match=message):
        steps_of(header, *rows, day="2024-10-27")


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Minimum (kW)", ("2000", "", "0"), [2, 0, 0]),
        ("Divisible", ("No", "", "TRUE"), [5, 0, 0]),
        ("indivisible", ("1", "0", ""), [5, 0, 0]),
    ],
)
def test_a_minimum_is_read_in_either_form(tmp_path, header, cells, expected):
    rows = "".join(f"{bus},up,5,40,{cell}\n" for bus, cell in enumerate(cells))
    path = tmp_path / "bids.csv"
    path.write_text(f"bus,direction,volume_mw,price_eur_per_mwh,{header}\n{rows}", encoding="utf-8")
    assert gs.read_bids(path)["min_volume_mw"].tolist() == expected
    path.write_text(path.read_text("utf-8").replace(f"40,{cells[0]}", "40,9000"), encoding="utf-8")
    with pytest.raises(gs.InputError, match='line 2: "9000"'):
        gs.read_bids(path)
