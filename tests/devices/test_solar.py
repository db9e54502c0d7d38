import numpy as np
import pandas as pd
import pytest
from pvlib import location, modelchain, pvsystem

import gridstudy as gs

YEAR = pd.date_range("2019-01-01", periods=35040, freq="15min", tz="Europe/Berlin")
ROOF = pd.DataFrame({"home": ["load 0"], "bus": [1], "phase": ["abc"]})


@pytest.fixture(scope="module")
def essen():
    return gs.prepare_weather(YEAR)


@pytest.mark.parametrize(("tilt", "azimuth", "kva"), [(35, 180, 9), (20, 100, 5)])
def test_a_roof_equals_pvlibs_own_model_chain(essen, tilt, azimuth, kva):
    place = location.Location(essen.latitude, essen.longitude, altitude=0)
    data = essen.data.shift(freq="30min").set_axis(["temp_air", "ghi", "dhi", "wind_speed"], axis=1)
    height = np.cos(np.radians(place.get_solarposition(data.index).apparent_zenith))
    data["dni"] = ((data.ghi - data.dhi) / height).where(height > 0.035, 0).clip(upper=1400)
    none = dict.fromkeys(["shading", "mismatch", "wiring", "connections", "lid"], 0)
    system = pvsystem.PVSystem(
        surface_tilt=tilt,
        surface_azimuth=azimuth,
        module_parameters={"pdc0": 10, "gamma_pdc": -0.0037},
        inverter_parameters={"pdc0": kva / 0.96},
        temperature_model_parameters={"u0": 25, "u1": 6.84},
        losses_parameters={**none, "nameplate_rating": 0, "availability": 0, "soiling": 10},
    )
    chain = modelchain.ModelChain(
        system,
        place,
        aoi_model="no_loss",
        spectral_model="no_loss",
        temperature_model="faiman",
        losses_model="pvwatts",
    )
    theirs = chain.run_model(data).results.ac[YEAR[0] :][:8000]
    roof = ROOF.assign(kwp=10, inverter_kva=kva, tilt_degree=tilt, azimuth_degree=azimuth)
    ours = -gs.simulate_pv(roof, essen).power_kw[0].reindex(theirs.index)
    assert ours[height > 0.1].to_numpy() == pytest.approx(theirs[height > 0.1], abs=0.005)
    assert ours.sum() == pytest.approx(theirs.sum(), rel=1e-3)


def test_a_roof_facing_south_in_essen_gives_the_usual_yield(essen):
    pv = gs.simulate_pv(ROOF, essen, kwp=1, tilt_degree=35, azimuth_degree=180)
    assert 850 < pv.table.energy_kwh[0] < 1050
    assert pv.table.energy_kwh[0] == pytest.approx(-pv.power_kw[0].sum() / 4)


def test_the_inverter_and_the_cap_bound_the_output(essen):
    assert gs.simulate_pv(ROOF, essen, kva_per_kwp=0.5).power_kw[0].min() == pytest.approx(-4)
    assert gs.simulate_pv(ROOF, essen, feed_in_cap_share=0.6).power_kw[0].min() == pytest.approx(
        -4.8
    )


def test_global_irradiance_alone_gives_nearly_the_same_year(essen):
    data = essen.data[["temperature_c", "ghi_w_per_m2", "wind_m_per_s"]]
    alone = gs.prepare_weather(YEAR, data, latitude=essen.latitude, longitude=essen.longitude)
    one, other = (gs.simulate_pv(ROOF, each).table.energy_kwh[0] for each in (alone, essen))
    assert one == pytest.approx(other, rel=0.04)


def test_each_system_feeds_in_on_its_homes_phase():
    net, weather = gs.networks.lv_feeder(), gs.prepare_weather(YEAR[17000:17100])
    pv = gs.simulate_pv(gs.place_devices(net, "pv", share=1), weather)
    assert pv.table.azimuth_degree.nunique() > 4
    for phase, loads in net.load.groupby("phase"):
        at_buses = pv.profiles["bus", f"p_{phase}_mw"]
        assert set(at_buses.columns) == set(loads.bus)
        own = pv.power_kw.loc[:, pv.table.phase == phase]
        assert 1000 * at_buses.sum(axis=1).to_numpy() == pytest.approx(own.sum(axis=1))
