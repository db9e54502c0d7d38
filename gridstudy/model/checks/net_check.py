"""What makes a net unsolvable, listed all at once before anything is solved."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from pandapower import pandapowerNet

from gridstudy.errors import InputError, name_some, raise_problems
from gridstudy.model.net.required_columns import (
    BUS_COLUMNS,
    NUMBERS,
    POSITIVE,
    POWERS,
    SWITCHED_TABLES,
)
from gridstudy.model.net.table_columns import about, numbers
from gridstudy.model.net.variables import ZIP_COLUMNS
from gridstudy.model.profiles.frames import Profiles, ever_in_service

_IMPEDANCES = {
    "line": ("r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("vk_percent",),
    "impedance": ("rft_pu", "xft_pu"),
    "xward": ("r_ohm", "x_ohm"),
}


def check_type(net: object) -> None:
    if not isinstance(net, pandapowerNet):
        raise InputError(
            f"The net is a {type(net).__name__}, not a pandapowerNet. Open files by networks.load."
        )


def check_net(net: pandapowerNet, profiles: Profiles) -> None:
    """A value may be missing from a table where a profile gives it."""
    tables = [table for table in ("bus", *BUS_COLUMNS) if len(net[table])]
    problems = [problem for table in tables for problem in _missing_columns(net, table)]
    if not problems:
        problems = [p for table in tables for p in _table_problems(net, table, profiles)]
        problems += [*_switch_problems(net), *_slack_problems(net, profiles)]
    raise_problems("The net", problems)


def _missing_columns(net: pandapowerNet, table: str) -> Iterator[str]:
    flag = "closed" if table == "switch" else "in_service"
    needed = (flag, *BUS_COLUMNS.get(table, ()), *POSITIVE.get(table, ()), *NUMBERS.get(table, ()))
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
    report = partial(about, net, table)
    for column in BUS_COLUMNS.get(table, ()):
        unknown = net.bus.index.unique().get_indexer(frame[column]) < 0
        yield from report(unknown, f"{column} is not a bus of the net. Connect it to one.")
    for column in (*POSITIVE.get(table, ()), *NUMBERS.get(table, ())):
        values, needed = numbers(net, table, column), used
        if (table, column) in profiles and column in (*POWERS.get(table, ()), "p_mw"):
            needed = used & ~frame.index.isin(profiles[table, column].columns)
        yield from report(needed & ~np.isfinite(values), f"{column} is missing. Give a number.")
        if column in POSITIVE.get(table, ()):
            yield from report(needed & (values <= 0), f"{column} is zero or negative. Correct it.")
    numbers(net, table, "max_loading_percent")  # refuses text, on which pandapower would crash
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
        if kind not in SWITCHED_TABLES:
            yield f"switch {name_some(switches.index)}: et is {kind!r}. Use b, l, t or t3."
        elif len(lost := switches.index[~switches.element.isin(net[SWITCHED_TABLES[kind]].index)]):
            table = SWITCHED_TABLES[kind]
            yield f"switch {name_some(lost)}: its {table} does not exist. Remove the switch."


def _slack_problems(net: pandapowerNet, profiles: Profiles) -> Iterator[str]:
    live_buses = net.bus.index[ever_in_service(net, profiles, "bus")]
    grids = net.ext_grid["bus"][ever_in_service(net, profiles, "ext_grid")]
    slacks = net.gen["bus"][ever_in_service(net, profiles, "gen") & net.gen["slack"].to_numpy(bool)]
    if not (grids.isin(live_buses).any() or slacks.isin(live_buses).any() or len(net.vsc)):
        yield "there is no slack. Add an ext_grid, or set slack=True on a generator in service."
