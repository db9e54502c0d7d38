"""A limit check in plain sentences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.arrays import Integers
from gridstudy.report.wording import MISSING, count, element_name, listing, moment, power, quantity
from gridstudy.timeline import ticks

_QUANTITIES = {
    "overload": "a loading of",
    "undervoltage": "a voltage of",
    "overvoltage": "a voltage of",
    "reactive_limit": "a reactive power of",
    "unbalance": "a voltage unbalance of",
    "hot_spot": "a hot-spot temperature of",
}
LAYERS = {
    "base": "base load",
    "pv": "solar",
    "heat_pumps": "heat pumps",
    "batteries": "batteries",
    "ev": "EVs",
}
SAME_LIMIT = ["kind", "element", "element_id", "phase"]


def describe(check: LimitCheck) -> str:
    """What fails first and what fails worst, or else what comes closest to a limit."""
    events, limits = solved(check.events), solved(check.summary)
    if limits.empty:
        return "No limit could be judged."
    worst = limits.iloc[0]
    if events.empty:
        return f"Closest to a limit is {element(worst, limits)}, {extent(worst)} {_when(worst)}."
    # Of the limits that break together, the first is the one that ends up furthest beyond.
    starts = ticks(events["start"])
    together = np.flatnonzero(starts == starts.min())
    together = together[::-1]  # of two readings of one limit, the first listed is kept
    event_of = dict(zip(limits_of(events, together), together, strict=True))
    first = events.iloc[next(event_of[key] for key in limits_of(limits) if key in event_of)]
    first_name, worst_name = element(first, limits), element(worst, limits)
    opening = f"First to fail is {first_name}, on {moment(first['start'])}"
    if any(first[name] != worst[name] for name in SAME_LIMIT):
        # The same bus may first be too low and later too high.
        how = f", {extent(first)}" if first_name == worst_name else ""
        return f"{opening}{how}; worst is {worst_name}, {extent(worst)} {_when(worst)}."
    if worst["worst_time"] == first["start"]:
        return f"{opening}, {extent(worst)}."
    return f"{opening}; it is worst {_when(worst)}, {extent(worst)}."


def worst_finding(check: LimitCheck) -> str:
    """Of a check that fails, such as "no solution on Mon 7 Jan 2019 at 18:15"."""
    row = check.summary.iloc[0]
    if row["kind"] == "unsolved":
        return f"no solution {_when(row)}"
    return f"{element(row, check.summary)} {extent(row)} {_when(row)}"


def main_causes(summary: pd.DataFrame) -> str:
    """Which layers break the limits, that of the worst first. Empty if that is not known."""
    if "cause" not in summary or (known := summary.dropna(subset="cause")).empty:
        return ""
    places = known.drop_duplicates(["cause", "element", "element_id"]).groupby("cause", sort=False)
    parts = [f"{LAYERS[cause]} at {count(len(rows), 'place')}" for cause, rows in places]
    if len(parts) == 1:
        return f"The main cause is {LAYERS[known['cause'].iloc[0]]}."
    return f"The main cause is {listing([f'{parts[0]} (among them the worst)', *parts[1:]])}."


def solved(rows: pd.DataFrame) -> pd.DataFrame:
    """Events or limits, without those that stand for unsolved steps."""
    unsolved = rows["kind"].to_numpy() == "unsolved"
    return rows[~unsolved] if unsolved.any() else rows


def limits_of(rows: pd.DataFrame, at: Integers | slice = slice(None)) -> Iterator[tuple[Any, ...]]:
    """What identifies the limit of each of these rows."""
    return zip(*(rows[name].to_numpy()[at] for name in SAME_LIMIT), strict=True)


def element(row: Any, among: pd.DataFrame | None = None) -> str:
    """The element of a limit or an event. `among` lists those that may share its name."""
    shared = False
    if among is not None:
        same = among["name"].to_numpy() == row["name"]
        tables, ids = (among[name].to_numpy()[same] for name in ("element", "element_id"))
        shared = bool(((tables == row["element"]) & (ids != row["element_id"])).any())
    return element_name(
        row["element"], row["element_id"], row["name"], shared=shared, phase=row.get("phase") or ""
    )


def extent(row: Any) -> str:
    """Such as "with a loading of 132.0 % against a limit of 100 %"."""
    if row["kind"] == "unsupplied":
        return f"cut off with up to {power(row['worst'])} of load"
    worst, limit = values_with_unit(row)
    lower = "lower " if row["kind"] == "reactive_limit" and row["worst"] < row["limit"] else ""
    return f"with {_QUANTITIES[row['kind']]} {worst} against a {lower}limit of {limit}"


def values_with_unit(row: Any) -> tuple[str, str]:
    """The worst value and its limit, with as many decimals as tell them apart."""
    usual = 3 if row["unit"] == "pu" else 1
    differ = (n for n in range(usual, 7) if round(row["worst"], n) != round(row["limit"], n))
    worst = quantity(row["worst"], row["unit"], next(differ, usual))
    return worst, f"{row['limit']:g} {row['unit']}" if pd.notna(row["limit"]) else MISSING


def time_beyond(events: pd.DataFrame) -> pd.Timedelta:
    """How long at least one of the events lasts."""
    if events.empty:
        return pd.Timedelta(0)
    order = np.argsort(ticks(events["start"]), kind="stable")
    start, end = ticks(events["start"])[order], ticks(events["end"])[order]
    covered_until = np.concatenate([start[:1], np.maximum.accumulate(end)[:-1]])
    return pd.Timedelta(int(np.maximum(end - np.maximum(start, covered_until), 0).sum()))


def _when(row: Any) -> str:
    return f"on {moment(row['worst_time'])}"
