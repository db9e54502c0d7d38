"""Scenarios of spot price and demand: the user's own, or drawn around an expected year."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, name_some
from gridstudy.ev.prices import on_steps
from gridstudy.timeline import check_time_index

MOST_VALUES = 50_000_000
# Shares of the variance that last the whole period, a month, a day and one step. Noise from step
# to step alone, as in the thesis, cancels over a year and leaves nothing to hedge.
PERSISTENCE = (0.4, 0.3, 0.15, 0.15)
PRICE_DEMAND_CORRELATION = 0.5


class ScenarioDraw(NamedTuple):
    """The keyword arguments of `plan_retailer` that say how scenarios are drawn."""

    scenarios: int
    price_spread: float
    demand_spread: float
    seed: int


def build_scenarios(
    spot: pd.Series | pd.DataFrame, demand: float | pd.Series | pd.DataFrame, draw: ScenarioDraw
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Price and demand, each time x scenario. If they were drawn, `attrs["synthetic"]` says so."""
    if not isinstance(spot, pd.Series | pd.DataFrame):
        raise InputError("spot_eur_per_mwh must be a Series, or a DataFrame of time x scenario.")
    index = spot.index
    check_time_index(index, "the index of spot_eur_per_mwh")
    demand, names = _paired(spot, demand)
    prices = _columns(spot, index, "spot_eur_per_mwh")
    demands = _columns(demand, index, "demand_mw")
    if (demands < 0).any():
        first = index[np.argmax((demands < 0).any(axis=1))]
        raise InputError(
            f"demand_mw is negative at {first}. The retailer only buys: give 0 or more."
        )
    given = {values.shape[1] for values in (prices, demands)} - {1}
    if len(given) > 1:
        raise InputError(
            f"spot_eur_per_mwh has {prices.shape[1]} scenarios and demand_mw {demands.shape[1]}. "
            "Give both the same number, or one Series for the demand."
        )
    if not given:
        prices, demands = _drawn(prices, demands, index, draw)
    price, load = (
        pd.DataFrame(values.copy(), index, names).rename_axis(columns="scenario")
        for values in np.broadcast_arrays(prices, demands)
    )
    if not given:
        price.attrs["synthetic"] = load.attrs["synthetic"] = (
            f"The {draw.scenarios} scenarios are synthetic: drawn around the given series, with a "
            f"standard deviation of {100 * draw.price_spread:g} % in price and "
            f"{100 * draw.demand_spread:g} % in demand.",
        )
    return price, load


def _drawn(
    price: Floats, demand_mw: Floats, index: pd.DatetimeIndex, draw: ScenarioDraw
) -> tuple[Floats, Floats]:
    count = int(draw.scenarios)
    if count * len(index) > MOST_VALUES:
        raise InputError(
            f"{count:,} scenarios of {len(index):,} steps are more than {MOST_VALUES:,} values. "
            "Ask for fewer."
        )
    rng = np.random.default_rng(draw.seed)
    dear, other = _shocks(index, count, rng), _shocks(index, count, rng)
    cold = PRICE_DEMAND_CORRELATION * dear + np.sqrt(1 - PRICE_DEMAND_CORRELATION**2) * other
    return (
        price + draw.price_spread * np.abs(price).mean() * dear,
        demand_mw * np.maximum(1 + draw.demand_spread * cold, 0),
    )


def _paired(
    spot: pd.Series | pd.DataFrame, demand: float | pd.Series | pd.DataFrame
) -> tuple[float | pd.Series | pd.DataFrame, pd.Index | None]:
    """The demand in the order of the prices if both name the same scenarios, and those names."""
    names = [t.columns for t in (spot, demand) if isinstance(t, pd.DataFrame) and t.shape[1] > 1]
    if not names or not names[0].is_unique:
        return demand, None
    if len(names) == 2 and len(names[0]) == len(names[1]) and isinstance(demand, pd.DataFrame):
        shared = names[0].isin(names[1])
        if shared.all():
            demand = demand[names[0]]
        elif shared.any():
            raise InputError(
                f"demand_mw has some of the prices' scenarios, but not "
                f"{name_some(names[0][~shared])}. Give both the same names."
            )
    return demand, names[0].to_flat_index()


def _columns(
    values: float | pd.Series | pd.DataFrame, index: pd.DatetimeIndex, what: str
) -> Floats:
    if not isinstance(values, pd.DataFrame):
        return on_steps(values, index, what)[:, None]
    if values.empty:
        raise InputError(f"{what} is empty. Give at least one scenario.")
    return np.column_stack([on_steps(v, index, f'{what} "{name}"') for name, v in values.items()])


def _shocks(index: pd.DatetimeIndex, count: int, rng: np.random.Generator) -> Floats:
    """Steps x scenarios of standard normal noise whose mean over the scenarios is 0."""
    month = index.year * 12 + index.month
    spans = (np.zeros(len(index)), month, month * 31 + index.day, np.arange(len(index)))
    shocks = np.zeros((len(index), count))
    for share, span in zip(PERSISTENCE, spans, strict=True):
        codes = pd.factorize(span)[0]
        shocks += np.sqrt(share) * rng.standard_normal((codes.max() + 1, count))[codes]
    return np.asarray(shocks - shocks.mean(axis=1, keepdims=True))
