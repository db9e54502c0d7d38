import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from tests.analysis.limits.made_up_flows import in_blocks, made_up_flow, two_buses

NET = two_buses()
EN_50160 = gs.Limits(voltage_reading="en50160")


def weeks(count, step):
    start = pd.Timestamp("2019-03-25", tz="Europe/Amsterdam")
    return pd.date_range(start, start + pd.Timedelta(weeks=count), freq=step, inclusive="left")


@pytest.mark.parametrize(
    ("low", "high", "kinds"),
    [
        (50, 0, []),
        (51, 0, ["undervoltage"]),
        (25, 25, []),
        (26, 25, ["overvoltage", "undervoltage"]),
    ],
)
def test_50_of_a_weeks_1008_means_may_be_outside(low, high, kinds):
    vm_pu = np.concatenate([[0.89] * low, [1.07] * high, [1.0] * (1008 - low - high)])
    limits = gs.Limits(max_vm_pu=1.05, voltage_reading="en50160")
    events = gs.check_limits(made_up_flow(NET, weeks(1, "10min"), vm_pu=vm_pu), limits).events
    assert events.kind.tolist() == kinds
    assert (events.duration == pd.Timedelta(weeks=1)).all()


def test_a_dip_of_a_minute_passes_but_no_mean_may_be_below_85_percent():
    index = weeks(1, "1min")
    vm_pu = np.ones(len(index))
    vm_pu[100], vm_pu[200:210] = 0.7, 0.84
    (event,) = gs.check_limits(made_up_flow(NET, index, vm_pu=vm_pu), EN_50160).events.itertuples()
    assert (event.start, event.end, event.reading) == (index[200], index[210], "ten_minutes")
    assert (event.worst, event.limit) == (pytest.approx(0.84), 0.85)


@pytest.mark.parametrize("step", ["1min", "7min", "15min", "1h"])
def test_the_deciding_mean_equals_that_of_resampling_however_the_stream_is_cut(step):
    index = weeks(3, step)
    rng = np.random.default_rng(1)
    vm_pu = np.where(index < index[0] + pd.Timedelta(weeks=2), 0.89, 1) + rng.normal(
        0, 0.004, len(index)
    )
    means = (
        pd.Series(vm_pu, index).reindex(weeks(3, "1min"), method="ffill").resample("10min").mean()
    )
    deciding = np.sort(means.to_numpy().reshape(3, 1008))[:, 50]

    whole = gs.check_limits(made_up_flow(NET, index, vm_pu=vm_pu), EN_50160)
    (event,) = whole.events.itertuples()
    assert (event.start, event.duration) == (index[0], pd.Timedelta(weeks=2))
    assert event.worst == pytest.approx(deciding.min(), abs=1e-12)
    cuts = [1, 2, len(index) // 3, *rng.integers(len(index), size=5)]
    streamed = gs.check_limits(in_blocks(NET, index, cuts, vm_pu=vm_pu), EN_50160)
    pd.testing.assert_frame_equal(streamed.summary, whole.summary)
    pd.testing.assert_frame_equal(streamed.events, whole.events)


def test_part_of_a_week_is_judged_on_its_own_and_the_notes_say_so():
    index = weeks(1, "15min")[:96]
    vm_pu = np.where(index.hour.isin([18, 19]), 0.88, 1.0)
    check = gs.check_limits(made_up_flow(NET, index, vm_pu=vm_pu, loading=101), EN_50160)
    assert check.events.kind.tolist() == ["overload", "undervoltage"]
    assert "no whole week" in check.notes[1]
    assert "longer than ten minutes" in check.notes[2]


def test_step_numbers_have_no_weeks():
    with pytest.raises(gs.InputError, match="DatetimeIndex"):
        gs.check_limits(made_up_flow(NET, pd.RangeIndex(3)), EN_50160)
