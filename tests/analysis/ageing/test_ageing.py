import numpy as np
import pandas as pd
import pytest
from transformer_thermal_model.aging import days_aged
from transformer_thermal_model.cooler import CoolerType
from transformer_thermal_model.model import Model
from transformer_thermal_model.schemas import InputProfile, UserTransformerSpecifications
from transformer_thermal_model.schemas.thermal_model.initial_state import InitialLoad
from transformer_thermal_model.transformer import (
    DistributionTransformer,
    PaperInsulationType,
    PowerTransformer,
)

import gridstudy as gs
from tests.analysis.ageing.station import loaded, station


@pytest.mark.parametrize("cooling", ["distribution", "ONAN", "ONAF"])
@pytest.mark.parametrize("step", ["1min", "15min"])
def test_temperatures_equal_those_of_allianders_model(cooling, step):
    rng = np.random.default_rng(0)
    profiles = loaded(np.repeat(rng.uniform(0.1, 1.5, 40), 12), step)
    specs = UserTransformerSpecifications(
        load_loss=4000, no_load_loss=800, nom_load_sec_side=100, amb_temp_surcharge=0
    )
    theirs = (
        DistributionTransformer(specs)
        if cooling == "distribution"
        else PowerTransformer(specs, cooling_type=CoolerType[cooling])
    )
    gradient_k = theirs.specs.hot_spot_fac * theirs.specs.winding_oil_gradient
    net = station(cooling=cooling, top_oil_rise_k=60, hot_spot_gradient_k=gradient_k)
    flow = gs.run_power_flow(net, profiles)
    ambient_c = pd.Series(15 + 10 * np.sin(np.arange(480) / 30), flow.index)
    ours = gs.transformer_ageing(flow, ambient_c=ambient_c)

    loading = flow.res_trafo.loading_percent[4].to_numpy()
    given = InputProfile.create(flow.index.tz_convert(None), loading, ambient_c.to_numpy())
    expected = Model(given, theirs, InitialLoad(initial_load=loading[0])).run()
    np.testing.assert_allclose(ours.top_oil_c[4], expected.top_oil_temp_profile, atol=1e-6)
    np.testing.assert_allclose(ours.hot_spot_c[4], expected.hot_spot_temp_profile, atol=1e-6)
    assert not ours.notes
    if step == "1min":
        days = days_aged(expected.hot_spot_temp_profile, PaperInsulationType.NORMAL)
        assert ours.summary.loss_of_life_h[4] == pytest.approx(24 * days, rel=0.02)


@pytest.mark.parametrize(("paper", "ambient_c"), [("normal", 20), ("upgraded", 32)])
@pytest.mark.parametrize("cooling", [None, "ONAN", "onaf", "OFAF", "OD"])
def test_rated_load_uses_an_hour_of_life_per_hour(cooling, paper, ambient_c):
    net = station(cooling=cooling, paper=paper, pfe_kw=0.0, i0_percent=0.0, df=1.3)
    flow = gs.run_power_flow(net, loaded([1.0] * 8), method="dc")
    ageing = gs.transformer_ageing(flow, ambient_c=ambient_c)
    assert ageing.summary.peak_hot_spot_c[4] == pytest.approx(ambient_c + 78)
    assert ageing.summary.loss_of_life_h[4] == pytest.approx(2)
    assert "typical values" in ageing.notes[0]


def test_loss_of_life_does_not_depend_on_the_step_or_the_blocks():
    hours = [0.5, 0.5, 1.5, 1.4, 0.3, 0.8]
    hourly = gs.transformer_ageing(gs.run_power_flow(station(), loaded(hours, "1h")))
    stream = gs.stream_power_flow(station(), loaded(np.repeat(hours, 60), "1min"), block_steps=100)
    fine = gs.transformer_ageing(stream)
    np.testing.assert_allclose(fine.hot_spot_c[4][59::60], hourly.hot_spot_c[4], atol=1e-6)
    lost_hours = hourly.summary.loss_of_life_h[4]
    assert fine.summary.loss_of_life_h[4] == pytest.approx(lost_hours, rel=0.005)


def test_the_hot_spot_limit_passes_a_short_overload_and_fails_a_long_one():
    limits = gs.Limits(max_trafo_loading_percent=150, max_hot_spot_c=110)
    short, long = loaded([0.4] * 8 + [1.3] * 2 + [0.4] * 30), loaded([0.4] * 8 + [1.3] * 32)
    assert gs.check_limits(gs.run_power_flow(station(), short), limits).ok
    check = gs.check_limits(gs.stream_power_flow(station(), long, block_steps=7), limits)
    (event,) = check.events.itertuples()
    hot_spot_c = gs.transformer_ageing(gs.run_power_flow(station(), long)).hot_spot_c[4]
    assert (event.kind, event.element_id, event.unit) == ("hot_spot", 4, "°C")
    assert (event.start, event.worst) == (
        (hot_spot_c > 110).idxmax(),
        pytest.approx(hot_spot_c.max()),
    )


def test_an_unsolved_step_is_nan_and_does_not_spoil_the_rest():
    ageing = gs.transformer_ageing(gs.run_power_flow(station(), loaded([0.8, 500, 0.8])))
    first, unsolved, last = ageing.hot_spot_c[4]
    assert np.isnan(unsolved)
    assert last == pytest.approx(first)
    assert "Unsolved steps (1)" in ageing.notes[-1]


def test_input_that_gives_no_temperature_is_refused():
    flow = gs.run_power_flow(station(), loaded([0.5] * 4))
    with pytest.raises(gs.InputError, match="DatetimeIndex"):
        gs.transformer_ageing(gs.run_power_flow(station()))
    with pytest.raises(gs.InputError, match="°C"):
        gs.transformer_ageing(flow, ambient_c=293.15)
    with pytest.raises(gs.InputError, match="ambient_c"):
        gs.transformer_ageing(flow, ambient_c=pd.Series(20.0, flow.index[:2]))
    with pytest.raises(gs.InputError, match=r'(?s)2 problems.*top_oil_rise_k.*"ONAN"'):
        gs.transformer_ageing(
            gs.run_power_flow(station(cooling="ONNAN", top_oil_rise_k=-5), loaded([0.5]))
        )


def test_a_profile_of_the_rating_factor_leaves_the_temperature_alone():
    profiles = loaded([0.5, 1.2, 1.2, 0.8])
    derated = {("trafo", "df"): pd.DataFrame({4: [1, 0.5, 0.8, 1]}, profiles["load", "p_mw"].index)}
    plain, other = (
        gs.transformer_ageing(gs.run_power_flow(station(), given)).hot_spot_c
        for given in (profiles, [profiles, derated])
    )
    np.testing.assert_allclose(other, plain)


@pytest.mark.parametrize("block_steps", [1, 3])
def test_uneven_steps_heat_as_long_as_they_last_wherever_a_block_ends(block_steps):
    shares, lengths = [0.3, 0.3, 1.4, 0.3, 0.3], [5, 5, 180, 5, 5]
    even = loaded(np.repeat(shares, lengths), "1min")
    expected_c = gs.transformer_ageing(gs.run_power_flow(station(), even)).hot_spot_c[4].max()
    uneven = {key: frame.iloc[np.cumsum(lengths) - lengths] for key, frame in even.items()}
    blocks = list(gs.stream_power_flow(station(), uneven, block_steps=block_steps))
    assert gs.transformer_ageing(blocks).hot_spot_c[4].max() == pytest.approx(expected_c)
    limits = gs.Limits(max_loading_percent=200, max_hot_spot_c=120)
    (event,) = gs.check_limits(blocks, limits).events.itertuples()
    assert (event.worst, event.duration) == (pytest.approx(expected_c), pd.Timedelta(hours=3))


def test_a_transformer_out_of_service_is_as_warm_as_the_air():
    flow = gs.run_power_flow(station(in_service=False), loaded([0.5, 0.5]))
    assert gs.transformer_ageing(flow, ambient_c=7).hot_spot_c[4].tolist() == [7, 7]
