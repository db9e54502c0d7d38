import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.model.net.pandapower_model import empty_net
from tests.analysis.opf.nets import add_line, built_once
from tests.studies.running import findings_of

# From a Friday to a Monday, with the hour that autumn repeats.
HOURS = pd.date_range("2024-10-25", "2024-10-29", freq="h", tz="Europe/Oslo", inclusive="left")


@built_once
def chain():
    """Bus 1 has no energy, bus 2 a load and a wind farm, and bus 3 a battery."""
    net = empty_net()
    pp.create_buses(net, 4, 110)
    for bus in range(3):
        add_line(net, bus, bus + 1, 500, r_ohm_per_km=0.3)
    pp.create_ext_grid(net, 0, vm_pu=1.05)
    pp.create_load(net, 2, 40, 5)
    pp.create_sgen(net, 2, 30)
    pp.create_storage(net, 3, 0, 100)
    return net


def profiles(index=HOURS):
    rng = np.random.default_rng(1)
    ranges = {"load": (20, 60), "sgen": (0, 70), "storage": (-15, 15)}
    return {
        (table, "p_mw"): pd.DataFrame({0: rng.uniform(*bounds, len(index))}, index)
        for table, bounds in ranges.items()
    }


@pytest.mark.parametrize(
    ("table", "sign", "bus", "way"),
    [
        ("load", 1, 2, "draw"),
        ("sgen", 1, 2, "feed_in"),
        ("storage", 1, 3, "draw"),
        ("storage", -1, 3, "feed_in"),
    ],
)
def test_a_factor_is_the_finite_difference_of_its_periods_losses(table, sign, bus, way):
    given = profiles()
    factors = gs.weighted_loss_factors(
        gs.run_power_flow(chain(), given), period="week", day_hours=(6, 22)
    )
    p_mw = given[table, "p_mw"]
    part_mw = p_mw.where(sign * p_mw > 0, 0)
    more, less = (
        gs.run_power_flow(chain(), given | {(table, "p_mw"): p_mw + share * part_mw}).losses_mw
        for share in (1e-3, -1e-3)
    )
    is_day = HOURS.day.isin([25, 28]) & (HOURS.hour >= 6) & (HOURS.hour < 22)
    groups = [HOURS.day == 28, ~is_day]
    energy_mwh = part_mw[0].abs().groupby(groups).sum().to_numpy()
    expected = 100 * (more - less).groupby(groups).sum().to_numpy() / (2e-3 * energy_mwh)
    rows = factors[factors["bus"] == bus]
    assert rows[f"{way}_percent"].tolist() == pytest.approx(expected, abs=1e-4)
    assert rows[f"{way}_mwh"].tolist() == pytest.approx(energy_mwh)


def test_weeks_follow_the_clock_and_a_stream_gives_the_same():
    options = {"period": "week", "day_hours": (6, 22)}
    whole = gs.weighted_loss_factors(gs.run_power_flow(chain(), profiles()), **options)
    rows = whole[whole["bus"] == 1]
    assert rows["period"].tolist() == ["2024-W43"] * 2 + ["2024-W44"] * 2
    assert rows["hours"].tolist() == [16, 8 + 24 + 25, 16, 8]
    assert rows["end"].iloc[0] == pd.Timestamp("2024-10-28", tz="Europe/Oslo")
    assert rows[["feed_in_percent", "draw_percent"]].isna().all(axis=None)
    assert rows["flat_percent"].notna().all()
    assert "2024-W43 and 2024-W44 rest on only a part" in whole.attrs["notes"][0]
    stream = gs.stream_power_flow(chain(), profiles(), block_steps=32)  # the last has one step
    pd.testing.assert_frame_equal(gs.weighted_loss_factors(stream, **options), whole, atol=1e-6)


def test_the_reference_has_no_factor_and_a_cap_holds_both_ways():
    flow = gs.run_power_flow(chain(), profiles())
    free = gs.weighted_loss_factors(flow, reference=1)
    capped = gs.weighted_loss_factors(flow, reference=1, cap_percent=0.3)
    assert free["flat_percent"][1] == pytest.approx(0, abs=1e-9)
    factors = free.filter(like="_percent")
    assert factors.min(axis=None) < -0.3 < 0.3 < factors.max(axis=None)
    pd.testing.assert_frame_equal(capped[factors.columns], factors.clip(-0.3, 0.3))
    assert capped["capped"].tolist() == (factors.abs() > 0.3).any(axis=1).tolist()


def test_an_unsolved_step_has_no_weight_and_is_counted():
    given = profiles(HOURS[:6])
    expected = gs.weighted_loss_factors(
        gs.run_power_flow(chain(), {key: frame[:5] for key, frame in given.items()})
    )
    given["load", "p_mw"].iloc[5] = 1e5
    table = gs.weighted_loss_factors(gs.run_power_flow(chain(), given))
    same = ["draw_percent", "feed_in_percent", "flat_percent", "draw_mwh", "hours"]
    pd.testing.assert_frame_equal(table[same], expected[same], atol=1e-6)
    assert (table["left_out_hours"] == 1).all()
    assert "unsolved steps (1)" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("index", "options", "message"),
    [
        (HOURS, {"day_hours": (6.5, 22)}, "runs across hour 6.5"),
        (HOURS, {"day_hours": (22, 6)}, "do not rise"),
        (HOURS, {"period": "weekly"}, "week"),
        (HOURS, {"cap_percent": 0}, "above 0"),
        (pd.RangeIndex(3), {}, "DatetimeIndex"),
    ],
)
def test_what_cannot_be_weighted_is_refused(index, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.weighted_loss_factors(gs.run_power_flow(chain(), profiles(index)), **options)


def test_a_case_stores_the_table_with_energies_that_balance():
    keys = {"period": "week", "day_hours": [6, 22], "cap_percent": 15}
    findings, _ = findings_of("nordic32_day", {f"loss_factors.{k}": v for k, v in keys.items()})
    table = findings.tables["loss_factors"]
    balance_mwh = table["feed_in_mwh"].sum() - table["draw_mwh"].sum()
    assert balance_mwh == pytest.approx(findings.figures["losses_mwh"])
    assert table.filter(like="_percent").abs().max(axis=None) <= 15


def test_a_case_refuses_a_day_that_ends_before_it_starts_under_its_key():
    with pytest.raises(gs.InputError, match="loss_factors: day_hours must rise"):
        findings_of("nordic32_day", {"loss_factors": {"period": "week", "day_hours": [22, 6]}})
