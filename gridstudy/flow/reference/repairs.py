"""Ways round the faults of runpp that can be mended from outside. All work in place."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandapower as pp

from gridstudy.flow.reference.faults import fused_group
from gridstudy.model.net.grid_model import NO_LIMIT_MVAR
from gridstudy.model.net.reactive_sharing import open_unalike, share_open_ranges
from gridstudy.model.net.table_columns import numbers

_SIDES = ("hv", "mv", "lv")
_Q_LIMITS = {
    "gen": ("min_q_mvar", "max_q_mvar"),
    "dcline": ("min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar"),
}


def blank_infinite_q_limits(net: pp.pandapowerNet) -> None:
    """runpp reads an empty limit as none, but makes NaN of the Q beside an infinite one."""
    for table, columns in _Q_LIMITS.items():
        for column in columns if len(net[table]) else ():
            if (endless := np.isinf(numbers(net, table, column))).any():
                net[table][column] = net[table][column].mask(endless)


@contextmanager
def idle_bus(net: pp.pandapowerNet) -> Iterator[None]:
    """Gives runpp something to solve. With only slacks it takes all their angles for zero."""
    before = {table: net[table] for table in ("bus", "impedance")}
    net.update({table: frame.copy() for table, frame in before.items()})
    live = net.res_bus["vm_pu"].first_valid_index()
    bus = pp.create_bus(net, net.bus["vn_kv"].at[live])
    pp.create_impedance(net, live, bus, rft_pu=0.0, xft_pu=1.0, sn_mva=net.sn_mva)
    try:
        yield
    finally:
        for table, frame in before.items():
            net[table], net[f"res_{table}"] = frame, net[f"res_{table}"].reindex(frame.index)


def load_live_windings(net: pp.pandapowerNet, *, by_power: bool) -> None:
    """runpp gives a three-winding transformer no loading if one of its windings is dead."""
    if not len(net.trafo3w) or not (lacking := net.res_trafo3w["loading_percent"].isna()).any():
        return
    windings, dead = [], []
    for side in _SIDES:
        i_ka = numbers(net, "res_trafo3w", f"i_{side}_ka")
        s_mva = np.sqrt(3) * i_ka * numbers(net, "trafo3w", f"vn_{side}_kv")
        if by_power:
            s_mva = np.hypot(
                *(numbers(net, "res_trafo3w", c) for c in (f"p_{side}_mw", f"q_{side}_mvar"))
            )
        windings.append(100 * s_mva / numbers(net, "trafo3w", f"sn_{side}_mva"))
        dead.append(np.isnan(i_ka))
    percent = np.where(dead, 0.0, windings).max(axis=0)
    rows = lacking.to_numpy() & ~np.all(dead, axis=0)
    net.res_trafo3w.loc[rows, "loading_percent"] = percent[rows]


def reshare_reactive_power(net: pp.pandapowerNet) -> None:
    """runpp lets generators whose ranges are open on different sides feed each other."""
    low = np.fmax(numbers(net, "gen", "min_q_mvar"), -NO_LIMIT_MVAR)
    high = np.fmin(numbers(net, "gen", "max_q_mvar"), NO_LIMIT_MVAR)
    if not open_unalike(low, high):
        return
    q_mvar = numbers(net, "res_gen", "q_mvar")[: len(low)].copy()
    running = numbers(net, "res_gen", "vm_pu")[: len(low)] > 0
    at = net.bus.index.get_indexer(net.gen["bus"])
    node = fused_group(net)[at]
    at_buses = numbers(net, "res_bus", "q_mvar").copy()
    for here in (running & (node == each) for each in np.unique(node)):
        if open_unalike(low[here], high[here]):
            shares = share_open_ranges(low[here], high[here], q_mvar[here].sum(keepdims=True))[:, 0]
            np.add.at(at_buses, at[here], q_mvar[here] - shares)
            net.res_gen.loc[net.gen.index[here], "q_mvar"] = shares
    net.res_bus["q_mvar"] = at_buses
