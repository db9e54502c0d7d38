"""A case's sessions under its charging strategy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

import gridstudy as gs
from gridstudy.casefile.scenario.ev.control import (
    Dimmer,
    bounds_of,
    log_dimming,
)
from gridstudy.casefile.scenario.ev.delivery import account_for, judge_shortfall
from gridstudy.casefile.scenario.ev.keys import (
    EV,
    on_homes,
)
from gridstudy.casefile.scenario.ev.sessions import draw_sessions, place
from gridstudy.casefile.scenario.ev.short_steps import with_charging
from gridstudy.casefile.scenario.files import (
    load_balancing_prices,
    load_series,
)
from gridstudy.casefile.scenario.layers import Scenario
from gridstudy.caveats.sessions import CHARGING_AVERAGED
from gridstudy.ev.charging import Charging
from gridstudy.ev.online.strategies import online
from gridstudy.ev.sessions.taper import tapers
from gridstudy.report.wording import listing
from gridstudy.resources import check_memory
from gridstudy.timeline import step_edges, step_hours


def add_evs(
    key: EV | None, scenario: Scenario, max_shortfall_percent: float | None = None
) -> tuple[Scenario, Charging | None]:
    """The scenario with a layer of the key's sessions, placed and charged by its strategy."""
    if key is None:
        return scenario, None
    key, log = on_homes(key, scenario.net), scenario.log
    sessions = draw_sessions(key, scenario.index, log, seed=scenario.seed)
    for _ in log.track([None], "Charging", 1):
        placed = place(key, sessions, scenario)
        _check_size(placed, scenario.index, key.strategy)
        charging = charger(key, scenario)(placed)
    log.notes += charging.notes
    log_dimming(charging, scenario)
    log.notes += judge_shortfall(charging, max_shortfall_percent)
    account_for(key, charging, log, scenario)
    return with_fleet(key, scenario, placed, charging, max_shortfall_percent), charging


def with_fleet(
    key: EV,
    scenario: Scenario,
    placed: pd.DataFrame,
    charging: Charging,
    max_shortfall_percent: float | None,
) -> Scenario:
    """`with_charging`, for sessions that were charged by the key's strategy."""

    def reschedule(base: Scenario) -> Charging:
        _check_size(placed, base.index, key.strategy)
        return charger(key, base)(placed)

    again = None if key.strategy == "uncontrolled" else reschedule
    return with_charging(scenario, charging, again, max_shortfall_percent)


def charger(key: EV, scenario: Scenario) -> Callable[[pd.DataFrame], Charging]:
    """The key's strategy with its files read once, to charge many fleets."""
    index, log, options = scenario.index, scenario.log, dict[str, Any]()
    defaults = key.idle_defaults()
    if idle := [name for name in defaults if getattr(key, name) not in (False, defaults[name])]:
        log.notes.append(f'With strategy "{key.strategy}", {listing(idle)} had no effect.')
    if key.price_eur_per_mwh is not None:
        price = load_series(key.price_eur_per_mwh, index, log, usual_unit="EUR/MWh")
        options["price_eur_per_mwh"] = price
    if key.strategy == "uncontrolled":
        return partial(gs.charge_uncontrolled, index=index, **options)
    if key.strategy == "tariff":
        return partial(gs.charge_on_tariff, index=index, **(options or _tariff(scenario)))
    if key.strategy in ("online", "dimming"):
        return _controller(key, scenario, options)
    options |= _grid_options(key, scenario)
    if key.v2g is not None:
        options["v2g"] = key.v2g
    options["wear_eur_per_mwh"] = key.wear_eur_per_mwh
    if (feed_in := key.feed_in_price_eur_per_mwh) is not None:
        options["feed_in_price_eur_per_mwh"] = load_series(
            feed_in, index, log, usual_unit="EUR/MWh"
        )
    if key.strategy == "smart" and not key.v2g and (key.wear_eur_per_mwh or feed_in is not None):
        log.notes.append("Without v2g = true, wear and a feed-in price had no effect.")
    charge: Callable[[pd.DataFrame], Charging]
    if key.strategy == "smart":
        charge = partial(gs.charge_smart, index=index, **options)
    else:
        charge = partial(gs.charge_regulating, balancing_prices=_prices(key, scenario), **options)
    return lambda sessions: charge(sessions.drop(columns="taper_soc", errors="ignore"))


def _controller(
    key: EV, scenario: Scenario, options: dict[str, Any]
) -> Callable[[pd.DataFrame], Charging]:
    on_net = key.limit_kw is None and key.grid_aware is not False
    if key.strategy == "dimming":
        options |= {"on_net": on_net, "scale": key.scale}
        return Dimmer(scenario, key.limit_kw, key.guaranteed_kw, **options)
    return partial(
        online,
        index=scenario.index,
        bounds=bounds_of(scenario, key.limit_kw, on_net=on_net),
        rule=key.rule,
        seed=scenario.seed if key.seed is None else key.seed,
        min_current_a=key.min_current_a * key.scale,
        departure_error_h=key.departure_error_h,
        **options,
    )


def _tariff(scenario: Scenario) -> dict[str, Any]:
    from gridstudy.synthetic.wholesale import spot_prices  # scipy.signal is slow to import

    prices = scenario.log.data(spot_prices(scenario.index, seed=scenario.seed))
    return {"price_eur_per_mwh": prices["price_eur_per_mwh"]}


def _check_size(sessions: pd.DataFrame, index: pd.DatetimeIndex, strategy: str) -> None:
    """A schedule holds values per session and step; one that is planned, also per bus and step."""
    if strategy == "uncontrolled" and not tapers(sessions):  # it holds neither
        return
    edges = step_edges(index)
    plugged = sessions.departure.clip(upper=edges[-1]) - sessions.arrival.clip(lower=edges[0])
    slots = (plugged / (edges[1] - edges[0])).clip(lower=0).sum() if len(sessions) else 0
    columns = len(sessions.groupby([n for n in ("bus", "phase") if n in sessions]).size())
    planned = strategy in ("smart", "regulating")
    values = 4 * slots + columns * len(index) if planned else 2 * slots
    check_memory(8 * values, "The charging schedule")


def _grid_options(key: EV, scenario: Scenario) -> dict[str, Any]:
    smart = key.strategy == "smart"
    if key.grid_aware or (key.grid_aware is None and smart and key.limit_kw is None):
        net, profiles, limits = scenario.net, scenario.profiles, scenario.limits
        return {"net": net, "profiles": profiles, "limits": limits, "method": scenario.method}
    if smart and key.limit_kw is not None:
        return {"limit_kw": key.limit_kw, "base_load_kw": 1000 * scenario.demand_mw().sum(axis=1)}
    return {}


def _prices(key: EV, scenario: Scenario) -> pd.DataFrame:
    index, log = scenario.index, scenario.log
    if step_hours(index[:2])[0] > 1 / 60:
        log.assumptions.append(
            CHARGING_AVERAGED(
                "Cars respond to the balancing prices once a step, where the market moves every "
                'minute. Set step = "1min" to see the shortest peaks.',
                minor=True,
            )
        )
    if key.balancing_prices is None:
        return log.data(gs.synthetic.balancing_prices(index, seed=scenario.seed))
    return load_balancing_prices(key.balancing_prices, str(index.tz), log, index=index)
