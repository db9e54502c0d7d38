"""A SimBench net with its profiles, from its CSV tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.caveats.network import NET_DATA_ASSUMED, NET_PART_LEFT_OUT
from gridstudy.errors import InputError, name_some, quoted
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.networks.rows import Row, base_mva, fill_tables, geo_cells
from gridstudy.networks.simbench.tables import PROFILES, UNMODELLED, files_in, read_tables
from gridstudy.networks.source import Source

Tables = Mapping[str, pd.DataFrame]
_FREQUENCY_HZ = 50.0
_ENDS = {"Line": ("nodeA", "nodeB"), "Transformer": ("nodeHV", "nodeLV")}
_UNITS = {"ExternalNet": "ExtNet", "PowerPlant": "PP", "RES": "RES"}  # with the suffix of p and q
_AT_A_NODE = (*_UNITS, "Load", "Storage")


def files(source: Source) -> list[Path]:
    """The tables of elements and of profiles."""
    return files_in(source.path)


def read(source: Source) -> pp.pandapowerNet:
    """The profiles go into `net["profiles"]`, as SimBench's own package has them."""
    tables = read_tables(source.path)
    _check_references(tables)
    behind = _branch_switches(tables)
    nodes = tables["Node"][~tables["Node"]["id"].isin(behind)]
    bus = {name: at for at, name in enumerate(nodes["id"])}
    bus |= {name: bus[switch["node"]] for name, switch in behind.items()}
    rows: defaultdict[str, list[Row]] = defaultdict(list)
    rows["bus"] += _buses(nodes, tables["Coordinates"])
    rows["line"] += _lines(tables, bus)
    rows["trafo"] += _transformers(tables, bus)
    rows["switch"] += _switches(tables, bus, behind)
    for table, row in _units(tables, bus):
        rows[table].append(row)
    net = empty_net(f_hz=_FREQUENCY_HZ, sn_mva=base_mva(nodes["vmR"]))
    fill_tables(net, rows)
    net["profiles"] = {key: tables[name] for name, key in PROFILES.items() if name in tables}
    source.notes.extend(_notes(tables))
    return net


def _check_references(tables: Tables) -> None:
    references = [(name, "node", "Node") for name in _AT_A_NODE]
    references += [(name, end, "Node") for name, ends in _ENDS.items() for end in ends]
    references += [("Switch", end, "Node") for end in _ENDS["Line"]]
    references += [(name, "type", f"{name}Type") for name in _ENDS]
    for name, column, other in references:
        named = tables[name][column]
        if len(unknown := named[~named.isin(tables[other]["id"])].unique()):
            raise InputError(
                f"{name}.csv names {name_some(map(quoted, unknown))}, which {other}.csv lacks. "
                "Give all tables of one net, which must have no DC lines."
            )


def _branch_switches(tables: Tables) -> dict[str, Row]:
    """By each auxiliary node that only joins a branch to its switch: that switch and its `node`."""
    ends = Counter(n for name, columns in _ENDS.items() for c in columns for n in tables[name][c])
    switches = Counter([*tables["Switch"]["nodeA"], *tables["Switch"]["nodeB"]])
    auxiliary = set(tables["Node"]["id"][tables["Node"]["type"] == "auxiliary"])
    auxiliary -= {node for name in _AT_A_NODE for node in tables[name]["node"]}
    return {
        own: {**switch, "node": other}
        for switch in tables["Switch"].to_dict("records")
        for own, other in ((switch["nodeA"], switch["nodeB"]), (switch["nodeB"], switch["nodeA"]))
        if own in auxiliary and other not in auxiliary and ends[own] == switches[own] == 1
    }


def _records(table: pd.DataFrame, **columns: Any) -> list[Row]:
    return list(pd.DataFrame({"name": table["id"], **columns}).to_dict("records"))


def _with_type(tables: Tables, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    table, types = tables[name], tables[f"{name}Type"].set_index("id")
    return table, types.loc[table["type"]].set_axis(table.index)


def _buses(nodes: pd.DataFrame, coordinates: pd.DataFrame) -> list[Row]:
    points = coordinates.set_index("id").reindex(nodes["coordID"])[["x", "y"]].to_numpy(float)
    return _records(
        nodes,
        vn_kv=nodes["vmR"],
        min_vm_pu=nodes["vmMin"],
        max_vm_pu=nodes["vmMax"],
        geo=geo_cells("Point", points),
    )


def _lines(tables: Tables, bus: Mapping[str, int]) -> list[Row]:
    lines, types = _with_type(tables, "Line")
    return _records(
        lines,
        from_bus=lines["nodeA"].map(bus),
        to_bus=lines["nodeB"].map(bus),
        std_type=lines["type"],
        type=types["type"].map({"cable": "cs", "ohl": "ol"}),
        length_km=lines["length"],
        r_ohm_per_km=types["r"],
        x_ohm_per_km=types["x"],
        c_nf_per_km=types["b"] * 1000 / (2 * math.pi * _FREQUENCY_HZ),  # b is in µS/km
        max_i_ka=types["iMax"] / 1000,
        max_loading_percent=lines["loadingMax"],
    )


def _transformers(tables: Tables, bus: Mapping[str, int]) -> list[Row]:
    trafos, types = _with_type(tables, "Transformer")
    side = types["tapside"].map({"HV": "hv", "LV": "lv"})
    return _records(
        trafos,
        hv_bus=trafos["nodeHV"].map(bus),
        lv_bus=trafos["nodeLV"].map(bus),
        std_type=trafos["type"],
        sn_mva=types["sR"],
        vn_hv_kv=types["vmHV"],
        vn_lv_kv=types["vmLV"],
        shift_degree=types["va0"],
        vk_percent=types["vmImp"],
        vkr_percent=types["pCu"] / types["sR"] / 10,
        pfe_kw=types["pFe"],
        i0_percent=types["iNoLoad"],
        tap_side=side,
        tap_changer_type=side.map({"hv": "Ratio", "lv": "Ratio"}),
        tap_pos=trafos["tappos"],
        tap_neutral=types["tapNeutr"],
        tap_min=types["tapMin"],
        tap_max=types["tapMax"],
        tap_step_percent=types["dVm"],
        tap_step_degree=types["dVa"],
        max_loading_percent=trafos["loadingMax"],
    )


def _switches(tables: Tables, bus: Mapping[str, int], behind: Mapping[str, Row]) -> Iterator[Row]:
    on_branch = {
        behind[node]["id"]: {"bus": bus[node], "et": name[0].lower(), "element": at}
        for name, ends in _ENDS.items()
        for end in ends
        for at, node in enumerate(tables[name][end])
        if node in behind
    }
    for each in tables["Switch"].to_dict("records"):
        coupler = {"bus": bus[each["nodeA"]], "et": "b", "element": bus[each["nodeB"]]}
        place = on_branch.get(each["id"], coupler)
        yield {"name": each["id"], "type": each["type"], "closed": bool(each["cond"]), **place}


def _units(tables: Tables, bus: Mapping[str, int]) -> Iterator[tuple[str, Row]]:
    """Whatever stands at one bus, with its table in the net."""
    nodes = tables["Node"].set_index("id")
    for name in _AT_A_NODE:
        for each in tables[name].to_dict("records"):
            row = {"name": each["id"], "bus": bus[each["node"]], "profile": each.get("profile")}
            if name == "Load":
                yield "load", row | {"p_mw": each["pLoad"], "q_mvar": each["qLoad"]}
                continue
            row |= {"type": each.get("type"), "sn_mva": each.get("sR", math.nan)}
            if name == "Storage":
                powers = {"p_mw": each["pStor"], "q_mvar": each["qStor"]}
                yield "storage", row | powers | {"max_e_mwh": each["eStore"]}
            else:
                yield _source(name, each, row, nodes)


def _source(name: str, each: Row, row: Row, nodes: pd.DataFrame) -> tuple[str, Row]:
    p_mw, q_mvar = (each[letter + _UNITS[name]] for letter in "pq")
    vm_pu, va_degree = (nodes.at[each["node"], column] for column in ("vmSetp", "vaSetp"))
    if each["calc_type"] == "vavm" and vm_pu > 0:
        setpoints = {"vm_pu": vm_pu, "va_degree": np.nan_to_num(va_degree)}
        return "ext_grid", {"name": row["name"], "bus": row["bus"], **setpoints}
    if each["calc_type"] == "pvm" and vm_pu > 0 and math.isfinite(p_mw):
        limits = {f"{end.lower()}_q_mvar": each.get(f"q{end}", math.nan) for end in ("Min", "Max")}
        return "gen", row | limits | {"p_mw": p_mw, "vm_pu": vm_pu}
    if each["calc_type"] == "pq" and math.isfinite(p_mw + q_mvar):
        return "sgen", row | {"p_mw": p_mw, "q_mvar": q_mvar}
    raise InputError(
        f"{name}.csv: {quoted(each['id'])} has the calc_type {quoted(each['calc_type'])}. Give it "
        "vavm, pvm or pq, with the powers and its node's vmSetp that this needs."
    )


def _notes(tables: Tables) -> Iterator[str]:
    if unread := [f"{name}.csv" for name in UNMODELLED if len(tables.get(name, ()))]:
        yield NET_PART_LEFT_OUT(f"The elements of {name_some(unread)} were left out.")
    trafos = tables["Transformer"]
    if len(automatic := trafos["id"][trafos["autoTap"] > 0]):
        names = name_some(map(quoted, automatic))
        yield NET_DATA_ASSUMED(f"The automatic taps of {names} stay at their tappos.")
