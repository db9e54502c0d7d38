"""The monitored quantities of a net: one for each result column that has a limit."""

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
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.flow.results import PowerFlow, rating_share, result_of
from gridstudy.model.net.phases import has_phase, phases_in
from gridstudy.model.net.table_columns import numbers

UNSOLVED, UNSUPPLIED = 0, 1
"""The places of these two in every list of monitored quantities."""
NO_ELEMENT = -1
NARROWEST_HALF_BAND_PU = 0.01
MEDIUM_VOLTAGE_KV = (1.0, 36.0)
# Of EN 50160, at low and at medium voltage.
SHARE_OUTSIDE = (0.05, 0.01)
LOWEST_MEAN_PU, HIGHEST_MEAN_PU = 0.85, (1.1, 1.15)
HOT_SPOT_TOLERANCE_K = 0.01


@dataclass(frozen=True)
class MonitoredQuantity:
    """One quantity on the elements of one table. NaN stands for no limit."""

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
    """The distance from the ideal value, such as no load or mid-band voltage, to the limit."""
    energy_rate: Floats | float = np.nan
    """The MW or MVA of one unit of excess, at the rating in the net's table."""
    phase: str = ""
    reading: Literal["each_step", "week", "ten_minutes"] = "each_step"
    share_outside: Floats | float = SHARE_OUTSIDE[0]
    """Of a week's means, the share that may lie outside the limits."""
    limit_at: Callable[[Integers, Integers], tuple[Floats, Floats]] | None = None
    """Where the limit can move, `read` takes it off the value and the limit given here is zero.
    This gives the real limit and span, for pairs of an element's position and a tick."""

    @property
    def kind(self) -> str:
        return self.kinds[0]

    def each(self, field: str) -> Floats:
        """A field that may be one number, for each element."""
        return np.full(len(self.ids), getattr(self, field), dtype=float)


def list_quantities(
    net: pandapowerNet, method: str, limits: Limits, resolved: ElementLimits
) -> list[MonitoredQuantity]:
    """Everything that a flow of this method lets us judge; unsolved and unsupplied come first."""
    phases, the_net = phases_in(method), pd.Index([NO_ELEMENT])
    tables = [table for table in BRANCH_TABLES if len(net[table])]
    quantities = [
        MonitoredQuantity(("unsolved", ""), "net", the_net, "", _unsolved, upper=0.0),
        # The flow leaves this NaN while a bus is supplied, so any number is a breach.
        MonitoredQuantity(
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
    voltages = [] if method == "dc" else [_voltage(net, resolved, phase) for phase in phases]
    quality = [*voltages, _unbalance(net, resolved)] if method == "3ph" else [*voltages]
    if limits.voltage_reading == "en50160":
        level = is_medium_voltage(net).astype(int)
        share = np.take(SHARE_OUTSIDE, level)
        quality[: len(voltages)] = [replace(each, share_outside=share) for each in voltages]
        quality = [replace(quantity, reading="week") for quantity in quality]
        quality += [_every_mean(each, np.take(HIGHEST_MEAN_PU, level)) for each in voltages]
    quantities += quality
    if (hottest_c := limits.max_hot_spot_c) is not None:
        quantities += [_hot_spot(resolved, table, hottest_c) for table in tables if table != "line"]
    if method == "ac" and limits.check_reactive:
        quantities += _reactive(net)
    if method == "3ph" and "line" in tables:
        quantities.append(_neutral(net, resolved, limits.max_neutral_loading_percent))
    return quantities


def is_medium_voltage(net: pandapowerNet) -> Flags:
    """For each bus, in the sense of EN 50160."""
    kv = numbers(net, "bus", "vn_kv")
    return np.asarray((kv > MEDIUM_VOLTAGE_KV[0]) & (kv <= MEDIUM_VOLTAGE_KV[1]))


def _read_elsewhere(flow: PowerFlow) -> pd.DataFrame:
    """No values: a hot spot depends on earlier blocks, so `HotSpotReading` follows it."""
    return pd.DataFrame(index=flow.index)


def _unsolved(flow: PowerFlow) -> pd.DataFrame:
    return pd.DataFrame(1.0 - flow.converged.to_numpy()[:, None], columns=[NO_ELEMENT])


def _loading(resolved: ElementLimits, table: str, phase: str) -> MonitoredQuantity:
    limit = resolved.max_loading_percent[table]
    return MonitoredQuantity(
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


def _neutral(net: pandapowerNet, resolved: ElementLimits, given: float | None) -> MonitoredQuantity:
    limit = resolved.max_loading_percent["line"].to_numpy()
    if given is not None:
        limit = np.where(np.isnan(limit), np.nan, given)
    rating_ka = np.prod([numbers(net, "line", c) for c in ("max_i_ka", "df", "parallel")], axis=0)
    percent_per_ka = 100 / np.where(np.isnan(limit), np.nan, rating_ka)

    def loading_percent(flow: PowerFlow) -> pd.DataFrame:
        percent, share = (
            result_of(flow, "line", "i_n_ka") * percent_per_ka,
            rating_share(flow, "line"),
        )
        return percent if share is None else percent / share

    as_a_phase = _loading(resolved, "line", "n")
    return replace(as_a_phase, read=loading_percent, upper=limit, span=limit, energy_rate=np.nan)


def _voltage(net: pandapowerNet, resolved: ElementLimits, phase: str) -> MonitoredQuantity:
    limits = [resolved.min_vm_pu, resolved.max_vm_pu]
    lowest, highest = np.where(has_phase(net, phase), limits, np.nan)
    return MonitoredQuantity(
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


def _every_mean(voltage: MonitoredQuantity, highest_pu: Floats) -> MonitoredQuantity:
    lower = np.minimum(voltage.lower, LOWEST_MEAN_PU)
    upper = np.maximum(voltage.upper, highest_pu)
    return replace(
        voltage, lower=lower, upper=upper, span=(upper - lower) / 2, reading="ten_minutes"
    )


def _hot_spot(resolved: ElementLimits, table: str, hottest_c: float) -> MonitoredQuantity:
    rating_mva = resolved.rating_mva[table]
    return MonitoredQuantity(
        ("hot_spot", ""),
        table,
        rating_mva.index,
        "°C",
        _read_elsewhere,
        upper=np.where(rating_mva.isna(), np.nan, hottest_c),
        tolerance=HOT_SPOT_TOLERANCE_K,
        span=hottest_c,
    )


def _unbalance(net: pandapowerNet, resolved: ElementLimits) -> MonitoredQuantity:
    return MonitoredQuantity(
        ("unbalance", ""),
        "bus",
        resolved.min_vm_pu.index,
        "%",
        lambda flow: result_of(flow, "bus", "unbalance_percent"),
        upper=np.where(has_phase(net, "abc"), resolved.max_unbalance_percent, np.nan),
        tolerance=100 * VOLTAGE_TOLERANCE_PU,
        span=resolved.max_unbalance_percent,
    )


def _reactive(net: pandapowerNet) -> Iterator[MonitoredQuantity]:
    """One for each limit column of the net. A profile can only move a column that exists."""
    for table in reactive.REACTIVE_TABLES:
        q_range = reactive.ReactiveRange(net, table)
        for side, column in enumerate(reactive.COLUMNS):
            if len(net[table]) and column in net[table]:
                yield MonitoredQuantity(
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
