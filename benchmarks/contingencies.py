"""N-1 of case118 over 96 steps, against pandapower's run_contingency called for each step."""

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


def main() -> None:
    warnings.simplefilter("ignore", DeprecationWarning)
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
    main()
