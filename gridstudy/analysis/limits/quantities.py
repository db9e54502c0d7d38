"""What is watched on a net: one gauge for each result column that has a limit."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import reactive
from gridstudy.analysis.limits.resolving import (
    BRANCH_TABLES,
    LOADING_TOLERANCE_PERCENT,
    REACTIVE_TOLERANCE_MVAR,
    VOLTAGE_TOLERANCE_PU,
    ElementLimits,
)
from gridstudy.analysis.limits.settings import Limits
from gridstudy.arrays import Floats, Integers
from gridstudy.flow.results import PowerFlow, rating_share, result_of
from gridstudy.model.net.phases import phases_in
from gridstudy.model.net.table_columns import numbers

UNSOLVED, UNSUPPLIED = 0, 1
"""The places of these two gauges in every list of gauges."""
NO_ELEMENT = -1
NARROWEST_HALF_BAND_PU = 0.01
EN_50160_EVERY_MEAN_PU = (0.85, 1.1)
HOT_SPOT_TOLERANCE_K = 0.01


@dataclass(frozen=True)
class Gauge:
    """One quantity on the elements of one table. A limit that is NaN is not watched."""

    kinds: tuple[str, str]
    """What a breach of the upper and of the lower limit is called."""
    element: str
    ids: pd.Index
    unit: str
    read: Callable[[PowerFlow], pd.DataFrame]
    """Time x element. It may leave out elements that have no value in a flow."""
    upper: Floats | float = np.nan
    lower: Floats | float = np.nan
    tolerance: float = 0.0
    span: Floats | float = np.nan
    """The distance from an untroubled value to the limit."""
    energy_rate: Floats | float = np.nan
    """The MW or MVA of one unit of excess, at the rating in the net's table."""
    phase: str = ""
    reading: Literal["each_step", "week", "ten_minutes"] = "each_step"
    limit_at: Callable[[Integers, Integers], tuple[Floats, Floats]] | None = None
    """Where the limit can move, `read` takes it off the value and the gauge's own limit is zero.
    This gives the real limit and span, for pairs of an element's position and a tick."""

    @property
    def kind(self) -> str:
        return self.kinds[0]

    def each(self, field: str) -> Floats:
        """A field that may be one number, for each element."""
        return np.full(len(self.ids), getattr(self, field), dtype=float)


def list_gauges(
    net: pandapowerNet, method: str, limits: Limits, resolved: ElementLimits
) -> list[Gauge]:
    """Everything that a flow of this method lets us judge; unsolved and unsupplied come first."""
    phases = phases_in(method)
    tables = [table for table in BRANCH_TABLES if len(net[table])]
    gauges = [
        Gauge(("unsolved", ""), "net", pd.Index([NO_ELEMENT]), "", _unsolved, upper=0.0),
        # The flow leaves this NaN while a bus is supplied, so any number is a breach.
        Gauge(
            ("unsupplied", ""),
            "bus",
            net.bus.index,
            "MW",
            lambda flow: flow.unsupplied_mw,
            upper=0.0,
            tolerance=-np.inf,
            energy_rate=1.0,
        ),
        *(_loading(resolved, table, phase) for table in tables for phase in phases),
    ]
    voltages = [] if method == "dc" else [_voltage(resolved, phase) for phase in phases]
    quality = [*voltages, _unbalance(resolved)] if method == "3ph" else voltages
    if limits.voltage_reading == "en50160":
        quality = [replace(gauge, reading="week") for gauge in quality]
        quality += [_every_mean(gauge) for gauge in voltages]
    gauges += quality
    if (hottest_c := limits.max_hot_spot_c) is not None:
        gauges += [_hot_spot(resolved, table, hottest_c) for table in tables if table != "line"]
    if method == "ac" and limits.check_reactive:
        gauges += [gauge for table in reactive.REACTIVE_TABLES for gauge in _reactive(net, table)]
    if method == "3ph" and "line" in tables:
        gauges.append(_neutral(net, resolved, limits.max_neutral_loading_percent))
    return gauges


def _read_elsewhere(flow: PowerFlow) -> pd.DataFrame:
    """For what one block does not decide. It has a reading of its own that follows the run."""
    return pd.DataFrame(index=flow.index)


def _unsolved(flow: PowerFlow) -> pd.DataFrame:
    return pd.DataFrame(1.0 - flow.converged.to_numpy()[:, None], columns=[NO_ELEMENT])


def _loading(resolved: ElementLimits, table: str, phase: str) -> Gauge:
    limit = resolved.max_loading_percent[table]
    return Gauge(
        ("overload", ""),
        table,
        limit.index,
        "%",
        lambda flow: result_of(flow, table, "loading_percent", phase),
        upper=limit.to_numpy(),
        tolerance=LOADING_TOLERANCE_PERCENT,
        span=limit.to_numpy(),
        energy_rate=resolved.rating_mva[table].to_numpy() / (300 if phase else 100),
        phase=phase,
    )


def _neutral(net: pandapowerNet, resolved: ElementLimits, given: float | None) -> Gauge:
    limit = resolved.max_loading_percent["line"].to_numpy()
    if given is not None:
        limit = np.where(np.isnan(limit), np.nan, given)
    rating_ka = np.prod([numbers(net, "line", c) for c in ("max_i_ka", "df", "parallel")], axis=0)
    percent_per_ka = 100 / np.where(np.isnan(limit), np.nan, rating_ka)

    def loading_percent(flow: PowerFlow) -> pd.DataFrame:
        percent, share = flow.res_line_3ph.i_n_ka * percent_per_ka, rating_share(flow, "line")
        return percent if share is None else percent / share

    return Gauge(
        ("overload", ""),
        "line",
        net.line.index,
        "%",
        loading_percent,
        upper=limit,
        tolerance=LOADING_TOLERANCE_PERCENT,
        span=limit,
        phase="n",
    )


def _voltage(resolved: ElementLimits, phase: str) -> Gauge:
    lowest, highest = resolved.min_vm_pu.to_numpy(), resolved.max_vm_pu.to_numpy()
    return Gauge(
        ("overvoltage", "undervoltage"),
        "bus",
        resolved.min_vm_pu.index,
        "pu",
        lambda flow: result_of(flow, "bus", "vm_pu", phase),
        upper=highest,
        lower=lowest,
        tolerance=VOLTAGE_TOLERANCE_PU,
        span=np.maximum((highest - lowest) / 2, NARROWEST_HALF_BAND_PU),
        phase=phase,
    )


def _every_mean(voltage: Gauge) -> Gauge:
    lower = np.minimum(voltage.lower, EN_50160_EVERY_MEAN_PU[0])
    upper = np.maximum(voltage.upper, EN_50160_EVERY_MEAN_PU[1])
    return replace(
        voltage, lower=lower, upper=upper, span=(upper - lower) / 2, reading="ten_minutes"
    )


def _hot_spot(resolved: ElementLimits, table: str, hottest_c: float) -> Gauge:
    rating_mva = resolved.rating_mva[table]
    return Gauge(
        ("hot_spot", ""),
        table,
        rating_mva.index,
        "°C",
        _read_elsewhere,
        upper=np.where(rating_mva.isna(), np.nan, hottest_c),
        tolerance=HOT_SPOT_TOLERANCE_K,
        span=hottest_c,
    )


def _unbalance(resolved: ElementLimits) -> Gauge:
    return Gauge(
        ("unbalance", ""),
        "bus",
        resolved.min_vm_pu.index,
        "%",
        lambda flow: flow.res_bus_3ph.unbalance_percent,
        upper=resolved.max_unbalance_percent,
        tolerance=100 * VOLTAGE_TOLERANCE_PU,
        span=resolved.max_unbalance_percent,
    )


def _reactive(net: pandapowerNet, table: str) -> Iterator[Gauge]:
    """One gauge for each side that has a column, which is also what a profile needs."""
    q_range = reactive.ReactiveRange(net, table)
    for side, column in enumerate(reactive.COLUMNS):
        if len(net[table]) and column in net[table]:
            yield Gauge(
                ("reactive_limit", "reactive_limit"),
                table,
                net[table].index,
                "Mvar",
                partial(q_range.above_limit_mvar, side),
                upper=np.nan if side else 0.0,
                lower=0.0 if side else np.nan,
                tolerance=REACTIVE_TOLERANCE_MVAR,
                span=reactive.NARROWEST_HALF_RANGE_MVAR,
                limit_at=partial(q_range.limit_at, side),
            )
