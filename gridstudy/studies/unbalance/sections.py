"""The evidence in an unbalance report, drawn from the stored findings."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

import gridstudy as gs
from gridstudy.casefile.findings.places import located, station_blocks
from gridstudy.casefile.findings.tables import events_table, limits_table
from gridstudy.casefile.study import Findings
from gridstudy.model.net.phases import PHASES
from gridstudy.report.document import Block, Figure, Section, Table, Text
from gridstudy.report.metrics import METRICS
from gridstudy.report.wording import day

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS = (
    *("min_vm_pu", "max_vm_pu", "max_line_loading_percent", "max_trafo_loading_percent"),
    *("max_neutral_loading_percent", "max_unbalance_percent", "losses_mwh", "hours_beyond"),
)


def sections(findings: Findings) -> list[Section]:
    """The two calculations side by side, then where and when the phases break limits."""
    parts = {"Balanced beside phase by phase": _compared, "Where": _where, "When": _when}
    found = [Section(title, list(blocks(findings))) for title, blocks in parts.items()]
    by_station = list(station_blocks(findings.tables))
    return [Section("Stations and feeders", by_station), *found] if by_station else found


def _compared(findings: Findings) -> Iterator[Block]:
    def column(prefix: str) -> list[str]:
        return [METRICS[key].written(findings.figures[prefix + key]) for key in _ROWS]

    yield Text(
        "Both calculations have the same network and the same load. The balanced one spreads "
        "each load evenly over the three phases; the other leaves it on the phase it is "
        "connected to, so that its current returns through the neutral."
    )
    labels = [METRICS[key].label for key in _ROWS]
    frame = {"Quantity": labels, "Balanced": column("balanced_"), "Phase by phase": column("")}
    caption = (
        "The worst values of the period, and its totals. A balanced calculation has neither "
        "neutral current nor unbalance."
    )
    yield Table(pd.DataFrame(frame), caption)
    worst_day = findings.tables["worst_day"]
    date = day(worst_day.index[0])
    lowest_pu, highest = _limit(findings, "undervoltage"), _limit(findings, "overload")
    yield Figure(
        "voltage_by_phase",
        partial(_draw, _by_phase(worst_day, "min_vm", "pu"), "Voltage (pu)", lowest_pu),
        f"The lowest voltage in the network on {date}, the day it falls furthest.",
    )
    yield Figure(
        "loading_by_phase",
        partial(_draw, _by_phase(worst_day, "max_loading", "percent"), "Loading (%)", highest),
        f"The most loaded line or transformer on {date}.",
    )


def _by_phase(series: pd.DataFrame, name: str, unit: str) -> pd.DataFrame:
    lines = {f"Phase {phase}": series[f"{name}_{phase}_{unit}"] for phase in PHASES}
    return pd.DataFrame(lines | {"Balanced": series[f"balanced_{name}_{unit}"]})


def _draw(data: pd.DataFrame | pd.Series, label: str, limit: float | None, ax: "Axes") -> None:
    gs.plots.timeseries(data, label=label, limit=limit, ax=ax)


def _limit(findings: Findings, kind: str) -> float | None:
    """A limit is drawn only if all elements share it."""
    limits = findings.tables["limits"]
    if "reading" in limits:  # EN 50160 has a second, wider band
        limits = limits[limits["reading"] != "ten_minutes"]
    levels = limits.loc[(limits["kind"] == kind) & (limits["phase"] != "n"), "limit"].unique()
    return float(levels[0]) if len(levels) == 1 else None


def _where(findings: Findings) -> Iterator[Block]:
    tables, limits = findings.tables, findings.tables["limits"]
    voltages = limits[limits["kind"].isin(["undervoltage", "overvoltage"])]
    if len(voltages):
        vm_pu = voltages.groupby("element_id")["worst"].agg(["min", "max"]).T
        sides = [_limit(findings, kind) for kind in ("undervoltage", "overvoltage")]
        band = [float("nan") if side is None else side for side in sides]
        yield Figure(
            "voltage_profile",
            lambda ax: gs.plots.voltage_profile(tables, vm_pu, limit=band, ax=ax),
            "Each bus's lowest and highest voltage on any phase. Load on one phase shifts the "
            "neutral, which raises the voltage of the other two.",
        )
    yield limits_table(
        located(limits, tables), "Exceeded limits by phase, then the tightest of each kind."
    )


def _when(findings: Findings) -> Iterator[Block]:
    unbalance = findings.tables["series"]["max_unbalance_percent"]
    yield Figure(
        "unbalance",
        partial(_draw, unbalance, "Unbalance (%)", _limit(findings, "unbalance")),
        "The highest voltage unbalance at each step: negative over positive sequence.",
    )
    if len(findings.tables["events"]):
        events = located(findings.tables["events"], findings.tables)
        yield events_table(events, most_rows=15, among=findings.tables["limits"])
