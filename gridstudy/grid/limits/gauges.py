"""What is watched on a net: one gauge for each result column that has a limit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.grid.ageing.heating import HOT_SPOT, Heating
from gridstudy.grid.limits.resolving import (
    BRANCH_TABLES,
    LOADING_TOLERANCE_PERCENT,
    REACTIVE_TOLERANCE_MVAR,
    VOLTAGE_TOLERANCE_PU,
    ElementLimits,
)
from gridstudy.grid.limits.settings import Limits
from gridstudy.grid.results import PowerFlow
from gridstudy.grid.table_columns import numbers

PHASES = ("a", "b", "c")
NO_ELEMENT = -1
NARROWEST_HALF_BAND_PU = 0.01
EN_50160_EVERY_MEAN_PU = (0.85, 1.1)
HOT_SPOT_TOLERANCE_K = 0.01


@dataclass(frozen=True)
class Gauge:
    """One quantity on the elements of one table. A limit that is NaN is not watched.

    `kinds` names a breach of the upper and of the lower limit. `span` is the distance from an
    untroubled value to the limit, and `energy_rate` the MW or MVA of one unit of excess.
    """

    kinds: tuple[str, str]
    element: str
    ids: pd.Index
    unit: str
    read: Callable[[PowerFlow], pd.DataFrame]
    upper: Floats | float
    lower: Floats | float = np.nan
    tolerance: float = 0.0
    span: Floats | float = np.nan
    energy_rate: Floats | float = np.nan
    phase: str = ""
    reading: str = "each_step"
    restart: Callable[[], None] = lambda: None


def list_gauges(
    net: pandapowerNet, method: str, limits: Limits, resolved: ElementLimits
) -> list[Gauge]:
    """Everything that a flow of this method lets us judge; unsolved and unsupplied come first."""
    phases = PHASES if method == "3ph" else ("",)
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
    if limits.max_hot_spot_c is not None:
        gauges += [_hot_spot(net, resolved, table, limits) for table in tables if table != "line"]
    if method == "ac" and limits.check_reactive:
        gauges += [_reactive(net, table) for table in with_reactive_limits(net)]
    if method == "3ph" and "line" in tables:
        gauges.append(_neutral(net, resolved, limits.max_neutral_loading_percent))
    return gauges


def _result(table: str, column: str, flow: PowerFlow) -> pd.DataFrame:
    return getattr(getattr(flow, f"res_{table}"), column)


def _unsolved(flow: PowerFlow) -> pd.DataFrame:
    return pd.DataFrame(1.0 - flow.converged.to_numpy()[:, None], columns=[NO_ELEMENT])


def _loading(resolved: ElementLimits, table: str, phase: str) -> Gauge:
    limit = resolved.max_loading_percent[table]
    source = (f"{table}_3ph", f"loading_{phase}_percent") if phase else (table, "loading_percent")
    return Gauge(
        ("overload", ""),
        table,
        limit.index,
        "%",
        partial(_result, *source),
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
    return Gauge(
        ("overload", ""),
        "line",
        net.line.index,
        "%",
        lambda flow: _result("line_3ph", "i_n_ka", flow) * percent_per_ka,
        upper=limit,
        tolerance=LOADING_TOLERANCE_PERCENT,
        span=limit,
        phase="n",
    )


def _voltage(resolved: ElementLimits, phase: str) -> Gauge:
    lowest, highest = resolved.min_vm_pu.to_numpy(), resolved.max_vm_pu.to_numpy()
    source = ("bus_3ph", f"vm_{phase}_pu") if phase else ("bus", "vm_pu")
    return Gauge(
        ("overvoltage", "undervoltage"),
        "bus",
        resolved.min_vm_pu.index,
        "pu",
        partial(_result, *source),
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


def _hot_spot(net: pandapowerNet, resolved: ElementLimits, table: str, limits: Limits) -> Gauge:
    heating, ids = Heating(net, table, limits.ambient_c), net[table].index
    limit = np.where(resolved.rating_mva[table].isna(), np.nan, limits.max_hot_spot_c or 0.0)
    return Gauge(
        ("hot_spot", ""),
        table,
        ids,
        "°C",
        lambda flow: pd.DataFrame(heating.advance(flow)[HOT_SPOT].T, columns=ids),
        upper=limit,
        tolerance=HOT_SPOT_TOLERANCE_K,
        span=limit,
        restart=heating.restart,
    )


def _unbalance(resolved: ElementLimits) -> Gauge:
    return Gauge(
        ("unbalance", ""),
        "bus",
        resolved.min_vm_pu.index,
        "%",
        partial(_result, "bus_3ph", "unbalance_percent"),
        upper=resolved.max_unbalance_percent,
        tolerance=100 * VOLTAGE_TOLERANCE_PU,
        span=resolved.max_unbalance_percent,
    )


def with_reactive_limits(net: pandapowerNet) -> list[str]:
    return [table for table in ("gen", "ext_grid") if np.isfinite(_q_range(net, table)).any()]


def _q_range(net: pandapowerNet, table: str) -> Floats:
    bounds = np.array([numbers(net, table, "min_q_mvar"), numbers(net, table, "max_q_mvar")])
    return np.where(np.isfinite(bounds), bounds, np.nan)


def _reactive(net: pandapowerNet, table: str) -> Gauge:
    lowest, highest = _q_range(net, table)
    excludes_zero = bool(((lowest > 0) | (highest < 0)).any())

    def running_q_mvar(flow: PowerFlow) -> pd.DataFrame:
        q_mvar = _result(table, "q_mvar", flow)
        # A unit that is off, or cut off, reports exactly zero.
        return q_mvar.where(q_mvar.to_numpy() != 0) if excludes_zero else q_mvar

    half_range = np.where(
        np.isnan(highest - lowest), np.abs(np.fmax(lowest, highest)), (highest - lowest) / 2
    )
    return Gauge(
        ("reactive_limit", "reactive_limit"),
        table,
        net[table].index,
        "Mvar",
        running_q_mvar,
        upper=highest,
        lower=lowest,
        tolerance=REACTIVE_TOLERANCE_MVAR,
        span=np.maximum(half_range, 10 * REACTIVE_TOLERANCE_MVAR),
    )
