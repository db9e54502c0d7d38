import numpy as np
import pandas as pd
import pytest
from pvlib import iotools

import gridstudy as gs
from gridstudy.devices.weather.reference_years import reference_year

ZONE = "Europe/Berlin"
WEEK = pd.date_range("2019-06-10", periods=7 * 96, freq="15min", tz=ZONE)
ROOF = pd.DataFrame({"home": ["load 0"], "bus": [1], "phase": ["abc"]})


def measured(year=2019):
    data = reference_year("Essen").copy()
    return data.set_axis(data.index + pd.DateOffset(years=year - 2010))


def effects(weather):
    return {note.kind.code: note.effect for note in weather.notes}


def test_the_reference_year_has_essens_published_figures_and_is_named():
    year = pd.date_range("2035-01-01", periods=8760, freq="h", tz=ZONE)
    weather = gs.prepare_weather(year)
    data = weather.data[year[0] :][:8760]
    assert (round(data.temperature_c.mean(), 1), data.temperature_c.min()) == (10.4, -8.9)
    assert data.ghi_w_per_m2.sum() / 1000 == pytest.approx(960, abs=0.5)
    assert "DWD's test reference year 2010 for Essen" in weather.notes[0]


@pytest.mark.parametrize("station", ["Essen", "Potsdam"])
def test_a_reference_years_light_is_centred_on_the_suns_noon(station):
    year = reference_year(station)
    solar_hour = (
        year.index.hour + year.index.minute / 60 + 0.5 + year.attrs["longitude"] / 15
    ) % 24
    assert np.average(solar_hour, weights=year.ghi_w_per_m2) == pytest.approx(12, abs=0.2)


def test_a_cold_spell_lowers_only_the_coldest_days_to_its_mean():
    winter = pd.date_range("2019-01-01", "2019-03-01", freq="h", tz=ZONE, inclusive="left")
    plain, cold = (
        gs.prepare_weather(winter, cold_spell_c=c, cold_spell_days=3)
        .data.temperature_c.tz_convert(ZONE)["2019-01":"2019-02"]
        .resample("D")
        .mean()
        for c in (None, -12)
    )
    changed = cold.index[cold != plain]
    assert cold[changed].tolist() == pytest.approx([-12] * 3)
    assert plain[changed].mean() == pytest.approx(plain.rolling(3).mean().min())


def test_another_year_is_refused_and_the_advice_takes_the_same_dates():
    with pytest.raises(gs.InputError, match=r"lacks 2019-06-09 23:30.*set shift_year"):
        gs.prepare_weather(WEEK, measured(2013))
    moved = gs.prepare_weather(WEEK, measured(2013), shift_year=True)
    pd.testing.assert_frame_equal(moved.data, gs.prepare_weather(WEEK, measured()).data)
    assert effects(moved) == {"year_shifted": "note"}


def test_a_file_without_the_season_gets_no_advice_that_would_fail():
    with pytest.raises(gs.InputError, match=r"Choose a period within it\.$"):
        gs.prepare_weather(WEEK, measured(2013)["2013-01":"2013-02"], shift_year=True)


@pytest.mark.parametrize(("hours", "effect"), [(2, "note"), (30, "blocks")])
def test_gaps_need_a_rule_and_many_block_a_pass(hours, effect):
    data = measured()
    data = data.drop(data["2019-06-12":].index[:hours])
    with pytest.raises(gs.InputError, match=f"gaps at {hours} .* 2019-06-12 02:30 .* Set fill"):
        gs.prepare_weather(WEEK, data)
    assert effects(gs.prepare_weather(WEEK, data, fill="week")) == {"values_filled": effect}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.assign(temperature_c=d.temperature_c + 273), "Give it in °C"),
        (lambda d: d.assign(ghi_w_per_m2=d.ghi_w_per_m2 / 1000), "darker than any day"),
        (lambda d: d.assign(ghi_w_per_m2=d.ghi_w_per_m2 * 0.36), "too dim"),  # J/cm² as W/m²
        (lambda d: d.shift(freq="-6h"), "falls at night"),
        (lambda d: d.resample("D").mean(), "steps of up to 1,440 min"),
        (lambda d: d[["temperature_c"]], "no global irradiance"),
        (lambda d: d[["ghi_w_per_m2"]], "no air temperature"),
    ],
)
def test_weather_that_cannot_be_right_is_refused(change, message):
    with pytest.raises(gs.InputError, match=message):
        gs.simulate_pv(ROOF, gs.prepare_weather(WEEK, change(measured()), latitude=51, longitude=7))


def test_a_german_year_is_refused_on_another_continent():
    with pytest.raises(gs.InputError, match="wrong hour"):
        gs.prepare_weather(WEEK.tz_convert("Australia/Sydney"))


@pytest.mark.parametrize("minutes", [-60, 30])
def test_a_week_shows_that_the_whole_files_clock_is_off(minutes):
    right, wrong = (
        gs.simulate_pv(ROOF, gs.prepare_weather(WEEK, data))
        for data in (measured(), measured().shift(freq=f"{minutes + 5}min"))
    )
    assert "sun's noon" not in " ".join(right.notes)
    assert "sun's noon" in " ".join(wrong.notes)


@pytest.mark.parametrize(("azimuth", "effects"), [(0, ["blocks"]), (90, []), (180, [])])
def test_roofs_that_face_the_pole_block_a_pass(azimuth, effects):
    pv = gs.simulate_pv(ROOF, gs.prepare_weather(WEEK), azimuth_degree=azimuth)
    assert [note.effect for note in pv.notes if note.kind.code == "roofs_face_away"] == effects


def test_roofs_in_the_weathers_plane_show_no_direction_of_their_own():
    data = measured().rename(columns={"ghi_w_per_m2": "poa_w_per_m2"})
    pv = gs.simulate_pv(ROOF, gs.prepare_weather(WEEK, data), azimuth_degree=0)
    assert pv.table[["tilt_degree", "azimuth_degree"]].isna().all(axis=None)


def test_a_pvgis_value_counts_for_the_hour_around_its_instant(tmp_path):
    (path := tmp_path / "tmy.csv").write_text(
        "Irradiance Time Offset (h): 0.1761\ntime(UTC),T2m,G(h)\n"
        "20050131:2300,3,0\n20190201:0000,3,0\n"
    )
    data = gs.read_weather(path)
    assert data.index[0] == pd.Timestamp("2018-01-31 22:41", tz="UTC")
    assert "Set date" not in " ".join(data.attrs["notes"])


def test_an_epw_file_is_read_as_pvlib_reads_it(tmp_path):
    rows = [
        f"{year},{month},{day},{hour},60,?,{air},0,0,0,0,0,0,300,200,100,0,0,0,0,0,4{',0' * 13}\n"
        for year, month, day, hour, air in [(1995, 1, 31, 24, 5.1), (1987, 2, 1, 1, 99.9)]
    ]
    head = "LOCATION,Town,-,NLD,Made up,1,52.3,4.77,1.0,-2.0\n" + "COMMENTS,none\n" * 7
    (path := tmp_path / "town.epw").write_text(head + "".join(rows))
    with pytest.warns(gs.DataWarning, match="missing"):
        data = gs.read_weather(path)
    theirs = iotools.read_epw(path, coerce_year=2018)[0].replace(99.9, np.nan)
    assert list(data.index) == list(theirs.index)
    np.testing.assert_allclose(data, theirs[["temp_air", "ghi", "dni", "dhi", "wind_speed"]])
    assert (data.attrs["latitude"], data.attrs["longitude"]) == (52.3, 4.77)
