"""What is watched on a net: one gauge for each result column that has a limit."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import name_some
from gridstudy.grid.limits.resolving import (
    BRANCH_TABLES,
    LOADING_TOLERANCE_PERCENT,
    REACTIVE_TOLERANCE_MVAR,
    VOLTAGE_TOLERANCE_PU,
    ElementLimits,
    Floats,
    numbers,
)
from gridstudy.grid.limits.settings import Limits

if TYPE_CHECKING:
    from gridstudy.grid.results import PowerFlow

PHASES = ("a", "b", "c")
NO_ELEMENT = -1
NARROWEST_HALF_BAND_PU = 0.01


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
    read: Callable[["PowerFlow"], pd.DataFrame]
    upper: Floats | float
    lower: Floats | float = np.nan
    tolerance: float = 0.0
    span: Floats | float = np.nan
    energy_rate: Floats | float = np.nan
    phase: str = ""
    reading: str = "each_step"


def list_gauges(
    net: pandapowerNet, method: str, limits: Limits, resolved: ElementLimits
) -> list[Gauge]:
    """Everything that a flow of this method lets us judge."""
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
    if method != "dc":
        gauges += [_voltage(resolved, phase) for phase in phases]
    if method == "ac" and limits.check_reactive:
        gauges += [_reactive(net, table) for table in _with_reactive_limits(net)]
    if method == "3ph":
        gauges.append(_unbalance(resolved))
        if "line" in tables:
            gauges.append(_neutral(net, resolved, limits.max_neutral_loading_percent))
    return gauges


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
    elif _with_reactive_limits(net) and (method == "3ph" or not limits.check_reactive):
        unchecked.append("Reactive limits were not checked.")
    for table in BRANCH_TABLES:
        unrated = np.isnan(resolved.rating_mva[table].to_numpy())
        unchecked += _not_checked(net, table, unrated, "the rating is missing or a placeholder")
    every_impedance = np.ones(len(net.impedance), dtype=bool)
    unchecked += _not_checked(net, "impedance", every_impedance, "an impedance has no rating")
    rated_switches = numbers(net, "switch", "in_ka") > 0
    unchecked += _not_checked(net, "switch", rated_switches, "switch currents are not judged")
    return unchecked


def _not_checked(
    net: pandapowerNet, table: str, chosen: "np.typing.NDArray[np.bool_]", reason: str
) -> list[str]:
    if not chosen.any():
        return []
    ids = net[table].index[chosen]
    return [f"The loading of {table} {name_some(ids)} was not checked: {reason}."]


def _result(table: str, column: str, flow: "PowerFlow") -> pd.DataFrame:
    return getattr(getattr(flow, f"res_{table}"), column)


def _unsolved(flow: "PowerFlow") -> pd.DataFrame:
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


def _with_reactive_limits(net: pandapowerNet) -> list[str]:
    return [table for table in ("gen", "ext_grid") if np.isfinite(_q_range(net, table)).any()]


def _q_range(net: pandapowerNet, table: str) -> Floats:
    bounds = np.array([numbers(net, table, "min_q_mvar"), numbers(net, table, "max_q_mvar")])
    return np.where(np.isfinite(bounds), bounds, np.nan)


def _reactive(net: pandapowerNet, table: str) -> Gauge:
    lowest, highest = _q_range(net, table)
    excludes_zero = bool(((lowest > 0) | (highest < 0)).any())

    def running_q_mvar(flow: "PowerFlow") -> pd.DataFrame:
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
