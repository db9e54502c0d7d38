from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from tests.analysis.limits.made_up_flows import in_blocks, made_up_flow, two_buses

NET = two_buses()
RATING_MVA = np.sqrt(3) * 0.4 * 0.25


def quarters(count, start="2019-01-07"):
    return pd.date_range(start, periods=count, freq="15min", tz="Europe/Amsterdam")


def test_a_stretch_is_one_event_with_its_peak_hours_and_energy():
    index = quarters(6)
    check = gs.check_limits(made_up_flow(NET, index, loading=np.array([90, 110, 130, 90, 90, 120])))
    first, second = check.events.itertuples()
    assert (first.kind, first.element, first.element_id, first.name) == (
        "overload",
        "line",
        5,
        "cable",
    )
    assert (first.start, first.end, first.worst_time) == (index[1], index[3], index[2])
    assert (first.duration, first.worst, first.limit) == (pd.Timedelta("30min"), 130, 100)
    assert second.end == index[5] + pd.Timedelta("15min")
    worst = check.summary.iloc[0]
    assert (worst.worst, worst.events, worst.steps_beyond, worst.hours_beyond) == (130, 2, 3, 0.75)
    assert worst.energy_above_mvah == pytest.approx((0.1 + 0.3 + 0.2) * RATING_MVA / 4)
    assert (check.ok, check.verdict, repr(check)) == (
        False,
        "violation",
        "LimitCheck(events: 2 overload)",
    )


@settings(max_examples=35)
@given(
    runs=st.lists(
        st.tuples(st.sampled_from([np.nan, 0.8, 0.85, 1.0, 1.15, 1.2]), st.integers(1, 70)),
        min_size=2,
        max_size=12,
    ),
    cuts=st.lists(st.integers(0, 200), max_size=6),
    seed=st.integers(0, 9),
)
def test_events_equal_a_plain_loop_however_the_stream_is_cut(runs, cuts, seed):
    vm_pu = np.repeat(*zip(*runs, strict=True))
    minutes = np.cumsum(np.random.default_rng(seed).integers(1, 20, len(vm_pu)))
    index = pd.Timestamp("2019-10-27", tz="Europe/Amsterdam") + pd.to_timedelta(minutes, "min")
    edges = [*index, index[-1] + (index[-1] - index[-2])]
    expected = []
    sides = np.select([vm_pu < 0.9, vm_pu > 1.1], ["undervoltage", "overvoltage"], "")
    for kind, steps in groupby(range(len(index)), sides.__getitem__):
        steps = list(steps)
        worst = max(steps, key=lambda step: abs(vm_pu[step] - 1))
        if kind:
            expected.append(
                [kind, edges[steps[0]], edges[steps[-1] + 1], vm_pu[worst], edges[worst]]
            )

    loading = np.nan_to_num(vm_pu) * 100
    check = gs.check_limits(in_blocks(NET, index, cuts, vm_pu=vm_pu, loading=loading))
    found = check.events.query("element == 'bus'")
    assert found[["kind", "start", "end", "worst", "worst_time"]].to_numpy().tolist() == expected
    hours = np.diff(pd.DatetimeIndex(edges)) / pd.Timedelta("1h")
    energy = float(np.sum(np.maximum(loading / 100 - 1, 0) * hours)) * RATING_MVA
    line = check.summary.query("element == 'line'").iloc[0]
    assert (line.worst, line.energy_above_mvah) == (loading.max(), pytest.approx(energy))


def test_many_thousand_short_events_are_all_kept():
    flicker = np.tile([0.8, 1.2], 6000)
    flow = made_up_flow(NET, quarters(len(flicker)), vm_pu=flicker)
    flow.res_bus.vm_pu[7] = flicker
    assert len(gs.check_limits(flow).events) == 2 * len(flicker)


def test_a_limit_is_broken_only_beyond_its_tolerance():
    assert gs.check_limits(made_up_flow(NET, quarters(1), loading=100.009, vm_pu=0.8999991)).ok
    beyond = gs.check_limits(made_up_flow(NET, quarters(1), loading=100.011, vm_pu=0.8999989))
    assert sorted(beyond.events.kind) == ["overload", "undervoltage"]


def test_step_numbers_give_events_in_steps_and_no_hours():
    check = gs.check_limits(made_up_flow(NET, pd.RangeIndex(3), loading=np.array([50, 120, 110])))
    assert check.events[["start", "end", "duration", "worst_time"]].iloc[0].tolist() == [1, 3, 2, 1]
    assert check.summary.steps_beyond[0] == 2
    assert check.summary[["hours_beyond", "energy_above_mvah"]].iloc[0].isna().all()


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_the_day_the_clocks_go_back_lasts_25_hours(unit):
    check = gs.check_limits(
        made_up_flow(NET, quarters(100, "2019-10-27").as_unit(unit), loading=120)
    )
    assert check.events.duration.tolist() == [pd.Timedelta(hours=25)]


def test_a_sound_flow_has_an_empty_table_of_the_same_types_and_a_ranked_summary():
    sound = gs.check_limits(made_up_flow(NET, quarters(2), loading=60, vm_pu=0.92))
    broken = gs.check_limits(made_up_flow(NET, quarters(2), loading=160))
    assert sound.ok
    assert sound.events.dtypes.equals(broken.events.dtypes)
    assert sound.summary.name[:2].tolist() == ["bus 3", "cable"]
    assert sound.summary.limit_used_percent[:2].tolist() == pytest.approx([80, 60])


def test_what_is_no_single_run_is_refused():
    flow = made_up_flow(NET, quarters(2))
    for wrong, message in [
        ([flow, flow], "in order"),
        (iter(()), "used-up"),
        (NET, "run_power_flow"),
    ]:
        with pytest.raises(gs.InputError, match=message):
            gs.check_limits(wrong)
    with pytest.raises(gs.InputError, match=r"Pass Limits\("):
        gs.check_limits(flow, {"max_loading_percent": 80})
