"""Forward contracts, and the volumes that trade expected profit against CVaR."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd

from gridstudy.analysis.optimisation import solve
from gridstudy.arrays import Floats

KINDS = ("year", "quarter", "month")


def delivery_periods(index: pd.DatetimeIndex) -> pd.DataFrame:
    """Steps x contracts: whether it delivers. One per calendar year, quarter and month."""
    clock = index.tz_localize(None)
    periods = {kind: clock.to_period(kind[0].upper()) for kind in KINDS}
    columns = {
        (kind, str(period)): of_step == period
        for kind, of_step in periods.items()
        for period in of_step.unique()
    }
    return pd.DataFrame(columns, index).rename_axis(columns=["kind", "contract"])


@dataclass(frozen=True)
class Profit:
    """profit[w] = unhedged[w] + gain[w] @ x - premium @ x**2, for contract volumes x in MW.

    A contract that delivers in a month is a row of `months`; together they may not exceed
    `least_demand_mw` of that month, since the retailer does not sell on the spot market.
    """

    unhedged_eur: Floats
    gain_eur_per_mw: Floats
    premium_eur_per_mw2: Floats
    months: Floats
    least_demand_mw: Floats

    def at(self, volume_mw: Floats) -> Floats:
        premium_eur = self.premium_eur_per_mw2 @ volume_mw**2
        return np.asarray(self.unhedged_eur + self.gain_eur_per_mw @ volume_mw - premium_eur)


def best_volumes(profit: Profit, risk_aversion: float, confidence: float) -> Floats:
    """Maximise (1 - risk_aversion) * E[profit] + risk_aversion * CVaR[profit].

    CVaR = max over v of v - E[(v - profit)+] / (1 - confidence). The premium is the same in every
    scenario, so it moves out of both terms and leaves a quadratic programme.
    """
    unit_eur = max(np.abs(profit.gain_eur_per_mw).max(), profit.premium_eur_per_mw2.max(), 1.0)
    volume_mw = cp.Variable(len(profit.premium_eur_per_mw2), nonneg=True)
    value_at_risk = cp.Variable()
    unhedged = (profit.unhedged_eur - profit.unhedged_eur.mean()) / unit_eur
    margin = unhedged + profit.gain_eur_per_mw / unit_eur @ volume_mw
    cvar = value_at_risk - cp.mean(cp.pos(value_at_risk - margin)) / (1 - confidence)
    premium = profit.premium_eur_per_mw2 / unit_eur @ cp.square(volume_mw)
    problem = cp.Problem(
        cp.Maximize((1 - risk_aversion) * cp.mean(margin) + risk_aversion * cvar - premium),
        [profit.months @ volume_mw <= profit.least_demand_mw],
    )
    solve(problem, "The retailer's plan", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    return np.where(volume_mw.value > 1e-5, volume_mw.value, 0.0)


def conditional_value_at_risk(profit_eur: Floats, confidence: float) -> float:
    """The mean of the worst (1 - confidence) of equally likely profits."""
    tail = (1 - confidence) * len(profit_eur)
    weights = np.clip(tail - np.arange(len(profit_eur)), 0, 1)
    return float(np.sort(profit_eur) @ weights / tail)
