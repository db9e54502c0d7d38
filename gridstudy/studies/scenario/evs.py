"""The [ev] table: sessions under a charging strategy."""

from typing import Any, Literal, Self

import pandas as pd
from pydantic import PositiveFloat, model_validator

import gridstudy as gs
from gridstudy.ev.charging import Charging
from gridstudy.report.wording import listing
from gridstudy.studies.resources import check_memory
from gridstudy.studies.scenario.files import (
    PriceFile,
    SeriesFile,
    load_balancing_prices,
    load_series,
)
from gridstudy.studies.scenario.grid import Scenario
from gridstudy.studies.scenario.sessions import Sessions
from gridstudy.studies.study import Log
from gridstudy.timeline import step_edges, step_hours

Strategy = Literal["uncontrolled", "smart", "regulating"]
# A sweep over strategies needs every strategy to accept the others' keys.
_IDLE_KEYS = {
    "uncontrolled": ("grid_aware", "limit_kw", "v2g", "balancing_prices"),
    "smart": ("balancing_prices",),
    "regulating": ("limit_kw",),
}


class EV(Sessions):
    """The EVs: their sessions, their places and their charging strategy."""

    strategy: Strategy = "uncontrolled"
    """Full power on arrival, scheduled charging, or responding to balancing prices."""
    grid_aware: bool | None = None
    """Whether the strategy keeps within the net's limits. By default true for "smart" without
    `limit_kw`, and otherwise false."""
    limit_kw: PositiveFloat | None = None
    """For "smart": one limit on base load plus charging, in place of the net's limits."""
    v2g: bool | None = None
    """Whether cars may feed back. By default false for "smart" and true for "regulating"."""
    price_eur_per_mwh: float | SeriesFile | None = None
    """The energy price, a number or a file. Given one, "smart" charges at least cost."""
    balancing_prices: PriceFile | None = None
    """For "regulating": a file of balancing prices. Without one they are synthetic."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        recorded = self.sessions is not None and self.draw == "recorded"
        faults = {
            f'draw = "{self.draw}" needs a file of sessions.': self.draw != "recorded"
            and self.sessions is None,
            "give count, the number of charge points.": self.count is None and not recorded,
            "a file used as recorded has its own charge points. Remove count, or set draw to "
            '"sample" or "pool".': self.count is not None and recorded,
            "give either limit_kw or grid_aware = true.": self.grid_aware and self.limit_kw,
            'draw = "pool" needs yearly_kwh.': self.draw == "pool" and self.yearly_kwh is None,
            'yearly_kwh needs draw = "sample" or "pool".': self.draw == "recorded"
            and self.yearly_kwh is not None,
        }
        if broken := [fault for fault, holds in faults.items() if holds]:
            raise ValueError(" Also, ".join(broken))
        return self


def charge(
    key: EV, sessions: pd.DataFrame, scenario: Scenario, log: Log, *, method: str = "ac"
) -> Charging:
    """Placed sessions under the key's strategy. `method` is that of the power flow to come."""
    index, options = scenario.index, dict[str, Any]()
    _check_size(sessions, index, key.strategy)
    if idle := [name for name in _IDLE_KEYS[key.strategy] if getattr(key, name)]:
        log.notes.append(f'With strategy "{key.strategy}", {listing(idle)} had no effect.')
    if key.price_eur_per_mwh is not None:
        options["price_eur_per_mwh"] = load_series(key.price_eur_per_mwh, index, log)
    if key.strategy == "uncontrolled":
        charging = gs.charge_uncontrolled(sessions, index, **options)
    else:
        options |= _grid_options(key, scenario, method)
        if key.v2g is not None:
            options["v2g"] = key.v2g
        if key.strategy == "smart":
            charging = gs.charge_smart(sessions, index, **options)
        else:
            charging = gs.charge_regulating(sessions, _prices(key, scenario, log), **options)
    log.notes += charging.notes
    return charging


def _check_size(sessions: pd.DataFrame, index: pd.DatetimeIndex, strategy: str) -> None:
    """A schedule holds a value per session and step, and the profiles one per bus and step."""
    edges = step_edges(index)
    plugged = sessions.departure.clip(upper=edges[-1]) - sessions.arrival.clip(lower=edges[0])
    slots = (plugged / (edges[1] - edges[0])).clip(lower=0).sum() if len(sessions) else 0
    columns = len(sessions.groupby([n for n in ("bus", "phase") if n in sessions]).size())
    arrays = 1 if strategy == "uncontrolled" else 4
    check_memory(8 * (arrays * slots + columns * len(index)), "The charging schedule")


def _grid_options(key: EV, scenario: Scenario, method: str) -> dict[str, Any]:
    smart = key.strategy == "smart"
    if key.grid_aware or (key.grid_aware is None and smart and key.limit_kw is None):
        options = {"net": scenario.net, "profiles": scenario.profiles, "limits": scenario.limits}
        return options | ({"method": method} if method == "3ph" else {})
    if smart and key.limit_kw is not None:
        return {"limit_kw": key.limit_kw, "base_load_kw": 1000 * scenario.demand_mw()}
    return {}


def _prices(key: EV, scenario: Scenario, log: Log) -> pd.DataFrame:
    index = scenario.index
    if step_hours(index[:2])[0] > 1 / 60:
        log.assumptions.append(
            "Cars respond to the balancing prices once a step, where the market moves every "
            'minute. Set step = "1min" to see the shortest peaks.'
        )
    if key.balancing_prices is None:
        return log.data(gs.synthetic.balancing_prices(index, seed=scenario.seed))
    return load_balancing_prices(key.balancing_prices, str(index.tz), log, index=index)
