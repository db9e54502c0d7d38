"""A balancing study's headline figures, and its answer in a few sentences."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import pandas as pd

from gridstudy.casefile.findings.names import elements_in
from gridstudy.casefile.findings.sentences import element, extent
from gridstudy.report.wording import capitalised, count, listing, moment, number, quantity
from gridstudy.studies.balancing.case import BalancingCase
from gridstudy.studies.balancing.market import VARIANTS

NEEDS = {"up": "shortage", "down": "surplus"}
LEAST_SAVING = 1e-4  # of the cost: the accuracy of a clearing


def main_figures(
    case: BalancingCase,
    tables: Mapping[str, pd.DataFrame],
    detailed: pd.Timestamp,
    *,
    unsolved: int,
) -> dict[str, Any]:
    """Costs are means over the steps that were cleared."""
    clearings = tables["clearings"]
    means = clearings.groupby(["direction", "variant"], sort=False)["cost_eur_per_h"].mean()
    return {
        "detailed_step": detailed,
        "branch_limit": case.branch_limit,
        "cleared_steps": int(clearings["time"].nunique()),
        "unsolved_steps": unsolved,
        "shortage_mw": case.imbalance.shortage_mw,
        "surplus_mw": case.imbalance.surplus_mw,
        **{f"{way}_{variant}_eur_per_h": cost for (way, variant), cost in means.items()},
        **breach_figures(tables),
    }


def breach_figures(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    clearings, events = tables["clearings"], tables["events"]
    return {
        "largest_residual_mw": float(clearings["residual_mw"].abs().max()),
        "overloads": int((events["kind"] == "overload").sum()),
        "voltage_events": int(events["kind"].str.endswith("voltage").sum()),
        "reactive_events": int((events["kind"] == "reactive_limit").sum()),
    }


def saving(before: float, after: float) -> float:
    """What `after` saves, or zero if that is within the clearing's accuracy."""
    return before - after if abs(before - after) > LEAST_SAVING * abs(before) else 0.0


def savings(figures: Mapping[str, Any], direction: str) -> list[float]:
    """Of counting losses and then, if there is a fleet, of its bids."""
    keys = [f"{direction}_{key}_eur_per_h" for key in VARIANTS]
    costs = [figures[key] for key in keys if key in figures]
    return [saving(*pair) for pair in pairwise(costs)]


def shortcoming(figures: Mapping[str, Any], events: pd.DataFrame) -> str:
    """A headline for the violations that "Limits exceeded" would misname. Otherwise empty."""
    if figures["unsolved_steps"] or figures["overloads"]:
        return ""
    if figures["largest_residual_mw"]:
        return "The bids do not cover the imbalance"
    kinds = _exceeded_kinds(figures)
    state = "were already exceeded in the schedule" if events["scheduled"].all() else "are exceeded"
    return f"The imbalance is covered, but {listing(kinds)} limits {state}" if kinds else ""


def _exceeded_kinds(figures: Mapping[str, Any]) -> list[str]:
    return [kind for kind in ("voltage", "reactive") if figures[f"{kind}_events"]]


def answer(figures: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    steps = figures["cleared_steps"]
    when = (
        f"On {moment(figures['detailed_step'])}" if steps == 1 else f"On average over {steps} steps"
    )
    first, *second = [
        _covering(figures, way) for way, need in NEEDS.items() if figures[f"{need}_mw"]
    ]
    limits = limits_sentence(figures, tables)
    return " ".join([f"{when}, {first}", *map(capitalised, second), limits])


def limits_sentence(figures: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    events = tables["events"]
    cut_off = " Some load is cut off from every source." * bool(
        (events["kind"] == "unsupplied").any()
    )
    return f"{_limits(figures)}{_worst(events, elements_in(tables))}.{cut_off}"


def _worst(events: pd.DataFrame, among: pd.DataFrame) -> str:
    """The largest breach of the gravest kind, and whether activation is to blame."""
    for kind in ("overload", "undervoltage", "overvoltage", "reactive_limit"):
        if len(rows := events[events["kind"] == kind]):
            row = rows.loc[(rows["worst"] - rows["limit"]).abs().idxmax()]
            text = f"; worst is {element(row, among)}, {extent(row)}"
            if events["scheduled"].all():
                return f"{text}. The schedule already breaks every such limit before activation"
            if row["scheduled"]:
                new = _worst(events[~events["scheduled"].astype(bool)], among)
                return f"{text}. The schedule already breaks that one. Activation adds others{new}"
            return text
    return ""


def _covering(figures: Mapping[str, Any], direction: str) -> str:
    cost, need = figures[f"{direction}_merit_order_eur_per_h"], NEEDS[direction]
    by_losses, *by_evs = savings(figures, direction)
    gains = [
        f"counting losses {_gain(by_losses)}",
        *(f"EV bids then {_gain(g, '')}" for g in by_evs),
    ]
    return (
        f"a {need} of {figures[f'{need}_mw']:g} MW {'costs' if cost >= 0 else 'earns'} the "
        f"operator {number(abs(cost))} EUR/h by merit order; {', and '.join(gains)}."
    )


def _gain(eur_per_h: float, ending: str = "s") -> str:
    amount = quantity(abs(eur_per_h), "EUR/h") if eur_per_h else "nothing"
    return f"{'gain' if eur_per_h >= 0 else 'lose'}{ending} {amount}"


def _limits(figures: Mapping[str, Any]) -> str:
    faults = []
    if figures["unsolved_steps"]:
        lacking = "schedule or no solved clearing" if "compared_steps" in figures else "schedule"
        faults.append(f"there is no {lacking} for {count(figures['unsolved_steps'], 'step')}")
    if figures["largest_residual_mw"]:
        faults.append(
            f"the bids leave up to {quantity(figures['largest_residual_mw'], 'MW')} uncovered"
        )
    if figures["overloads"]:
        faults.append("branches are overloaded")
    kinds = _exceeded_kinds(figures)
    broken = f"{listing(kinds)} limits are exceeded with the voltage setpoints held"
    if faults:
        return f"But {listing([*faults, *([broken] if kinds else [])])}"
    covered = "Every imbalance is covered within the branch limits"
    return f"{covered}, but {broken}" if kinds else f"{covered} and the voltage limits"
