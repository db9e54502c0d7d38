"""What a limit check could not judge, and what it assumed, in sentences."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits.other_ratings import has_current_rating
from gridstudy.analysis.limits.quantities import MEDIUM_VOLTAGE_KV, is_medium_voltage
from gridstudy.analysis.limits.reactive import has_reactive_limits
from gridstudy.analysis.limits.resolving import BRANCH_TABLES, ElementLimits
from gridstudy.analysis.limits.settings import Limits
from gridstudy.analysis.limits.weekly import TEN_MINUTES, WEEK
from gridstudy.arrays import Flags, Integers
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.limits import (
    EN50160_APPROXIMATED,
    LIMIT_NOT_CHECKED,
    NOTHING_CHECKED,
    REACTIVE_NOT_CHECKED,
    UNRATED_BRANCHES,
    VOLTAGES_NOT_CHECKED,
)
from gridstudy.errors import name_some
from gridstudy.model.net.table_columns import flags, numbers
from gridstudy.model.profiles.frames import Profiles, input_values

_DC_LINE_Q = ("min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar")
InService = Mapping[str, Flags]


def branches_in_service(net: pandapowerNet, profiles: Profiles | None = None) -> dict[str, Flags]:
    """For each table of branches that the net has, which are in service at some step."""
    return {
        table: input_values(net, profiles, table, "in_service").max(axis=1) > 0
        if profiles is not None and (table, "in_service") in profiles
        else flags(net, table)
        for table in (*BRANCH_TABLES, "impedance", "line_dc")
        if len(net.get(table, ()))
    }


def list_unchecked(
    net: pandapowerNet, method: str, limits: Limits, resolved: ElementLimits, in_service: InService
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
        unchecked.append(REACTIVE_NOT_CHECKED("Reactive limits were not checked."))
    elif (limited := np.isfinite([numbers(net, "dcline", c) for c in _DC_LINE_Q]).any(0)).any():
        ids = net.dcline.index[limited]
        text = f"The reactive limits of dcline {name_some(ids)} were not checked."
        unchecked.append(REACTIVE_NOT_CHECKED(text, elements=elements_of("dcline", ids)))
    for table, ids in branches_without_limit(net, resolved, in_service).items():
        why = "the rating is missing or a placeholder"
        why = "an impedance has no rating" if table == "impedance" else why
        text = f"The loading of {table} {name_some(ids)} was not checked: {why}."
        unchecked.append(UNRATED_BRANCHES(text, elements=elements_of(table, ids)))
    rated = {t for t, rows in in_service.items() if (rows & _is_rated(net, resolved, t)).any()}
    if method == "dc" and not rated:
        unchecked.append(
            NOTHING_CHECKED("No branch in service has a rating, and a DC flow has no voltages.")
        )
    return [*unchecked, *_given_in_vain(method, limits, rated)]


def _is_rated(net: pandapowerNet, resolved: ElementLimits, table: str) -> Flags:
    if table in BRANCH_TABLES:
        return np.asarray(resolved.rating_mva[table].notna())
    return has_current_rating(net, table) if table == "line_dc" else np.zeros(len(net[table]), bool)


def branches_without_limit(
    net: pandapowerNet, resolved: ElementLimits, in_service: InService
) -> dict[str, pd.Index]:
    """The ids of those in service, for each table that has any."""
    unrated = {t: rows & ~_is_rated(net, resolved, t) for t, rows in in_service.items()}
    return {table: net[table].index[rows] for table, rows in unrated.items() if rows.any()}


def _given_in_vain(method: str, limits: Limits, rated: set[str]) -> Iterator[str]:
    """The limits that were set and judge nothing. `rated` has the tables with a rated branch."""
    transformers = rated & {"trafo", "trafo3w"}
    own_limit = limits.max_trafo_loading_percent is not None
    ac = (method != "dc", 'method = "ac" or "3ph"')
    phases = (method == "3ph", 'method = "3ph"')
    transformer = (bool(transformers), "a rated transformer in service")
    line = "a rated line in service"
    needs = {
        "max_loading_percent": [
            (bool(rated - transformers), line)
            if own_limit
            else (bool(rated), "a rated line or transformer in service")
        ],
        "max_trafo_loading_percent": [transformer],
        "max_hot_spot_c": [transformer],
        "min_vm_pu": [ac],
        "max_vm_pu": [ac],
        "voltage_reading": [ac],
        "max_unbalance_percent": [phases],
        "max_neutral_loading_percent": [phases, ("line" in rated, line)],
    }
    for name, conditions in needs.items():
        value, lacking = getattr(limits, name), [what for met, what in conditions if not met]
        # An infinite limit is a way to ask for no check.
        if lacking and value not in (getattr(Limits, name), np.inf):
            shown = f'"{value}"' if isinstance(value, str) else f"{value:g}"
            yield LIMIT_NOT_CHECKED(
                f"{name} = {shown} was not checked: it needs {' and '.join(lacking)}.",
                clause=f"{name} could not be checked",
            )


def weekly_notes(net: pandapowerNet, edges: Integers) -> Iterator[str]:
    """Which rule of EN 50160 holds where, and how far the run falls short of what it asks for."""
    low_kv, high_kv = MEDIUM_VOLTAGE_KV
    kv, ids = numbers(net, "bus", "vn_kv"), net.bus.index
    rule = (
        "{} % of each week's ten-minute means must be within the limits, and every mean voltage "
        "within 0.85 and {} pu."
    )
    if len(low := ids[kv <= low_kv]):
        yield (
            f"Up to {low_kv:g} kV (bus {name_some(low)}), voltage quality is read by the "
            f"low-voltage rule of EN 50160: {rule.format(95, 1.1)}"
        )
    if len(medium := ids[is_medium_voltage(net)]):
        yield (
            f"Above {low_kv:g} and up to {high_kv:g} kV (bus {name_some(medium)}), voltage is read "
            f"by the medium-voltage rule of EN 50160: {rule.format(99, 1.15)}"
        )
    if len(high := ids[kv > high_kv]):
        yield EN50160_APPROXIMATED(
            f"Above {high_kv:g} kV (bus {name_some(high)}), the low-voltage rule of EN 50160 was "
            f"used, though it is not meant for that level: {rule.format(95, 1.1)}",
            elements=elements_of("bus", high),
        )
    length = int(edges[-1] - edges[0])
    if rest := length % WEEK:
        yield EN50160_APPROXIMATED(
            f"The last {7 * rest / WEEK:.3g} of 7 days make no whole week. They are held to the "
            "weekly share on their own, which is stricter than the standard."
        )
    if length > (len(edges) - 1) * TEN_MINUTES:
        yield EN50160_APPROXIMATED(
            "The steps are longer than ten minutes, so shorter dips do not show."
        )
