"""What a limit check could not judge, and what it assumed, in sentences."""

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.limits.reactive import has_reactive_limits
from gridstudy.analysis.limits.resolving import BRANCH_TABLES, ElementLimits
from gridstudy.analysis.limits.settings import Limits
from gridstudy.analysis.limits.weekly import TEN_MINUTES, WEEK
from gridstudy.arrays import Integers
from gridstudy.caveats.limits import UNRATED_BRANCHES, VOLTAGES_NOT_CHECKED
from gridstudy.errors import name_some
from gridstudy.model.net.table_columns import numbers

_DC_LINE_Q = ("min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar")


def list_unchecked(
    net: pandapowerNet, method: str, limits: Limits, resolved: ElementLimits
) -> list[str]:
    """Everything that has, or should have, a limit and cannot be judged."""
    unchecked: list[str] = []
    if method == "dc":
        unchecked.append(
            VOLTAGES_NOT_CHECKED(
                "Voltages and reactive limits were not checked, and loadings leave out reactive "
                "power: a DC power flow gives neither."
            )
        )
    elif (method == "3ph" or not limits.check_reactive) and has_reactive_limits(net):
        unchecked.append("Reactive limits were not checked.")
    elif (limited := np.isfinite([numbers(net, "dcline", c) for c in _DC_LINE_Q]).any(0)).any():
        ids = name_some(net.dcline.index[limited])
        unchecked.append(f"The reactive limits of dcline {ids} were not checked.")
    return unchecked + [
        UNRATED_BRANCHES(f"The loading of {names} was not checked: {reason}.")
        for names, reason in branches_without_limit(net, resolved)
    ]


def branches_without_limit(net: pandapowerNet, resolved: ElementLimits) -> list[tuple[str, str]]:
    """Their names, such as "line 3, 4", and the reason, for each table that has any."""
    unrated = "the rating is missing or a placeholder"
    groups = [
        *((t, resolved.rating_mva[t].isna().to_numpy(), unrated) for t in BRANCH_TABLES),
        ("impedance", np.ones(len(net.impedance), dtype=bool), "an impedance has no rating"),
        ("switch", numbers(net, "switch", "in_ka") > 0, "switch currents are not judged"),
    ]
    return [(f"{t} {name_some(net[t].index[rows])}", why) for t, rows, why in groups if rows.any()]


def weekly_notes(edges: Integers) -> list[str]:
    """How far a run falls short of the whole weeks of ten-minute means that EN 50160 asks for."""
    notes = [
        "Voltage quality is read by EN 50160: 95 % of each week's ten-minute means must be within "
        "the limits, and every mean voltage within 0.85 and 1.1 pu."
    ]
    length = int(edges[-1] - edges[0])
    if rest := length % WEEK:
        notes.append(
            f"The last {7 * rest / WEEK:.3g} of 7 days make no whole week. They are held to 95 % "
            "on their own, which is stricter than the standard."
        )
    if length > (len(edges) - 1) * TEN_MINUTES:
        notes.append("The steps are longer than ten minutes, so shorter dips do not show.")
    return notes
