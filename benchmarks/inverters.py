"""Inverter curves: what a year costs against the plain flow, and agreement with OpenDSS.

    GRIDSTUDY_DATA=... python benchmarks/inverters.py

Times are CPU seconds of whole calls on one thread, the best of three. Both calls have the same
synthetic solar and read voltages and line loadings. The one with curves also reads what was
curtailed. The comparison with OpenDSS needs networks/enwl.zip in the folder.
"""

import copy
import os
import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from pandapower.control.controller import DERController as der

import gridstudy as gs

MOST_RATIO, MOST_DIFFERENCE_PU = 5.0, 1e-4
YEAR = pd.date_range("2019-01-01", periods=35_040, freq="15min", tz="Europe/Amsterdam")
VOLT_VAR = [[0.92, 0.44], [0.98, 0], [1.02, 0], [1.08, -0.44]]
VOLT_WATT = [[1.06, 1], [1.1, 0]]
# The kVA of each inverter. At 8 kVA OpenDSS diverges on the second.
FEEDERS = {"network_1/Feeder_1": 8, "network_2/Feeder_3": 4, "network_4/Feeder_1": 8}


def sunshine() -> np.ndarray:
    """Synthetic, in shares of the peak: the sun's height at 52° N, under each day's clouds."""
    day = np.arange(len(YEAR)) / 96
    tilt, latitude = -0.41 * np.cos(2 * np.pi * (day + 10) / 365), np.deg2rad(52)
    height = np.sin(latitude) * np.sin(tilt)
    height -= np.cos(latitude) * np.cos(tilt) * np.cos(2 * np.pi * day)
    return np.maximum(height, 0) / 0.88 * np.random.default_rng(0).uniform(0.3, 1, 365).repeat(96)


def with_solar(net: pp.pandapowerNet, kva: float, vm_pu: float) -> tuple[pp.pandapowerNet, dict]:
    """An inverter beside every load."""
    profiles = dict(gs.synthetic.profiles(net, YEAR))
    net.sgen, net.ext_grid["vm_pu"] = net.sgen.iloc[:0], vm_pu
    own = pp.create_sgens(net, net.load.bus.to_numpy(), 0.0, sn_mva=kva / 1000)
    if "phase" in net.load:
        net.sgen["phase"] = net.load.phase.to_numpy()
    profiles["sgen", "p_mw"] = pd.DataFrame(np.outer(sunshine(), net.sgen.sn_mva), YEAR, own)
    return net, profiles


def with_pv_bus() -> pp.pandapowerNet:
    net = pn.create_cigre_network_mv()
    pp.create_gen(net, 13, 1.0, vm_pu=1.0)
    net.load["profile"] = "business"
    return net


def seconds(net: pp.pandapowerNet, profiles: dict, method: str) -> tuple[float, float, float]:
    """Also the highest voltage, and the curtailed MWh."""
    times = []
    for _ in range(4):
        start = time.process_time()
        flow = gs.run_power_flow(
            net, profiles, method=method, engine="fast", threads=1, assume_zero_sequence=True
        )
        if method == "3ph":
            vm_pu = [flow.res_bus_3ph[f"vm_{phase}_pu"] for phase in "abc"]
        else:
            vm_pu = [flow.res_bus.vm_pu]
        _ = (flow.res_line_3ph if method == "3ph" else flow.res_line).loading_percent
        curtailed_mw = flow.curtailed_mw
        times.append(time.process_time() - start)
        assert flow.converged.all()
    highest = max(each.max(axis=None) for each in vm_pu)
    return min(times[1:]), highest, curtailed_mw.to_numpy().sum() / 4


def cost_ratios() -> list[float]:
    q_of_v = der.QModelQVCurve(der.QVCurve(*np.transpose(VOLT_VAR)))
    controls = {
        "ieee_1547_b": lambda net: gs.InverterControl(net, net.sgen.index, "ieee_1547_b"),
        "as_nzs_4777_a": lambda net: gs.InverterControl(net, net.sgen.index, "as_nzs_4777_a"),
        "vde_4105_cos_phi": lambda net: gs.InverterControl(net, net.sgen.index, "vde_4105_cos_phi"),
        "DERController": lambda net: der.DERController(net, net.sgen.index, q_model=q_of_v),
    }
    ratios = []
    for name, make, kva, method in (
        ("lv_feeder", gs.networks.lv_feeder, 8, "ac"),
        ("lv_feeder", gs.networks.lv_feeder, 8, "3ph"),
        ("substation", gs.networks.substation, 8, "ac"),
        ("CIGRE MV, PV bus", with_pv_bus, 1000, "ac"),
    ):
        net, profiles = with_solar(make(), kva, 1.04)
        plain, highest, _ = seconds(net, profiles, method)
        size = f"{len(net.bus)} buses, {len(net.sgen)} inverters"
        print(f"{name}, {method}, {size}: {plain:.2f} s, up to {highest:.3f} pu")
        for rule, add in controls.items():
            add(controlled := copy.deepcopy(net))
            taken, highest, mwh = seconds(controlled, profiles, method)
            ratios.append(taken / plain)
            effect = f"up to {highest:.3f} pu, {mwh:.1f} MWh curtailed"
            print(f"  {rule:17} {taken:5.2f} s, {ratios[-1]:.1f} times, {effect}", flush=True)
    return ratios


def against_opendss(master: Path, kva: float = 8.0) -> tuple[float, float, float]:
    """With an inverter at 95 % of its rating beside each load, every fifth on three phases: the
    largest difference in pu on any node, and the kW curtailed and the kvar in OpenDSS.
    """
    import opendssdirect

    plain = master.with_name("plain.dss")
    plain.write_text(
        f"redirect {master.name}\nset voltagebases=[11 .416]\ncalcvoltagebases\n"
        "edit vsource.source pu=1.03\n"
        "batchedit load..* kw=0.3 pf=0.95 vminpu=0.01 vlowpu=0.005 vmaxpu=2\n"
    )
    with warnings.catch_warnings(action="ignore"):
        net = gs.networks.load(plain)
    own = pp.create_sgens(net, net.load.bus.to_numpy(), 0.95 * kva / 1000, sn_mva=kva / 1000)
    net.sgen["phase"] = np.where(own % 5 == 0, "abc", net.load.phase)
    gs.InverterControl(net, own, {"volt_var": VOLT_VAR, "volt_watt": VOLT_WATT})
    flow = gs.run_power_flow(net, method="3ph")

    commands = [f'redirect "{plain}"']
    for number, bus, phase in net.sgen[["bus", "phase"]].itertuples():
        nodes, kv = (".1.2.3", 0.416)
        if phase != "abc":
            nodes, kv = f".{'abc'.index(phase) + 1}", 0.416 / 3**0.5
        commands.append(
            f"new pvsystem.pv{number} phases={len(phase)} bus1={net.bus.name[bus]}{nodes} kv={kv} "
            f"kva={kva} pmpp={kva} irradiance=0.95 kvarmax={kva} kvarmaxabs={kva} vmaxpu=2"
        )
    for name, points in (("var", VOLT_VAR), ("watt", VOLT_WATT)):
        x, y = np.transpose([[0.5, points[0][1]], *points, [1.5, points[-1][1]]]).tolist()
        commands.append(f"new xycurve.{name} npts={len(x)} xarray={x} yarray={y}")
    commands += [
        "new invcontrol.all combimode=vv_vw vvc_curve1=var voltwatt_curve=watt eventlog=no "
        "refreactivepower=varmax voltwattyaxis=pmpppu deltaq_factor=0.2 deltap_factor=0.2 "
        "voltagechangetolerance=1e-8 varchangetolerance=1e-7 activepchangetolerance=1e-7",
        "set tolerance=1e-10 maxiterations=500 maxcontroliter=2000",
        "solve",
    ]
    engine = opendssdirect.NewContext()
    engine.Text.Commands(commands)
    by_phase = [flow.res_bus_3ph[f"vm_{phase}_pu"].iloc[0] for phase in "abc"]
    bus_of = dict(zip(net.bus["name"], net.bus.index, strict=True))
    nodes = [name.split(".") for name in engine.Circuit.AllNodeNames()]
    ours = np.array([by_phase[int(node) - 1][bus_of[bus]] for bus, node in nodes])
    kw, kvar = np.sum([(each.kW(), each.kvar()) for each in engine.PVsystems], axis=0)
    return abs(ours - engine.Circuit.AllBusMagPu()).max(), 0.95 * kva * len(own) - kw, kvar


def main() -> int:
    differences = [0.0]
    if data := os.environ.get("GRIDSTUDY_DATA"):
        with tempfile.TemporaryDirectory() as folder:
            with zipfile.ZipFile(Path(data, "networks/enwl.zip")) as nets:
                nets.extractall(folder)
            for name, kva in FEEDERS.items():
                master = Path(folder, "enwl", name, "Master.dss")
                difference, kw, kvar = against_opendss(master, kva)
                differences.append(difference)
                print(f"{name}: off by {difference:.1e} pu; {kw:.0f} kW curtailed, {kvar:.0f} kvar")
    return int(not (max(cost_ratios()) <= MOST_RATIO and np.max(differences) <= MOST_DIFFERENCE_PU))


if __name__ == "__main__":
    sys.exit(main())
