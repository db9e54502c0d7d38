"""Plan the case, and its variants in fleet size and fixed share."""

from typing import Any

import pandas as pd

from gridstudy.markets.retailer import RetailerPlan, plan_retailer
from gridstudy.markets.retailer.planning import PASS_THROUGH_NOTE
from gridstudy.report.wording import percent, quantity
from gridstudy.studies.market_parts import money
from gridstudy.studies.resources import check_memory
from gridstudy.studies.retailer.case import RetailerCase
from gridstudy.studies.scenario import SeriesFile, load_table
from gridstudy.studies.scenario.files import align
from gridstudy.studies.study import NO_NETWORK, Findings, Log
from gridstudy.synthetic import wholesale

ARRAYS = 14  # of time x scenario, alive at once


def run(case: RetailerCase, log: Log) -> Findings:
    check_memory(8 * ARRAYS * case.time.steps * case.plan.scenarios, "The retailer's scenarios")
    index = case.time.index()
    spot = (
        _read(case.spot, index, log) if case.spot else wholesale.spot_prices(index, seed=case.seed)
    )
    demand = (
        _read(case.demand, index, log, "MW")
        if case.demand
        else wholesale.retail_demand(index, case.peak_mw)
    )
    spot, demand = log.data(spot), log.data(demand)

    def plan_for(vehicles: float, fixed_share: float) -> RetailerPlan:
        fleet = case.fleet.fleet(vehicles, log) if vehicles else None
        options: dict[str, Any] = case.plan.model_dump() | {"fixed_share": fixed_share}
        return plan_retailer(spot, demand, fleet=fleet, seed=case.seed, **options)

    main = (case.vehicles, case.plan.fixed_share)
    plan = plan_for(*main)
    for note in plan.notes:
        (log.synthetic if "synthetic" in note else log.notes).append(note)
    log.assumptions.append(
        "Contracts are base load, priced from the expected spot price. The retailer sells nothing "
        "on the spot market and has no imbalance costs. EVs charge in each day's cheapest hours "
        "without moving the price."
    )
    log.unchecked.append("A retailer's case has no network, so no line or voltage was checked.")
    others = {(n, main[1]) for n in case.compare_vehicles}
    others = (others | {(main[0], share) for share in case.compare_fixed_shares}) - {main}
    rows = [_row(*main, plan)]
    rows += [
        _row(*key, plan_for(*key)) for key in log.track(sorted(others), "Variants", len(others))
    ]
    figures = rows[0] | case.plan.model_dump(include={"risk_aversion", "confidence"})
    tables = {
        "contracts": plan.contracts,
        "frontier": plan.frontier,
        "profit": plan.profit_eur.to_frame(),
        "variants": pd.DataFrame(rows).sort_values(
            ["vehicles", "fixed_share_percent"], ignore_index=True
        ),
        "daily_mw": pd.DataFrame(
            {"demand": (plan.demand_mw + plan.charging_mw).mean(axis=1), "forward": plan.forward_mw}
        )
        .resample("D")
        .mean(),
        "charging_by_hour": plan.charging_mw.mean(axis=1)
        .groupby(index.hour)
        .mean()
        .to_frame("charging_mw"),
    }
    headline = NO_NETWORK
    if PASS_THROUGH_NOTE in plan.notes:
        price = quantity(plan.fixed_price_eur_per_mwh, "EUR/MWh", 1)
        headline = f"The profit holds only if customers accept a fixed price of {price}"
    return Findings("ok", _answer(plan, figures), figures, tables, headline)


def _read(
    key: SeriesFile, index: pd.DatetimeIndex, log: Log, unit: str | None = None
) -> pd.DataFrame:
    return align(key, load_table(key, str(index.tz), unit), index, log)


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


def _answer(plan: RetailerPlan, figures: dict[str, Any]) -> str:
    neutral, tail = plan.frontier.iloc[0], f"{100 * (1 - figures['confidence']):.3g} %"
    demand_mw = (plan.demand_mw + plan.charging_mw).to_numpy().mean()
    text = (
        f"The plan buys {quantity(figures['mean_forward_mw'], 'MW')} forward on average, "
        f"{percent(100 * figures['mean_forward_mw'] / (demand_mw or 1), 0)} of the demand, for an "
        f"expected profit of {money(plan.expected_profit_eur)} and {money(plan.cvar_eur)} in the "
        f"worst {tail} of the scenarios (CVaR)."
    )
    if figures["risk_aversion"] > 0:
        given_up = money(neutral.expected_profit_eur - plan.expected_profit_eur)
        text += (
            f" Against ignoring risk, it gives up {given_up} of expected profit and gains "
            f"{money(plan.cvar_eur - neutral.cvar_eur)} in those scenarios."
        )
    if figures["vehicles"]:
        saving = figures["saving_per_ev_eur"]
        text += (
            f" Over the period, an EV owner pays {money(abs(saving))} "
            f"{'less' if saving >= 0 else 'more'} on the variable price than on the fixed one."
        )
    return text
