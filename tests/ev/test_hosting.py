from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, binomtest

import gridstudy as gs
from gridstudy.ev.hosting.tally import most_that_fit
from gridstudy.model.net.pandapower_model import empty_net

INDEX = pd.date_range("2019-01-07 18:00", periods=4, freq="h", tz="Europe/Amsterdam")


def street():
    """A cable with headroom for 45 kW beside its load: four chargers of 10 kW at once, not five."""
    net = empty_net()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0)
    rating_ka = 0.05 / (np.sqrt(3) * 0.4)
    pp.create_line_from_parameters(net, 0, 1, 0.01, 0.1, 0.08, 0, rating_ka, name="cable")
    pp.create_load(net, 1, 0.005)
    return net


def base(p_mw=0.005):
    return {("load", "p_mw"): pd.DataFrame({0: p_mw}, INDEX)}


def one_hour_each(points):
    stay = {"arrival": INDEX[0], "departure": INDEX[0] + pd.Timedelta(hours=4)}
    return pd.DataFrame({"charge_point": points, **stay, "energy_kwh": 10.0, "max_power_kw": 10.0})


def half_come_home(count, seed):
    return one_hour_each(np.flatnonzero(np.random.default_rng([seed, 7]).random(count) < 0.5))


def a_month_later(sessions):
    return sessions.assign(**(sessions[["arrival", "departure"]] + pd.Timedelta(days=30)))


@cache
def coin_tosses(**keys):
    return gs.hosting_capacity(street(), base(), half_come_home, trials=16, **keys)


def test_the_probability_follows_the_binomial_law_within_its_interval():
    result = coin_tosses(max_evs=16)
    curve = result.probability.set_index("evs")
    exact = binom.sf(4, curve.index, 0.5)
    assert ((curve.probability_low <= exact) & (exact <= curve.probability_high)).all()
    interval = binomtest(int(curve.violations[9]), 16).proportion_ci(0.95)
    assert (curve.probability_low[9], curve.probability_high[9]) == pytest.approx(interval)
    row = result.summary.loc["uncontrolled"]
    assert curve.probability[row.evs] <= 0.05 < curve.probability[row.evs + 1]
    assert (row.kind, row["name"], row.binding_share) == ("overload", "cable", 1)
    assert (row.evs_low, "That takes 72" in result.notes[0]) == (0, True)


def test_bisection_gives_what_solving_each_size_gives():
    every = coin_tosses(ev_counts=(7, 16)).probability.set_index("evs")
    searched = coin_tosses(max_evs=16).probability.set_index("evs")
    pd.testing.assert_frame_equal(every, searched.loc[every.index])


def test_adding_up_cars_gives_what_charging_each_fleet_anew_gives():
    net = gs.networks.lv_feeder()
    strategies = {"added": "uncontrolled", "anew": lambda s: gs.charge_uncontrolled(s, INDEX)}
    result = gs.hosting_capacity(
        net,
        gs.synthetic.profiles(net, INDEX),
        strategies=strategies,
        trials=2,
        limits=gs.Limits(max_loading_percent=60),
    )
    added, anew = (rows.reset_index(drop=True) for _, rows in result.trials.groupby("strategy"))
    assert added.failing_evs.notna().all()
    pd.testing.assert_frame_equal(added.drop(columns="strategy"), anew.drop(columns="strategy"))


@given(fits=st.integers(0, 300), highest=st.integers(1, 200), guess=st.integers(0, 300))
def test_the_search_finds_the_last_count_that_fits_from_any_guess(fits, highest, guess):
    tried = []
    assert most_that_fit(lambda n: tried.append(n) or n > fits, highest, guess) == min(
        fits, highest
    )
    assert len(set(tried)) == len(tried) <= 16


def test_smart_charging_hosts_more_until_cars_leave_short():
    result = gs.hosting_capacity(
        street(),
        base(),
        one_hour_each(["A", "B"]),
        strategies=["uncontrolled", "smart"],
        trials={"uncontrolled": 2, "smart": 1},
        max_evs=40,
    )
    # Four hours of 45 kW fill 18 cars.
    assert result.summary.evs.to_dict() == {"uncontrolled": 4, "smart": 18}
    assert result.summary.kind.tolist() == ["overload", "shortfall"]
    assert "used twice" in result.notes[0]


def test_sessions_of_other_weeks_do_not_water_down_the_shortfall():
    def long_record(count, seed):
        sessions = one_hour_each(range(count))
        return pd.concat([sessions, a_month_later(sessions).assign(energy_kwh=40.0)])

    result = gs.hosting_capacity(
        street(),
        base(),
        long_record,
        strategies=["smart"],
        trials=1,
        max_evs=40,
        max_shortfall_percent=8,
    )
    assert result.summary.evs.item() == 19  # 180 kWh is 95 % of 190 and 90 % of 200


def test_a_strategy_that_lowers_the_power_too_far_leaves_cars_short():
    def trickle(sessions):
        return gs.charge_uncontrolled(sessions.assign(max_power_kw=1.0), INDEX)

    result = gs.hosting_capacity(
        street(), base(), one_hour_each([1]), strategies={"1 kW": trickle}, trials=1
    )
    assert result.trials.loc[0, ["evs", "kind", "worst"]].tolist() == [0, "shortfall", 60]


def test_energy_that_a_schedule_can_put_off_beyond_the_period_is_noted():
    overnight = one_hour_each([1]).assign(departure=INDEX[0] + pd.Timedelta(hours=12))
    result = gs.hosting_capacity(street(), base(), overnight, strategies=["smart"], trials=1)
    assert any(note.startswith("100 % of the energy") for note in result.notes)


def test_chargers_too_strong_for_the_phase_asked_for_are_noted():
    result = gs.hosting_capacity(street(), base(), one_hour_each([1]), trials=1, phases="a")
    assert any("so they use all three phases" in note for note in result.notes)


def test_a_thin_sample_is_given_away_by_its_daily_energy():
    days = {("load", "p_mw"): pd.DataFrame({0: 0.005}, pd.date_range(INDEX[0], periods=10))}
    result = gs.hosting_capacity(street(), days, one_hour_each([1]), trials=1)
    assert result.daily_kwh == pytest.approx(1)
    assert any("thin sample" in note for note in result.notes)


def test_a_fleet_that_never_fails_is_a_lower_bound():
    result = gs.hosting_capacity(street(), base(), one_hour_each([1]), trials=2, max_evs=3)
    assert repr(result).startswith("HostingCapacity(uncontrolled: at least 3 EVs, ")


def test_a_net_that_fails_without_evs_hosts_none_and_synthetic_sessions_are_named():
    result = gs.hosting_capacity(street(), base(0.06), trials=2)
    assert result.summary.evs.tolist() == [0]
    assert (result.probability.probability == 1).all()
    assert "fails without any EV: overload at cable" in result.notes[0]
    assert any("synthetic" in note for note in result.notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"sessions": lambda count, seed: a_month_later(half_come_home(count, seed))},
            "No session",
        ),
        ({"risk": 5, "trials": 0}, "2 problems"),
        ({"strategies": ["smrt"]}, 'Did you mean "smart"'),
        ({"trials": {"smart": 3}}, "a number for each"),
        ({"max_evs": 5, "ev_counts": [3]}, "either"),
        (
            {
                "sessions": one_hour_each([1]).assign(
                    arrival=INDEX[0] - pd.Timedelta("9h"), departure=INDEX[0]
                )
            },
            "No session",
        ),
    ],
)
def test_bad_input_is_refused(keys, message):
    with pytest.raises(gs.InputError, match=message):
        gs.hosting_capacity(street(), base(), **keys)


def test_three_phase_studies_can_assume_the_zero_sequence():
    options = {"method": "3ph", "assume_zero_sequence": True}
    hosted = gs.hosting_capacity(
        street(), base(), half_come_home, trials=1, ev_counts=[2], **options
    )
    for result in (hosted, gs.run_contingencies(street(), base(), **options)):
        assert any("Zero-sequence data is assumed" in note for note in result.notes)
