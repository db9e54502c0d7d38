"""What the user should know about a net and its profiles, though none of it stops a solve."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Flags
from gridstudy.errors import name_some
from gridstudy.model.checks.tap_notes import tap_notes
from gridstudy.model.net.table_columns import about, bus_kv, numbers
from gridstudy.model.net.variables import BOUNDS
from gridstudy.model.options import Options
from gridstudy.model.profiles.frames import Profiles

_MOST_RATIO_MISMATCH = 0.25


def net_notes(net: pandapowerNet, profiles: Profiles, options: Options) -> Iterator[str]:
    yield from _line_notes(net)
    for table in ("trafo", "trafo3w"):
        if len(net[table]):
            yield from _trafo_notes(net, table, profiles)
    yield from _profile_notes(net, profiles)
    yield from _idle_profile_notes(net, profiles, options)
    if options.model:
        settings = name_some(f"{name}={value!r}" for name, value in options.model.items())
        yield f"Taken from net.user_pf_options: {settings}."
    if options.method == "dc":
        yield "A DC power flow has no voltage magnitudes, reactive power or losses."


def _about(net: pandapowerNet, table: str, rows: Flags, note: str) -> Iterator[str]:
    return about(net, table, rows & net[table]["in_service"].to_numpy(bool), note)


def _line_notes(net: pandapowerNet) -> Iterator[str]:
    across = ~np.isclose(bus_kv(net, "line", "from_bus"), bus_kv(net, "line", "to_bus"))
    yield from _about(net, "line", across, "joins buses of different nominal voltage.")
    yield from _about(net, "line", numbers(net, "line", "length_km") < 0, "its length is negative.")
    unrated = ~(numbers(net, "line", "max_i_ka") * numbers(net, "line", "df") > 0)
    yield from _about(net, "line", unrated, "no rating (max_i_ka), so its loading is unknown.")


def _trafo_notes(net: pandapowerNet, table: str, profiles: Profiles) -> Iterator[str]:
    yield from tap_notes(net, table, profiles)
    ratios = [
        numbers(net, table, f"vn_{s}_kv") / bus_kv(net, table, f"{s}_bus") for s in ("hv", "lv")
    ]
    odd = np.any(np.abs(np.array(ratios) - 1) > _MOST_RATIO_MISMATCH, axis=0)
    yield from _about(net, table, odd, "its rated voltages are far from those of its buses.")


def _profile_notes(net: pandapowerNet, profiles: Profiles) -> Iterator[str]:
    for (table, column), frame in profiles.items():
        if column in ("in_service", "closed"):
            unclear = ~np.isin(frame.to_numpy(float), (0, 1)).all(axis=0)
            if unclear.any():
                yield (
                    f"{table} {name_some(frame.columns[unclear])}: the profile of {column} has "
                    "values other than 0 and 1, which all count as true."
                )
        if column != "p_mw" or table not in ("load", "sgen", "storage", "gen"):
            continue
        elements = net[table]
        profiled = elements.index.isin(frame.columns)
        scaled = profiled & (numbers(net, table, "scaling") != 1)
        yield from _about(net, table, scaled, "scaling is not 1, and multiplies the profile.")
        if table != "gen":
            q_profile = profiles.get((table, "q_mvar"))
            fixed_q = profiled & (numbers(net, table, "q_mvar") != 0)
            fixed_q &= ~elements.index.isin(() if q_profile is None else q_profile.columns)
            note = "P has a profile and Q has none, so Q stays fixed and the power factor drifts."
            yield from _about(net, table, fixed_q, note)


def _idle_profile_notes(net: pandapowerNet, profiles: Profiles, options: Options) -> Iterator[str]:
    warm_lines = options.model.get("consider_line_temperature")
    needs = {
        "temperature_degree_celsius": (warm_lines, "consider_line_temperature in user_pf_options"),
        "slack_weight": (options.distributed_slack, "distributed_slack"),
        **dict.fromkeys(("min_q_mvar", "max_q_mvar"), (options.enforce_q_lims, "enforce_q_lims")),
    }
    for (table, column), frame in profiles.items():
        idle = f"The {table} profile of {column} has no effect on a power flow"
        if column in BOUNDS.get(table, ()):
            yield f"{idle}."
        elif column in needs and not needs[column][0]:
            yield f"{idle} without {needs[column][1]}."
        elif (table, column) == ("gen", "p_mw") and not options.distributed_slack:
            slacks = net.gen["slack"].to_numpy(bool) & net.gen.index.isin(frame.columns)
            yield from _about(net, table, slacks, "a slack takes what is left, not its P profile.")
