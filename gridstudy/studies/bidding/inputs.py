"""The cars, the prices and the net of an aggregator's case."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

import gridstudy as gs
from gridstudy.casefile.scenario import (
    GridCase,
    Scenario,
    build_scenario,
    draw_sessions,
    load_balancing_prices,
    load_series,
    place,
)
from gridstudy.casefile.scenario.ev.sessions import scaled
from gridstudy.casefile.study import Log
from gridstudy.caveats.sessions import FLEET_ASSUMED
from gridstudy.report.wording import listing, number
from gridstudy.resources import check_memory
from gridstudy.studies.bidding.case import BiddingCase
from gridstudy.synthetic import aggregator_fleet, wholesale

BYTES_PER_SLOT = 200
SIZES = ("energy_kwh", "max_power_kw", "battery_kwh")


@dataclass(frozen=True)
class Inputs:
    """What all variants of a case share. `prices` are arguments of `run_bidding`."""

    sessions: pd.DataFrame
    prices: dict[str, Any]
    scenario: Scenario | None
    envelope: "gs.FlexibilityEnvelope | None"


def read_inputs(case: BiddingCase, log: Log) -> Inputs:
    check_memory(BYTES_PER_SLOT * (case.ev.count or 15) * case.time.steps, "The cars' schedules")
    sessions, prices = _sessions(case, log), _prices(case, log)
    if case.network is None:
        return Inputs(sessions, prices, None, None)
    shared = {name: getattr(case, name) for name in GridCase.model_fields}
    grid = build_scenario(GridCase.model_construct(**shared), log)
    sessions, envelope = place(case.ev, sessions, grid), None
    if case.envelope:
        points_kw = sessions.groupby(["bus", "charge_point"]).max_power_kw.max()
        envelope = gs.flexibility_envelope(
            grid.net, grid.profiles, buses=points_kw.groupby("bus").sum(), limits=grid.limits
        )
        log.notes += envelope.notes
    return Inputs(sessions, prices, grid, envelope)


def what_is_drawn(case: BiddingCase) -> str:
    """The inputs that move the benefit and change with the seed; empty if there is none."""
    drawn = {
        "the cars": case.ev.count is not None,
        "the synthetic prices": case.balancing_prices is None
        or case.intraday_prices == "synthetic",
        "the cars' places": case.network is not None and case.envelope,
    }
    return listing(what for what, is_drawn in drawn.items() if is_drawn)


def read_price(key: Any, case: BiddingCase, log: Log) -> Any:
    """A key that is a number, a file or not given."""
    return load_series(key, case.time.index(), log, usual_unit="EUR/MWh")


def _sessions(case: BiddingCase, log: Log) -> pd.DataFrame:
    key = case.ev.model_copy(update={"taper_soc": None})
    unused = ["taper_soc", *(["buses", "phases"] if case.network is None else [])]
    if idle := [name for name in unused if getattr(case.ev, name) is not None]:
        log.notes.append(f"In this bidding case, {listing(idle)} had no effect.")
    if key.sessions is None:
        return _synthetic_sessions(case, log)
    return draw_sessions(key, case.time.index(), log, seed=case.seed)


def _synthetic_sessions(case: BiddingCase, log: Log) -> pd.DataFrame:
    key, seed = case.ev, case.seed if case.ev.seed is None else case.ev.seed
    if key.count is None:
        sessions = aggregator_fleet.six_vehicles(*case.time.edges())
    else:
        sessions = aggregator_fleet.fleet(key.count, *case.time.edges(), seed=seed)
    sessions = log.data(sessions).assign(**key.model_dump(include=set(SIZES), exclude_none=True))
    if key.scale != 1:
        log.assumptions.append(FLEET_ASSUMED(f"Each car stands for {number(key.scale)} alike."))
    return scaled(sessions, key.scale)


def _prices(case: BiddingCase, log: Log) -> dict[str, Any]:
    """The balancing prices by the minute, and the others but the tariff, which a variant sets."""
    minutes = pd.date_range(*case.time.edges(), freq="min", inclusive="left")
    if case.balancing_prices is None:
        balancing = log.data(gs.synthetic.balancing_prices(minutes, seed=case.seed))
    else:
        zone = case.time.timezone
        balancing = load_balancing_prices(case.balancing_prices, zone, log, index=minutes)
    if case.intraday_prices == "synthetic":
        intraday = _synthetic_price(case, log)
    else:
        intraday = read_price(case.intraday_prices, case, log)
    day_ahead = read_price(case.aggregator.day_ahead_price_eur_per_mwh, case, log)
    if day_ahead is None and intraday is not None:
        day_ahead = intraday
        log.assumptions.append(
            "The intraday prices also serve as day-ahead prices. Give others with "
            "aggregator.day_ahead_price_eur_per_mwh."
        )
    elif day_ahead is None and case.balancing_prices is None:
        day_ahead = _synthetic_price(case, log)
    feed_in = read_price(case.aggregator.feed_in_price_eur_per_mwh, case, log)
    return {
        "balancing_prices": balancing,
        "intraday_eur_per_mwh": intraday,
        "day_ahead_price_eur_per_mwh": day_ahead,
        "feed_in_price_eur_per_mwh": feed_in,
    }


def _synthetic_price(case: BiddingCase, log: Log) -> pd.Series:
    return log.data(wholesale.spot_prices(case.time.index(), seed=case.seed)).price_eur_per_mwh
