"""What the user should know about a net and its profiles, though none of it stops a solve."""

from collections.abc import Iterator

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Flags
from gridstudy.caveats.caveat import Kind, elements_of
from gridstudy.caveats.limits import UNRATED_BRANCHES
from gridstudy.caveats.network import NET_DATA_ASSUMED, NET_DATA_SUSPECT, OPTIONS_IGNORED, Q_HELD
from gridstudy.errors import name_some
from gridstudy.model.checks.absent_phases import absent_phase_notes
from gridstudy.model.checks.idle_profiles import idle_profile_notes
from gridstudy.model.checks.tap_notes import tap_notes
from gridstudy.model.net.inverters import read_inverters
from gridstudy.model.net.table_columns import about, bus_kv, caveat_about, numbers
from gridstudy.model.options import Options
from gridstudy.model.profiles.frames import Profiles

_MOST_RATIO_MISMATCH = 0.25
_LARGEST_LOW_VOLTAGE_MVA = 25  # several times the largest unit that is built


def net_notes(net: pandapowerNet, profiles: Profiles, options: Options) -> Iterator[str]:
    yield from _line_notes(net)
    for table in ("trafo", "trafo3w"):
        if len(net[table]):
            yield from tap_notes(net, table, profiles, options.method)
            yield from _ratio_notes(net, table)
    yield from _rating_notes(net)
    yield from _profile_notes(net, profiles)
    yield from absent_phase_notes(net, profiles, options.method)
    yield from idle_profile_notes(net, profiles, options)
    if options.model:
        settings = name_some(f"{name}={value!r}" for name, value in options.model.items())
        yield f"Taken from net.user_pf_options: {settings}."
    if options.ignored:
        yield OPTIONS_IGNORED(
            f'With method="{options.method}", {name_some(options.ignored)} in net.user_pf_options '
            "has no effect."
        )
    if options.method == "dc":
        yield "A DC power flow has no voltage magnitudes, reactive power or losses."


def _about(
    net: pandapowerNet, table: str, rows: Flags, note: str, kind: Kind = NET_DATA_SUSPECT
) -> Iterator[str]:
    return caveat_about(kind, net, table, rows & net[table]["in_service"].to_numpy(bool), note)


def _line_notes(net: pandapowerNet) -> Iterator[str]:
    across = ~np.isclose(bus_kv(net, "line", "from_bus"), bus_kv(net, "line", "to_bus"))
    yield from _about(net, "line", across, "joins buses of different nominal voltage.")
    yield from _about(net, "line", numbers(net, "line", "length_km") < 0, "its length is negative.")
    unrated = ~(numbers(net, "line", "max_i_ka") * numbers(net, "line", "df") > 0)
    yield from _about(net, "line", unrated, "no rating (max_i_ka), so its loading is unknown.")


def _ratio_notes(net: pandapowerNet, table: str) -> Iterator[str]:
    ratios = [
        numbers(net, table, f"vn_{s}_kv") / bus_kv(net, table, f"{s}_bus") for s in ("hv", "lv")
    ]
    odd = np.any(np.abs(np.array(ratios) - 1) > _MOST_RATIO_MISMATCH, axis=0)
    yield from _about(net, table, odd, "its rated voltages are far from those of its buses.")


def _rating_notes(net: pandapowerNet) -> Iterator[str]:
    """Such as VA in place of kVA."""
    is_low = numbers(net, "trafo", "vn_lv_kv") < 1
    huge = is_low & (numbers(net, "trafo", "sn_mva") > _LARGEST_LOW_VOLTAGE_MVA)
    text = (
        f"its rating is over {_LARGEST_LOW_VOLTAGE_MVA} MVA at low voltage, so its loading and its "
        "voltage drop say nothing. Check the unit."
    )
    yield from _about(net, "trafo", huge, text, UNRATED_BRANCHES)


def _profile_notes(net: pandapowerNet, profiles: Profiles) -> Iterator[str]:
    for (table, column), frame in profiles.items():
        if column in ("in_service", "closed"):
            unclear = ~np.isin(frame.to_numpy(float), (0, 1)).all(axis=0)
            if unclear.any():
                yield NET_DATA_ASSUMED(
                    f"{table} {name_some(frame.columns[unclear])}: the profile of {column} has "
                    "values other than 0 and 1, which all count as true.",
                    elements=elements_of(table, frame.columns[unclear]),
                )
        if column != "p_mw" or table not in ("load", "sgen", "storage", "gen"):
            continue
        elements = net[table]
        profiled = elements.index.isin(frame.columns)
        scaled = profiled & ~np.isin(numbers(net, table, "scaling"), (0, 1))
        scaled &= elements["in_service"].to_numpy(bool)
        yield from about(net, table, scaled, "scaling is not 1, and multiplies the profile.")
        if table != "gen":
            q_profile = profiles.get((table, "q_mvar"))
            fixed_q = profiled & (numbers(net, table, "q_mvar") != 0)
            fixed_q &= ~elements.index.isin(() if q_profile is None else q_profile.columns)
            if table == "sgen" and (inverters := read_inverters(net)[0]):
                fixed_q[inverters.position[[rule.sets_q for rule in inverters.rules]]] = False
            note = "P has a profile and Q has none, so Q stays fixed and the power factor drifts."
            yield from _about(net, table, fixed_q, note, Q_HELD)
