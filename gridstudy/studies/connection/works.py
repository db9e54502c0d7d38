"""The works that would make the request firm at a bus."""

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.casefile.scenario import Scenario
from gridstudy.casefile.scenario.layers import Frames
from gridstudy.caveats.limits import RATING_EXCEEDED
from gridstudy.caveats.studies import PART_LEFT_OUT
from gridstudy.errors import InputError, SolveError
from gridstudy.planning.connection.buses import bus_name
from gridstudy.planning.reinforcement import Reinforcement, plan_reinforcement
from gridstudy.studies.connection.case import ConnectionCase


def plan_for(
    case: ConnectionCase, scenario: Scenario, bus: int | None, request: Frames
) -> Reinforcement | None:
    """None, with a note, if no plan holds. Without a bus it is the plan for the base load alone."""
    log, profiles = scenario.log, [*scenario.profiles, request]
    where = "the base load alone" if bus is None else bus_name(scenario.net, bus)
    keys = case.reinforcement
    options = keys.model_dump() | {"source_vm_pu": keys.source_range}
    try:
        plan = plan_reinforcement(scenario.net, profiles, limits=scenario.limits, **options)
    except (InputError, SolveError) as refusal:  # such as a meshed net; the rest still stands
        log.notes.append(PART_LEFT_OUT(f"No works were planned for {where}. {refusal}"))
        return None
    # A switch beyond its rating makes no event, and no measure replaces a switch.
    exceeded = [each for each in plan.unchecked if getattr(each, "kind", None) is RATING_EXCEEDED]
    if exceeded or not plan.check.ok:
        why = " ".join([*plan.unresolved["conflict"].unique(), *exceeded[:1]])
        log.notes.append(PART_LEFT_OUT(f"No works were found that suffice for {where}. {why}"))
        return None
    log.assumptions += [note for note in plan.notes if note not in log.notes]
    return plan


def works_columns(plan: Reinforcement | None) -> dict[str, Any]:
    """For the row of a candidate that does not fit."""
    if plan is None:
        return {"works_eur": np.nan, "default_prices": False}
    return {"works_eur": plan.cost_eur, "default_prices": plan.measures["default_price"].any()}


def works_table(plans: dict[int, Reinforcement | None]) -> dict[str, pd.DataFrame]:
    bills = {bus: plan.measures for bus, plan in plans.items() if plan and len(plan.measures)}
    if not bills:
        return {}
    return {"works": pd.concat(bills, names=["bus"]).reset_index("bus").reset_index(drop=True)}
