"""What titles, headers and footers say, and columns that are not what they look like."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from gridstudy.casefile.scenario.files import (
    BidFile,
    SeriesFile,
    load_bids,
    load_levels,
    load_table,
)
from gridstudy.casefile.study import Log
from tests.readers.samples import ZONE, at, notes, quiet, series_text

pytestmark = quiet
JULY = pd.date_range("2019-07-17 12:00", periods=4, freq="h")


def read(save, text, **options):
    return gs.read_timeseries(save(text), **{"timezone": ZONE} | options)


def hourly(values, header="time,a"):
    return series_text(pd.date_range(JULY[0], periods=len(values), freq="h"), values, header)


@pytest.mark.parametrize(
    ("header", "zone", "utc"),
    [
        ("Time (EDT),a", "UTC", "16:00"),
        ("datetime_beginning_ept,a", None, "16:00"),
        ("Time (Pacific Time),a", None, "19:00"),
        ("Time (EST),a", "UTC-05:00", "17:00"),
        ("Time (AEST),a", "Australia/Brisbane", "02:00"),
        ("Time,a\nUTC,kW", ZONE, "12:00"),
        ("# Units: time in UTC, a in kW\ntime,a", ZONE, "12:00"),
        ("Time zone: Europe/London\ntime,a", None, "11:00"),
        ("Site,Elevation,Time Zone\nNorth,12,-7\ntime,a", None, "19:00"),
    ],
)
def test_noon_in_july_by_the_zone_that_the_file_names(save, header, zone, utc):
    frame = read(save, hourly([1], header), timezone=zone)
    assert frame.index[0] == pd.Timestamp(f"2019-07-17 {utc}Z")


@pytest.mark.parametrize(
    ("title", "footer", "doubt"),
    [
        ("", "Times are GMT\n", "zone_contradicted"),
        ("", "# timestamps in EST\n", "zone_contradicted"),
        ("Not adjusted for daylight saving\n", "", "never changes"),
        ("Hourly values in LST\n", "", "check that it fits"),
        ("Time zone: Romance\n", "", "check that it fits"),
        ("Stamps are the middle of the interval\n", "", "half a step late"),
        ("Import in kWh and demand in kW\n", "", "not for which columns"),
    ],
)
def test_what_is_said_but_not_used_becomes_a_caveat(save, title, footer, doubt):
    said = read(save, title + hourly([1, 2]) + footer).attrs["notes"]
    caveats = [note for note in said if hasattr(note, "kind")]
    assert any(
        doubt in each or (each.kind.code, each.effect) == (doubt, "blocks") for each in caveats
    )


@pytest.mark.parametrize(
    "title",
    [
        "Exported 2019-08-01 09:00 UTC",
        "Period end: 2019-07-31",
        "Time zone: Europe/Berlin",
        "PV plant of 500 kW",
        "Total (kWh): 3",
    ],
)
def test_a_title_about_something_else_changes_nothing(save, title):
    with warnings.catch_warnings(action="error"):
        frame = read(save, f"{title}\n{hourly([1, 2])}")
    assert (frame.index[0], frame.attrs["units"]) == (at(JULY[0]), {})


@pytest.mark.parametrize(
    "header",
    [
        "Read Date and End Time,a",
        "IntervalEndingLocal,a",
        "Timestamps mark the end of each interval\ntime,a",
        "Load by hour ending\ntime,a",
    ],
)
def test_a_header_or_title_that_speaks_of_ends_moves_the_stamps(save, header):
    assert read(save, hourly([1, 2], header)).index[0].hour == 11
    assert "as you asked" in notes(read(save, hourly([1, 2], header), stamps="start"))


@pytest.mark.parametrize(
    ("header", "footer"),
    [
        ("Unit: W\ntime,Heat pump 5 kW", ""),
        ("Hourly consumption in Wh\ntime,a", ""),
        ("time,a", "All values in Wh\n"),
        ("time,a", "a: load of the house (W)\n"),
        ("# a = load (in 0.001 kW)\ntime,a", ""),
        ("Meter,Kind,Unit,Step\n12,Load,W,\ntime,a", ""),
        ("time,Active energy Wh (A)", ""),
    ],
)
def test_a_unit_counts_wherever_it_is_written(save, header, footer):
    frame = read(save, hourly([1500, 500], header) + footer, to_unit="kW")
    assert list(frame.iloc[:, 0]) == [1.5, 0.5]


@pytest.mark.parametrize(
    "text",
    [
        hourly([750], "time,SpotDKK"),
        hourly([750], "Prices in DKK/MWh\ntime,DK1"),
        hourly(["750,DKK"], "time,price,Currency"),
        hourly([75], "time,Pris (øre/kWh)"),
        hourly([750]) + "Source: the exchange. Amounts in DKK\n",
    ],
)
def test_a_case_takes_another_currency_only_with_a_rate(save, text):
    key = SeriesFile(file=save(text))
    with pytest.raises(gs.InputError, match="not euros"):
        load_levels(key, ZONE, "EUR/MWh")
    key = SeriesFile(file=key.file, eur_per={"DKK": 0.134})
    assert load_levels(key, ZONE, "EUR/MWh").frame.iloc[0, 0] == pytest.approx(100.5)


def test_a_case_has_the_options_for_readings_and_bids(save):
    text = hourly([900, "Bad", 904, 907], "time,kWh") + f"{JULY[3]},905\n"
    key = SeriesFile(file=save(text), cumulative=True, missing=["Bad"], duplicates="first")
    assert list(load_table(key, ZONE, "kW").frame.kWh) == [2, 2, 3]
    key = BidFile(file=save("direction,MW,SEK/MWh\nup,1,500"), bus=3, eur_per={"SEK": 0.1})
    assert load_bids(key, Log()).to_numpy().tolist() == [[3, "up", 1, 50]]


@pytest.mark.parametrize(
    ("readings", "amounts", "told"),
    [
        ([10, 11, 0, 0, 17, 18], [1, 2, 2, 2, 1], "2 readings dropped out"),
        ([10, 11, "", 15, 16], [1, 2, 2, 1], "66.7 % of all"),
        ([10, 11, 99, 13, 14, 15], [1, 1, 1, 1, 1], "1 reading dropped out"),
        ([90, 92, 94, 1, 3, 5, 7, 9], [2, 2, 1, 2, 2, 2, 2], "1 reset"),
        ([900, 902, 500, 502, 504, 506, 508], [2, np.nan, 2, 2, 2, 2], "1 reset"),
        ([10, 11, 12, 50_000, 50_001], [1, 1, np.nan, 1], "1 reset"),
    ],
)
def test_resets_and_dropouts_of_a_meter_are_mended_and_counted(save, readings, amounts, told):
    frame = read(save, hourly(readings, "time,kWh"), cumulative=True)
    assert list(frame.kWh) == pytest.approx(amounts, nan_ok=True)
    assert told in notes(frame)


def test_readings_at_uneven_times_are_interpolated(save):
    minutes = np.array([0, 7, 31, 44, 70, 95, 120])
    text = series_text(JULY[0] + pd.to_timedelta(minutes, "min"), 100 + minutes / 20, "time,kWh")
    frame = read(save, text, cumulative=True, step="30min", to_unit="kW")
    assert list(frame.kWh) == pytest.approx([3] * 4)


@pytest.mark.parametrize(("stamps", "amounts"), [("start", [3, 7]), ("end", [1, 5, 4])])
def test_energy_at_uneven_times_keeps_its_sum(save, stamps, amounts):
    times = JULY[0] + pd.to_timedelta([0, 25, 60, 100], "min")
    frame = read(save, series_text(times, [1, 2, 3, 4], "time,kWh"), step="1h", stamps=stamps)
    assert list(frame.kWh) == amounts


@settings(max_examples=15)
@given(st.lists(st.integers(-20, 20), min_size=8, max_size=20), st.sampled_from([1, -1]))
def test_stamps_that_jitter_by_seconds_land_on_their_steps(tmp_path_factory, late_s, order):
    index = pd.date_range(JULY[0], periods=len(late_s), freq="15min")
    path = tmp_path_factory.mktemp("jitter") / "data.csv"
    stamps = index + pd.to_timedelta([7, 0, *late_s[2:]], "s")
    path.write_text(series_text(stamps[::order], range(len(index))[::order]))
    frame = gs.read_timeseries(path, timezone=ZONE)
    assert frame.load.to_dict() == {at(time): place for place, time in enumerate(index)}


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *(("Meter Id", 7), ("MPAN", 12), ("deviceID", 3), ("Supply", 10_000_000_001)),
        *(("Quality", 192), ("Peak", "true"), ("Latitude", 52.1), ("Day of week", 3)),
        ("Interval", "60min"),
    ],
)
def test_identifiers_and_flags_are_no_series(save, header, cell):
    text = hourly([f"{cell},{value}" for value in range(4)], f"time,{header},Power to grid")
    assert list(read(save, text)) == ["Power to grid"]


def test_a_long_table_may_have_numbered_meters_categories_attributes_and_strays(save):
    times = pd.date_range(JULY[0], periods=14, freq="30min")
    rows = [
        f"{meter},{meter + 0.5},{way},{time},{value}\n"
        for meter in (11, 12)
        for way, value in (("in", meter), ("out", 1))
        for time in times
    ]
    rows += ["11,11.5,in,2019-07-17 12:13:37,Null\n", rows[0]]
    frame = read(save, "dataid,Size,Flow,time,kWh\n" + "".join(rows))
    assert frame.sum().to_dict() == {"11 in": 154, "11 out": 14, "12 in": 168, "12 out": 14}


def test_a_selected_series_of_a_long_table_has_its_own_steps(save):
    rows = [f"{time},a,1\n" for time in pd.date_range(JULY[0], periods=16, freq="15min")]
    text = "time,name,kWh\n" + "".join(rows + [f"{time},b,3\n" for time in JULY])
    assert list(read(save, text, select="b", to_unit="kW").b) == [3] * 4


@pytest.mark.parametrize("form", ["{}", "H{:02}", "Hour {}"])
def test_numbered_columns_are_the_hours_of_each_day(save, form):
    header = ",".join(["Customer,Postcode,date", *(form.format(h) for h in range(1, 26))])
    days = [("2019-10-26", [*range(24), ""]), ("2019-10-27", range(24, 49))]
    rows = [f"1,2000,{day},{','.join(map(str, values))}" for day, values in days]
    frame = read(save, "\n".join([header, *rows]))
    index = pd.date_range("2019-10-26", periods=49, freq="h", tz=ZONE)
    assert frame.squeeze().to_dict() == dict(zip(index, range(49), strict=True))


@pytest.mark.parametrize(
    ("name", "cell"),
    [("Time", "{0:%H%M}"), ("Read at", "{0:%H:%M}"), ("Half-hour period", "{1}")],
)
def test_the_time_beside_a_date_may_have_any_name_or_no_colon(save, name, cell):
    index = pd.date_range("2019-07-17", periods=48, freq="30min")
    cells = [f"2019-07-17,{cell.format(time, place + 1)}" for place, time in enumerate(index)]
    frame = read(save, series_text(cells, header=f"Date,{name},a"))
    assert frame.a.to_dict() == {at(time): place for place, time in enumerate(index)}


@pytest.mark.parametrize(
    ("header", "units"),
    [
        (",Home 1,,Home 2,\ntime,kW,kvar,kW,kvar", {"Home 1 kW": "kW", "Home 2 kvar": "kvar"}),
        (",A,A,B,B\n,p,q,p,q\ntime,,,,", {}),
        (
            ",X,X,X,X\n,a,b,c,d\n,Analog,Analog,Analog,Analog\nDD.MM.YYYY,[W],[Hz],[W],[V]",
            {"b": "Hz"},
        ),
        ("TOA5,logger\nTIMESTAMP,a,b,c,d\nTS,watts,Deg C,mV,\n,Avg,Avg,Smp,Smp", {"b": "°C"}),
        ("time,Usage,Units,Usage,Units", {"Usage": "kWh", "Usage #2": "Wh"}),
    ],
)
def test_a_header_of_several_rows_or_groups_names_each_series(save, header, units):
    row = "1,kwh,2,Wh" if "Usage" in header else "1,2,3,4"
    frame = read(save, hourly([row, row], header))
    assert units.items() <= frame.attrs["units"].items()
    assert units or list(frame) == ["A p", "A q", "B p", "B q"]


def test_lines_in_quotes_and_semicolons_in_cells_do_not_hide_the_commas(save):
    quoted = f'"time,""a"""\n"{JULY[0]},""1.5"""\n'
    assert read(save, quoted).a.item() == 1.5
    assert read(save, hourly(["x; y; z,1.5"], "time,group,a")).a.item() == 1.5


def test_an_hour_may_be_split_into_numbered_intervals(save):
    cells = [f"2019-07-17,{hour},{part}" for hour in range(1, 25) for part in (1, 2, 3, 4)]
    frame = read(save, series_text(cells, header="Date,Delivery Hour,Delivery Interval,a"))
    assert frame.a[at("2019-07-17 01:15")] == 5


def test_the_hour_that_autumn_repeats_may_have_a_column_of_its_own(save):
    header = ",".join(f"Hour {hour}" for hour in (1, 2, "3A", "3B", *range(4, 25)))
    days = [("2019-10-26", [0, 1, 2, "", *range(3, 24)]), ("2019-10-27", range(24, 49))]
    rows = [f"{day},{','.join(map(str, values))}" for day, values in days]
    assert list(read(save, "\n".join([f"Delivery day,{header}", *rows])).value) == list(range(49))
