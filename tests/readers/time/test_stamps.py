import pandas as pd
import pytest

import gridstudy as gs
from tests.readers.samples import ZONE, at, notes, quiet, series_text

pytestmark = quiet


@pytest.mark.parametrize(
    "written",
    [
        "2019-03-13 18:30",
        "2019-03-13T18:30:00.000",
        "2019/3/13 18:30",
        "2019-03-13T17:30:00Z",
        "2019-03-13 12:30:00-05:00",
        "2019-03-13 12:30-05:00",
        "2019-03-13T18:30:00+0100",
        "2019-03-13 17:30:00 UTC",
        "2019-03-13 18:30 CET",
        "2019-03-13T18:30+01:00[Europe/Amsterdam]",
        "13-3-2019 18:30",
        "13.03.19 18:30",
        "13.3.2019 18.30",
        "13.03.2019 18:30 Uhr",
        "13.03.2019 kl. 18:30",
        "3/13/2019 6:30 PM",
        "3/13/19 6:30:00 p.m.",
        "13-Mar-2019 18:30",
        "13 maart 2019 18:30",
        "13. März 2019 18:30",
        '"March 13, 2019 at 6:30 PM"',
        '"Wed, 13 Mar 2019 17:30:00 GMT"',
        "Wed Mar 13 2019 18:30:00 GMT+0100 (Central European Standard Time)",
        "20190313T183000",
        "201903131830",
        "201903131830.0",
        "43537.77083",
        "1552498200",
        "1552498200000",
        "13.03.2019 18:30 - 13.03.2019 18:45",
        "2019-03-13 18:30 - 18:45",
        "2019-03-13T17:30Z/2019-03-13T17:45Z",
    ],
)
def test_the_usual_spellings_mean_the_same_instant(save, written):
    read = gs.read_timeseries(save(series_text([written])), timezone=ZONE)
    assert read.index[0] == at("2019-03-13 18:30")


@pytest.mark.parametrize(
    "cells",
    ["13/03/2019,18:30", "2019-03-13 00:00:00,18:30:00", "20190313,18.30", "43537,0.770833"],
)
def test_date_and_time_may_be_two_columns(save, cells):
    read = gs.read_timeseries(save(f"Datum,Uhrzeit,Last\n{cells},5\n"), timezone=ZONE)
    assert read.Last.to_dict() == {at("2019-03-13 18:30"): 5}


def test_one_date_decides_the_day_order_of_the_column(save):
    days = [f"03/{day:02}/2019" for day in range(4, 14)]
    assert gs.read_timeseries(save(series_text(days)), timezone=ZONE).index[0] == at("2019-03-04")


def test_an_open_day_order_is_asked_for(save):
    path = save(series_text(["03/04/2019 10:00", "03/04/2019 11:00"]))
    with pytest.raises(
        gs.InputError, match=r"03/04/2019 could be 3 April or 4 March. Set dayfirst"
    ):
        gs.read_timeseries(path, timezone=ZONE)
    months = [gs.read_timeseries(path, timezone=ZONE, dayfirst=d).index[0].month for d in (1, 0)]
    assert months == [4, 3]


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (["13/03/2019", "03/14/2019"], "Write all dates one way"),
        (["19-03-01", "19-03-02"], "may begin with the year"),
        (["2019-12-03", "13/03/2019"], "swapped day and month"),
        (["2019-02-28 10:00", "2019-02-30 10:00"], 'line 3: "2019-02-30 10:00" in column "time"'),
        (["2019-02-28 10:00", "2019-02-28 25:00"], "is not a date and time"),
        (["2019-02-28 10:00 UTC", "2019-02-28 11:00 XYT"], "is not a date and time"),
        (["1", "2"], "Set step"),
    ],
)
def test_doubtful_stamps_are_refused(save, stamps, cause):
    with pytest.raises(gs.InputError, match=cause):
        gs.read_timeseries(save(series_text(stamps)), timezone=ZONE)


def test_a_time_zone_is_never_guessed(save):
    path = save(series_text(["2019-03-13 18:30"]))
    with pytest.raises(gs.InputError, match="state no time zone"):
        gs.read_timeseries(path)
    with pytest.raises(gs.InputError, match='Did you mean "Europe/Amsterdam"'):
        gs.read_timeseries(path, timezone="Amsterdam")


def test_a_header_or_a_title_may_name_its_zone_in_full(save):
    text = series_text(["2019-07-13 12:00"], header=f"Time ({ZONE}),load")
    assert gs.read_timeseries(save(text), timezone="UTC").index[0] == at("2019-07-13 12:00")
    titled = save(f"# Import/Export\n# Zone: {ZONE}\n" + series_text(["2019-07-13 12:00"]))
    assert "the file says" in notes(gs.read_timeseries(titled, timezone="UTC"))
    assert "the file says" not in notes(gs.read_timeseries(titled, timezone=ZONE))


def test_a_zone_in_the_header_wins_and_one_in_a_title_is_pointed_out(save):
    text = series_text(["2019-07-13 12:00"], header="Time (UTC),load")
    assert gs.read_timeseries(save(text), timezone=ZONE).index[0] == at("2019-07-13 14:00")
    titled = save("# All times in UTC\n" + text.replace(" (UTC)", ""))
    assert "the file says" in notes(gs.read_timeseries(titled, timezone=ZONE))
    fixed = gs.read_timeseries(titled, timezone="UTC+01:00")
    assert fixed.index[0] == pd.Timestamp("2019-07-13 11:00Z")


@pytest.mark.parametrize(
    ("header", "zone", "utc"),
    [
        ("UTCTime", ZONE, "12:00"),
        ("timestamputc", ZONE, "12:00"),
        ("PlugOutClock", ZONE, "10:00"),
        ("Time of outcome", ZONE, "10:00"),
        ("Time (UTC+1)", ZONE, "11:00"),
        ("time_utc_plus_1", ZONE, "11:00"),
        ("Time (UTC\u22125)", ZONE, "17:00"),
        ("Time CET (UTC+1)", ZONE, "11:00"),
        ("Time (UTC+1/UTC+2)", None, "10:00"),
        ("Time (UTC+01:00) Amsterdam", ZONE, "10:00"),
        ("Time (GMT/BST)", None, "11:00"),
    ],
)
def test_noon_in_july_by_the_clock_that_the_header_names(save, header, zone, utc):
    path = save(series_text(["2019-07-13 12:00"], header=f"{header},load"))
    assert gs.read_timeseries(path, timezone=zone).index[0] == pd.Timestamp(f"2019-07-13 {utc}Z")
