"""Run the aggregator, and again for each sensitivity and each further draw."""

from typing import Any

import pandas as pd

from gridstudy.casefile.assessment import assess
from gridstudy.casefile.findings.draws import over_draws
from gridstudy.casefile.findings.markets import NO_NETWORK_NOTE
from gridstudy.casefile.findings.sentences import describe
from gridstudy.casefile.redrawing import reseeded
from gridstudy.casefile.scenario import EVS
from gridstudy.casefile.scenario.ev.delivery import account_for
from gridstudy.casefile.study import Findings, Log, Verdict
from gridstudy.caveats.sessions import CHARGING_AVERAGED
from gridstudy.caveats.studies import CALLS_AVERAGED
from gridstudy.ev.benefit import PARTS
from gridstudy.ev.sessions.table import within_period
from gridstudy.markets.bidding import Bidding, MarketRules, run_bidding
from gridstudy.report.thinning import thin
from gridstudy.studies.bidding.answer import answer, headline
from gridstudy.studies.bidding.case import BiddingCase
from gridstudy.studies.bidding.inputs import Inputs, read_inputs, read_price, what_is_drawn

CARS_DRAWN = 6
TABLES = ("ev", "rules", "aggregator")


def run(case: BiddingCase, log: Log) -> Findings:
    inputs = read_inputs(case, log)
    result = _bid(case, inputs, log)
    log.notes += result.notes
    account_for(case.ev, result.charging, log, inputs.scenario)
    log.assumptions.append(
        "Owners announce their trips and keep to them. The bids do not move the prices, and a "
        "called bid is paid the settlement price. The benefit is over charging on arrival at the "
        "tariff, and leaves out taxes and the cost of chargers and software."
    )
    changes = [(key, value) for key, values in case.sensitivities for value in values]
    rows = [_row("", "", result)]
    for key, value in log.track(changes, "Sensitivities", len(changes)):
        rows.append(_row(key, value, _bid(_changed(case, key, value), inputs, log)))
    figures, tables = _figures(result), _tables(result) | {"sensitivities": pd.DataFrame(rows)}
    if drawn := what_is_drawn(case):
        figures["drawn"], tables["draws"] = drawn, _draws(case, result, log)
    elif case.draws > 1:
        log.notes.append("Nothing in this case is drawn at random, so draws had no effect.")
    text = answer(case, result, figures, tables.get("draws"))
    if inputs.scenario is None:
        log.unchecked.append(NO_NETWORK_NOTE)
        return Findings("ok", text, figures, tables, headline(figures))
    check = assess(inputs.scenario.with_layer(EVS, result.profiles)).check
    states: dict[Verdict, str] = {
        "ok": "The network stays within its limits.",
        "violation": f"The network exceeds its limits. {describe(check)}",
        "unsolved": "The power flow has no solution at some steps.",
    }
    tables |= {"limits": check.summary, "events": check.events}
    text = f"{text} {states[check.verdict]}"
    if case.time.length > pd.Timedelta(minutes=15):
        untested = "Charging peaks within a period of over 15 minutes were not checked."
        log.unchecked.append(CHARGING_AVERAGED(untested, minor=True))
    if not case.envelope and result.bids.called_share.between(0, 1, "neither").any():
        log.unchecked.append(
            CALLS_AVERAGED(
                "The power flow has each period's mean power, and no envelope caps the bids, so "
                "the peaks of bids that are called for part of a period were not checked."
            )
        )
    return Findings(check.verdict, text, figures, tables)


def _draws(case: BiddingCase, first: Bidding, log: Log) -> pd.DataFrame:
    """Draw n is the case with its seeds raised by n."""
    rows = [_benefits(first)]
    for n in log.track(range(1, case.draws), "Draws", case.draws - 1):
        other, discarded = reseeded(case, n), Log()
        rows.append(_benefits(_bid(other, read_inputs(other, discarded), discarded)))
    if case.draws > 1 and case.network is not None:
        log.assumptions.append("The network's limits were checked for the first draw only.")
    return over_draws(rows)


def _benefits(result: Bidding) -> dict[str, float]:
    """The benefit, and its parts if there are day-ahead prices."""
    eur = {name: getattr(result, name) for name in ("benefit_eur", *PARTS)}
    return {name: value for name, value in eur.items() if pd.notna(value)}


def _changed(case: BiddingCase, key: str, value: object) -> BiddingCase:
    name = next(name for name in TABLES if key in type(getattr(case, name)).model_fields)
    return case.model_copy(update={name: getattr(case, name).model_copy(update={key: value})})


def _bid(case: BiddingCase, inputs: Inputs, log: Log) -> Bidding:
    choices = case.ev.model_dump(include={"mode", "min_soc", "departure_soc"}, exclude_none=True)
    if case.ev.max_power_kw is not None:
        choices["max_power_kw"] = case.ev.max_power_kw * inputs.sessions.get("scale", 1.0)
    minutes = int(case.time.length.total_seconds() // 60)
    tariff = {"price_eur_per_mwh": read_price(case.aggregator.price_eur_per_mwh, case, log)}
    return run_bidding(
        inputs.sessions.assign(**choices),
        rules=MarketRules(period_minutes=minutes, **case.rules.model_dump()),
        envelope=inputs.envelope,
        **case.aggregator.model_dump() | tariff | inputs.prices,
    )


def _row(key: str, value: object, result: Bidding) -> dict[str, Any]:
    sessions = result.charging.sessions
    row = {
        "key": key,
        "value": f"{value:g}" if isinstance(value, float) else str(value).lower(),
        "benefit_eur": result.benefit_eur,
        "foresight_benefit_eur": result.foresight_benefit_eur,
    }
    if pd.notna(result.regulation_eur):
        row["regulation_eur"] = result.regulation_eur
    if sessions.charge_point.nunique() <= CARS_DRAWN and "model" in sessions:
        each_eur = sessions.benefit_eur / sessions["scale"]
        row |= each_eur.groupby(sessions.model, sort=False).sum().to_dict()
    return row


def _figures(result: Bidding) -> dict[str, Any]:
    sessions, bids = within_period(result.charging.sessions, result.fleet_mw.index), result.bids
    return {
        **_benefits(result),
        "foresight_benefit_eur": result.foresight_benefit_eur,
        "baseline_cost_eur": sessions.baseline_cost_eur.sum(),
        "charge_points": sessions.charge_point.nunique(),
        "bids": len(bids),
        "bids_called": int((bids.called_share > 0).sum()),
        "delivered_mwh": bids.delivered_mwh.sum(),
        "sessions_short": int((sessions.shortfall_kwh > 0).sum()),
    }


def _tables(result: Bidding) -> dict[str, pd.DataFrame]:
    sessions, bids = within_period(result.charging.sessions, result.fleet_mw.index), result.bids
    parts = ["baseline_cost_eur", "cost_eur", "wear_eur", "payment_eur", "benefit_eur"]
    one_car = sessions.assign(**sessions[parts].div(sessions["scale"], axis=0))
    groups = one_car.groupby("model" if "model" in sessions else "mode", sort=False)
    points = groups.charge_point.nunique().rename("charge_points")
    by_bid = bids.assign(called=bids.called_share > 0).groupby(["market", "direction"])
    signed_mw = bids.volume_mw.where(bids.direction == "down", -bids.volume_mw)
    offered_mw = signed_mw.groupby([bids.time, bids.market + " " + bids.direction]).sum().unstack()
    offered_mw = offered_mw.reindex(result.fleet_mw.index).fillna(0.0)
    drawn = sessions[sessions["mode"] != "priority"].charge_point.unique()[:CARS_DRAWN]
    return {
        "bids": bids,
        "accounts": result.accounts_eur.to_frame(),
        "per_charge_point": pd.concat([points, groups[parts].sum().div(points, axis=0)], axis=1),
        "markets": by_bid.agg(
            bids=("called", "size"),
            called=("called", "sum"),
            largest_mw=("volume_mw", "max"),
            delivered_mwh=("delivered_mwh", "sum"),
        ).reset_index(),
        "power_mw": thin(offered_mw.assign(drawn=result.fleet_mw.sum(axis=1))),
        "soc": thin(result.soc[drawn]),
    }
