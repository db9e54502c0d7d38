"""Made-up files in forms that real exports have, read without a row in the table of exports."""

import json

import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.casefile.scenario.files import BidFile, SeriesFile, load_bids, load_levels
from gridstudy.casefile.study import Log
from tests.readers.samples import ZONE, notes, quiet, series_text

pytestmark = quiet


def utc(text):
    return pd.Timestamp(text, tz="UTC")


def two_days(header, clock):
    rows = [f"2021-03-0{day};{clock(hour)};{hour}\n" for day in (1, 2) for hour in range(24)]
    return f"{header}\n{''.join(rows)}"


def test_a_clock_without_a_colon_may_have_a_zone(save):
    frame = gs.read_timeseries(save(two_days("Data;Hora;Carga", "{:02}00 UTC".format)))
    assert list(frame.Carga) == 2 * list(range(24))
    assert frame.index[1] == utc("2021-03-01 01:00")


def test_hours_that_cannot_be_read_become_series_only_on_request(save):
    path = save(two_days("Date;Hour;Power", "{}. Std".format))
    with pytest.raises(gs.InputError, match="not a time that can be read"):
        gs.read_timeseries(path, timezone=ZONE)
    assert gs.read_timeseries(path, timezone=ZONE, columns={"name": "Hour"}).shape == (2, 24)


def test_dates_that_repeat_ask_for_the_column_of_intervals(save):
    path = save(two_days("Date;Koma;Power", lambda hour: hour + 1))
    with pytest.raises(gs.InputError, match='"interval": '):
        gs.read_timeseries(path, timezone="UTC")
    frame = gs.read_timeseries(path, timezone="UTC", columns={"interval": "Koma"})
    assert frame.Power[utc("2021-03-02 05:00")] == 5


@pytest.mark.parametrize(
    "text",
    [
        "Vuosi,Kk,Pv,Klo,Aikavyöhyke,Lämpötila (degC)\n2020,7,1,05:00,UTC,14\n",
        "Year,Month,Day,Hour (UTC),Minute,Load\n2020,7,1,5,0,14\n",
    ],
)
def test_a_time_in_parts_keeps_its_zone(save, text):
    assert gs.read_timeseries(save(text)).iloc[:, 0].to_dict() == {utc("2020-07-01 05:00"): 14}


def test_a_number_with_an_exponent_has_no_thousands(save):
    path = save("time;a;b\n2024-01-15 00:00;1.250E+03;0,5\n")
    assert list(gs.read_timeseries(path, timezone=ZONE).iloc[0]) == [1250, 0.5]


def test_intervals_may_be_numbered_with_a_decimal_point(save):
    frame = gs.read_timeseries(save(two_days("Date;Hour;Power", "{}.0".format)), timezone="UTC")
    assert frame.Power[utc("2021-03-02 05:00")] == 5


def test_the_fixed_zone_that_is_advised_is_the_users_winter_time(save):
    path = save(series_text(pd.date_range("2019-10-27", periods=24, freq="h")))
    assert 'such as "UTC".' in notes(gs.read_timeseries(path, timezone="Europe/London"))


def test_a_table_of_periods_above_the_header_is_a_title(save):
    path = save(
        "Stationsnamn;Klimatnummer\nExempel;1\n\n"
        "Parameternamn;Beskrivning;Enhet\nLufttemperatur;momentanvärde;degree celsius\n\n"
        "Tidsperiod (fr.o.m);Tidsperiod (t.o.m);Höjd\n"
        "2001-01-01 00:00:00;2020-12-31 23:59:59;10.0\n"
        "1990-01-01 00:00:00;2000-12-31 23:59:59;20.0\n\n"
        "Datum;Tid (UTC);Lufttemperatur;Kvalitet;;Tidsutsnitt:\n"
        "2020-01-01;00:00:00;1.5;G;;En anmärkning\n"
        + "".join(f"2020-01-01;0{hour}:00:00;2.5;G\n" for hour in (1, 2, 3))
    )
    frame = gs.read_timeseries(path)
    assert list(frame.Lufttemperatur) == [1.5, 2.5, 2.5, 2.5]
    assert frame.attrs["units"] == {"Lufttemperatur": "°C"}


def test_timed_records_are_read_rather_than_the_longer_lists_in_them(save):
    solar = {"power": 900, "arrays": [{"array": 1, "power": 400}, {"array": 2, "power": 500}]}
    records = [{"time": f"2024-06-01T10:0{minute}:00Z", "solar": solar} for minute in (0, 5)]
    frame = gs.read_timeseries(save(json.dumps({"data": records})))
    assert list(frame["solar.power"]) == [900, 900]
    assert 'not those at "data.solar.arrays"' in notes(frame)


def test_the_step_that_is_advised_for_bursts_of_rows_leaves_no_gaps(save):
    seconds = np.cumsum([0, *[11, 12, 10, 290] * 6])
    path = save(series_text(pd.Timestamp("2024-06-01") + pd.to_timedelta(seconds, "s")))
    with pytest.raises(gs.InputError, match='step="5min"'):
        gs.read_timeseries(path, timezone=ZONE)
    assert not gs.read_timeseries(path, timezone=ZONE, step="5min").load.hasnans


def test_a_year_of_months_from_different_years_is_put_on_one(save):
    days = pd.date_range("2019-01-01", "2019-12-31")
    path = save(series_text([f"{2000 + day.month * 5 % 7}-{day:%m-%d}" for day in days]))
    frame = gs.read_timeseries(path, timezone="UTC", date="2019-06-01")
    assert list(frame.index) == list(days.tz_localize("UTC"))
    assert list(frame.load) == list(range(365))


@pytest.mark.parametrize(
    ("date", "hours"), [("2021-03-28", 23), ("2021-06-01", 24), ("2021-10-31", 25)]
)
def test_a_row_per_series_and_a_column_per_hour_needs_its_date(save, date, hours):
    numbers, prices = (";".join(map(str, range(at, at + hours))) for at in (1, 40))
    path = save(f"Mercado\n\n;{numbers};\nPrecio (EUR/MWh);{prices};\nCompra (MWh);{prices};\n")
    with pytest.raises(gs.InputError, match="set date"):
        gs.read_timeseries(path, timezone=ZONE)
    frame = gs.read_timeseries(path, timezone=ZONE, date=date)
    assert list(frame.index) == list(pd.date_range(date, periods=hours, freq="h", tz=ZONE))
    assert list(frame["Precio (EUR/MWh)"]) == list(range(40, 40 + hours))
    assert "neither hour" not in notes(frame)


def test_tariffs_are_joined_if_the_rest_of_their_name_is_selected(save):
    rows = [
        f"15-01-2024;{hour:02}:00:00;{way} {'Dag' if hour > 6 else 'Nacht'};{kwh},5;kWh\n"
        for hour in range(5, 9)
        for way, kwh in (("Afname", hour), ("Injectie", 0))
    ]
    path = save(f"Van datum;Van tijdstip;Register;Volume;Eenheid\n{''.join(rows)}")
    assert 'select "*Afname", "*Injectie"' in notes(gs.read_timeseries(path, timezone=ZONE))
    joined = gs.read_timeseries(path, timezone=ZONE, select="*Afname")
    assert joined.to_dict("list") == {"Afname": [5.5, 6.5, 7.5, 8.5]}
    apart = gs.read_timeseries(path, timezone=ZONE, select="Afname*")
    assert list(apart) == ["Afname Nacht", "Afname Dag"]


def test_a_price_in_unknown_money_is_not_taken_for_euros(save):
    key = SeriesFile.model_construct(
        file=save(series_text(["2024-01-15"], [4], "time,Price (₹/kWh)"))
    )
    with pytest.raises(gs.InputError, match="Set unit"):
        load_levels(key, ZONE, "EUR/MWh")
    key = key.model_copy(update={"unit": "INR/kWh", "eur_per": {"INR": 0.01}})
    assert load_levels(key, ZONE, "EUR/MWh").frame.iloc[0, 0] == pytest.approx(40)


def test_a_mark_of_invalid_beside_several_series_empties_none(save):
    path = save("time,a,b,Status\n2024-01-15 00:00,1,2,ok\n2024-01-15 01:00,0,3,Bad\n")
    with pytest.warns(gs.DataWarning, match="marks line 3. Their values were used"):
        assert list(gs.read_timeseries(path, timezone=ZONE, select="b").b) == [2, 3]


def test_stamps_that_begin_a_step_after_midnight_are_questioned_wherever_they_stop(save):
    path = save(series_text(pd.date_range("2024-01-15 00:15", periods=130, freq="15min")))
    with pytest.warns(gs.DataWarning, match="look like ends"):
        gs.read_timeseries(path, timezone=ZONE)


def test_a_few_codes_among_many_state_no_unit(save):
    nodes = ["ABKW", *(f"NODE{k}" for k in range(20))]
    rows = [f"2024-01-15 0{hour}:00,{node},1.5\n" for hour in (0, 1) for node in nodes]
    assert not gs.read_timeseries(save(f"time,name,value\n{''.join(rows)}"), timezone=ZONE).attrs[
        "units"
    ]


def test_a_date_in_the_title_of_a_file_without_dates_draws_a_warning(save):
    with pytest.warns(gs.DataWarning, match="a title says 1/15/2024"):
        gs.read_timeseries(save("Prices of 1/15/2024\ntime,a\n00:00,1\n01:00,2\n"))


def test_bids_for_several_numbered_hours_draw_a_warning(save):
    path = save("Hour,direction,volume_mw,price_eur_per_mwh\n1,up,5,40\n2,up,5,50\n")
    with pytest.warns(gs.DataWarning, match='where={"Hour": "1"}'):
        gs.read_bids(path, bus=0)


BIDS = (
    "PRODUCT,ENERGY_PRICE_[EUR/MWh],ENERGY_PRICE_PAYMENT_DIRECTION,OFFERED_CAPACITY_[MW]\n"
    "POS_001,80,GRID_TO_PROVIDER,5\nPOS_001,3,PROVIDER_TO_GRID,5\n"
    "NEG_001,20,PROVIDER_TO_GRID,5\nNEG_001,900,GRID_TO_PROVIDER,5\nPOS_002,70,GRID_TO_PROVIDER,5\n"
)
AT_ONE_BUS = {"bus": 1}


def test_bids_of_one_product_get_the_sign_of_their_payment_direction(save):
    path = save(BIDS)
    assert 'where={"PRODUCT": "*_001"}' in notes(gs.read_bids(path, **AT_ONE_BUS))
    bids = gs.read_bids(path, **AT_ONE_BUS, where={"PRODUCT": "*_001"})
    assert list(bids.price_eur_per_mwh) == [80, -3, 20, -900]
    assert "different times" not in notes(bids)


def test_a_case_chooses_among_bids_too(save):
    key = BidFile.model_construct(file=save(BIDS), **AT_ONE_BUS, where={"PRODUCT": "POS_002"})
    assert list(load_bids(key, Log()).price_eur_per_mwh) == [70]


@pytest.mark.parametrize(("old", "new"), [(",3,", ",-3,"), ("PROVIDER_TO_GRID", "other")])
def test_prices_stay_as_written_where_their_sign_is_in_doubt(save, old, new):
    bids = gs.read_bids(save(BIDS.replace(old, new)), **AT_ONE_BUS)
    assert bids.price_eur_per_mwh[3] == 900
    assert "taken as written" in notes(bids)


@pytest.mark.parametrize(
    ("where", "cause"),
    [({"PRODUCT": "*_9"}, "no row has"), ({"Zone": "x"}, "no column"), ("POS", "not a mapping")],
)
def test_a_choice_of_bids_that_fits_nothing_is_refused(save, where, cause):
    with pytest.raises(gs.InputError, match=cause):
        gs.read_bids(save(BIDS), **AT_ONE_BUS, where=where)
