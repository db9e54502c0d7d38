"""N-1 of case118 over 96 steps, against pandapower's run_contingency called for each step.

With the argument `restore`: N-1 with restoration of mv_oberrhein over a year of quarter-hours.
With `confirm`: its states at the load of its tables in runpp, against closing one open point.
"""

import copy
import sys
import time
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from pandapower.contingency import run_contingency

import gridstudy as gs

STEPS = 96
PEER_STEPS = (0, 48)  # its time per step is scaled up to the day


def rated_case118() -> pp.pandapowerNet:
    """case118 has placeholders for ratings, which would leave no loading to check."""
    net = pn.case118()
    pp.runpp(net)
    net.line["max_i_ka"] = np.maximum(2 * net.res_line.i_ka, 0.3)
    return net


def restore_over_a_year() -> None:
    net = pn.mv_oberrhein()
    net.load["profile"] = np.resize(["household", "business", "household"], len(net.load))
    index = pd.date_range("2019-01-01", periods=35040, freq="15min", tz="UTC")
    profiles = gs.synthetic.profiles(net, index)
    gs.run_contingencies(net, profiles, outages=[("line", 0)], restore=True, threads=1)
    start = time.process_time()
    result = gs.run_contingencies(net, profiles, restore=True, threads=1)
    print(f"{result}\n{time.process_time() - start:.1f} s of CPU time on one thread")
    print(f"Searches that were cut short: {(~result.restoration.is_best).sum()}")


def load_off_mw(net: pp.pandapowerNet, steps: pd.DataFrame, closed: list[int]) -> float:
    """By runpp, after these steps and with these switches closed; infinite beyond a limit."""
    net = copy.deepcopy(net)
    net.switch.loc[closed, "closed"] = True
    for step in steps.itertuples():
        column = "closed" if step.element == "switch" else "in_service"
        net[step.element].loc[step.element_id, column] = step.action == "close"
    try:
        pp.runpp(net, numba=False)
    except pp.LoadflowNotConverged:
        return np.inf
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    if loading > 100.01 or net.res_bus.vm_pu.min() < 0.9 or net.res_bus.vm_pu.max() > 1.1:
        return np.inf
    return (net.load.p_mw * net.load.scaling).sum() - net.res_load.p_mw.sum()


def confirm_restoration() -> None:
    net = pn.mv_oberrhein()
    result = gs.run_contingencies(net, restore=True)
    claimed_mw = result.restoration.set_index(["outage_element", "outage_id"]).unsupplied_mw
    difference_mw, beaten = 0.0, 0
    for (table, key), steps in result.switching.groupby(["outage_element", "outage_id"]):
        off_mw = load_off_mw(net, steps, [])
        difference_mw = max(difference_mw, abs(off_mw - claimed_mw[table, key]))
        if off_mw > 1e-9:
            faulted = net.switch.element.eq(key) & (table == "line")
            ties = net.switch.index[~net.switch.closed & ~faulted]
            isolation = steps[steps.purpose == "isolate"]
            beaten += any(load_off_mw(net, isolation, [tie]) < off_mw - 1e-9 for tie in ties)
    print(f"{result}\nCauses: {result.restoration.cause.value_counts().to_dict()}")
    print(f"Outages after which one open point leaves less off: {beaten}")
    print(f"Largest difference from runpp in the load that stays off: {difference_mw:.1e} MW")


def against_pandapower() -> None:
    net = rated_case118()
    index = pd.date_range("2019-01-07", periods=STEPS, freq="15min", tz="UTC")
    shape = 0.85 - 0.15 * np.cos(2 * np.pi * np.arange(STEPS) / STEPS)
    profiles = {
        (table, column): pd.DataFrame(np.outer(shape, net[table][column]), index, net[table].index)
        for table, column in (("load", "p_mw"), ("load", "q_mvar"), ("gen", "p_mw"))
    }
    gs.run_contingencies(net, profiles, outages=[("line", 0)], threads=1)

    start = time.process_time()
    result = gs.run_contingencies(net, profiles, threads=1)
    ours_s = time.process_time() - start
    start = time.process_time()
    screened = gs.run_contingencies(net, profiles, screen_percent=80, threads=1)
    screened_s = time.process_time() - start

    cases = {table: {"index": net[table].index} for table in ("line", "trafo")}
    peaks, start = [], time.process_time()
    for step in PEER_STEPS:
        for (table, column), frame in profiles.items():
            net[table][column] = frame.iloc[step]
        peaks.append(run_contingency(net, cases)["line"]["max_loading_percent"])
    theirs_s = (time.process_time() - start) * STEPS / len(PEER_STEPS)

    sample = {key: frame.iloc[list(PEER_STEPS)] for key, frame in profiles.items()}
    lines = gs.run_contingencies(net, sample).by_element.query("element == 'line'")
    difference = np.abs(lines.sort_values("element_id").worst - np.nanmax(peaks, axis=0)).max()
    print(f"{len(result.summary)} outages x {STEPS} steps, CPU time on one thread")
    print(f"{'pandapower run_contingency':<32}{theirs_s:8.2f} s")
    print(f"{'gridstudy':<32}{ours_s:8.2f} s {theirs_s / ours_s:6.0f} times faster")
    skipped = (screened.summary.finding == "screened").sum()
    label = f"gridstudy, {skipped} screened out"
    print(f"{label:<32}{screened_s:8.2f} s {theirs_s / screened_s:6.0f} times faster")
    print(f"Largest difference in a line's worst loading: {difference:.1e} percentage points")


if __name__ == "__main__":
    warnings.simplefilter("ignore", DeprecationWarning)
    parts = {"restore": restore_over_a_year, "confirm": confirm_restoration}
    (parts[sys.argv[1]] if sys.argv[1:] else against_pandapower)()
