"""The ratings that give caveats in place of events: of switches, DC elements and slacks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.limits.resolving import (
    LOADING_TOLERANCE_PERCENT,
    VOLTAGE_TOLERANCE_PU,
    first_set,
)
from gridstudy.analysis.limits.settings import Limits
from gridstudy.analysis.limits.supply import input_flags, result_or_nan, supplied_elements
from gridstudy.analysis.limits.switch_currents import SwitchCurrents
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.caveat import Kind, elements_of
from gridstudy.caveats.limits import RATING_EXCEEDED, SLACK_BEYOND_LIMIT
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.phases import phases_in
from gridstudy.model.net.ratings import PLACEHOLDER_KA
from gridstudy.model.net.table_columns import flags, numbers
from gridstudy.model.net.variables import P_BOUNDS

SLACK_TOLERANCE_MW, SLACK_TOLERANCE_SHARE = 1e-5, 1e-4
# Values, and their lower and upper limits, for element x step. A limit that does not hold is NaN.
Bounded = tuple[Floats, Floats | float, Floats | float]


@dataclass(frozen=True)
class Rating:
    """One quantity on the elements at the positions `rows` of a table."""

    table: str
    rows: Integers
    read: Callable[[PowerFlow], Bounded]
    quantity: str = "a loading"
    unit: str = "%"
    tolerance: float = LOADING_TOLERANCE_PERCENT
    tolerance_share: float = 0.0  # of the limit, on top of `tolerance`
    exceeded: Kind = RATING_EXCEEDED
    why_unknown: str = "this power flow gives no result for it"


def has_current_rating(net: pandapowerNet, table: str) -> Flags:
    """For each switch or line_dc, whether its rating is real."""
    rating_ka = numbers(net, table, "in_ka" if table == "switch" else "max_i_ka")
    return np.asarray((rating_ka > 0) & (rating_ka < PLACEHOLDER_KA))


def list_other_ratings(net: pandapowerNet, limits: Limits) -> list[Rating]:
    """Those that the net has."""
    return [*_switches(net), *_dc_elements(net, limits), *_slacks(net)]


def rated_elements(net: pandapowerNet, limits: Limits) -> list[str]:
    """The switches and DC elements that have a rating, such as "switch 3"."""
    ratings = [*_switches(net), *_dc_elements(net, limits)]
    return [name for r in ratings for name in elements_of(r.table, net[r.table].index[r.rows])]


def _switches(net: pandapowerNet) -> Iterator[Rating]:
    if len(rows := np.flatnonzero(has_current_rating(net, "switch"))):
        currents, rating_ka = SwitchCurrents(net, rows), numbers(net, "switch", "in_ka")[rows, None]
        yield Rating(
            "switch",
            rows,
            lambda flow: (100 * currents.current_ka(flow) / rating_ka, np.nan, 100.0),
            why_unknown="this power flow does not determine its current, as in a loop of closed "
            "switches without impedance or between two slacks",
        )


def _dc_elements(net: pandapowerNet, limits: Limits) -> Iterator[Rating]:
    if len(rows := np.flatnonzero(numbers(net, "dcline", "max_p_mw") > 0)):
        yield Rating("dcline", rows, partial(_dc_link_loading, rows))
    if len(net.get("line_dc", ())):
        own = numbers(net, "line_dc", "max_loading_percent")
        limit = first_set(limits.max_loading_percent, own, 100.0, np.inf)
        if len(rows := np.flatnonzero(has_current_rating(net, "line_dc"))):
            band = np.full(len(limit), np.nan), limit
            yield Rating("line_dc", rows, partial(_in_dc_grid, "line_dc", rows, band))
    if len(net.get("bus_dc", ())):
        low, high = (
            first_set(None, numbers(net, "bus_dc", column), np.nan, 2.0)
            for column in ("min_vm_pu", "max_vm_pu")
        )
        if len(rows := np.flatnonzero(np.isfinite(low) | np.isfinite(high))):
            read = partial(_in_dc_grid, "bus_dc", rows, (low, high))
            yield Rating("bus_dc", rows, read, "a voltage", "pu", VOLTAGE_TOLERANCE_PU)


def _dc_link_loading(rows: Integers, flow: PowerFlow) -> Bounded:
    """The larger of the powers at its two ends, in percent of max_p_mw."""
    ends = [abs(result_or_nan(flow, "dcline", f"p_{end}_mw")) for end in ("from", "to")]
    percent = 100 * np.maximum(*ends)[rows] / numbers(flow.net, "dcline", "max_p_mw")[rows, None]
    return percent, np.nan, np.where(supplied_elements(flow, "dcline")[rows], 100.0, np.nan)


def _in_dc_grid(
    table: str, rows: Integers, band: tuple[Floats, Floats], flow: PowerFlow
) -> Bounded:
    values = result_or_nan(flow, table, "vm_pu" if table == "bus_dc" else "loading_percent")
    running = input_flags(flow, table, "in_service")[rows]
    lower, upper = (np.where(running, limit[rows, None], np.nan) for limit in band)
    return values[rows], lower, upper


def _slacks(net: pandapowerNet) -> Iterator[Rating]:
    for table in ("ext_grid", "gen"):
        if len(net[table]) and any(column in net[table] for column in P_BOUNDS):
            yield Rating(
                table,
                np.arange(len(net[table])),
                partial(_slack_power, table),
                "an active power",
                "MW",
                SLACK_TOLERANCE_MW,
                SLACK_TOLERANCE_SHARE,
                SLACK_BEYOND_LIMIT,
            )


def _slack_power(table: str, flow: PowerFlow) -> Bounded:
    net = flow.net
    is_slack = flags(net, table, "slack")[:, None] | (table == "ext_grid")
    if flow.options.distributed_slack and "slack_weight" in net[table]:
        is_slack = is_slack | input_flags(flow, table, "slack_weight")
    none = np.full((len(net[table]), len(flow.index)), np.nan)
    if not is_slack.any():
        return none, np.nan, np.nan
    lower, upper = (
        flow.values(table, column).to_numpy().T if column in net[table] else none
        for column in P_BOUNDS
    )
    # Converters write 0 for both limits where there are none.
    holds = is_slack & ~((lower == 0) & (upper == 0)) & (np.isfinite(lower) | np.isfinite(upper))
    if not holds.any():
        return none, np.nan, np.nan
    holds &= supplied_elements(flow, table)
    p_mw = sum(result_or_nan(flow, table, "p_mw", phase) for phase in phases_in(flow.method))
    return np.asarray(p_mw), np.where(holds, lower, np.nan), np.where(holds, upper, np.nan)
