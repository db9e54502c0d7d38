import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.ev.sessions.routines import USERS

ZONE = "Europe/Amsterdam"
NAMES = ["Tesla", "Leaf", "Outlander", "Ampera"]


@pytest.mark.parametrize("user", USERS)
@pytest.mark.parametrize(
    ("suffix", "expected_eur"),
    [("", [493.0, 389.8, 194.9, 259.8]), (" 2015", [522.00, 442.16, 221.08, 294.78])],
)
def test_baseline_costs_of_2014_equal_the_closed_form_and_the_thesis(user, suffix, expected_eur):
    names = [name + suffix for name in NAMES]
    sessions = gs.commuter_sessions(names, "2014-01-01", "2015-01-01", user=user, timezone=ZONE)
    index = pd.date_range("2014-01-01", "2015-01-01", freq="1h", tz=ZONE, inclusive="left")
    charging = gs.charge_uncontrolled(sessions, index, price_eur_per_mwh=100)
    cost_eur = charging.sessions.groupby("vehicle", sort=False).cost_eur.sum().tolist()
    assert cost_eur == pytest.approx(expected_eur, abs=0.05)
    # The thesis prints 294.21 for the Ampera, which does not follow from its inputs.
    cars = map(gs.Vehicle.named, names)
    assert cost_eur == pytest.approx(
        [261 * 2 * car.trip_soc * car.battery_kwh / car.efficiency * 0.1 for car in cars]
    )


def clock(sessions):
    return [f"{s.arrival:%a %H:%M}-{s.departure:%a %H:%M}" for s in sessions.itertuples()]


def test_a_resident_is_unplugged_at_the_weekend():
    sessions = gs.commuter_sessions("Leaf", "2014-03-28", "2014-04-01", timezone=ZONE)
    assert clock(sessions) == [
        "Fri 00:00-Fri 08:00",
        "Fri 18:30-Sat 00:00",
        "Mon 00:00-Mon 08:00",
        "Mon 18:30-Tue 00:00",
    ]
    assert (sessions.energy_kwh * 0.9 / 24).tolist() == pytest.approx([0, 0.56, 0, 0.56])


def test_weekend_trips_keep_their_clock_times_when_the_clocks_change():
    sessions = gs.commuter_sessions(
        "Leaf", "2014-03-29", "2014-04-01", timezone=ZONE, weekends=True, trip_minutes=45
    )
    assert clock(sessions)[1:] == [
        "Sat 12:00-Sun 10:00",
        "Sun 12:00-Mon 08:00",
        "Mon 18:15-Tue 00:00",
    ]
    assert (sessions.energy_kwh * 0.9 / 24).tolist() == pytest.approx([0, 0.56, 0.56, 0.42])


def test_every_source_of_sessions_has_the_same_default_zone():
    period = "2014-01-06", "2014-01-08"
    sources = gs.commuter_sessions("Leaf", *period), gs.synthetic.sessions(5, *period)
    assert {str(sessions.arrival.dt.tz) for sessions in sources} == {"Europe/Amsterdam"}


def test_a_fleet_takes_the_vehicles_in_turn():
    van = gs.Vehicle("Van", battery_kwh=75, max_power_kw=22, trip_soc=0.2)
    sessions = gs.commuter_sessions([van, "Leaf"], "2014-01-06", "2014-01-07", count=3)
    assert sessions.charge_point.unique().tolist() == ["Van 1", "Leaf 2", "Van 3"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vehicles": "leaf"}, 'Did you mean "Leaf"'),
        ({"user": "resident-commuter"}, "resident_commuter"),
        ({"departure_soc": 0.5}, "uses 56% of its battery"),
        ({"end": "2013-01-01"}, "not after start"),
        ({"timezone": "Amsterdam"}, "Europe/Amsterdam"),
        ({"count": 0}, "count is 0"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.commuter_sessions(**{"vehicles": "Leaf", "start": "2014", "end": "2014-02"} | options)


def test_a_vehicle_in_percent_is_refused():
    with pytest.raises(gs.InputError, match="trip_soc is 28"):
        gs.Vehicle("Car", battery_kwh=24, max_power_kw=6.6, trip_soc=28)
