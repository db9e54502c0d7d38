"""The restoration plans of an N-1 run, as tables and as caveats."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.contingencies.outages import Outage
from gridstudy.analysis.restoration.restorer import Restorer, SwitchingPlan
from gridstudy.analysis.restoration.switchgear import Switchgear
from gridstudy.caveats.limits import RESTORATION_CUT_SHORT, RESTORATION_MODEL
from gridstudy.errors import name_some
from gridstudy.model.net.table_columns import element_names

_OUTAGE = ["outage_element", "outage_id", "outage_name"]
_STEP = ["step", "purpose", "action", "element", "element_id", "name"]
_LIMIT = ["kind", "element", "element_id", "name", "worst", "worst_time", "limit", "unit"]
_PLAN = ["interrupted_mw", "unsupplied_mw", "operations", "is_best", "cause"]


def _in_order(summary: pd.DataFrame, plans: Mapping[Outage, SwitchingPlan]) -> dict[int, Outage]:
    """The outages that have a plan, by their row in the summary."""
    outages = zip(summary["outage_element"], summary["outage_id"].tolist(), strict=True)
    return {row: outage for row, outage in enumerate(outages) if outage in plans}


def switching_table(
    net: pandapowerNet, summary: pd.DataFrame, plans: Mapping[Outage, SwitchingPlan]
) -> pd.DataFrame:
    """One row for each operation, by outage as in the summary and then in the order to follow."""
    names: dict[str, pd.Series] = {}
    rows = []
    for row, outage in _in_order(summary, plans).items():
        plan = plans[outage]
        for step, (table, _, key, closes) in enumerate(plan.isolation + plan.resupply, 1):
            if table not in names:
                names[table] = pd.Series(element_names(net, table), net[table].index)
            purpose = "isolate" if step <= len(plan.isolation) else "resupply"
            operation = "close" if closes else "open", table, key, names[table][key]
            rows.append((*outage, summary["outage_name"][row], step, purpose, *operation))
    numbers = dict.fromkeys(["outage_id", "step", "element_id"], "int64")
    return pd.DataFrame(rows, columns=_OUTAGE + _STEP).astype(numbers)


def restoration_table(
    restorer: Restorer | None, summary: pd.DataFrame, plans: Mapping[Outage, SwitchingPlan]
) -> pd.DataFrame:
    """One row for each outage that has a plan, in the order of the summary."""
    outages = _in_order(summary, plans)
    own = {outage: plans[outage] for outage in outages.values()}
    table = summary.loc[list(outages), [*_OUTAGE, "unsupplied_mw"]].reset_index(drop=True)
    interrupted_mw = restorer.interrupted_mw(own) if restorer else np.zeros(0)
    table["interrupted_mw"] = np.maximum(interrupted_mw, table["unsupplied_mw"])
    table["operations"] = np.array([len(p.isolation + p.resupply) for p in own.values()], np.int64)
    table["is_best"] = np.array([plan.is_best for plan in own.values()], bool)
    table["cause"] = np.array([plan.cause for plan in own.values()], object)
    if restorer and restorer.gear.scheduled:
        # The plan sees each of these elements closed, so load may be off that it counts as on.
        is_off = table["unsupplied_mw"] > 0
        table.loc[is_off, "is_best"] = False
        table.loc[is_off & (table["cause"] == ""), "cause"] = "profile"
    limits = pd.DataFrame([plan.limit for plan in own.values()], columns=_LIMIT)
    types = {name: summary[name].dtype for name in _LIMIT}
    return table[_OUTAGE + _PLAN].join(limits.astype(object).astype(types))


def restoration_notes(gear: Switchgear, restoration: pd.DataFrame) -> Iterator[str]:
    """What the switching rests on."""
    yield RESTORATION_MODEL(
        "Each outage has one switching state for the whole period, judged at every step. The time "
        "to switch, protection settings and the higher demand after an interruption are left out."
    )
    if gear.switches_whole_lines:
        yield RESTORATION_MODEL(
            "The net has no line switches, so every line is taken to have one at each end, and "
            "lines that are out of service are its open points."
        )
    if names := [f"{table} {key}" for table, key in gear.scheduled]:
        yield RESTORATION_MODEL(
            f"Profiles switch {name_some(names)}. These are operated only to isolate a fault, and "
            "no open point is closed that would make a loop with them.",
            elements=names,
        )
    if names := [f"{table} {key}" for table, key in gear.mismatched]:
        yield RESTORATION_MODEL(
            f"The open point at {name_some(names)} lies between buses of different vn_kv, so it "
            "is never closed.",
            elements=names,
        )
    if len(short := restoration[~restoration["is_best"]]):
        outages = short["outage_element"] + " " + short["outage_id"].astype(str)
        yield RESTORATION_CUT_SHORT(
            f"Without {name_some(outages)}, not every switching state was tried. One that "
            "supplies more load, or that keeps the limits, may exist.",
            elements=outages,
        )
