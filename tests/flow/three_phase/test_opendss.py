"""The IEEE European LV test feeder against the solution published with it."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs


def published_feeder():
    """The shipped net, with the source impedance and the transformer of the published one."""
    net = pn.ieee_european_lv_asymmetric()
    source = pp.create_bus(net, 11, name="behind the source impedance")
    r_ohm = 11 / (3**0.5 * 3) / np.hypot(1, 4)
    zero = {"r0_ohm_per_km": r_ohm, "x0_ohm_per_km": 4 * r_ohm, "c0_nf_per_km": 0}
    pp.create_line_from_parameters(net, source, 0, 1, r_ohm, 4 * r_ohm, 0, 1, **zero)
    net.ext_grid["bus"], net.ext_grid["s_sc_max_mva"] = source, 1e9
    net.trafo["mag0_percent"] = 1e9
    return net


@pytest.fixture(scope="module")
def folder(real_data):
    return real_data / "ieee_european_lv"


@pytest.fixture(scope="module")
def day(folder):
    tables, net = folder / "European_LV_CSV", published_feeder()
    loads = pd.read_csv(tables / "Loads.csv", comment="#")
    profiles = []
    for load in loads.itertuples():
        file = tables / "Load_Profiles" / f"Load_profile_{load.Yearly.split('_')[1]}.csv"
        p_mw = pd.DataFrame(
            {load.Name: pd.read_csv(file)["mult"].to_numpy() / 1000}, range(1, 1441)
        )
        phase, q_mvar = load.phases.lower(), p_mw * np.tan(np.arccos(0.95))
        powers = {f"p_{phase}_mw": p_mw, f"q_{phase}_mvar": q_mvar}
        profiles.append({("asymmetric_load", name): frame for name, frame in powers.items()})
    net.asymmetric_load[net.asymmetric_load.filter(regex="^[pq]_").columns] = 0.0
    return gs.run_power_flow(net, profiles, method="3ph")


def test_the_energy_and_the_peak_of_the_day_are_the_published_ones(day):
    fed_kw = -1000 * sum(day.res_trafo_3ph[f"p_{phase}_lv_mw"][0] for phase in "abc")
    assert fed_kw.sum() / 60 == pytest.approx(488.39, rel=5e-4)
    assert fed_kw.max() == pytest.approx(59.38, rel=5e-4)
    assert fed_kw.idxmax() == 566


@pytest.mark.parametrize("minute", [1, 566, 1440])
def test_every_phase_voltage_of_a_snapshot_is_the_published_one(day, folder, minute):
    (file,) = (folder / "Solutions" / "OpenDSS" / "Snapshots").glob(f"Snapshot_{minute}min*")
    published = pd.read_excel(file, "Voltages", index_col=0).rename(columns=str.strip, index=str)
    buses = day.net.bus.iloc[:-1]
    for node, phase in enumerate("abc", 1):
        vm_pu = day.res_bus_3ph[f"vm_{phase}_pu"].loc[minute, buses.index]
        volts = (vm_pu * buses.vn_kv * 1000 / 3**0.5).to_numpy()
        gap = abs(volts - published[f"Magnitude{node}"][buses.name.astype(str)].to_numpy())
        assert gap.max() < 0.01
