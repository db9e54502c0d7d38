"""The tables that case files share, and what they stand for: net, time, base load and EVs."""

from gridstudy.casefile.scenario.base.keys import Profile
from gridstudy.casefile.scenario.building import GridCase, build_scenario
from gridstudy.casefile.scenario.ev.keys import EV, STRATEGY_WORDS, EVCase, on_homes
from gridstudy.casefile.scenario.ev.sessions import Sessions, draw_sessions, place, session_source
from gridstudy.casefile.scenario.ev.strategies import add_evs, charger
from gridstudy.casefile.scenario.files import (
    BidFile,
    DataFile,
    PriceFile,
    SeriesFile,
    SessionFile,
    load_balancing_prices,
    load_bids,
    load_demand,
    load_series,
)
from gridstudy.casefile.scenario.layers import BASE, EVS, Scenario
from gridstudy.casefile.scenario.limits import LimitKeys, build_limits
from gridstudy.casefile.scenario.network import Network, build_net
from gridstudy.casefile.scenario.period import Time

__all__ = [
    "BASE",
    "EV",
    "EVS",
    "STRATEGY_WORDS",
    "BidFile",
    "DataFile",
    "EVCase",
    "GridCase",
    "LimitKeys",
    "Network",
    "PriceFile",
    "Profile",
    "Scenario",
    "SeriesFile",
    "SessionFile",
    "Sessions",
    "Time",
    "add_evs",
    "build_limits",
    "build_net",
    "build_scenario",
    "charger",
    "draw_sessions",
    "load_balancing_prices",
    "load_bids",
    "load_demand",
    "load_series",
    "on_homes",
    "place",
    "session_source",
]
