"""Plan the case, its variants in fleet size and fixed share, and its further draws."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.casefile.findings.draws import over_draws
from gridstudy.casefile.findings.markets import NO_NETWORK_NOTE
from gridstudy.casefile.scenario import load_demand
from gridstudy.casefile.scenario.files import account_for_synthetic, align, load_levels
from gridstudy.casefile.study import Findings, Log
from gridstudy.markets.retailer import RetailerPlan, plan_retailer
from gridstudy.markets.retailer.book import Terms
from gridstudy.markets.retailer.planning import plan_on_scenarios
from gridstudy.markets.retailer.scenarios import ScenarioDraw, build_scenarios
from gridstudy.report.wording import listing, money, percent, quantity
from gridstudy.resources import check_memory
from gridstudy.studies.retailer.case import RetailerCase
from gridstudy.synthetic import wholesale
from gridstudy.timeline import step_hours

ARRAYS = 14  # of time x scenario, alive at once
DRAWN_FIGURES = ("expected_profit_eur", "cvar_eur")


def run(case: RetailerCase, log: Log) -> Findings:
    check_memory(8 * ARRAYS * case.time.steps * case.plan.scenarios, "The retailer's scenarios")
    spot, demand = _spot_prices(case, log), _demand(case, log)
    main = (case.fleet.vehicles, case.plan.fixed_share)
    fleet = case.fleet.fleet(case.fleet.vehicles, log) if case.fleet.vehicles else None
    plan = plan_retailer(spot, demand, fleet=fleet, seed=case.seed, **case.plan.model_dump())
    scenarios = plan.spot_eur_per_mwh, plan.demand_mw
    log.data(plan.spot_eur_per_mwh)
    log.notes += plan.notes
    log.assumptions.append(
        "Contracts are base load, priced from the expected spot price. The retailer sells nothing "
        "on the spot market and has no imbalance costs. EVs charge in each day's cheapest hours "
        "without moving the price."
    )
    log.unchecked.append(NO_NETWORK_NOTE)
    others = {(vehicles, main[1]) for vehicles in case.sensitivities.vehicles}
    others = (others | {(main[0], share) for share in case.sensitivities.fixed_share}) - {main}
    rows = [_row(*main, plan)]
    rows += [
        _row(*key, _replan(case, scenarios, *key, log))
        for key in log.track(sorted(others), "Variants", len(others))
    ]
    figures = rows[0] | case.plan.model_dump(include={"risk_aversion", "confidence"})
    variants = pd.DataFrame(rows).sort_values(["vehicles", "fixed_share_percent"])
    tables = _tables(plan) | {"sensitivities": variants.reset_index(drop=True)}
    headline = f"The expected profit is {money(plan.expected_profit_eur)}"
    if case.spot_prices is None or spot.shape[1] == demand.shape[1] == 1:
        tables["draws"] = _draws(case, plan, spot, demand, log)
        if case.draws > 1:
            headline = f"The expected profit is {_span(tables['draws'], 'expected_profit_eur')}"
    if case.plan.fixed_price_eur_per_mwh is None and case.plan.fixed_share > 0:
        figures["passed_on_eur"] = _passed_on_eur(plan, case)
        price = quantity(plan.fixed_price_eur_per_mwh, "EUR/MWh", 1)
        variable = quantity(plan.variable_price_eur_per_mwh, "EUR/MWh", 1)
        headline = (
            f"The profit holds only if customers accept a fixed price of {price}, against a "
            f"variable one of {variable}"
        )
    return Findings("ok", _answer(plan, figures, tables.get("draws")), figures, tables, headline)


def _replan(
    case: RetailerCase,
    scenarios: tuple[pd.DataFrame, pd.DataFrame],
    vehicles: float,
    fixed_share: float,
    log: Log,
) -> RetailerPlan:
    """At the case's own risk aversion alone: the frontier is most of a plan's time."""
    keys = case.plan.model_copy(update={"fixed_share": fixed_share})
    terms = Terms(**keys.model_dump(include={each.name for each in fields(Terms)}))
    fleet = case.fleet.fleet(vehicles, log) if vehicles else None
    risk = keys.risk_aversion, keys.confidence
    return plan_on_scenarios(*scenarios, fleet, terms, *risk, others=np.empty(0))


def _draws(
    case: RetailerCase, first: RetailerPlan, spot: pd.DataFrame, demand: pd.DataFrame, log: Log
) -> pd.DataFrame:
    """Draw n is the case with its seed raised by n."""
    keys, rows = case.plan, [{name: getattr(first, name) for name in DRAWN_FIGURES}]
    for seed in log.track(range(case.seed + 1, case.seed + case.draws), "Draws", case.draws - 1):
        if case.spot_prices is None:
            spot = wholesale.spot_prices(case.time.index(), seed=seed)
        draw = ScenarioDraw(keys.scenarios, keys.price_spread, keys.demand_spread, seed)
        scenarios = build_scenarios(spot, demand, draw)
        plan = _replan(case, scenarios, case.fleet.vehicles, keys.fixed_share, log)
        rows.append({name: getattr(plan, name) for name in DRAWN_FIGURES})
    return over_draws(rows)


def _span(draws: pd.DataFrame, figure: str) -> str:
    return f"{money(draws.lowest[figure])} to {money(draws.highest[figure])}"


def _passed_on_eur(plan: RetailerPlan, case: RetailerCase) -> float:
    """What fixed-price customers pay because the retailer's own purchases raise their price."""
    yearly = plan.contracts[plan.contracts.kind == "year"]
    premium = yearly.price_eur_per_mwh - yearly.base_price_eur_per_mwh
    demand_mw = (plan.demand_mw + plan.charging_mw).mean(axis=1)
    sold_mwh = case.plan.fixed_share * demand_mw * step_hours(demand_mw.index)
    return float(sold_mwh.groupby(demand_mw.index.year).sum().to_numpy() @ premium)


def _spot_prices(case: RetailerCase, log: Log) -> pd.DataFrame:
    key, index = case.spot_prices, case.time.index()
    if key is None:
        return log.data(wholesale.spot_prices(index, seed=case.seed))
    prices = load_levels(key, str(index.tz), "EUR/MWh")
    return _as_scenarios(align(key, prices, index, log, decisive=False)[0], key.file.name, log)


def _demand(case: RetailerCase, log: Log) -> pd.DataFrame:
    key, index = case.demand, case.time.index()
    if key is None:
        drawn_mw = log.data(wholesale.retail_demand(index, case.peak_demand_mw))
        return account_for_synthetic(drawn_mw, log)
    demand_mw = load_demand(key, index, log, scenarios=True)
    return _as_scenarios(demand_mw, key.file.name, log)


def _as_scenarios(frame: pd.DataFrame, file_name: str, log: Log) -> pd.DataFrame:
    """Columns may just as well be zones or customers, so say how they were taken."""
    if frame.shape[1] > 1:
        log.assumptions.append(
            f"The columns {listing(frame.columns)} of {file_name} are equally likely scenarios. "
            "If they are not, choose one with select."
        )
    return frame


def _tables(plan: RetailerPlan) -> dict[str, pd.DataFrame]:
    charging_mw = plan.charging_mw.mean(axis=1)
    power_mw = {"demand": plan.demand_mw.mean(axis=1) + charging_mw, "forward": plan.forward_mw}
    by_hour = charging_mw.groupby(charging_mw.index.hour).mean()
    return {
        "contracts": plan.contracts,
        "frontier": plan.frontier,
        "profit": plan.profit_eur.to_frame(),
        "daily_mw": pd.DataFrame(power_mw).resample("D").mean(),
        "charging_by_hour": by_hour.to_frame("charging_mw"),
    }


def _row(vehicles: float, fixed_share: float, plan: RetailerPlan) -> dict[str, Any]:
    return {
        "vehicles": vehicles,
        "fixed_share_percent": 100 * fixed_share,
        "mean_forward_mw": plan.forward_mw.mean(),
        "expected_profit_eur": plan.expected_profit_eur,
        "cvar_eur": plan.cvar_eur,
        "fixed_price_eur_per_mwh": plan.fixed_price_eur_per_mwh,
        "variable_price_eur_per_mwh": plan.variable_price_eur_per_mwh,
        "saving_per_ev_eur": plan.ev_saving_eur / vehicles if vehicles else float("nan"),
    }


def _answer(plan: RetailerPlan, figures: dict[str, Any], draws: pd.DataFrame | None) -> str:
    neutral, tail = plan.frontier.iloc[0], f"{100 * (1 - figures['confidence']):.3g} %"
    demand_mw = (plan.demand_mw + plan.charging_mw).to_numpy().mean()
    text = (
        f"The plan buys {quantity(figures['mean_forward_mw'], 'MW')} forward on average, "
        f"{percent(100 * figures['mean_forward_mw'] / (demand_mw or 1), 0)} of the demand, for an "
        f"expected profit of {money(plan.expected_profit_eur)} and {money(plan.cvar_eur)} in the "
        f"worst {tail} of the scenarios (CVaR)."
    )
    if draws is not None and (count := draws["draws"].max()) > 1:
        text += (
            f" Over {count} draws of the scenarios, the expected profit runs from "
            f"{_span(draws, 'expected_profit_eur')}, and the CVaR from {_span(draws, 'cvar_eur')}."
        )
    if figures["risk_aversion"] > 0:
        given_up = money(neutral.expected_profit_eur - plan.expected_profit_eur)
        text += (
            f" Against ignoring risk, the plan gives up {given_up} of expected profit and gains "
            f"{money(plan.cvar_eur - neutral.cvar_eur)} of CVaR."
        )
    if figures["vehicles"]:
        saving = figures["saving_per_ev_eur"]
        text += (
            f" Over the period, an EV owner pays {money(abs(saving))} "
            f"{'less' if saving >= 0 else 'more'} on the variable price than on the fixed one."
        )
    return text
