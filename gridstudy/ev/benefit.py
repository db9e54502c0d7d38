"""A strategy's benefit over uncontrolled charging at the tariff, split by where it comes from.

Each part is the saving of one step along this chain, so that they add up:

    uncontrolled at the tariff -> uncontrolled at day-ahead prices   tariff gap
                               -> least cost at day-ahead prices     timing
                               -> the strategy at day-ahead prices   regulation
                               -> the strategy at the tariff         tariff gap again
"""

from typing import TypeVar

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.ev.charging import Charging, need_of, schedule_of
from gridstudy.ev.schedules.bills import owed_eur
from gridstudy.ev.smart.strategy import charge_smart
from gridstudy.ev.tariff import charge_on_tariff
from gridstudy.timeline import NS_PER_HOUR, step_edges, ticks

PARTS = ("tariff_gap_eur", "timing_eur", "regulation_eur")
Eur = TypeVar("Eur", float, Floats)


def parts_of_benefit(benefit_eur: Eur, fair_eur: Eur, timing_eur: Eur) -> dict[str, Eur]:
    """From what the strategy saves at the tariff, what it saves at day-ahead prices, and what
    least-cost charging saves at those."""
    return dict(
        zip(PARTS, (benefit_eur - fair_eur, timing_eur, fair_eur - timing_eur), strict=True)
    )


def saving_eur(charging: Charging, cost_eur: Floats, plain: Charging, price: Floats) -> Floats:
    """Per session, what `plain` charging costs at `price`, less the strategy's `cost_eur`.

    Energy that the strategy withholds, or moves out of the period, is bought at `price` too.
    """
    intervals, energy_kwh = schedule_of(plain)
    owed_kwh = _not_taken_kwh(charging) - _not_taken_kwh(plain)
    owed = owed_eur(schedule_of(charging)[0], owed_kwh, price)
    return np.asarray(intervals.totals(energy_kwh, price) / 1000 - cost_eur - owed)


def split_benefit(
    charging: Charging,
    plain: Charging,
    at_tariff: tuple[Floats, Floats],
    at_day_ahead: tuple[Floats, Floats],
    least_eur: Floats,
) -> dict[str, Floats]:
    """Per session. Each pair is the strategy's cost, with wear, and the price in each step."""
    benefit, fair = (saving_eur(charging, eur, plain, at) for eur, at in (at_tariff, at_day_ahead))
    intervals, energy_kwh = schedule_of(plain)
    timing = intervals.totals(energy_kwh, at_day_ahead[1]) / 1000 - least_eur
    return {"benefit_eur": benefit, **parts_of_benefit(benefit, fair, timing)}


def least_cost_eur(
    sessions: pd.DataFrame,
    index: pd.DatetimeIndex,
    price: Floats,
    feed_in: Floats | None = None,
    wear_eur_per_mwh: float = 0.0,
) -> Floats:
    """Per session, with wear and without limits. Cars feed back only given a `feed_in` price."""
    every = slice(None, None, _steps_alike(index, [price] if feed_in is None else [price, feed_in]))
    index, paid = index[every], pd.Series(price[every], index[every])
    if feed_in is None:
        cheapest = charge_on_tariff(sessions, index, price_eur_per_mwh=paid).sessions
        return np.asarray(cheapest.cost_eur)
    cheapest = charge_smart(
        sessions,
        index,
        price_eur_per_mwh=paid,
        v2g=True,
        feed_in_price_eur_per_mwh=pd.Series(feed_in[every], index),
        wear_eur_per_mwh=wear_eur_per_mwh,
    ).sessions
    return np.asarray(cheapest.cost_eur + cheapest.get("wear_eur", 0.0))


def _not_taken_kwh(charging: Charging) -> Floats:
    need = need_of(charging)
    return np.asarray(need.before_kwh + need.after_kwh + charging.sessions.shortfall_kwh)


def _steps_alike(index: pd.DatetimeIndex, prices: list[Floats]) -> int:
    """How many steps in a row always share their prices, and can so be planned as one."""
    lengths = np.diff(ticks(step_edges(index)))
    changes = 1 + np.flatnonzero((np.abs(np.diff(prices)) > 1e-9).any(axis=0))
    alike = int(np.gcd.reduce([*changes, len(index), max(NS_PER_HOUR // lengths[0], 1)]))
    return alike if alike < len(index) and (lengths == lengths[0]).all() else 1
