"""Build a bundled network from its folder of CSV tables.

A file is named for a pandapower table and its headers are that table's columns.
"""

from copy import deepcopy
from functools import cache
from typing import Any

import pandapower as pp
import pandas as pd

from gridstudy.bundled import bundled_folder
from gridstudy.model.net.pandapower_model import empty_net

# The bulk create functions name these arguments in the plural.
_PLURALS = {
    "bus": "buses",
    "from_bus": "from_buses",
    "to_bus": "to_buses",
    "hv_bus": "hv_buses",
    "lv_bus": "lv_buses",
}


def lv_feeder() -> pp.pandapowerNet:
    """Forty homes on one 0.4 kV cable rated 115 kW, after Broere (2018).

    Each home has a service cable and a phase. The net has zero-sequence data, and its loads
    are set to a winter evening. Every call returns a fresh copy.
    """
    return deepcopy(_build("lv_feeder", sn_mva=1.0))


def substation() -> pp.pandapowerNet:
    """A 400 kVA station with 140 apartments and 60 businesses, after Hoogvliet (2015).

    Five cable feeders supply 34 buildings. The net has zero-sequence data, and each load is set
    to the peak of its standard profile. Every call returns a fresh copy.
    """
    return deepcopy(_build("substation", sn_mva=1.0))


def nordic32() -> pp.pandapowerNet:
    """The Nordic 32-bus system of Balram (2014) at its peak hour, with generator costs.

    The bus index is the bus number, and generator 4072 is the external grid. Loads have a
    `scaling` of 0.935, which also applies to profiles. Every call returns a fresh copy.
    """
    return deepcopy(_build("nordic32", sn_mva=100.0))


def read_table(network: str, table: str) -> pd.DataFrame:
    """One CSV table of a bundled network, such as Nordic-32's "published_dispatch"."""
    path = bundled_folder("networks") / network / f"{table}.csv"
    return pd.read_csv(path, encoding="utf-8", dtype={"annual_kwh": float})


@cache
def _build(name: str, sn_mva: float) -> pp.pandapowerNet:
    files = (bundled_folder("networks") / name).glob("*.csv")
    tables = {file.stem: read_table(name, file.stem) for file in files}
    net = empty_net(name=name, f_hz=50.0, sn_mva=sn_mva)
    _add_buses(net, tables["bus"])
    _add_lines(net, tables["line"], tables.get("cable_types"))
    pp.create_transformers_from_parameters(net, **_arguments(tables["trafo"]))
    pp.create_loads(net, **_arguments(tables["load"]))
    for source in tables["ext_grid"].to_dict("records"):
        pp.create_ext_grid(net, **source)
    if "gen" in tables:
        pp.create_gens(net, **_arguments(tables["gen"]))
    if "shunt" in tables:
        pp.create_shunts(net, **_arguments(tables["shunt"]))
    if "costs" in tables:
        _add_costs(net, tables["costs"])
    return net


def _arguments(table: pd.DataFrame) -> dict[str, Any]:
    """A table's columns as arguments. Its `source` column is for the reader of the file."""
    columns = table.drop(columns="source", errors="ignore").items()
    return {_PLURALS.get(name, name): column.to_numpy() for name, column in columns}


def _add_buses(net: pp.pandapowerNet, buses: pd.DataFrame) -> None:
    points = list(zip(buses["x"], buses["y"], strict=True))
    pp.create_buses(net, len(buses), geodata=points, **_arguments(buses.drop(columns=["x", "y"])))


def _add_lines(net: pp.pandapowerNet, lines: pd.DataFrame, types: pd.DataFrame | None) -> None:
    if types is not None:
        pp.create_std_types(net, types.set_index("std_type").to_dict("index"), element="line")
        lines = lines.merge(types, on="std_type", how="left")
    pp.create_lines_from_parameters(net, **_arguments(lines))


def _add_costs(net: pp.pandapowerNet, costs: pd.DataFrame) -> None:
    for table in ("gen", "ext_grid"):
        own = costs.set_index("name").loc[net[table]["name"]]
        pp.create_poly_costs(net, net[table].index.to_numpy(), table, **_arguments(own))
