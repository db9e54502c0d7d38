"""A plan as a table: what is built where, what it costs, and what breaks without it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.model.net.table_columns import element_names
from gridstudy.planning.reinforcement.catalogue import Catalogue, lengths_km
from gridstudy.planning.reinforcement.planner import Plan
from gridstudy.planning.reinforcement.works import BUILDING, Work, banks
from gridstudy.report.wording import element_name, listing

_REASON = {
    "kind": "reason_kind",
    "element": "reason_element",
    "origin": "reason_element_id",
    "worst": "reason_value",
    "limit": "reason_limit",
    "unit": "reason_unit",
    "worst_time": "reason_time",
}
COLUMNS = [
    *("station", "feeder", "measure", "element", "element_id", "name", "work", "std_type", "count"),
    *("setting", "opened_switch", "length_km", "cost_eur", "default_price", "reason"),
    *_REASON.values(),
]
_JOINS_TRENCHES = "It joins two trenches, for less than the charge for one."


def bill_of_works(
    net: pandapowerNet, plan: Plan, catalogue: Catalogue, periods: Sequence[str] = ()
) -> pd.DataFrame:
    """One row for each of the plan's works, in their order.

    `periods` has a phrase for each period that ends its reasons, such as "with the source at 1 pu".
    """
    works = plan.works
    tables = {work.element for work in works}
    names = {t: dict(zip(net[t].index, element_names(net, t), strict=True)) for t in tables}
    # A line's switch lies in no area, so it goes by its bus.
    places = [
        ("bus", net.switch.at[work.element_id, "bus"])
        if work.element == "switch"
        else (work.element, work.element_id)
        for work in works
    ]
    areas = plan.topology.area_of([table for table, _ in places], [at for _, at in places])
    rows = [
        {
            "measure": work.measure,
            "element": work.element,
            "element_id": work.element_id,
            "name": names[work.element][work.element_id],
            "work": describe_work(net, work),
            "std_type": work.std_type,
            "count": work.count if work.measure in BUILDING else 0,
            "setting": np.nan if work.setting is None else work.setting,
            "opened_switch": work.opens,
            "default_price": catalogue.has_default_price(work),
            **(_reason(plan.reasons[work], periods) if work in plan.reasons else {}),
        }
        for work in works
    ]
    bill = pd.DataFrame(rows, columns=COLUMNS).astype({"opened_switch": "Int64"})
    return bill.assign(
        **plan.topology.named(areas),
        length_km=lengths_km(net, works),
        cost_eur=catalogue.costs_eur(net, works),
    )


def describe_work(net: pandapowerNet, work: Work) -> str:
    """What is to be done to the element, in a few words."""
    what = f"{work.count} x {work.std_type}" if work.count > 1 else work.std_type
    if work.measure == "replace":
        return f"replace by {what}"
    if work.measure == "parallel":
        return f"add {what} in parallel"
    if work.measure == "tap":
        move = f"move the tap from {net.trafo.at[work.element_id, 'tap_pos']:g} to {work.setting:g}"
        return move + _in_parallel(net, work.element_id)
    return f"close it, and open switch {work.opens}"


def _in_parallel(net: pandapowerNet, trafo: int) -> str:
    """The rest of its bank, whose taps must follow or a current circulates."""
    bank = pd.Series(banks(net), net.trafo.index)
    names = pd.Series(element_names(net, "trafo"), net.trafo.index)
    others = names[(bank == bank[trafo]) & (bank.index != trafo)]
    named = [element_name("trafo", index, name) for index, name in others.items()]
    return f", and likewise on {listing(named)} in parallel" if named else ""


def _reason(found: pd.Series | None, periods: Sequence[str]) -> dict[str, Any]:
    if found is None:
        return {"reason": _JOINS_TRENCHES}
    time, unit = found["worst_time"], found["unit"]
    when = f"at {time:%Y-%m-%d %H:%M}" if isinstance(time, pd.Timestamp) else f"at step {time}"
    when = when.replace("at", "in the week from") if found["reading"] == "week" else when
    when += f", {periods[found['period']]}" if periods else ""
    where = element_name(found["element"], found["element_id"], found["name"])
    where += f", phase {found['phase']}," if found["phase"] else ""
    digits = 4 if unit == "pu" else 2
    if found["kind"] == "unsolved":
        text = f"the power flow has no solution {when}"
    elif found["kind"] == "unsupplied":
        text = f"{where} has no supply"
    else:
        text = (
            f"{where} has {found['kind'].replace('_', ' ')}: {found['worst']:.{digits}f} {unit} "
            f"against {found['limit']:g} {unit} {when}"
        )
    return {"reason": f"Without it, {text}."} | {new: found[old] for old, new in _REASON.items()}
