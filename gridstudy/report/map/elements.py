"""The worst values of each bus and branch, from the tables of a stored result."""

from collections.abc import Mapping

import pandas as pd

from gridstudy.report.layout import BRANCHES, BUSES

Tables = Mapping[str, pd.DataFrame]
KEYS = ["element", "element_id"]
# Tables by bus: the stored capacities, and how a map is to show them in place of the voltages.
CAPACITY, SHADES = "capacity", "bus_shades"
# For each kind of limit, the column of its worst value and the column of the limit itself.
QUANTITIES = {
    "overload": ("max_loading_percent", "loading_limit_percent"),
    "neutral_overload": ("max_neutral_loading_percent", "neutral_limit_percent"),
    "hot_spot": ("max_hot_spot_c", "hot_spot_limit_c"),
    "undervoltage": ("min_vm_pu", "lower_limit_pu"),
    "overvoltage": ("max_vm_pu", "upper_limit_pu"),
    "unbalance": ("max_unbalance_percent", "unbalance_limit_percent"),
    "unsupplied": ("max_unsupplied_mw", None),
}


def judged_limits(tables: Tables) -> pd.DataFrame:
    """The rows of `limits`, with `broken` as the check found it. N-1 includes the intact net."""
    parts = [tables[name] for name in ("limits", "intact_limits") if name in tables]
    parts = [
        part.assign(broken=part["events" if "events" in part else "outages_beyond"] > 0)
        for part in [part for part in parts if len(part)] or parts[:1]
    ]
    limits = pd.concat([part[list(_shared(parts))] for part in parts], ignore_index=True)
    neutral = (limits["kind"] == "overload") & (limits["phase"] == "n")
    return limits.assign(kind=limits["kind"].astype(object).mask(neutral, "neutral_overload"))


def element_results(tables: Tables) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The stored buses and branches, with the columns of `QUANTITIES` that were judged.

    `violations` names the kinds of limit that an element breaks. `beyond_limit` is missing where
    nothing was judged, or where an unsolved step leaves it open.
    """
    limits = judged_limits(tables)
    found = _by_element(limits[limits["kind"].isin(QUANTITIES)])
    beyond = found["violations"].ne("").astype("boolean")
    if (limits["broken"] & (limits["kind"] == "unsolved")).any():
        beyond = beyond.where(beyond)
    found = found.assign(beyond_limit=beyond)
    buses = tables[BUSES].assign(element="bus", element_id=tables[BUSES].index)
    buses = buses.join([tables[name] for name in (CAPACITY, SHADES) if name in tables])
    buses, branches = (
        table.join(found, on=KEYS).fillna({"violations": ""})
        for table in (buses, tables[BRANCHES].reset_index(drop=True))
    )
    return buses, branches


def _shared(parts: list[pd.DataFrame]) -> pd.Index:
    return parts[0].columns.intersection(parts[-1].columns)


def _by_element(limits: pd.DataFrame) -> pd.DataFrame:
    found = pd.DataFrame(index=pd.MultiIndex.from_frame(limits[KEYS].drop_duplicates()))
    violations = pd.Series("", found.index, dtype=object)
    for kind, (worst, limit) in QUANTITIES.items():
        rows, lowest = limits[limits["kind"] == kind], kind == "undervoltage"
        if rows.empty:
            continue
        found[worst] = rows.groupby(KEYS)["worst"].agg("min" if lowest else "max")
        # EN 50160 has two bands. The limit to name is a broken one, and else the tighter.
        ranked = rows.sort_values(["broken", "limit"], ascending=[False, not lowest])
        first = ranked.drop_duplicates(KEYS).set_index(KEYS)
        if limit:
            found[limit] = first["limit"]
        violations[first["broken"].reindex(found.index, fill_value=False)] += f" {kind}"
    found["violations"] = violations.map(str.strip)
    if "hours_beyond" in limits:
        found["hours_beyond"] = limits.groupby(KEYS)["hours_beyond"].max()
    if "cause" in limits:
        found["cause"] = limits[limits["broken"]].groupby(KEYS)["cause"].first()
    return found
