"""What a network file holds, for a user to check before trusting a study."""

import textwrap
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.topology import create_nxgraph

from gridstudy.caveats.caveat import Caveat
from gridstudy.errors import DataWarning, GridstudyError, InputError, counted, suggest
from gridstudy.flow.power_flow import run_power_flow
from gridstudy.model.net.ratings import rating_mva
from gridstudy.model.net.required_columns import BUS_COLUMNS, POWERS
from gridstudy.model.net.sources import source_buses
from gridstudy.networks.files import load
from gridstudy.networks.formats import format_of
from gridstudy.networks.source import OPTIONS
from gridstudy.report.wording import listing, percent, power

_WORDS = {
    "trafo": "transformer",
    "trafo3w": "three-winding transformer",
    "sgen": "static generator",
    "asymmetric_sgen": "asymmetric generator",
    "gen": "generator",
    "ext_grid": "external grid",
    "storage": "storage unit",
    "dcline": "DC line",
}
_LOADS = ("load", "asymmetric_load", "motor")


def inspect_network(path: Path, options: Mapping[str, Any]) -> str:
    """The size, voltage levels, islands, gaps and power flow of a net, and its notes, as text."""
    for name in options.keys() - set(OPTIONS):
        raise InputError(f"{name} is not an option for a network. {suggest(name, OPTIONS)}")
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # they are listed below
        net = load(path, **options)
        outcome, flow_notes = _power_flow(net)
    islands, cut_off = _islands(net)
    levels = net.bus["vn_kv"].value_counts().sort_index(ascending=False)
    tables = [table for table in ("bus", *BUS_COLUMNS) if len(net[table])]
    facts = {
        "Size": ", ".join(_counted(net, table) for table in tables),
        "Voltages": ", ".join(f"{kv:.4g} kV ({counted(n, 'bus')})" for kv, n in levels.items()),
        "Islands": islands,
        "Unsupplied": _unsupplied(net, cut_off),
        "No rating": "; ".join(_unrated(net)) or "none",
        "Load": _load(net),
        "Power flow": outcome,
    }
    lines = [f"{path}: {format_of(path).name} network"]
    lines += [_wrapped(f"  {name:<11} ", fact) for name, fact in facts.items()]
    notes = list(dict.fromkeys([*net.get("notes", ()), *flow_notes]))
    lines += ["", "Notes" if notes else "Nothing was converted, assumed or left out."]
    return "\n".join([*lines, *(_wrapped("  - ", _with_effect(note)) for note in notes)])


def _wrapped(start: str, text: str) -> str:
    return textwrap.fill(text, 100, initial_indent=start, subsequent_indent=" " * len(start))


def _with_effect(note: str) -> str:
    if isinstance(note, Caveat) and note.effect == "blocks":
        return f"{note} [{note.kind.code}: blocks a pass]"
    return note


def _word(table: str) -> str:
    return _WORDS.get(table, table.replace("_", " "))


def _on(net: pandapowerNet, table: str) -> pd.Series:
    return net[table]["closed" if table == "switch" else "in_service"].astype(bool)


def _counted(net: pandapowerNet, table: str) -> str:
    off, state = (~_on(net, table)).sum(), "open" if table == "switch" else "out of service"
    return counted(len(net[table]), _word(table)) + (f" ({off:,} {state})" if off else "")


def _named(net: pandapowerNet, table: str, elements: pd.Index) -> str:
    names = net[table]["name"].loc[elements].fillna("").astype(str)
    shown = (f'"{name}"' if name else f"index {at}" for at, name in names.items())
    if "matpower_row" in net[table]:
        shown = (f"row {row}" for row in net[table]["matpower_row"].loc[elements])
    return f"{counted(len(elements), _word(table))}: {listing(shown, most=4)}"


def _islands(net: pandapowerNet) -> tuple[str, set[int]]:
    """In words, and the buses that no source reaches."""
    sources = set(net.bus.index[source_buses(net)])
    islands = list(nx.connected_components(create_nxgraph(net, include_dclines=False)))
    dead = [island for island in islands if not island & sources]
    cut_off = {bus for island in dead for bus in island}
    words = f"{len(islands) - len(dead):,} with a source"
    if dead:
        words += f", and {len(dead):,} without one ({counted(len(cut_off), 'bus')})"
    return words, cut_off | set(net.bus.index[~_on(net, "bus")])


def _load_mw(net: pandapowerNet, table: str) -> pd.Series:
    rows = net[table][_on(net, table)]
    columns = [name for name in POWERS.get(table, ("pn_mech_mw",)) if name.endswith("_mw")]
    return rows[columns].astype(float).sum(axis=1) * rows["scaling"].astype(float)


def _unsupplied(net: pandapowerNet, cut_off: set[int]) -> str:
    found = []
    for table in _LOADS:
        mw = _load_mw(net, table)
        if len(lost := mw[net[table]["bus"].loc[mw.index].isin(cut_off)]):
            found.append(f"{power(lost.sum())} at {_named(net, table, lost.index)}")
    return "; ".join(found) or "none"


def _unrated(net: pandapowerNet) -> Iterator[str]:
    for table in ("line", "trafo", "trafo3w"):
        if len(lacking := net[table].index[np.isnan(rating_mva(net, table)) & _on(net, table)]):
            yield _named(net, table, lacking)


def _load(net: pandapowerNet) -> str:
    words = f"{power(sum(_load_mw(net, table).sum() for table in _LOADS))} in the net's tables"
    if kwh := pd.to_numeric(net.load.get("annual_kwh", pd.Series()), errors="coerce").sum():
        words += f", {power(kwh / 1000, 'Wh')} a year"
    holds = any(len(net.get(name, ())) for name in ("profiles", "load_shapes"))
    return words + ("; the file holds profiles, which a case uses" if holds else "")


def _power_flow(net: pandapowerNet) -> tuple[str, tuple[str, ...]]:
    try:
        flow = run_power_flow(net)
    except GridstudyError as error:
        return f"cannot run. {error}", ()
    vm_pu = flow.res_bus.vm_pu.iloc[0].dropna()
    if vm_pu.empty:
        return "no solution at the tables' values; are the units right?", tuple(flow.notes)
    span = f"{vm_pu.min():.3f} to {vm_pu.max():.3f} pu"
    for table in ("line", "trafo"):
        rated = net[table].index[np.isfinite(rating_mva(net, table))]
        loading = getattr(flow, f"res_{table}").loading_percent.iloc[0]
        if pd.notna(most := loading[rated].max()):
            span += f", {_word(table)}s up to {percent(most)}"
    return f"{span}, balanced and at the tables' values", tuple(flow.notes)
