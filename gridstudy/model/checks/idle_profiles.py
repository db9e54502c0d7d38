"""Profiles that have no effect on a power flow."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Flags
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.network import PROFILE_IGNORED
from gridstudy.model.net.table_columns import caveat_about, numbers
from gridstudy.model.net.variables import BOUNDS, ZIP_COLUMNS
from gridstudy.model.options import Options
from gridstudy.model.profiles.frames import Profiles, ever_in_service

_NOT_IN_DC = (*ZIP_COLUMNS, "cos_phi", "r_ohm_per_km")


def idle_profile_notes(net: pandapowerNet, profiles: Profiles, options: Options) -> Iterator[str]:
    read: dict[str, dict[str, Flags]] = {}
    for (table, column), frame in profiles.items():
        if (unread := _why_unread(table, column, options)) is None:
            read.setdefault(table, {})[column] = net[table].index.isin(frame.columns)
        elif len(frame.columns):
            yield PROFILE_IGNORED(
                f"The {table} profile of {column} has no effect on a power flow{unread}.",
                elements=elements_of(table, frame.columns),
            )
    for table, columns in read.items():
        for rows, why in _idle_elements(net, profiles, table, columns, options):
            yield from caveat_about(PROFILE_IGNORED, net, table, rows, why)


def _why_unread(table: str, column: str, options: Options) -> str | None:
    """The end of the sentence on a column that the power flow does not read."""
    warm_lines = options.model.get("consider_line_temperature")
    needs = {
        "temperature_degree_celsius": (warm_lines, "consider_line_temperature in user_pf_options"),
        "slack_weight": (options.distributed_slack, "distributed_slack"),
        **dict.fromkeys(("min_q_mvar", "max_q_mvar"), (options.enforce_q_lims, "enforce_q_lims")),
    }
    if column in BOUNDS.get(table, ()):
        return ""
    if column in needs and not needs[column][0]:
        return f" without {needs[column][1]}"
    if options.method == "dc" and (column.endswith("_mvar") or column in _NOT_IN_DC):
        return ' with method="dc"'
    return None


def _idle_elements(
    net: pandapowerNet, profiles: Profiles, table: str, columns: dict[str, Flags], options: Options
) -> Iterator[tuple[Flags, str]]:
    """`columns` says which elements have a profile of each column."""
    none = np.zeros(len(net[table]), dtype=bool)
    switching = ("in_service", "closed")
    left = np.any([none, *(rows for c, rows in columns.items() if c not in switching)], axis=0)
    if not left.any():
        return
    off = ~ever_in_service(net, profiles, table)
    yield left & off, "out of service, so its profile has no effect."
    left &= ~off
    if "bus" in net[table]:
        bus_off = ~ever_in_service(net, profiles, "bus")
        off = bus_off[net.bus.index.get_indexer(net[table]["bus"])]
        yield left & off, "its bus is out of service, so its profile has no effect."
        left &= ~off
    powers = np.any([none, *(r for c, r in columns.items() if c.endswith(("_mw", "_mvar")))], 0)
    nil = (numbers(net, table, "scaling") == 0) & ~columns.get("scaling", none)
    yield left & powers & nil, "scaling is 0, so its profile of power has no effect."
    if table == "gen" and not options.distributed_slack:
        slacks = net.gen["slack"].to_numpy(bool) & columns.get("p_mw", none)
        yield left & slacks & ~nil, "a slack takes what is left, not its P profile."
