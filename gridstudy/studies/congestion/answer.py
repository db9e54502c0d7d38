"""A limit check in plain sentences."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.grid.limits import LimitCheck
from gridstudy.report.wording import MISSING, count, duration, moment, quantity
from gridstudy.timeline import ticks

ELEMENTS = {
    "trafo": "transformer",
    "trafo3w": "transformer",
    "gen": "generator",
    "ext_grid": "external grid",
}
_QUANTITIES = {
    "overload": "a loading of",
    "undervoltage": "a voltage of",
    "overvoltage": "a voltage of",
    "reactive_limit": "a reactive power of",
    "unbalance": "a voltage unbalance of",
    "hot_spot": "a hot-spot temperature of",
}
_SAME_LIMIT = ["kind", "element", "element_id", "phase"]
_NEARLY_FULL_PERCENT = 99


def describe(check: LimitCheck) -> str:
    """What fails first and what fails worst, or else what comes closest to a limit."""
    events = check.events[check.events["kind"] != "unsolved"]
    limits = check.summary[check.summary["kind"] != "unsolved"]
    if limits.empty:
        return "No limit could be judged."
    worst = limits.iloc[0]
    if events.empty:
        return f"Closest to a limit is {element(worst)}, {extent(worst)} {_when(worst)}."
    # Of the limits that break together, the first is the one that ends up furthest beyond.
    together = events[events["start"] == events["start"].min()]
    first = limits[_SAME_LIMIT].merge(together, on=_SAME_LIMIT).iloc[0]
    opening = f"First to fail is {element(first)}, on {moment(first['start'])}"
    if not first[_SAME_LIMIT].equals(worst[_SAME_LIMIT]):
        # The same bus may first be too low and later too high.
        how = f", {extent(first)}" if element(first) == element(worst) else ""
        return f"{opening}{how}; worst is {element(worst)}, {extent(worst)} {_when(worst)}."
    if worst["worst_time"] == first["start"]:
        return f"{opening}, {extent(worst)}."
    return f"{opening}; it is worst {_when(worst)}, {extent(worst)}."


def headline(check: LimitCheck) -> str:
    """Where the limits hold but a whole kind was left out, say so. Otherwise empty."""
    if not check.ok:
        return ""
    if not (check.summary["kind"] == "undervoltage").any():
        return "No overload found, but voltages were not checked"
    if not check.all_rated:
        return "No violation found, but branches without a rating were not checked"
    return ""


def unchecked_phases(net: pandapowerNet, method: str) -> list[str]:
    """What a balanced calculation of a low-voltage net cannot show."""
    if method == "3ph" or not (net.bus["vn_kv"] < 1).any():
        return []
    return [
        "Single phases were not checked: every load is spread evenly over the three. Single-phase "
        "homes and chargers load one phase more, which the unbalance study shows."
    ]


def element(row: Any) -> str:
    """Such as 'line "Main cable 1"', "bus 7 (phase a)" or "transformer 2"."""
    kind = ELEMENTS.get(row["element"], row["element"])
    name = "" if pd.isna(row["name"]) else str(row["name"]).strip()
    if name in ("", str(row["element_id"]), f"{row['element']} {row['element_id']}"):
        text = f"{kind} {row['element_id']}"
    elif re.match(rf"{kind}[\W\d_]", name, re.IGNORECASE):
        text = kind + name[len(kind) :]
    else:
        text = f"the {kind}" if name.casefold() == kind else f'{kind} "{name}"'
    phase = row.get("phase") or ""
    return text + {"": "", "n": " (neutral)"}.get(phase, f" (phase {phase})")


def extent(row: Any) -> str:
    """Such as "with a loading of 132.0 % against a limit of 100 %"."""
    if row["kind"] == "unsupplied":
        return f"cut off with up to {power(row['worst'])} of load"
    worst, limit = values_with_unit(row)
    return f"with {_QUANTITIES[row['kind']]} {worst} against a limit of {limit}"


def values_with_unit(row: Any) -> tuple[str, str]:
    """The worst value and its limit, with as many decimals as tell them apart."""
    usual = 3 if row["unit"] == "pu" else 1
    differ = (n for n in range(usual, 7) if round(row["worst"], n) != round(row["limit"], n))
    worst = quantity(row["worst"], row["unit"], next(differ, usual))
    return worst, f"{row['limit']:g} {row['unit']}" if pd.notna(row["limit"]) else MISSING


def power(mw: float, unit: str = "W") -> str:
    """In kW below 10 MW; with unit "Wh", an energy."""
    return quantity(mw, f"M{unit}") if abs(mw) >= 10 else quantity(1000 * mw, f"k{unit}")


def time_beyond(events: pd.DataFrame) -> pd.Timedelta:
    """How long at least one of the events lasts."""
    if events.empty:
        return pd.Timedelta(0)
    ordered = events.sort_values("start")
    start, end = ticks(ordered["start"]), ticks(ordered["end"])
    covered_until = np.concatenate([start[:1], np.maximum.accumulate(end)[:-1]])
    return pd.Timedelta(int(np.maximum(end - np.maximum(start, covered_until), 0).sum()))


def answer(check: LimitCheck, base: LimitCheck | None, load: str, caveats: list[str]) -> str:
    """Whether it fits, what fails, and whether the EVs are the cause. `load` names what is run."""
    unsolved = check.events[check.events["kind"] == "unsolved"]
    broken = check.events[check.events["kind"] != "unsolved"]
    if len(unsolved):
        steps = int(check.summary.loc[check.summary["kind"] == "unsolved", "steps_beyond"].sum())
        opening = (
            f"With {load}, the power flow has no solution at {count(steps, 'step')}, first on "
            f"{moment(unsolved['start'].min())}: the load may be more than the network can carry."
        )
    elif len(broken):
        places = len(broken.drop_duplicates(["element", "element_id"]))
        opening = (
            f"With {load}, the network exceeds its limits for {duration(time_beyond(broken))} in "
            f"all, at {count(places, 'place')}."
        )
    else:
        opening = f"With {load}, the network stays within its limits throughout."
    details = describe(check) if len(broken) or not len(unsolved) else ""
    return " ".join(filter(None, [opening, details, _cause(check, base), *caveats]))


def _cause(check: LimitCheck, base: LimitCheck | None) -> str:
    if base is None or check.ok:
        return ""
    if base.ok and _used_percent(base, check.summary.iloc[0]) >= _NEARLY_FULL_PERCENT:
        return "The base load alone stays within the limits, but leaves next to no room there."
    if base.ok:
        return "The base load alone stays within the limits, so charging is the cause."
    verb = "has no solution or exceeds" if base.verdict == "unsolved" else "already exceeds"
    return f"The base load alone {verb} the limits, for {duration(time_beyond(base.events))}."


def _used_percent(check: LimitCheck, limit: pd.Series) -> float:
    same = (check.summary[_SAME_LIMIT] == limit[_SAME_LIMIT]).all(axis=1)
    return float(check.summary.loc[same, "limit_used_percent"].max())


def _when(row: Any) -> str:
    return f"on {moment(row['worst_time'])}"
