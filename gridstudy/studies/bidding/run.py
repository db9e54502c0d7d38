"""Run the aggregator, and again for each sensitivity."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

import gridstudy as gs
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.findings.markets import NO_NETWORK_NOTE
from gridstudy.casefile.findings.sentences import describe
from gridstudy.casefile.scenario import (
    EVS,
    GridCase,
    Scenario,
    SeriesFile,
    Sessions,
    build_scenario,
    draw_sessions,
    load_balancing_prices,
    load_series,
    place,
)
from gridstudy.casefile.scenario.delivery import account_for
from gridstudy.casefile.study import Findings, Log, Verdict
from gridstudy.caveats.sessions import CHARGING_AVERAGED
from gridstudy.caveats.studies import CALLS_AVERAGED
from gridstudy.ev.sessions import within_period
from gridstudy.markets.bidding import Bidding, MarketRules, run_bidding
from gridstudy.report.thinning import thin
from gridstudy.report.wording import count, money
from gridstudy.resources import check_memory
from gridstudy.studies.bidding.case import BiddingCase
from gridstudy.synthetic import aggregator_fleet, wholesale

BYTES_PER_SLOT = 200
CARS_DRAWN = 6
TABLES = ("ev", "rules", "aggregator")


@dataclass(frozen=True)
class Inputs:
    """What all variants of a case share."""

    sessions: pd.DataFrame
    balancing_prices: pd.DataFrame
    intraday_eur_per_mwh: pd.Series | None
    scenario: Scenario | None
    envelope: "gs.FlexibilityEnvelope | None"


def run(case: BiddingCase, log: Log) -> Findings:
    inputs = _inputs(case, log)
    result = _bid(case, inputs, log)
    log.notes += result.notes
    account_for(_key(case), result.charging, log, inputs.scenario)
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
    answer = _answer(result, figures, "charge point" if case.ev.sessions else "car")
    if inputs.scenario is None:
        log.unchecked.append(NO_NETWORK_NOTE)
        verb = "gains" if result.benefit_eur >= 0 else "loses"
        words = f"Bidding {verb} {money(abs(result.benefit_eur))}"
        return Findings("ok", answer, figures, tables, words)
    check = assess(inputs.scenario.with_layer(EVS, result.profiles)).check
    states: dict[Verdict, str] = {
        "ok": "The network stays within its limits.",
        "violation": f"The network exceeds its limits. {describe(check)}",
        "unsolved": "The power flow has no solution at some steps.",
    }
    tables |= {"limits": check.summary, "events": check.events}
    answer = f"{answer} {states[check.verdict]}"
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
    return Findings(check.verdict, answer, figures, tables)


def _key(case: BiddingCase) -> Sessions:
    return Sessions(sessions=case.ev.sessions, count=None)


def _inputs(case: BiddingCase, log: Log) -> Inputs:
    check_memory(BYTES_PER_SLOT * (case.ev.count or 15) * case.time.steps, "The cars' schedules")
    key = _key(case)
    sessions, (prices, intraday) = _sessions(case, key, log), _market_prices(case, log)
    if case.network is None:
        return Inputs(sessions, prices, intraday, None, None)
    shared = {name: getattr(case, name) for name in GridCase.model_fields}
    grid = build_scenario(GridCase.model_construct(**shared), log)
    sessions, envelope = place(key, sessions, grid), None
    if case.envelope:
        points_kw = sessions.groupby(["bus", "charge_point"]).max_power_kw.max()
        envelope = gs.flexibility_envelope(
            grid.net, grid.profiles, buses=points_kw.groupby("bus").sum(), limits=grid.limits
        )
        log.notes += envelope.notes
    return Inputs(sessions, prices, intraday, grid, envelope)


def _sessions(case: BiddingCase, key: Sessions, log: Log) -> pd.DataFrame:
    if key.sessions is not None:
        return draw_sessions(key, case.time.index(), log)
    if case.ev.count is None:
        return log.data(aggregator_fleet.six_vehicles(*case.time.edges()))
    return log.data(aggregator_fleet.fleet(case.ev.count, *case.time.edges(), seed=case.seed))


def _market_prices(case: BiddingCase, log: Log) -> tuple[pd.DataFrame, pd.Series | None]:
    """The balancing prices by the minute, and the intraday price."""
    minutes = pd.date_range(*case.time.edges(), freq="min", inclusive="left")
    if case.balancing_prices is None:
        prices = log.data(gs.synthetic.balancing_prices(minutes, seed=case.seed))
    else:
        zone = case.time.timezone
        prices = load_balancing_prices(case.balancing_prices, zone, log, index=minutes)
    if isinstance(case.intraday_prices, str):
        drawn = log.data(wholesale.spot_prices(case.time.index(), seed=case.seed))
        return prices, drawn.price_eur_per_mwh
    return prices, case.intraday_prices and _price(case.intraday_prices, case, log)


def _price(key: float | SeriesFile, case: BiddingCase, log: Log) -> float | pd.Series:
    return load_series(key, case.time.index(), log, usual_unit="EUR/MWh")


def _changed(case: BiddingCase, key: str, value: object) -> BiddingCase:
    name = next(name for name in TABLES if key in type(getattr(case, name)).model_fields)
    return case.model_copy(update={name: getattr(case, name).model_copy(update={key: value})})


def _bid(case: BiddingCase, inputs: Inputs, log: Log) -> Bidding:
    choices = case.ev.model_dump(exclude={"sessions", "count"}, exclude_none=True)
    minutes = int(case.time.length.total_seconds() // 60)
    tariff = _price(case.aggregator.price_eur_per_mwh, case, log)
    return run_bidding(
        inputs.sessions.assign(**choices),
        inputs.balancing_prices,
        rules=MarketRules(period_minutes=minutes, **case.rules.model_dump()),
        price_eur_per_mwh=tariff,
        intraday_eur_per_mwh=inputs.intraday_eur_per_mwh,
        envelope=inputs.envelope,
        **case.aggregator.model_dump(exclude={"price_eur_per_mwh"}),
    )


def _row(key: str, value: object, result: Bidding) -> dict[str, Any]:
    sessions = result.charging.sessions
    row = {
        "key": key,
        "value": f"{value:g}" if isinstance(value, float) else str(value).lower(),
        "benefit_eur": result.benefit_eur,
        "foresight_benefit_eur": result.foresight_benefit_eur,
    }
    if sessions.charge_point.nunique() <= CARS_DRAWN and "model" in sessions:
        row |= sessions.groupby("model", sort=False).benefit_eur.sum().to_dict()
    return row


def _figures(result: Bidding) -> dict[str, Any]:
    sessions, bids = within_period(result.charging.sessions, result.fleet_mw.index), result.bids
    return {
        "benefit_eur": result.benefit_eur,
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
    groups = sessions.groupby("model" if "model" in sessions else "mode", sort=False)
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


def _answer(result: Bidding, figures: dict[str, Any], noun: str) -> str:
    benefit, accounts = result.benefit_eur, result.accounts_eur
    text = (
        f"Bidding with {count(figures['charge_points'], noun)} leaves the aggregator "
        f"{money(abs(benefit))} {'better' if benefit >= 0 else 'worse'} off than uncontrolled "
        f"charging, after {money(-accounts.owner_payments)} for the owners and "
        f"{money(-accounts.battery_wear)} of battery wear. Knowing every price in advance, the "
        f"benefit would be at most {money(result.foresight_benefit_eur)}. "
    )
    if not figures["bids"]:
        return f"{text}No bid was placed: the cars never had enough to offer at a profit."
    short = figures["sessions_short"]
    owners = (
        f"{count(short, 'session')} fell short, as they would without bidding"
        if short
        else "every car left with its promised charge"
    )
    called = f"{figures['bids_called']:,} of {count(figures['bids'], 'bid')}"
    return f"{text}The market called {called}; all were delivered, and {owners}."
