"""The largest fleet under controls that do not know the future, beside smart charging."""

from typing import Any, get_args

import pandas as pd

import gridstudy as gs
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.findings.figures import extremes
from gridstudy.casefile.scenario import Scenario
from gridstudy.casefile.scenario.ev.control import Dimmer, bounds_of
from gridstudy.casefile.scenario.ev.short_steps import with_charging
from gridstudy.ev.charging import Charging
from gridstudy.ev.online.bounds import ControlLimits
from gridstudy.ev.online.strategies import MEASURES_ALL, Rule, online
from gridstudy.studies.smart_charging.comparison import Comparison

RULES = get_args(Rule)
COMPARED = {
    "uncontrolled": "Uncontrolled",
    "tariff": "On the tariff",
    "dimming": "Dimming",
    **{rule: f"Online, {rule.replace('_', ' ')}" for rule in RULES},
    "smart": "Smart",
}


def without_foresight(
    fleet: Comparison, scenario: Scenario, on_net: pd.DataFrame, under_limits: pd.DataFrame
) -> pd.DataFrame:
    """A row for each strategy on the net, where `limit_percent` is empty, and for the online rules
    and smart charging under each feeder limit. The two tables hold the study's other strategies."""
    case, sessions, index = fleet.case, fleet.sessions, scenario.index
    scenario.log.assumptions.append(MEASURES_ALL)
    options = {
        "seed": case.seed,
        "min_current_a": case.min_current_a * case.ev.scale,
        "departure_error_h": case.departure_error_h,
    }
    plain = {"uncontrolled": gs.charge_uncontrolled(sessions, index)}

    def by_rule(bounds: ControlLimits) -> dict[str, Charging]:
        return {rule: online(sessions, index, bounds, rule, **options) for rule in RULES}

    dim = Dimmer(scenario, None, case.guaranteed_kw, on_net=True, scale=case.ev.scale)
    chargings = {
        "tariff": gs.charge_on_tariff(sessions, index, price_eur_per_mwh=fleet.prices.tariff),
        "dimming": dim(sessions),
        **by_rule(bounds_of(scenario, None, on_net=True)),
    }
    checks = {
        name: extremes(assess(with_charging(scenario, one, None).aside(), verify=False).check)
        for name, one in chargings.items()
    }
    own = pd.DataFrame.from_dict(checks, orient="index").join(fleet.indicators(plain | chargings))
    rows = [pd.concat([on_net[own.columns], own]).loc[list(COMPARED)]]
    largest = under_limits[under_limits.evs == under_limits.evs.max()].set_index("strategy")
    for _, smart in largest.loc[["smart"]].iterrows():
        bounds = ControlLimits(limit_kw=smart.limit_kw, base_load_kw=fleet.base_kw)
        table = fleet.indicators(plain | by_rule(bounds)).drop("uncontrolled")
        table.loc["smart"] = smart[table.columns].astype(float)
        rows.append(table.assign(limit_percent=smart.limit_percent))
    return pd.concat(rows).rename_axis("strategy").reset_index()


def worth_of_foresight(table: pd.DataFrame) -> dict[str, Any]:
    """The energy that smart charging gives on the net beyond the best online rule."""
    charged_kwh = table[table.limit_percent.isna()].set_index("strategy").charged_kwh.round(3)
    best = charged_kwh[list(RULES)].idxmax()
    worth_kwh = float(charged_kwh["smart"] - charged_kwh[best])
    return {"best_online_rule": best, "foresight_worth_kwh": worth_kwh}
