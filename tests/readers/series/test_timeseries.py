import json
from itertools import pairwise

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gridstudy as gs
from tests.readers.samples import ZONE, at, notes, quiet, series_text

pytestmark = quiet
CHANGES = ["2019-03-31", "2019-10-27"]


def days_around(day, step="15min"):
    start, end = (pd.Timestamp(day) + pd.Timedelta(days=shift) for shift in (-1, 2))
    return pd.date_range(start, end, freq=step, tz=ZONE, inclusive="left")


def local(index):
    return index.strftime("%Y-%m-%d %H:%M")


def read(save, text, **options):
    return gs.read_timeseries(save(text), timezone=ZONE, **options)


def assert_counts_up(frame, index):
    assert list(frame.index) == list(index)
    assert list(frame.iloc[:, 0]) == list(range(len(index)))


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("step", ["15min", "1h"])
@pytest.mark.parametrize("order", [1, -1])
def test_clock_changes_are_resolved_by_row_order(save, day, step, order):
    index = days_around(day, step)
    text = series_text(local(index)[::order], range(len(index))[::order])
    assert_counts_up(read(save, text), index)


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("by_old_clock", [False, True])
def test_stamps_at_the_end_of_an_interval_are_moved_to_its_start(save, day, by_old_clock):
    index, step = days_around(day), pd.Timedelta("15min")
    ends = (index.tz_localize(None) if by_old_clock else index) + step
    assert_counts_up(read(save, series_text(local(ends), header="period_end,load")), index)
    assert_counts_up(read(save, series_text(local(ends)), stamps="end"), index)


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize(("step", "name"), [("15min", "PTE"), ("1h", "Hour"), ("30min", "Period")])
def test_interval_numbers_count_from_local_midnight(save, day, step, name):
    index = days_around(day, step)
    numbers = pd.Series(0, index).groupby(index.date).cumcount() + 1
    cells = [f"{time:%d.%m.%Y},{number}" for time, number in numbers.items()]
    assert_counts_up(read(save, series_text(cells, header=f"Date,{name},load")), index)


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("form", ["{0}", "{1}", "{0:02} - {1:02}", "{0:02}:00-{1:02}:00"])
def test_hours_may_follow_the_clock(save, day, form):
    index = days_around(day, "1h")
    cells = [f"{time:%Y-%m-%d},{form.format(time.hour, time.hour + 1)}" for time in index]
    assert_counts_up(read(save, series_text(cells, header="Dato,Time,load")), index)


def test_a_day_that_runs_to_24_00_is_stamped_at_the_ends(save):
    text = series_text([f"{hour:02}:00:00" for hour in range(1, 25)])
    index = pd.date_range("2019-01-07", periods=24, freq="h", tz=ZONE)
    assert_counts_up(read(save, text, date="2019-01-07"), index)


def test_24_00_is_the_next_midnight(save):
    text = series_text(["2019-01-07 00:00", "2019-01-07 12:00", "2019-01-07 24:00"])
    assert read(save, text).index[-1] == at("2019-01-08")


@pytest.mark.parametrize(
    ("start", "end"),
    [("2019-03-30", "2019-04-02"), ("2019-10-26", "2019-10-29"), ("2019-03-30", "2019-10-29")],
)
def test_96_rows_on_every_day_keep_their_energy_and_clock_times(save, start, end):
    stamps = pd.date_range(start, end, freq="15min", inclusive="left")
    values = np.random.default_rng(0).integers(1, 100, len(stamps))
    frame = read(save, series_text(local(stamps), values), unit="Wh")
    assert frame.load.sum() == values.sum()
    assert not frame.load.hasnans
    assert list(frame.load[frame.index.hour > 3]) == list(values[stamps.hour > 3])
    assert "24 hours on the days when the clock changes" in notes(frame)


@pytest.mark.parametrize(
    ("name", "values"), [("Spot", {40}), ("eur", {40}), ("Europaweg", {20, 40})]
)
def test_only_an_amount_is_halved_at_a_clock_change(save, name, values):
    stamps = pd.date_range("2019-10-26", "2019-10-29", freq="h")
    frame = read(save, series_text(local(stamps), [40] * len(stamps), f"time,{name}"))
    assert set(frame[name]) == values


def test_missing_rows_and_empty_cells_are_gaps_and_never_zero(save):
    stamps = ["2019-01-07 00:00", "2019-01-07 01:00", "2019-01-07 03:00", "2019-01-07 04:00"]
    with pytest.warns(gs.DataWarning, match="2 values missing"):
        frame = read(save, series_text(stamps, [0, "", 3, 4]))
    np.testing.assert_equal(frame.load.to_numpy(), [0, np.nan, np.nan, 3, 4])


def test_energy_per_interval_follows_a_change_of_step(save):
    hours = pd.date_range("2025-09-30 12:00", periods=12, freq="h")
    quarters = pd.date_range("2025-10-01", periods=12, freq="15min")
    text = series_text(local(hours.append(quarters)), [4] * 12 + [1] * 12, "time,load [kWh]")
    frame = read(save, text, to_unit="kW")
    assert list(frame.load) == [4] * 24
    assert "step changes from 1 h to 15 min" in notes(frame)


def test_days_and_months_have_their_real_length(save):
    days = series_text(["2019-03-30", "2019-03-31", "2019-04-01", "2019-04-02"], [24, 23, 24, 24])
    assert list(read(save, days, unit="kWh", to_unit="kW").load) == [1] * 4
    months = series_text(["2019-01-01", "2019-02-01", "2019-03-01"], [744, 672, 743])
    assert list(read(save, months, unit="kWh", to_unit="kW").load) == [1] * 3
    years = series_text(["2019-01-01", "2020-01-01"], [8760, 8784])
    assert list(read(save, years, unit="kWh", to_unit="kW").load) == [1] * 2


@pytest.mark.parametrize(
    ("header", "options", "kw"),
    [
        ("load [W]", {}, 0.5),
        ("Vermogen in kW", {}, 500),
        ("p_mw", {}, 500_000),
        ("Energie (Wh)", {}, 2),
        ("Forbruk kWh/h", {}, 500),
        ("Home 1 kW", {}, 500),
        ("P/kW", {}, 500),
        ("Verbruik kWh/15min", {}, 2000),
        ("load", {"unit": "kwh"}, 2000),
    ],
)
def test_units_come_from_the_header_or_the_user(save, header, options, kw):
    text = series_text(["2019-01-07 00:00", "2019-01-07 00:15"], [500, 500], f"time,{header}")
    assert read(save, text, to_unit="kW", **options).iloc[0, 0] == kw
    assert read(save, text, **options).iloc[0, 0] == 500


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ("time,load", {"to_unit": "MW"}, "states no unit"),
        ("time,Feeder W", {"to_unit": "MW"}, "states no unit"),
        ("time,price [SEK/MWh]", {"to_unit": "EUR/MWh"}, "not euros"),
        ("time,price [EUR/MWh]", {"to_unit": "MW"}, "cannot become"),
        ("time,load", {"unit": "kilo"}, "not a known unit"),
        ("time,load", {"select": "laod"}, 'Did you mean "load"'),
        ("time,load", {"columns": {"tme": "time"}}, 'Did you mean "time"'),
    ],
)
def test_units_and_names_are_never_guessed(save, header, options, cause):
    with pytest.raises(gs.InputError, match=cause):
        read(save, series_text(["2019-01-07 00:00", "2019-01-07 00:15"], header=header), **options)


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [
        (["07 00:00", "07 00:15", "07 00:15"], "lines 3, 4 give different values"),
        (["07 00:00", "07 00:15", "07 00:30", "07 00:52"], "line 5: .* comes 22 min after"),
        (["07 00:00:00", "07 00:00:01", "07 00:00:02", "30 00:00:00"], "gap far longer"),
    ],
)
def test_stamps_that_do_not_form_steps_are_refused(save, stamps, cause):
    with pytest.raises(gs.InputError, match=cause):
        read(save, series_text([f"2019-01-{stamp}" for stamp in stamps]))


@pytest.mark.parametrize("by", [["time"], ["meter"]])
@pytest.mark.parametrize("names", [["a", "b"], ["871", "872"]])
def test_a_long_table_reads_like_the_wide_one(save, by, names):
    index = days_around(CHANGES[1], "1h").rename("time")
    wide = pd.DataFrame(np.arange(2.0 * len(index)).reshape(-1, 2), index, names)
    long = wide.rename_axis(columns="meter").stack().rename("value").reset_index()
    long = long.sort_values(by, kind="stable").assign(unit="kW")
    frame = read(save, long.assign(time=local(pd.DatetimeIndex(long.time))).to_csv(index=False))
    pd.testing.assert_frame_equal(frame, wide, check_freq=False)
    assert frame.attrs["units"] == dict.fromkeys(names, "kW")


def test_a_row_per_day_is_unfolded(save):
    header = ",".join(["date", *(f"{hour:02}:00" for hour in range(24))])
    rows = [",".join([f"2019-01-0{7 + d}", *map(str, range(24 * d, 24 * d + 24))]) for d in (0, 1)]
    index = pd.date_range("2019-01-07", periods=48, freq="h", tz=ZONE)
    assert_counts_up(read(save, "\n".join([header, *rows])), index)


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet", "to_json"])
@pytest.mark.parametrize("labels", [["0", "1"], ["A", "V"], ["home 1", "home 2"]])
def test_what_pandas_writes_is_read_back(tmp_path, writer, labels):
    index = pd.date_range("2019-01-07", periods=4, freq="15min")
    frame = pd.DataFrame(np.arange(8).reshape(4, 2) / 8, index, labels)
    path = tmp_path / "data.xlsx"
    getattr(frame, writer)(path)
    back = gs.read_timeseries(path, timezone="UTC")
    pd.testing.assert_frame_equal(back, frame.tz_localize("UTC").rename_axis("time"))


def test_a_column_that_counts_rows_is_left_out_with_a_note_unless_it_is_named(save):
    text = series_text(["2019-01-07 00:00", "2019-01-07 01:00"], ["7,1", "8,2"], "time,Index,a")
    assert 'periods or meters: "Index"' in notes(read(save, text))
    assert list(read(save, text, columns={"value": "Index"}).Index) == [7, 8]


def test_an_empty_last_column_of_a_workbook_is_a_series_with_gaps(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "a", "b"])
    book.active.append(["2019-01-07 00:00", 1])
    book.save(tmp_path / "data.xlsx")
    assert gs.read_timeseries(tmp_path / "data.xlsx", timezone=ZONE).b.isna().all()


def test_the_number_of_a_meter_is_not_a_series(save):
    text = series_text(["2019-01-07 00:00", "2019-01-07 01:00"], ["5414,1", "5414,2"], "time,EAN,a")
    assert read(save, text).to_dict("list") == {"a": [1, 2]}


def test_ranges_that_name_their_clock_only_in_the_repeated_hour_are_read(save):
    edges = ["00:00", "01:00", "02:00 (CEST)", "02:00 (CET)", "03:00", "04:00"]
    cells = [f"27/10/2024 {start} - 27/10/2024 {end},BZN|NL" for start, end in pairwise(edges)]
    frame = gs.read_timeseries(save(series_text(cells, header="MTU (CET/CEST),Area,Price")))
    assert_counts_up(frame, pd.date_range("2024-10-27", periods=5, freq="h", tz=ZONE))


def test_meter_readings_are_pointed_out(save):
    text = series_text(local(pd.date_range("2019-01-07", periods=48, freq="h")))
    assert "like a meter reading" in notes(read(save, text, unit="kWh"))


def test_homes_from_a_file_go_straight_into_a_power_flow(save):
    net = gs.networks.lv_feeder()
    index = pd.date_range("2019-01-07", periods=4, freq="15min")
    homes_kw = pd.DataFrame(2.0, index, net.load.index)
    homes_mw = read(save, homes_kw.to_csv(), unit="kW", to_unit="MW")
    flow = gs.run_power_flow(net, {("load", "p_mw"): homes_mw})
    taken_mw = flow.res_ext_grid.p_mw.sum(axis=1) - flow.losses_mw
    assert taken_mw.to_numpy() == pytest.approx(0.002 * len(net.load))
    gappy = read(save, homes_kw.drop(index[2]).to_csv(), unit="kW", to_unit="MW")
    with pytest.raises(gs.InputError, match="00:30"):
        gs.run_power_flow(net, {("load", "p_mw"): gappy})


def test_a_date_may_have_a_column_for_each_part(save):
    text = series_text(["2019,1,7,23,45", "2019,1,8,0,0"], header="Year,Month,Day,Hour,Minute,load")
    assert_counts_up(read(save, text), [at("2019-01-07 23:45"), at("2019-01-08")])


@pytest.mark.parametrize(("header", "between"), [("start,end,a", ","), ("time,a", " - ")])
def test_stated_ends_show_the_gaps_between_intervals(save, header, between):
    cells = [f"2019-01-07 {hour}:00{between}2019-01-07 {hour}:30" for hour in (10, 11)]
    frame = read(save, series_text(cells, [1, 1], header), unit="kWh", to_unit="kW")
    np.testing.assert_equal(frame.a.to_numpy(), [2, np.nan, 2])


@pytest.mark.parametrize(
    ("header", "cells", "doubt"),
    [
        ("time,a", [1, -9999, 2], "stand for missing values"),
        ("time,a,b", ["1,x", "2,3", "3,y"], "mostly text"),
        ("time,a,", ["1,5", "2,5", "3,5"], "no header"),
        ("time,a,timezone", ["1,UTC"] * 3, "column of time zones"),
        ("Unit: Wh\ntime,a", [1, 2, 1], "says Wh"),
    ],
)
def test_what_may_have_been_misread_draws_a_warning(save, header, cells, doubt):
    text = series_text([f"2019-01-07 0{hour}:00" for hour in range(3)], cells, header)
    with pytest.warns(gs.DataWarning, match=doubt):
        read(save, text, unit="kW")


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("Timestamp (end of interval)", "00:00"),
        ("Zeitstempel [Intervallende]", "00:00"),
        ("Time (start, not end)", "00:15"),
    ],
)
def test_a_header_may_say_in_brackets_that_stamps_are_ends(save, header, first):
    text = f"{header};load\n2019-07-01 00:15;1\n2019-07-01 00:30;2\n"
    assert f"{read(save, text).index[0]:%H:%M}" == first


@pytest.mark.parametrize(
    ("first", "step", "doubted"),
    [
        ("00:15", "15min", True),
        ("00:14:59", "15min", True),
        ("00:59", "60min", True),
        ("00:00", "15min", False),
        ("00:00", "1min", False),
        ("00:30", "60min", False),
    ],
)
def test_whole_days_whose_stamps_look_like_ends_draw_a_warning(save, first, step, doubted):
    rows = pd.Timedelta(days=1) // pd.Timedelta(step)
    text = series_text(pd.date_range(f"2019-07-01 {first}", periods=rows, freq=step).astype(str))
    assert ("look like ends" in notes(read(save, text))) == doubted
    assert "look like ends" not in notes(read(save, text, stamps="start"))


@pytest.mark.parametrize(
    "header",
    [
        *("Load (x1000 kW)", "PV (5.5 kWp, 5 kW)", "EV_11kW", "EV 3.7 kW", "Load [mW]"),
        *("Use kWh/day", "PV (kW/kWp)", "pv_kw_per_kwp", "Capacity EUR/MW"),
        "kWh per time step",
    ],
)
def test_a_multiple_a_rating_a_ratio_or_milliwatts_is_not_taken_as_the_unit(save, header):
    text = f"time;{header}\n2019-07-01 00:00;1\n2019-07-01 00:15;2\n"
    with pytest.raises(gs.InputError, match="states no unit"):
        read(save, text, to_unit="kW")


@pytest.mark.parametrize(
    ("header", "kw"),
    [
        *(("kWh per kwartier", 4), ("kWh/Viertelstunde", 4), ("kWh per 15 minutes", 4)),
        *(("1-1:1.29.0 kWh", 4), ("Use (kWh per hour)", 1), ("Forbruk kWh per time", 1)),
    ],
)
def test_energy_per_step_or_per_hour_is_a_unit(save, header, kw):
    text = f"time;{header}\n2019-07-01 00:00;1\n2019-07-01 00:15;1\n"
    assert list(read(save, text, to_unit="kW").iloc[:, 0]) == [kw, kw]


@pytest.mark.parametrize("day", CHANGES)
@pytest.mark.parametrize("order", [1, -1])
def test_a_midnight_that_comes_last_under_its_date_ends_that_day(save, day, order):
    index = days_around(day)
    cells = index.strftime("%Y-%m-%d,") + (index + pd.Timedelta("15min")).strftime("%H:%M")
    frame = read(save, series_text(cells[::order], range(len(index))[::order], "date,time,load"))
    assert_counts_up(frame, index)
    assert "read as 24:00" in notes(frame)


def test_a_profile_from_noon_to_noon_keeps_its_times_of_day(save):
    hours = [*range(12, 24), *range(12)]
    assert list(read(save, series_text([f"{h}:00" for h in hours], hours)).load) == sorted(hours)


@pytest.mark.parametrize("first", [0, 1])
def test_rows_of_one_day_may_begin_or_end_with_midnight(save, first):
    clocks = ",".join(f"{(hour + first) % 24}:00" for hour in range(24))
    rows = [f"{home},2019-01-07,{','.join(map(str, range(24)))}" for home in "ABC"]
    frame = read(save, "\n".join([f"home,date,{clocks}", *rows]))
    assert_counts_up(frame[["B"]], pd.date_range("2019-01-07", periods=24, freq="h", tz=ZONE))


@pytest.mark.parametrize("day", CHANGES)
def test_prices_under_a_bidding_zone_keep_their_level_through_a_clock_change(save, day):
    stamps = pd.date_range(day, periods=24, freq="h")
    assert set(read(save, series_text(local(stamps), [40] * 24, "time,SE3")).SE3) == {40}


def test_minus_999_among_lower_values_is_no_code_for_a_missing_one(save):
    stamps = pd.date_range("2019-01-07", periods=3, freq="h")
    assert "missing" not in notes(read(save, series_text(local(stamps), [-900, -999, -1100])))


@pytest.mark.parametrize(("header", "first"), [("Hour", 0), ("Hour Ending", 1)])
def test_a_column_of_hours_may_hold_times_of_day(save, header, first):
    cells = [f"2019-01-07,{hour + first:02}:00" for hour in range(5)]
    index = pd.date_range("2019-01-07", periods=5, freq="h", tz=ZONE)
    assert_counts_up(read(save, series_text(cells, header=f"Date,{header},load")), index)


def test_hours_that_could_count_from_0_or_1_draw_a_warning(save):
    cells = [f"2019-01-07,{hour}" for hour in range(5, 12)]
    with pytest.warns(gs.DataWarning, match="neither hour 0 nor hour 24"):
        read(save, series_text(cells, header="Date,Hour,load"))


def test_a_long_series_with_a_unit_that_is_not_known_in_some_rows_is_refused(save):
    text = "time,name,value,unit\n2019-01-07 00:00,a,1,kW\n2019-01-07 01:00,a,1,TW\n"
    with pytest.raises(gs.InputError, match="several units"):
        read(save, text)


def test_json_records_take_their_name_unit_and_zone_from_around_them(save):
    meters = [
        {"meter": name, "values": [{"time": f"2019-01-07 0{h}:00", "value": wh} for h in (0, 1)]}
        for name, wh in (("a", 500), ("b", 250))
    ]
    frame = read(save, json.dumps({"unit": "Wh", "timezone": "UTC", "data": meters}), to_unit="kW")
    assert frame.to_dict("list") == {"a": [0.5, 0.5], "b": [0.25, 0.25]}
    assert 'the file says "timezone: UTC"' in notes(frame)


@pytest.mark.parametrize(("value", "shown_as"), [(0.8, "0%"), (80, '0"%"'), (80, "General")])
def test_a_workbook_cell_that_shows_80_percent_is_80_percent(tmp_path, value, shown_as):
    book = openpyxl.Workbook()
    book.active.append(["time", "Load (%)"])
    book.active.append(["2019-01-07 00:00", value])
    book.active["B2"].number_format = shown_as
    book.save(tmp_path / "data.xlsx")
    assert gs.read_timeseries(tmp_path / "data.xlsx", timezone=ZONE, to_unit="pu").iloc[0, 0] == 0.8
