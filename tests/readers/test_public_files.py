"""Publishers' files, unedited, against figures counted by other means."""

import pandas as pd
import pytest

import gridstudy as gs
from tests.readers.samples import ZONE, notes, quiet

pytestmark = quiet


def near(value, digits=4):
    return pytest.approx(value, abs=0.51 * 10**-digits)


def test_elaad_sessions(real_data):
    sessions = gs.read_sessions(real_data / "elaad_sessions_2019.csv")
    assert (len(sessions), sessions.station.nunique()) == (10_000, 850)
    assert sessions.energy_kwh.sum() == near(136_352.165)
    assert sessions.arrival[0] == pd.Timestamp("2019-08-27 14:52Z")
    assert "205 by the file's own durations" in notes(sessions)
    hours = (sessions.departure - sessions.arrival) / pd.Timedelta("1h")
    assert (sessions.energy_kwh <= sessions.max_power_kw * hours + 1e-9).all()


def test_norwegian_sessions(real_data):
    sessions = gs.read_sessions(real_data / "norway_sessions_2019.csv", timezone="Europe/Oslo")
    assert "34 rows with 385.71 kWh: no departure" in notes(sessions)
    assert "17 rows with 0.27 kWh: zero duration" in notes(sessions)
    assert "97 users" in notes(sessions)
    assert len(sessions) + 34 + 17 == 6878
    assert sessions.energy_kwh.sum() + 385.71 + 0.27 == near(87_493.28)


def test_liander_homes(real_data):
    homes = gs.read_timeseries(
        real_data / "liander_zonnedael_2013.zip",
        timezone=ZONE,
        unit="Wh",
        to_unit="kW",
        select="Klant *",
    )
    complete = homes.dropna(axis=1)
    assert (homes.shape, complete.shape[1]) == ((35_040, 77), 48)
    assert homes.sum().sum() / 4 == near(270_763.316)
    assert complete.sum().sum() / 4 == near(162_037.881)


@pytest.mark.parametrize(
    ("name", "rows", "counts", "figures"),
    [
        ("2016-04.csv", 38_880, [12_223, 19_453], [36.6144, 16.3479, 10_389.25, 17_232.32]),
        ("2025-02-27.json", 1440, [577, 759], [123.5124, 77.8083, 1142.80, 1831.68]),
    ],
)
def test_tennet_minutes(real_data, name, rows, counts, figures):
    prices = gs.read_balancing_prices(real_data / f"tennet_balance_delta_{name}", timezone=ZONE)
    assert (len(prices), list(prices.count()[:2])) == (rows, counts)
    assert list(prices.mean()[:2]) == near(figures[:2])
    assert list(prices.sum()[2:] / 60) == near(figures[2:], 2)


def test_tennet_quarter_hours(real_data):
    settled = gs.read_timeseries(real_data / "tennet_imbalance_2024q1.csv", timezone=ZONE)
    assert list(settled[["take_from_system", "feed_into_system"]].mean()) == near([79.8914, 57.43])
    assert list(settled.Regulation_state.value_counts().sort_index()) == [3740, 1085, 2946, 1057]
    ladder = gs.read_timeseries(real_data / "tennet_bid_ladder_2024q1.csv", timezone=ZONE)
    assert list(ladder[["pos100", "Min100"]].mean()) == near([80.5788, 30.9278])
    assert (len(ladder), ladder.pos600.count(), ladder.Min600.count()) == (8828, 849, 8134)


def test_day_ahead_prices(real_data):
    dutch = gs.read_timeseries(real_data / "nl_day_ahead_2016-04.csv", timezone=ZONE).squeeze()
    assert list(dutch.agg(["size", "mean", "min", "max"])) == near([720, 25.3206, 9.5, 45.92])
    swedish = gs.read_timeseries(real_data / "entsoe_se3_2017.csv").squeeze()
    assert list(swedish.agg(["count", "mean", "min", "max"])) == near([8760, 31.2381, 1.7, 130.05])
    assert list(swedish["2017-10-29 00:00Z":"2017-10-29 01:00Z"]) == [23.02, 21.63]


def test_ieee_load_profiles(real_data):
    folder = real_data / "ieee_european_lv" / "European_LV_CSV" / "Load_Profiles"
    total_kw = sum(gs.read_timeseries(path).mult for path in folder.iterdir())
    assert (total_kw.sum() / 60, total_kw.max()) == near((483.9142, 57.358))
    assert total_kw.argmax() + 1 == 566
