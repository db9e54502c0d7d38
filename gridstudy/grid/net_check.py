"""What makes a net unsolvable, listed all at once before anything is solved."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Flags
from gridstudy.errors import InputError, name_some, raise_problems
from gridstudy.grid.pandapower_model import with_tables
from gridstudy.grid.profiles import Profiles, ever_in_service
from gridstudy.grid.table_columns import numbers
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
    "line": ("parallel",),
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
    "line": ("length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km"),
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
_FLAGS = ("in_service", "closed", "slack", "tap_at_star_point", "tap_dependency_table")
_TRUTHS = dict.fromkeys(("true", "1", "1.0"), True) | dict.fromkeys(("false", "0", "0.0"), False)
_SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def check_type(net: object) -> None:
    if not isinstance(net, pandapowerNet):
        raise InputError(
            f"The net is a {type(net).__name__}, not a pandapowerNet. Open files by networks.load."
        )


def tidy_types(net: pandapowerNet) -> None:
    """Give flags and numbers NumPy's types, in place.

    Files and converters leave `object`, nullable types or flags of 0 and 1, which pandapower
    refuses or, worse, takes for positions.
    """
    for table in ("bus", *_BUS_COLUMNS):
        frame = net[table]
        numeric = [
            column for kind in (_BUS_COLUMNS, _POSITIVE, _NUMBERS) for column in kind.get(table, ())
        ]
        for column, dtype in frame.dtypes.items() if len(frame) else ():
            if column in _FLAGS and dtype != np.dtype(bool):
                frame[column] = _as_flags(frame[column], column)
            elif dtype.kind == "O":
                kind = pd.api.types.infer_dtype(frame[column])
                if kind == "boolean" and not frame[column].hasnans:
                    frame[column] = frame[column].astype(bool)
                elif column in numeric or (kind in _NUMBER_KINDS and _names_a_number(column)):
                    frame[column] = pd.to_numeric(frame[column].astype(object), errors="coerce")
                elif dtype != np.dtype(object):
                    frame[column] = frame[column].to_numpy(object, na_value=None)
            elif not isinstance(dtype, np.dtype) and (column in numeric or _names_a_number(column)):
                whole = dtype.kind in "iu" and not frame[column].hasnans
                indexes = whole and column.endswith(("bus", "element", "parallel"))
                frame[column] = frame[column].astype(np.int64 if indexes else float)


def _names_a_number(column: object) -> bool:
    return str(column).endswith(_NUMBER_ENDINGS)


def _as_flags(values: pd.Series, column: str) -> pd.Series:
    """What is neither true nor false becomes empty, for `check_net` to name."""
    flags = values.astype(str).str.strip().str.lower().map(_TRUTHS)
    if column not in ("in_service", "closed"):
        return flags.eq(True)
    return flags if flags.hasnans else flags.astype(bool)


def without_idle_gaps(net: pandapowerNet) -> pandapowerNet:
    """The net with zero for the missing powers of elements that are out of service.

    pandapower multiplies those by zero, and the NaN spreads. The net itself if there are none.
    """
    filled = {}
    for table in (*_POWERS, "shunt"):
        frame = net[table]
        if len(frame) and "in_service" in frame and not frame["in_service"].to_numpy(bool).all():
            columns = frame.columns.intersection(_NUMBERS[table])
            gaps = frame[columns].isna().to_numpy() & ~frame[["in_service"]].to_numpy(bool)
            if gaps.any():
                filled[table] = frame.assign(**frame[columns].mask(gaps, 0.0))
    return with_tables(net, filled) if filled else net


def check_net(net: pandapowerNet, profiles: Profiles) -> None:
    """A value may be missing from a table where a profile gives it."""
    tables = [table for table in ("bus", *_BUS_COLUMNS) if len(net[table])]
    problems = [problem for table in tables for problem in _missing_columns(net, table)]
    if not problems:
        problems = [p for table in tables for p in _table_problems(net, table, profiles)]
        problems += [*_switch_problems(net), *_slack_problems(net, profiles)]
    raise_problems("The net", problems)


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
        yield f"{table} {empty}: {flag} is empty or unclear. Set it to True or False."
    if net[table].index.has_duplicates:
        yield f"net.{table} uses an index more than once. Give each element its own."


def _table_problems(net: pandapowerNet, table: str, profiles: Profiles) -> Iterator[str]:
    frame = net[table]
    used = np.ones(len(frame), bool) if table == "switch" else ever_in_service(net, profiles, table)

    def report(rows: Flags, problem: str) -> Iterator[str]:
        if rows.any():
            yield f"{table} {name_some(frame.index[rows])}: {problem}"

    for column in _BUS_COLUMNS.get(table, ()):
        unknown = net.bus.index.unique().get_indexer(frame[column]) < 0
        yield from report(unknown, f"{column} is not a bus of the net. Connect it to one.")
    for column in (*_POSITIVE.get(table, ()), *_NUMBERS.get(table, ())):
        values, needed = numbers(net, table, column), used
        if (table, column) in profiles and column in (*_POWERS.get(table, ()), "p_mw"):
            needed = used & ~frame.index.isin(profiles[table, column].columns)
        yield from report(needed & ~np.isfinite(values), f"{column} is missing. Give a number.")
        if column in _POSITIVE.get(table, ()):
            yield from report(needed & (values <= 0), f"{column} is zero or negative. Correct it.")
    if columns := _IMPEDANCES.get(table):
        zero = np.all([numbers(net, table, column) == 0 for column in columns], axis=0)
        yield from report(used & zero, "zero impedance. Give one, or join the buses by a switch.")
    if table == "line":
        no_length = numbers(net, table, "length_km") == 0
        yield from report(used & no_length, "length_km is zero. Join the buses by a switch.")
    if table == "trafo":
        vk, vkr = (np.abs(numbers(net, table, f"{part}_percent")) for part in ("vk", "vkr"))
        impossible = (vkr > vk) & (vk > 0)
        yield from report(used & impossible, "vkr_percent exceeds vk_percent. Correct one.")
    if table == "load":
        i_p, i_q, z_p, z_q = (numbers(net, table, column) for column in ZIP_COLUMNS)
        too_much = (i_p + z_p > 100) | (i_q + z_q > 100)
        yield from report(too_much, "const_z and const_i add up to over 100 %. Lower them.")
    if table == "motor":
        impossible = numbers(net, table, "cos_phi") > 1
        yield from report(used & impossible, "cos_phi exceeds 1. Correct it.")


def _switch_problems(net: pandapowerNet) -> Iterator[str]:
    for kind, switches in net.switch.groupby("et", dropna=False) if len(net.switch) else ():
        if kind not in _SWITCHED_TABLES:
            yield f"switch {name_some(switches.index)}: et is {kind!r}. Use b, l, t or t3."
        elif len(lost := switches.index[~switches.element.isin(net[_SWITCHED_TABLES[kind]].index)]):
            table = _SWITCHED_TABLES[kind]
            yield f"switch {name_some(lost)}: its {table} does not exist. Remove the switch."


def _slack_problems(net: pandapowerNet, profiles: Profiles) -> Iterator[str]:
    live_buses = net.bus.index[ever_in_service(net, profiles, "bus")]
    grids = net.ext_grid["bus"][ever_in_service(net, profiles, "ext_grid")]
    slacks = net.gen["bus"][ever_in_service(net, profiles, "gen") & net.gen["slack"].to_numpy(bool)]
    if not (grids.isin(live_buses).any() or slacks.isin(live_buses).any() or len(net.vsc)):
        yield "there is no slack. Add an ext_grid, or set slack=True on a generator in service."
