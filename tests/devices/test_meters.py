import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from tests.flow.references import runpp

ZONE = "Europe/Amsterdam"
DAY = pd.date_range("2019-01-07", periods=96, freq="15min", tz=ZONE)


def feeder_heads(net):
    return net.line.index[net.line.from_bus == net.trafo.lv_bus[0]]


def test_nested_meters_hold_in_runpp_and_measured_loads_stay():
    net = gs.networks.substation()
    known, truth = (gs.synthetic.profiles(net, DAY, seed=seed) for seed in (0, 1))
    real, line = (
        gs.run_power_flow(net, {k: 1.3 * v for k, v in truth.items()}),
        feeder_heads(net)[0],
    )
    meters = {
        ("trafo", 0): -real.res_trafo.p_lv_mw[0],
        ("line", line): real.res_line.p_from_mw[line],
    }
    fit = gs.fit_to_meters(net, known, meters, measured=[0, 150])
    assert (fit.profiles["load", "scaling"][[0, 150]] == 1).all(axis=None)
    assert fit.summary.loads.sum() == 198
    assert [note.effect for note in fit.notes] == ["note"]
    for time in DAY[[10, 75]]:
        for column in ("p_mw", "q_mvar", "scaling"):
            net.load[column] = fit.profiles["load", column].loc[time]
        runpp(net)
        assert -net.res_trafo.p_lv_mw[0] == pytest.approx(meters["trafo", 0][time], abs=1e-4)
        assert net.res_line.p_from_mw[line] == pytest.approx(meters["line", line][time], abs=2e-5)


@pytest.mark.parametrize(("mw", "words"), [(-0.02, "misses the meter"), (2e-5, "times the energy")])
def test_a_meter_of_the_wrong_sign_or_unit_blocks_a_pass(mw, words):
    fit = gs.fit_to_meters(gs.networks.lv_feeder(), None, {("trafo", 0): pd.Series(mw, DAY)})
    assert (fit.notes[-1].effect, words in fit.notes[-1]) == ("blocks", True)


def test_a_meter_in_a_ring_is_refused():
    with pytest.raises(gs.InputError, match="line 0 is not the only supply"):
        gs.fit_to_meters(gs.networks.nordic32(), None, {("line", 0): pd.Series(1.0, DAY)})


@pytest.mark.filterwarnings("ignore::gridstudy.DataWarning")
def test_yearly_energies_and_the_transformer_give_the_peak_of_real_homes(real_data):
    file = real_data / "liander_zonnedael_2013.zip"
    homes = gs.read_timeseries(file, timezone=ZONE, select="Klant *", unit="Wh", to_unit="MW")
    net, homes = gs.networks.lv_feeder(), homes.dropna(axis=1).iloc[:, :40]
    homes = homes.set_axis(net.load.index, axis=1)
    truth = {("load", "p_mw"): homes, ("load", "q_mvar"): homes * net.load.q_mvar / net.load.p_mw}
    real = gs.run_power_flow(net, truth)
    net.load["annual_kwh"] = 250 * homes.sum()
    known, meter = gs.synthetic.profiles(net, homes.index), -real.res_trafo.p_lv_mw[0]
    fitted = gs.run_power_flow(net, gs.fit_to_meters(net, known, {("trafo", 0): meter}).profiles)
    assert -fitted.res_trafo.p_lv_mw[0].min() == pytest.approx(meter.max(), rel=1e-3)
    assert -gs.run_power_flow(net, known).res_trafo.p_lv_mw[0].min() < 0.9 * meter.max()
    errors = fitted.res_line.loading_percent.max() - real.res_line.loading_percent.max()
    assert abs(errors).max() < 15
    assert abs(fitted.res_bus.vm_pu.min() - real.res_bus.vm_pu.min()).max() < 0.005


def test_a_pool_is_dealt_out_evenly_at_each_loads_yearly_energy():
    net, year = gs.networks.lv_feeder(), pd.date_range("2019", periods=8760, freq="h", tz=ZONE)
    pool = pd.DataFrame(np.random.default_rng(0).random((8760, 8)), year)
    as_measured = gs.assign_profiles(net, pool)["load", "p_mw"]
    assert as_measured.iloc[0].value_counts().tolist() == [5] * 8
    scaled = gs.assign_profiles(net, pool, scale_to="annual_kwh")["load", "p_mw"]
    assert 1000 * scaled.sum().to_numpy() == pytest.approx(net.load.annual_kwh)
    with pytest.raises(gs.InputError, match="needs a whole year, and there are 7 days"):
        gs.assign_profiles(net, pool[:168], scale_to="annual_kwh")


def test_a_season_counts_once_towards_the_yearly_energy():
    net, hours = gs.networks.lv_feeder(), pd.date_range("2018", "2019-04", freq="h", tz="UTC")
    shape = pd.Series(1.0 + 3 * (hours.month <= 3), hours, name="Home")
    scaled = gs.assign_profiles(net, shape, scale_to="annual_kwh")["load", "p_mw"]
    assert 1000 * scaled.loc["2018"].sum().to_numpy() == pytest.approx(net.load.annual_kwh)
    with pytest.raises(gs.InputError, match='some are empty in "Home"'):
        gs.assign_profiles(net, shape.where(hours.month <= 3), scale_to="annual_kwh")
