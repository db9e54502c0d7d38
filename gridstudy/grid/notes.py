"""What the user should know about a net and a run, though none of it stops a solve."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import name_some
from gridstudy.grid.controllers import running_controllers
from gridstudy.grid.model import Flags, Floats
from gridstudy.grid.net_check import numbers
from gridstudy.grid.options import Options
from gridstudy.grid.pandapower_engine import DC_GRID, DEVICES
from gridstudy.grid.profiles import Profiles
from gridstudy.grid.results import PowerFlow
from gridstudy.grid.tap_control import TAP_CONTROLLERS
from gridstudy.grid.variables import BOUNDS

_MOST_RATIO_MISMATCH = 0.25


def beyond_the_fast_solver(net: pandapowerNet, options: Options) -> list[str]:
    """What the net has that only pandapower models."""
    reasons = [
        f"{table} {name_some(net[table].index[net[table]['in_service'].to_numpy(bool)])}"
        for table in (*DEVICES, *DC_GRID)
        if len(net.get(table, ())) and net[table]["in_service"].any()
    ]
    kinds = {type(each) for each in running_controllers(net)} - set(TAP_CONTROLLERS)
    reasons += [f"a {name} controller" for name in sorted(kind.__name__ for kind in kinds)]
    reasons += [f"{name}={value!r} in user_pf_options" for name, value in options.other.items()]
    if options.enforce_q_lims and "q_capability_characteristic" in net:
        curves = [net[t].get("reactive_capability_curve", pd.Series()) for t in ("gen", "sgen")]
        reasons += ["reactive capability curves"] * any(each.eq(True).any() for each in curves)
    return reasons


def net_notes(net: pandapowerNet, profiles: Profiles, options: Options) -> Iterator[str]:
    yield from _line_notes(net)
    for table in ("trafo", "trafo3w"):
        if len(net[table]):
            yield from _trafo_notes(net, table, profiles)
    yield from _profile_notes(net, profiles)
    if options.model:
        settings = name_some(f"{name}={value!r}" for name, value in options.model.items())
        yield f"Taken from net.user_pf_options: {settings}."
    if options.method == "dc":
        yield "A DC power flow has no voltage magnitudes, reactive power or losses."


def _about(net: pandapowerNet, table: str, rows: Flags, note: str) -> Iterator[str]:
    rows = rows & net[table]["in_service"].to_numpy(bool)
    if rows.any():
        yield f"{table} {name_some(net[table].index[rows])}: {note}"


def _bus_kv(net: pandapowerNet, table: str, column: str) -> Floats:
    return np.take(numbers(net.bus, "vn_kv"), net.bus.index.get_indexer(net[table][column]))


def _line_notes(net: pandapowerNet) -> Iterator[str]:
    across = ~np.isclose(_bus_kv(net, "line", "from_bus"), _bus_kv(net, "line", "to_bus"))
    yield from _about(net, "line", across, "joins buses of different nominal voltage.")
    unrated = ~(numbers(net.line, "max_i_ka") * numbers(net.line, "df") > 0)
    yield from _about(net, "line", unrated, "no rating (max_i_ka), so its loading is unknown.")


def _trafo_notes(net: pandapowerNet, table: str, profiles: Profiles) -> Iterator[str]:
    frame = net[table]
    moved = np.abs(numbers(frame, "tap_pos") - np.nan_to_num(numbers(frame, "tap_neutral"))) > 0
    if (table, "tap_pos") in profiles:
        moved |= frame.index.isin(profiles[table, "tap_pos"].columns)
    for each in running_controllers(net):
        if isinstance(each, TAP_CONTROLLERS) and each.element == table:
            moved |= frame.index.isin(np.atleast_1d(each.element_index))
    if moved.any() and "tap_changer_type" in frame:
        acts = frame["tap_changer_type"].isin(["Ratio", "Symmetrical", "Ideal"]).to_numpy()
        acts |= np.asarray(frame.get("tap_dependency_table", pd.Series([False])).eq(True), bool)
        note = (
            "tap_pos is set but tap_changer_type is not, so the tap is ignored, as in pandapower. "
            'Set tap_changer_type to "Ratio" for an ordinary tap changer.'
        )
        yield from _about(net, table, moved & ~acts, note)
    ratios = [numbers(frame, f"vn_{s}_kv") / _bus_kv(net, table, f"{s}_bus") for s in ("hv", "lv")]
    odd = np.any(np.abs(np.array(ratios) - 1) > _MOST_RATIO_MISMATCH, axis=0)
    yield from _about(net, table, odd, "its rated voltages are far from those of its buses.")


def _profile_notes(net: pandapowerNet, profiles: Profiles) -> Iterator[str]:
    for (table, column), frame in profiles.items():
        if column in BOUNDS.get(table, ()):
            yield f"The {table} profile of {column} has no effect on a power flow."
        if column != "p_mw" or table not in ("load", "sgen", "storage", "gen"):
            continue
        elements = net[table]
        profiled = elements.index.isin(frame.columns)
        scaled = profiled & (numbers(elements, "scaling") != 1)
        yield from _about(net, table, scaled, "scaling is not 1, and multiplies the profile.")
        if table != "gen":
            q_profile = profiles.get((table, "q_mvar"))
            fixed_q = profiled & (numbers(elements, "q_mvar") != 0)
            fixed_q &= ~elements.index.isin(() if q_profile is None else q_profile.columns)
            note = "P has a profile and Q has none, so Q stays fixed and the power factor drifts."
            yield from _about(net, table, fixed_q, note)


def result_notes(flow: PowerFlow, options: Options) -> Iterator[str]:
    failed = flow.index[~flow.converged.to_numpy()]
    if len(failed):
        yield f"{len(failed)} of {len(flow.index)} steps are unsolved, the first at {failed[0]}."
    if flow.unsupplied_mw.shape[1]:
        buses = name_some(flow.unsupplied_mw.columns)
        yield f"Load at bus {buses} is cut off from every source, and is not in the results."
    if options.enforce_q_lims and len(flow.net.gen):
        yield from _wrong_limit_notes(flow)


def _wrong_limit_notes(flow: PowerFlow) -> Iterator[str]:
    """At its upper limit a generator's voltage should be below its setpoint, and the reverse."""
    vm_pu, q_mvar = flow.res_gen.vm_pu, flow.res_gen.q_mvar
    above = vm_pu - flow.values("gen", "vm_pu")
    low, high = (flow.values("gen", column) for column in ("min_q_mvar", "max_q_mvar"))
    too_much = (above > 1e-6) & (q_mvar > low + 1e-4)
    too_little = (above < -1e-6) & ~(q_mvar > high - 1e-4)
    wrong = ((too_much | too_little) & (vm_pu > 0) & ~(low == high)).to_numpy()
    if wrong.any():
        steps = flow.index[wrong.any(axis=1)]
        yield (
            f"gen {name_some(flow.net.gen.index[wrong.any(axis=0)])}: held at the wrong reactive "
            f"limit in {len(steps)} steps, the first at {steps[0]}. As in runpp, a generator that "
            "has reached a limit is never released, so these steps are not a state that real "
            "voltage regulators would keep. Do not rely on their voltages."
        )
