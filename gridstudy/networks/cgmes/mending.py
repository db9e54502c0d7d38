"""Put right in the converted net what the converter gets wrong, and count what it dropped."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.caveats.network import (
    NET_DATA_ASSUMED,
    NET_DATA_LEFT_OUT,
    NET_PART_LEFT_OUT,
    TAP_IGNORED,
)
from gridstudy.errors import counted, name_some
from gridstudy.model.net.ratings import PLACEHOLDER_MVA
from gridstudy.networks.cgmes.model import Item
from gridstudy.networks.cgmes.taps import Windings
from gridstudy.networks.cgmes.topology import WITHOUT_POWER, CimTopology

SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_TABLES = (
    *("line", "trafo", "trafo3w", "switch", "load", "gen", "sgen", "ext_grid", "shunt", "ward"),
    "xward",
)


def dropped(net: pp.pandapowerNet, topology: CimTopology) -> Iterator[str]:
    """The connected equipment of the files that the net lacks."""
    kept = {id for table in _TABLES for id in net[table].get("origin_id", ())}
    lost = defaultdict(list)
    for id, terminals in topology.terminals.items():
        each = topology.model.items.get(id) or Item("unknown equipment", id)
        carries_power = each.kind not in WITHOUT_POWER and any(t["connected"] for t in terminals)
        if carries_power and id not in kept:
            lost[each.kind].append(each)
    if dc_lines := topology.model.of("DCLineSegment"):
        has_converters = any("converter_kind" in each for each in topology.model.items.values())
        kind = NET_DATA_LEFT_OUT if has_converters else NET_PART_LEFT_OUT
        yield kind(f"The DC grid is left out: {name_some(dc_lines, 3)}.")
    for group in lost.values():
        yield NET_PART_LEFT_OUT(
            f"Left out, as {counted(len(group), 'element')} without a model: {name_some(group)}."
        )


def mend_lines(
    net: pp.pandapowerNet, topology: CimTopology, limits_ka: dict[str, float]
) -> Iterator[str]:
    """Set impedances and ratings anew: the converter drops signs, and takes temporary limits."""
    lines = [topology.model.items[id] for id in net.line["origin_id"]]
    r, x, g, b, km = (
        np.array([each[n] for each in lines]) for n in ("r", "x", "gch", "bch", "length")
    )
    net.line["r_ohm_per_km"], net.line["x_ohm_per_km"] = r / km, x / km
    net.line["g_us_per_km"] = 1e6 * g / km
    net.line["c_nf_per_km"] = 1e9 * b / km / (2 * math.pi * net.f_hz)
    ends = net.line[["terminal_from", "terminal_to"]]
    net.line["max_i_ka"] = (
        ends.map(lambda id: limits_ka.get(id, math.nan)).astype(float).min(axis=1)
    )
    kv = [net.bus["vn_kv"][net.line[f"{end}_bus"]].to_numpy() for end in ("from", "to")]
    if len(across := net.line.index[kv[0] != kv[1]]):
        yield (
            f"{counted(len(across), 'line')} between buses of different nominal voltage became "
            f"1:1 transformers with shunts: {name_some(net.line['name'][across], 3)}."
        )
    for _, line in net.line.loc[across].iterrows():
        _as_transformer(net, line)
    net.line = net.line.drop(across)
    _open_ends(net, topology, "line", ("from", "to"))


def _as_transformer(net: pp.pandapowerNet, line: pd.Series) -> None:
    """pandapower would take such a line for a transformer of the two nominal voltages."""
    buses = sorted((line["from_bus"], line["to_bus"]), key=net.bus["vn_kv"].get, reverse=True)
    kv, km = net.bus.at[buses[0], "vn_kv"], line["length_km"]
    sn_mva = np.nan_to_num(3**0.5 * kv * line["max_i_ka"], nan=PLACEHOLDER_MVA)
    z = 100 * complex(line["r_ohm_per_km"], line["x_ohm_per_km"]) * km * sn_mva / kv**2
    own = {"name": line["name"], "in_service": line["in_service"], "origin_id": line["origin_id"]}
    pp.create_transformer_from_parameters(
        net, *buses, sn_mva, kv, kv, z.real, math.copysign(abs(z), z.imag), 0, 0, **own
    )
    p_mw = kv**2 * km * line["g_us_per_km"] * 1e-6 / 2
    q_mvar = -(kv**2) * km * line["c_nf_per_km"] * 1e-9 * math.pi * net.f_hz
    for bus in buses if p_mw or q_mvar else ():
        pp.create_shunt(net, bus, q_mvar, p_mw, kv, **own)


def _open_ends(
    net: pp.pandapowerNet, topology: CimTopology, table: str, sides: tuple[str, ...]
) -> None:
    """The converter takes a branch out if one end is open, though the others still carry power."""
    terminals = net[table][[f"terminal_{side}" for side in sides]]
    closed = terminals.map(lambda id: topology.model.items[id]["connected"]).to_numpy(bool)
    net[table]["in_service"] = closed.any(axis=1)
    for side, is_closed in zip(sides, closed.T, strict=True):
        if len(rows := net[table][closed.any(axis=1) & ~is_closed]):
            kind = {"line": "l", "trafo": "t", "trafo3w": "t3"}[table]
            pp.create_switches(
                net, rows[f"{side}_bus"].tolist(), rows.index.tolist(), kind, closed=False
            )


def mend_transformers(
    net: pp.pandapowerNet, topology: CimTopology, windings: Windings
) -> Iterator[str]:
    """Add the shifts of folded tap changers, the limits, and the signs of the impedances."""
    for table, sides in SIDES.items():
        frame = net[table]
        ends = [windings.ends[id] for id in frame["origin_id"]]

        def of(name: str, ends: list[list[Item]] = ends, count: int = len(sides)) -> np.ndarray:
            return np.reshape([[end.get(name, 0) for end in each] for each in ends], (-1, count)).T

        shift = of("shift_degree")
        clock = 30 * of("phaseAngleClock")
        for place, side in enumerate(sides[1:], 1):
            column = "shift_degree" if table == "trafo" else f"shift_{side}_degree"
            frame[column] = shift[0] - shift[place] + (clock[place] - clock[0]) % 360
        if table == "trafo":
            frame["vkr_percent"] = np.copysign(frame["vkr_percent"], of("r")[0])
            share = (3**0.5 * of("ratedU") * of("limit_ka") / of("ratedS")).min(axis=0)
            frame["df"] = np.where(np.isfinite(share), share, 1.0)
            frame.drop(columns="oltc", inplace=True)  # it holds whether the star is earthed
        _open_ends(net, topology, table, sides)
    if windings.folded:
        yield NET_DATA_ASSUMED(
            f"{counted(len(windings.folded), 'tap changer')} (phase-shifting, tabular, or a "
            f"transformer's second) cannot move: {name_some(windings.folded, 3)}."
        )
    if count := sum(end["b"] > 0 for ends in windings.ends.values() for end in ends):
        yield f"The positive b of {counted(count, 'transformer winding')} is taken as inductive."
    if windings.unlisted:
        yield TAP_IGNORED(
            f"{name_some(windings.unlisted)}: its table lacks its present step, so its ratio is "
            "that of its step size, or 1. Add the step to the table."
        )
