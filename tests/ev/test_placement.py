import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.ev.sessions.pooling import pool_sessions
from tests.ev.strategy_properties import one_session


@pytest.fixture(scope="module")
def net():
    return gs.networks.lv_feeder()


def fleet(points, **columns):
    sessions = one_session(**columns).loc[[0] * 2 * points].reset_index(drop=True)
    return sessions.assign(charge_point=[f"EV {n % points + 1}" for n in sessions.index])


def buses(placed):
    return placed.groupby("charge_point").bus.agg(lambda bus: bus.unique().item())


def test_every_home_gets_a_point_before_any_gets_two(net):
    assert sorted(buses(gs.place_sessions(fleet(40), net))) == sorted(net.load.bus)
    assert set(buses(gs.place_sessions(fleet(50), net)).value_counts()) == {1, 2}


def test_the_draw_depends_on_the_seed_and_not_on_row_order_or_further_points(net):
    placed = buses(gs.place_sessions(fleet(9), net, seed=3))
    assert placed.equals(buses(gs.place_sessions(fleet(45)[::-1], net, seed=3))[placed.index])
    assert not placed.equals(buses(gs.place_sessions(fleet(9), net, seed=4)))


def test_a_given_bus_is_kept_and_not_drawn_again(net):
    sessions = fleet(40)
    sessions.loc[0, "bus"] = net.load.bus.iloc[5]
    placed = buses(gs.place_sessions(sessions, net))
    assert placed["EV 1"] == net.load.bus.iloc[5]
    assert placed.is_unique


def test_only_allowed_loads_in_service_are_drawn():
    net = gs.networks.lv_feeder()
    net.load.loc[net.load.index[3:], "ev_allowed"] = False
    net.load.loc[net.load.index[0], "in_service"] = False
    assert set(gs.place_sessions(fleet(9), net).bus) == set(net.load.bus.iloc[1:3])


def test_an_empty_ev_allowed_allows_and_a_word_is_refused():
    net = gs.networks.lv_feeder()
    net.load["ev_allowed"] = pd.array([None, True] + [False] * (len(net.load) - 2), "boolean")
    assert set(gs.place_sessions(fleet(9), net).bus) == set(net.load.bus.iloc[:2])
    for flag, message in [("no", "ev_allowed is 'no'"), (False, "ev_allowed is False on all")]:
        net.load["ev_allowed"] = flag
        with pytest.raises(gs.InputError, match=message):
            gs.place_sessions(fleet(1), net)


def test_phases_are_even_alike_random_or_the_homes_own(net):
    def phases(rule):
        return gs.place_sessions(fleet(30), net, phases=rule).drop_duplicates("charge_point")

    assert phases("even").phase.value_counts().to_dict() == {"a": 10, "b": 10, "c": 10}
    assert set(phases("b").phase) == {"b"}
    assert set(phases("random").phase) == {"a", "b", "c"}
    home = phases("home")
    assert home.phase.tolist() == net.load.set_index("bus").phase[home.bus].tolist()
    assert home.bus.equals(phases(None).bus)


def test_strong_chargers_stay_on_three_phases_with_a_note(net):
    placed = gs.place_sessions(fleet(3, max_power_kw=11), net, phases="a")
    assert set(placed.phase) == {"abc"}
    assert "all three phases" in placed.attrs["notes"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"buses": [9999]}, "bus 9999"), ({"phases": "evenly"}, '"even"'), ({"seed": -1}, "seed")],
)
def test_bad_options_are_named(net, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.place_sessions(fleet(2), net, **options)


@pytest.fixture(scope="module")
def sample():
    sessions = gs.synthetic.sessions(6, "2019-01-01", "2020-01-01", timezone="Europe/Amsterdam")
    return sessions[sessions.arrival.dt.year == 2019]


@pytest.mark.parametrize("points", [2, 15])
def test_pooled_points_reach_their_energy_without_overlaps(sample, points):
    pooled = pool_sessions(sample, points, yearly_kwh=2500)
    assert pooled.energy_kwh.sum() == pytest.approx(2500 * points, abs=60)
    for _, diary in pooled.groupby("charge_point"):
        assert diary.energy_kwh.sum() == pytest.approx(2500, rel=0.04)
        assert (diary.arrival.array[1:] >= diary.departure.array[:-1]).all()

    def habits(sessions):
        arrival = sessions.arrival.dt
        return set(zip(arrival.dayofweek, arrival.minute, sessions.energy_kwh, strict=True))

    assert habits(pooled) <= habits(sample)
    assert ("repeat" in pooled.attrs["notes"][-1]) == (points == 15)


def test_more_pooled_points_leave_the_first_alone(sample):
    few, many = (pool_sessions(sample, points, yearly_kwh=2000) for points in (2, 4))
    pd.testing.assert_frame_equal(few, many.iloc[: len(few)])


def test_more_energy_than_a_point_can_take_is_refused(sample):
    with pytest.raises(gs.InputError, match="less energy"):
        pool_sessions(sample.iloc[:50], 1, yearly_kwh=1e6)
