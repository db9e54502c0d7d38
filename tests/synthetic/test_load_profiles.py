import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from demandlib import bdew
from hypothesis import given, settings
from hypothesis import strategies as st

from gridstudy import InputError, networks, synthetic

ZONE = "Europe/Amsterdam"
YEAR = pd.date_range("2019-01-01", "2020-01-01", freq="15min", tz=ZONE, inclusive="left")
P, Q = ("load", "p_mw"), ("load", "q_mvar")


@pytest.fixture(scope="module")
def feeder():
    return networks.lv_feeder()


@pytest.fixture(scope="module")
def year_mw(feeder):
    return synthetic.profiles(feeder, YEAR)[P]


def solve_step(net, profiles, time):
    for (table, column), frame in profiles.items():
        net[table][column] = frame.loc[time]
    pp.runpp(net, numba=False)


def test_each_home_uses_its_yearly_energy_at_its_power_factor(feeder, year_mw):
    np.testing.assert_allclose(year_mw.sum() * 250, feeder.load.annual_kwh, rtol=0.06)
    q_mvar = synthetic.profiles(feeder, YEAR)[Q]
    np.testing.assert_allclose(year_mw / np.hypot(year_mw, q_mvar), 0.95, atol=1e-3)
    assert (year_mw > 0).all(axis=None)
    assert year_mw.to_numpy().flags.f_contiguous
    assert q_mvar.to_numpy().flags.f_contiguous
    assert "synthetic" in q_mvar.attrs["synthetic"][0]


def test_homes_differ_but_together_follow_the_standard_profile_by_the_clock(year_mw):
    clock = pd.date_range("2019-01-01", periods=len(YEAR), freq="15min")
    standard = pd.Series(bdew.H25(clock)).loc[YEAR.tz_localize(None)].to_numpy()
    assert np.corrcoef(year_mw.sum(axis=1), standard)[0, 1] > 0.92
    assert np.corrcoef(year_mw[0], year_mw[1])[0, 1] < 0.4


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("build", "least_kw", "most_kw"),
    [(networks.lv_feeder, 26, 33), (networks.substation, 260, 285)],
)
def test_the_base_peak_is_the_published_one_and_within_limits(build, least_kw, most_kw, seed):
    net = build()
    profiles = synthetic.profiles(net, YEAR, seed=seed)
    total_kw = profiles[P].sum(axis=1) * 1e3
    assert least_kw < total_kw.max() < most_kw
    solve_step(net, profiles, total_kw.idxmax())
    assert net.res_bus.vm_pu.min() > 0.95
    assert max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) < 80


@settings(max_examples=25)
@given(
    first=st.sampled_from([0, 89 * 96, 299 * 96 - 4]) | st.integers(0, len(YEAR) - 1000),
    minutes=st.sampled_from([1, 5, 7, 15, 20, 60, 180]),
    hours=st.integers(1, 4),
)
def test_any_window_and_step_hold_the_same_energy(feeder, year_mw, first, minutes, hours):
    index = pd.date_range(YEAR[first], periods=15 * hours, freq=f"{minutes}min", unit="s")
    window = synthetic.profiles(feeder, index)[P]
    quarters = year_mw.iloc[first : first + minutes * hours]
    np.testing.assert_allclose(window.sum() * minutes, quarters.sum() * 15, rtol=1e-12)


def test_values_depend_on_the_seed_and_not_on_the_window_or_other_loads(feeder, year_mw):
    net = networks.lv_feeder()
    net.load = net.load.loc[[30, 7]]
    index = pd.date_range("2018-12-30", "2019-01-03", freq="15min", tz=ZONE)
    overlap = synthetic.profiles(net, index)[P].loc[YEAR[0] :]
    np.testing.assert_array_equal(overlap, year_mw.loc[overlap.index, [30, 7]])
    assert not np.allclose(synthetic.profiles(feeder, YEAR[:9], seed=1)[P], year_mw[:9])


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Kathmandu", "America/Los_Angeles"])
def test_businesses_are_busy_by_day_in_any_zone(zone):
    index = pd.date_range("2024-02-26", periods=5 * 24, freq="h", tz=zone)
    total = synthetic.profiles(networks.substation(), index)[P].sum(axis=1)
    assert 9 <= total.groupby(index.hour).mean().idxmax() <= 12


def test_the_nordic_day_peaks_at_the_operating_point_and_keeps_every_limit():
    net, peak = networks.nordic32(), networks.nordic32()
    day = pd.date_range("2019-01-15", periods=24, freq="h", tz="Europe/Stockholm")
    profiles = synthetic.profiles(net, day)
    assert profiles[P].sum(axis=1).idxmax().hour == 18
    for (table, column), frame in profiles.items():
        np.testing.assert_allclose(frame.iloc[18], peak[table][column], rtol=1e-14)
    for time in day:
        solve_step(net, profiles, time)
        assert net.res_bus.vm_pu.between(0.9, 1.1 + 1e-9).all()
        assert max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) < 100
        for table in ("gen", "ext_grid"):
            units, result = net[table], net[f"res_{table}"]
            assert result.q_mvar.between(units.min_q_mvar - 0.1, units.max_q_mvar + 0.1).all()
            assert result.p_mw.between(units.min_p_mw, units.max_p_mw).all()


def test_a_users_loads_are_scaled_to_their_table_power():
    net = networks.lv_feeder()
    net.load = net.load.drop(columns=["profile", "annual_kwh"]).assign(p_mw=1.0, q_mvar=0.0)
    pp.create_sgen(net, 5, p_mw=0.01)
    before = net.load.copy()
    profiles = synthetic.profiles(net, YEAR)
    np.testing.assert_allclose(profiles[P].mean(axis=1).max(), 1.0, rtol=0.03)
    assert not profiles[Q].any(axis=None)
    assert "sgen" in profiles[P].attrs["synthetic"][-1]
    assert net.load.equals(before)


def test_simbench_codes_name_the_kind_of_load():
    coded, named = networks.lv_feeder(), networks.lv_feeder()
    coded.load.loc[:3, "profile"] = ["H0-A", "G1-B", "L2-A", None]
    named.load.loc[:3, "profile"] = ["household", " Business", "farm", "household"]
    assert synthetic.profiles(coded, YEAR[:96])[P].equals(synthetic.profiles(named, YEAR[:96])[P])


def test_loads_that_cannot_be_described_are_listed_together():
    net = networks.lv_feeder()
    net.load.loc[[1, 2], "profile"] = ["houshold", None]
    net.load.loc[2, "bus"] = 0
    net.load.loc[3, "annual_kwh"] = -5
    net.load.loc[4, ["annual_kwh", "p_mw"]] = np.nan
    expected = r'(?s)4 problems.*2 are above 1 kV.*3 have an annual.*4 have no size.*"household"\?'
    with pytest.raises(InputError, match=expected):
        synthetic.profiles(net, YEAR[:4])


@pytest.mark.parametrize(
    ("index", "seed", "message"),
    [
        (pd.RangeIndex(4), 0, "Give a DatetimeIndex"),
        (YEAR[:0], 0, "no time steps"),
        (YEAR[::-1], 0, "Sort the rows"),
        (pd.DatetimeIndex(["2019", "2091"]), 0, "at most 50 years"),
        (YEAR[:4], -1, "seed=-1"),
        (YEAR[:4], None, "seed=None"),
    ],
)
def test_bad_arguments_are_named(feeder, index, seed, message):
    with pytest.raises(InputError, match=message):
        synthetic.profiles(feeder, index, seed=seed)
