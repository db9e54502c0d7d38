"""The IEEE European LV feeder, phase by phase: against power-grid-model, and a year of minutes.

Both tools start from the net and the profiles, use one thread, and give every bus's three voltages
and every branch's loading. gridstudy's time includes its check against runpp_3ph.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import power_grid_model as pgm
import psutil

import gridstudy as gs

DAY = 1440
PHASES = "abc"
PEER_METHODS = ("newton_raphson", "iterative_current")
Frames = dict[tuple[str, str], pd.DataFrame]


def feeder() -> pp.pandapowerNet:
    net = pn.ieee_european_lv_asymmetric()
    # power-grid-model has neither a zero-sequence magnetising branch nor an ideal source.
    net.trafo["mag0_percent"], net.ext_grid["s_sc_max_mva"] = 1e9, 1e7
    return net


def household_profiles(net: pp.pandapowerNet, days: int) -> Frames:
    """Synthetic minutes, about 0.4 kW a home on average, each home on its own phase."""
    index = pd.date_range("2019-01-01", periods=days * DAY, freq="min", tz="UTC")
    loads, rng, frames = net.asymmetric_load, np.random.default_rng(1), {}
    evening = 1 - 0.6 * np.cos(2 * np.pi * (np.arange(len(index)) / DAY - 0.25))
    for phase in PHASES:
        homes = loads.index[loads[f"p_{phase}_mw"] > 0]
        p_mw = rng.gamma(0.8, 5e-4, (len(homes), len(index))) * evening
        frames["asymmetric_load", f"p_{phase}_mw"] = pd.DataFrame(p_mw.T, index, homes)
        frames["asymmetric_load", f"q_{phase}_mvar"] = pd.DataFrame(0.33 * p_mw.T, index, homes)
    return frames


def outputs(flow: gs.PowerFlow) -> list[pd.DataFrame]:
    voltages = [flow.res_bus_3ph[f"vm_{phase}_pu"] for phase in PHASES]
    return [*voltages, flow.res_line_3ph.loading_percent, flow.res_trafo_3ph.loading_percent]


def peer_input(net: pp.pandapowerNet) -> dict[str, Any]:
    line, trafo, source = net.line, net.trafo, net.ext_grid
    km, closed = line.length_km, {"from_status": 1, "to_status": 1}
    tables: dict[str, tuple[pd.DataFrame, dict[str, Any]]] = {
        "node": (net.bus, {"u_rated": net.bus.vn_kv * 1e3}),
        "line": (
            line,
            {"from_node": line.from_bus, "to_node": line.to_bus, "i_n": line.max_i_ka * 1e3}
            | {"r1": line.r_ohm_per_km * km, "x1": line.x_ohm_per_km * km}
            | {"r0": line.r0_ohm_per_km * km, "x0": line.x0_ohm_per_km * km}
            | dict.fromkeys(("c1", "c0", "tan1", "tan0"), 0)
            | closed,
        ),
        "transformer": (
            trafo,
            {"from_node": trafo.hv_bus, "to_node": trafo.lv_bus, "sn": trafo.sn_mva * 1e6}
            | {"u1": trafo.vn_hv_kv * 1e3, "u2": trafo.vn_lv_kv * 1e3, "clock": 1}
            | {"uk": trafo.vk_percent / 100, "pk": trafo.vkr_percent * trafo.sn_mva * 1e4}
            | {"winding_from": pgm.WindingType.delta, "winding_to": pgm.WindingType.wye_n}
            | dict.fromkeys(("i0", "p0", "tap_side", "tap_pos", "tap_min", "tap_max"), 0)
            | {"tap_size": 0}
            | closed,
        ),
        "source": (source, {"node": source.bus, "status": 1, "u_ref": source.vm_pu, "sk": 1e13}),
        "asym_load": (
            net.asymmetric_load,
            {"node": net.asymmetric_load.bus, "status": 1, "type": pgm.LoadGenType.const_power},
        ),
    }
    arrays, first_id = {}, 0
    for component, (table, values) in tables.items():
        arrays[component] = pgm.initialize_array("input", component, len(table))
        for name, value in {"id": first_id + np.arange(len(table)), **values}.items():
            arrays[component][name] = value
        first_id += len(table)
    return arrays


def peer_update(net: pp.pandapowerNet, profiles: Frames) -> dict[str, Any]:
    def watts(column: str) -> np.ndarray:
        frames = (profiles["asymmetric_load", column.format(phase)] for phase in PHASES)
        loads = net.asymmetric_load.index
        return 1e6 * np.stack([f.reindex(columns=loads, fill_value=0) for f in frames], axis=-1)

    return {"asym_load": {"p_specified": watts("p_{}_mw"), "q_specified": watts("q_{}_mvar")}}


def run_peer(arrays: dict[str, Any], update: dict[str, Any], method: str) -> Any:
    return pgm.PowerGridModel(arrays).calculate_power_flow(
        symmetric=False,
        update_data=update,
        calculation_method=method,
        threading=-1,
        output_component_types={"node": ["u_pu"], "line": ["loading"], "transformer": ["loading"]},
    )


def timed(run: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The better of two runs: memory that a virtual machine has never touched is slow to get."""
    seconds = []
    for _ in range(2):
        result = None
        start = time.process_time()
        result = run(*arguments)
        seconds.append(time.process_time() - start)
    return min(seconds), result


def run_ours(net: pp.pandapowerNet, profiles: Frames) -> list[pd.DataFrame]:
    return outputs(gs.run_power_flow(net, profiles, method="3ph", threads=1))


def stream_a_year(net: pp.pandapowerNet) -> None:
    profiles, process = household_profiles(net, 365), psutil.Process()
    start, peak_bytes, steps = time.process_time(), 0, 0
    for flow in gs.stream_power_flow(net, profiles, method="3ph", threads=1):
        outputs(flow)
        steps += int(flow.converged.sum())
        peak_bytes = max(peak_bytes, process.memory_info().rss)
    seconds, given_bytes = time.process_time() - start, sum(f.size * 8 for f in profiles.values())
    print(
        f"A year of minutes, streamed: {steps} steps solved in {seconds:.1f} s "
        f"({1e6 * seconds / steps:.0f} us a step), {peak_bytes / 1e6:.0f} MB of memory, "
        f"of which {given_bytes / 1e6:.0f} MB are the profiles"
    )


def compare(net: pp.pandapowerNet, days: int) -> None:
    profiles, steps = household_profiles(net, days), days * DAY
    ours_s, ours = timed(run_ours, net, profiles)
    print(f"{steps} minutes, CPU time on one thread")
    print(f"  {'gridstudy':<38}{1e6 * ours_s / steps:7.0f} us a step")
    arrays, update = peer_input(net), peer_update(net, profiles)
    for method in PEER_METHODS:
        theirs_s, theirs = timed(run_peer, arrays, update, method)
        difference = max(
            abs(theirs["node"]["u_pu"][..., i] - ours[i]).max().max() for i in range(3)
        )
        print(
            f"  {'power-grid-model, ' + method:<38}{1e6 * theirs_s / steps:7.0f} us a step, "
            f"{theirs_s / ours_s:4.1f} times as long; voltages {difference:.0e} pu apart"
        )


def main() -> None:
    net = feeder()
    run_ours(net, household_profiles(net, 1))  # compiles the kernels
    stream_a_year(net)
    for days in (1, 7):
        compare(net, days)


if __name__ == "__main__":
    main()
