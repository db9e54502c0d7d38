"""The customers of a net: where each load is connected, and which loads are homes."""

import re

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.topology import unsupplied_buses

from gridstudy.errors import InputError, name_some

LOAD_TABLES = {"load": ("p_mw",), "asymmetric_load": ("p_a_mw", "p_b_mw", "p_c_mw")}
SINGLE_PHASES = np.array(["a", "b", "c"], dtype=object)
_HIGHEST_KV = 1.0
_HOUSEHOLD = r"(?i)\s*(household\s*|h\d.*)?"  # also BDEW's and SimBench's codes, such as H0-A


def customers(net: pandapowerNet) -> pd.DataFrame:
    """`table`, `element`, `bus`, `phase` and `ev_allowed` of each load in service.

    The index names it as a caveat does: "load 3".
    """
    load, asymmetric = (
        table[table.in_service.astype(bool) & table.bus.map(net.bus.in_service).astype(bool)]
        for table in (net.load, net.asymmetric_load)
    )
    written = load.get("phase", pd.Series("abc", index=load.index))
    used = asymmetric[["p_a_mw", "p_b_mw", "p_c_mw"]].to_numpy(dtype=float) != 0
    used_phase = np.where(used.sum(axis=1) == 1, SINGLE_PHASES[used.argmax(axis=1)], "abc")
    phase = np.array([*(str(each).strip().lower() for each in written), *used_phase], dtype=object)
    tables = ["load"] * len(load) + ["asymmetric_load"] * len(asymmetric)
    elements = [*load.index, *asymmetric.index]
    allowed = [_allows_evs(load, "load"), _allows_evs(asymmetric, "asymmetric_load")]
    columns = {
        "table": tables,
        "element": np.array(elements, dtype=np.int64),
        "bus": np.array([*load.bus, *asymmetric.bus], dtype=np.int64),
        "phase": np.where(np.isin(phase, SINGLE_PHASES), phase, "abc"),
        "ev_allowed": np.concatenate(allowed),
    }
    return pd.DataFrame(columns, [f"{t} {e}" for t, e in zip(tables, elements, strict=True)])


def homes(net: pandapowerNet) -> pd.DataFrame:
    """The supplied customers up to 1 kV whose `profile` is empty or that of a household."""
    every = customers(net)
    others = [
        f"{table} {element}"
        for table in LOAD_TABLES
        for element, kind in net[table].get("profile", pd.Series()).dropna().items()
        if not re.fullmatch(_HOUSEHOLD, str(kind))
    ]
    low = every["bus"].map(net.bus["vn_kv"]) <= _HIGHEST_KV
    return every[low & ~every.index.isin(others) & ~every["bus"].isin(unsupplied_buses(net))]


def count_of(share: float, among: pd.DataFrame, remedy: str) -> int:
    """The nearest whole number of these homes."""
    if share and among.empty:
        raise InputError(
            "A share is of the homes, and the net has none: no supplied load up to 1 kV whose "
            f'profile is empty or "household". {remedy}'
        )
    return int(share * len(among) + 0.5)


def _allows_evs(loads: pd.DataFrame, table: str) -> np.ndarray:
    """True unless `ev_allowed` says otherwise. A word such as "no" must not pass for true."""
    if "ev_allowed" not in loads or loads["ev_allowed"].dtype == bool:
        return np.full(len(loads), loads.get("ev_allowed", True), dtype=bool)
    given = loads["ev_allowed"].astype(object)
    flags = given.where(given.notna(), True)
    if (wrong := ~flags.isin([True, False])).any():
        raise InputError(
            f"{table} {name_some(loads.index[wrong])}: ev_allowed is "
            f"{name_some(map(repr, flags[wrong].unique()), 3)}. Give True or False."
        )
    return np.asarray(flags, dtype=bool)
