"""The load that has no path to a source."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Flags
from gridstudy.model.compiled.injections import Injections, Steps
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.variables import CONSUMERS
from gridstudy.model.profiles.frames import PackedProfiles, Profiles, input_values
from gridstudy.solver.inputs import CURRENT, IMPEDANCE, POWER

_LOADS = [table for table, consumer in CONSUMERS.items() if consumer.sign > 0] + ["motor"]


def dead_buses(models: Sequence[tuple[Steps, GridModel]], step_count: int) -> Flags | None:
    """Bus x step: where there is no path to a slack. None if that never happens."""
    cut_off = [(steps, model.bus_node == model.nodes) for steps, model in models]
    if not any(buses.any() for _, buses in cut_off):
        return None
    dead = np.zeros((len(cut_off[0][1]), step_count), dtype=bool)
    for steps, buses in cut_off:
        dead[:, steps] = buses[:, None]
    return dead


def unsupplied_mw(net: pandapowerNet, profiles: Profiles, dead: Flags) -> pd.DataFrame:
    """What would be drawn at 1 pu, for the buses that lose any. Generation does not offset it."""
    buses = net.bus.index[dead.any(axis=1)]
    loaded = [net[table]["bus"].to_numpy() for table in _LOADS if table != "bus"]
    loaded += [frame.columns for (table, _), frame in profiles.items() if table == "bus"]
    if not buses.isin(np.concatenate(loaded)).any():  # as at the far end of an open line
        return pd.DataFrame(np.empty((len(profiles.index), 0)), profiles.index, buses[:0])
    packed = profiles if isinstance(profiles, PackedProfiles) else profiles.packed()
    injections = Injections(net, packed, clip_sgen_q=False)
    lost = np.zeros((len(buses), len(profiles.index)))
    for term in injections.terms:
        if term.element in _LOADS and term.section in (POWER, CURRENT, IMPEDANCE):
            own = net.bus.index if term.element == "bus" else net[term.element]["bus"]
            at = buses.get_indexer(own)
            for i in np.flatnonzero((at >= 0) & (term.weight.real != 0)):
                profile = injections.table[term.row[i]] if term.row[i] >= 0 else 1.0
                lost[at[i]] += np.maximum(-term.weight[i].real * profile, 0)
    for table in (table for table in ("ward", "xward") if len(net[table])):
        # The impedance part of a ward is in the admittance matrix, so it has no term.
        pz_mw, on = (input_values(net, profiles, table, c) for c in ("pz_mw", "in_service"))
        at = buses.get_indexer(net[table]["bus"])
        np.add.at(lost, at[at >= 0], np.where(on, np.maximum(pz_mw, 0), 0)[at >= 0])
    lost[~dead[dead.any(axis=1)]] = 0
    frame = pd.DataFrame(np.where(lost > 0, lost, np.nan).T, profiles.index, buses)
    return frame.dropna(axis=1, how="all")
