"""What a limit check could not judge, and what it assumed, in sentences."""

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Flags
from gridstudy.errors import name_some
from gridstudy.grid.ageing.constants import typical_values_note
from gridstudy.grid.limits.gauges import with_reactive_limits
from gridstudy.grid.limits.resolving import BRANCH_TABLES, ElementLimits
from gridstudy.grid.limits.settings import Limits
from gridstudy.grid.limits.weekly import TEN_MINUTES, WEEK
from gridstudy.grid.profiles import Profiles
from gridstudy.grid.table_columns import numbers


def list_unchecked(
    net: pandapowerNet, method: str, limits: Limits, resolved: ElementLimits
) -> list[str]:
    """Everything that has, or should have, a limit and cannot be judged."""
    unchecked = []
    if method == "dc":
        unchecked.append(
            "Voltages and reactive limits were not checked, and loadings leave out reactive "
            "power: a DC power flow gives neither."
        )
    elif with_reactive_limits(net) and (method == "3ph" or not limits.check_reactive):
        unchecked.append("Reactive limits were not checked.")
    for table in BRANCH_TABLES:
        unrated = np.isnan(resolved.rating_mva[table].to_numpy())
        unchecked += _not_checked(net, table, unrated, "the rating is missing or a placeholder")
    every_impedance = np.ones(len(net.impedance), dtype=bool)
    unchecked += _not_checked(net, "impedance", every_impedance, "an impedance has no rating")
    rated_switches = numbers(net, "switch", "in_ka") > 0
    unchecked += _not_checked(net, "switch", rated_switches, "switch currents are not judged")
    return unchecked


def unfollowed_limits(profiles: Profiles, method: str) -> tuple[str, ...]:
    """Reactive limits are read from the net's tables, so a profile of them is not judged."""
    return tuple(
        f"The {column} profile of {table} {name_some(frame.columns)} was not checked: the limit "
        "in the net's table was used in its place."
        for (table, column), frame in profiles.items()
        if method == "ac" and table in ("gen", "ext_grid") and column.endswith("_q_mvar")
    )


def _not_checked(net: pandapowerNet, table: str, chosen: Flags, reason: str) -> list[str]:
    if not chosen.any():
        return []
    ids = net[table].index[chosen]
    return [f"The loading of {table} {name_some(ids)} was not checked: {reason}."]


def thermal_notes(net: pandapowerNet, limits: Limits) -> tuple[str, ...]:
    """What the hot-spot temperatures rest on, if they are judged."""
    if limits.max_hot_spot_c is None:
        return ()
    return typical_values_note(net, "trafo") + typical_values_note(net, "trafo3w")


def weekly_notes(first_tick: int, end_tick: int, steps: int) -> tuple[str, ...]:
    """How far a run falls short of the whole weeks of ten-minute means that EN 50160 asks for."""
    notes = [
        "Voltage quality is read by EN 50160: 95 % of each week's ten-minute means must be within "
        "the limits, and every mean voltage within 0.85 and 1.1 pu."
    ]
    if rest := (end_tick - first_tick) % WEEK:
        notes.append(
            f"The last {7 * rest / WEEK:.3g} of 7 days make no whole week. They are held to 95 % "
            "on their own, which is stricter than the standard."
        )
    if end_tick - first_tick > steps * TEN_MINUTES:
        notes.append("The steps are longer than ten minutes, so shorter dips do not show.")
    return tuple(notes)
