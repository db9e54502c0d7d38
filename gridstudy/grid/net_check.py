"""What makes a net unsolvable, listed all at once before anything is solved."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import InputError, name_some, raise_problems
from gridstudy.grid.model import Flags, Floats
from gridstudy.grid.profiles import Profiles
from gridstudy.grid.variables import CONSUMERS, ZIP_COLUMNS

_SIDES = ("hv", "mv", "lv")
_BUS_COLUMNS = {
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    **{
        t: ("bus",)
        for t in (*CONSUMERS, "motor", "gen", "ext_grid", "shunt", "switch")
        if t != "bus"
    },
}
_POSITIVE = {
    "bus": ("vn_kv",),
    "line": ("length_km", "parallel"),
    "trafo": ("sn_mva", "vn_hv_kv", "vn_lv_kv", "parallel", "df"),
    "trafo3w": (*(f"sn_{s}_mva" for s in _SIDES), *(f"vn_{s}_kv" for s in _SIDES)),
    "impedance": ("sn_mva",),
    "motor": ("efficiency_percent", "cos_phi"),
    **dict.fromkeys(("gen", "ext_grid", "xward"), ("vm_pu",)),
    "dcline": ("vm_from_pu", "vm_to_pu"),
}
_POWERS = {t: (*c.p_columns, *c.q_columns) for t, c in CONSUMERS.items() if t != "bus"}
_NUMBERS = {
    **{table: (*columns, "scaling") for table, columns in _POWERS.items()},
    "load": (*_POWERS["load"], "scaling", *ZIP_COLUMNS),
    "ward": (*_POWERS["ward"], "pz_mw", "qz_mvar"),
    "xward": (*_POWERS["xward"], "pz_mw", "qz_mvar", "r_ohm", "x_ohm"),
    "line": ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
    "trafo": ("vk_percent", "vkr_percent", "pfe_kw", "i0_percent", "shift_degree"),
    "trafo3w": (
        *(f"{vk}_{side}_percent" for vk in ("vk", "vkr") for side in _SIDES),
        *("pfe_kw", "i0_percent", "shift_mv_degree", "shift_lv_degree"),
    ),
    "impedance": ("rft_pu", "xft_pu", "rtf_pu", "xtf_pu"),
    "motor": ("pn_mech_mw", "loading_percent", "scaling"),
    "gen": ("p_mw", "scaling"),
    "ext_grid": ("va_degree",),
    "shunt": ("p_mw", "q_mvar", "step"),
    "dcline": ("p_mw", "loss_percent", "loss_mw"),
}
_IMPEDANCES = {
    "line": ("r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("vk_percent",),
    "impedance": ("rft_pu", "xft_pu"),
    "xward": ("r_ohm", "x_ohm"),
}
_NUMBER_KINDS = ("floating", "integer", "mixed-integer-float", "empty")
_NUMBER_ENDINGS = (
    *("_percent", "_degree", "_pos", "_neutral", "_min", "_max", "_ka", "_ohm", "_kv", "_mw"),
    *("_mvar", "_mva", "_pu", "df", "weight", "element"),
)
_SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def check_type(net: object) -> None:
    if not isinstance(net, pandapowerNet):
        raise InputError(
            f"The net is a {type(net).__name__}, not a pandapowerNet. Open files by networks.load."
        )


def tidy_types(net: pandapowerNet) -> None:
    """Give flags and numbers their types, in place. Files and converters often leave `object`."""
    for table in ("bus", *_BUS_COLUMNS):
        frame = net[table]
        loose = [c for c, dtype in frame.dtypes.items() if dtype.kind == "O"] if len(frame) else []
        numeric = [
            column for kind in (_BUS_COLUMNS, _POSITIVE, _NUMBERS) for column in kind.get(table, ())
        ]
        for column in loose:
            kind = pd.api.types.infer_dtype(frame[column])
            if kind == "boolean" and not frame[column].hasnans:
                frame[column] = frame[column].astype(bool)
            elif column in numeric or (kind in _NUMBER_KINDS and column.endswith(_NUMBER_ENDINGS)):
                frame[column] = pd.to_numeric(frame[column], errors="coerce")


def check_net(net: pandapowerNet, profiles: Profiles) -> None:
    """A value may be missing from a table where a profile gives it."""
    tables = [table for table in ("bus", *_BUS_COLUMNS) if len(net[table])]
    problems = [problem for table in tables for problem in _missing_columns(net, table)]
    if not problems:
        problems = [p for table in tables for p in _table_problems(net, table, profiles)]
        problems += [*_switch_problems(net), *_slack_problems(net)]
    raise_problems("The net", problems)


def numbers(frame: pd.DataFrame, column: str) -> Floats:
    return np.asarray(frame[column].to_numpy(float, na_value=np.nan))


def _missing_columns(net: pandapowerNet, table: str) -> Iterator[str]:
    flag = "closed" if table == "switch" else "in_service"
    needed = (
        flag,
        *_BUS_COLUMNS.get(table, ()),
        *_POSITIVE.get(table, ()),
        *_NUMBERS.get(table, ()),
    )
    if missing := [column for column in needed if column not in net[table]]:
        yield (
            f"net.{table} has no column {name_some(missing)}. If the net comes from an older "
            "pandapower, convert it with pandapower.convert_format."
        )
    elif net[table][flag].isna().any():
        empty = name_some(net[table].index[net[table][flag].isna()])
        yield f"{table} {empty}: {flag} is empty. Set it to True or False."
    if net[table].index.has_duplicates:
        yield f"net.{table} uses an index more than once. Give each element its own."


def _table_problems(net: pandapowerNet, table: str, profiles: Profiles) -> Iterator[str]:
    frame = net[table]
    used = np.ones(len(frame), bool) if table == "switch" else frame["in_service"].to_numpy(bool)

    def report(rows: Flags, problem: str) -> Iterator[str]:
        if rows.any():
            yield f"{table} {name_some(frame.index[rows])}: {problem}"

    for column in _BUS_COLUMNS.get(table, ()):
        unknown = net.bus.index.unique().get_indexer(frame[column]) < 0
        yield from report(unknown, f"{column} is not a bus of the net. Connect it to one.")
    for column in (*_POSITIVE.get(table, ()), *_NUMBERS.get(table, ())):
        values, needed = numbers(frame, column), used
        if (table, column) in profiles and column in (*_POWERS.get(table, ()), "p_mw"):
            needed = used & ~frame.index.isin(profiles[table, column].columns)
        yield from report(needed & ~np.isfinite(values), f"{column} is missing. Give a number.")
        if column in _POSITIVE.get(table, ()):
            remedy = "Join the buses by a switch." if column == "length_km" else "Correct it."
            yield from report(needed & (values <= 0), f"{column} is zero or negative. {remedy}")
    if columns := _IMPEDANCES.get(table):
        zero = np.all([numbers(frame, column) == 0 for column in columns], axis=0)
        yield from report(used & zero, "zero impedance. Give one, or join the buses by a switch.")
    if table == "trafo":
        vk, vkr = np.abs(numbers(frame, "vk_percent")), np.abs(numbers(frame, "vkr_percent"))
        yield from report(
            used & (vkr > vk) & (vk > 0), "vkr_percent exceeds vk_percent. Correct one."
        )
    if table == "load":
        i_p, i_q, z_p, z_q = (numbers(frame, column) for column in ZIP_COLUMNS)
        too_much = (i_p + z_p > 100) | (i_q + z_q > 100)
        yield from report(too_much, "const_z and const_i add up to over 100 %. Lower them.")
    if table == "motor":
        yield from report(used & (numbers(frame, "cos_phi") > 1), "cos_phi exceeds 1. Correct it.")


def _switch_problems(net: pandapowerNet) -> Iterator[str]:
    for kind, switches in net.switch.groupby("et", dropna=False) if len(net.switch) else ():
        if kind not in _SWITCHED_TABLES:
            yield f"switch {name_some(switches.index)}: et is {kind!r}. Use b, l, t or t3."
        elif len(lost := switches.index[~switches.element.isin(net[_SWITCHED_TABLES[kind]].index)]):
            table = _SWITCHED_TABLES[kind]
            yield f"switch {name_some(lost)}: its {table} does not exist. Remove the switch."


def _slack_problems(net: pandapowerNet) -> Iterator[str]:
    live_buses = net.bus.index[net.bus["in_service"].to_numpy(bool)]
    grids = net.ext_grid["bus"][net.ext_grid["in_service"].to_numpy(bool)]
    slacks = net.gen["bus"][net.gen["in_service"].to_numpy(bool) & net.gen["slack"].to_numpy(bool)]
    if not (grids.isin(live_buses).any() or slacks.isin(live_buses).any() or len(net.vsc)):
        yield "there is no slack. Add an ext_grid, or set slack=True on a generator in service."
