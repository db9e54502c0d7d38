"""The outcome of a regulating study in words."""

import numpy as np
import pandas as pd

from gridstudy.casefile.findings.sentences import describe, worst_finding
from gridstudy.ev.regulating.market import BalancingMarket
from gridstudy.report.wording import count, listing, money, number, quantity
from gridstudy.studies.regulating.case import RegulatingPrices
from gridstudy.studies.regulating.fleets import AWARE, BASELINE, BLIND, OnTheNet
from gridstudy.timeline import step_hours


def in_order(earned: str, net: OnTheNet, counts: list[int], largest: pd.DataFrame, ok: bool) -> str:
    """What the owners gain comes first, unless even grid-aware charging fails the net or them."""
    on_the_net = f"{_blind(net, counts)} {_aware(net, largest, ok)}"
    return f"{earned} {on_the_net}" if ok and not _unfit_kwh(largest) else f"{on_the_net} {earned}"


def _saves(eur: pd.Series, whom: str = "") -> str:
    """A range of savings, with a loss called a loss."""
    verb, eur = ("loses", -eur) if eur.max() < 0 else ("saves", eur)
    highest = quantity(eur.max(), "EUR", 0)
    return f"{verb} {whom}" + (highest if len(eur) == 1 else f"{number(eur.min(), 0)} to {highest}")


def earnings(
    benefits: pd.DataFrame, market: RegulatingPrices, balancing: BalancingMarket, scaled: bool
) -> str:
    """The benefit over uncontrolled charging, and beside it that over least-cost charging."""
    best = benefits.loc[benefits.benefit_eur.idxmax()]
    prices = "synthetic prices" if market.balancing_prices is None else "the prices given"
    text = (
        f"On {prices}, with perfect bids and {'after' if market.wear_eur_per_mwh else 'before'} "
        f"battery wear, regulating {_saves(benefits.benefit_eur, 'a car ')} a year against "
        "uncontrolled charging"
    )
    if len(benefits) > 1:
        most = "most" if best.benefit_eur >= 0 else "least"
        text += f", {most} for the {best.vehicle} of a {best.user.lower()}"
    if "regulation_eur" in benefits:
        text += (
            ". Against least-cost charging on day-ahead prices, the fair comparison, it "
            f"{_saves(benefits.regulation_eur)}."
        )
    else:
        text += (
            ". Much of that may be the gap between the electricity price and the market's: give "
            "market.day_ahead_price_eur_per_mwh for a fair comparison."
        )
    if scaled:
        days = step_hours(balancing.index).sum() / 24
        text += (
            f" The year is scaled from the prices of {days:.3g} {'day' if days == 1 else 'days'}."
        )
    if np.isnan(balancing.activated_mw).all(axis=1).any():
        text += " The prices lack activated volumes, so cars may answer calls that were never made."
    if (held_minutes := balancing.held_minutes()) > 1:
        text += f" Balancing prices that hold for {held_minutes:g} minutes can flatter this."
    return text


def _unfit_kwh(largest: pd.DataFrame) -> float:
    """What the net's limits keep from the drivers of the largest fleet; 0 if next to nothing."""
    unfit_kwh = float(largest.shortfall_kwh[AWARE] - largest.shortfall_kwh[BLIND])
    return unfit_kwh if unfit_kwh > 0.05 else 0.0


def headline(
    benefits: pd.DataFrame, net: OnTheNet, counts: list[int], largest: pd.DataFrame
) -> str:
    """For a net whose limits the grid-aware fleets keep. Empty if all other fleets do too."""
    if _unfit_kwh(largest):
        return "Grid-aware charging keeps the limits, but only by leaving drivers short"
    failing = [
        strategy.lower()
        for strategy in (BASELINE, BLIND)
        if not all(net.checks[size, strategy].ok for size in counts)
    ]
    if not failing:
        return ""
    return (
        f"Regulating {_saves(benefits.benefit_eur, 'a car ')} a year against uncontrolled "
        f"charging; limits are exceeded by {listing(failing)} charging, but not by grid-aware "
        "charging"
    )


def _blind(net: OnTheNet, counts: list[int]) -> str:
    if not net.base.ok:
        return f"The base load alone breaks the net's limits. {describe(net.base)}"
    failing = [size for size in counts if not net.checks[size, BLIND].ok]
    if not failing:
        return (
            f"A grid-blind fleet of {count(counts[-1], 'EV')} breaks no limit on the busiest days."
        )
    return (
        f"Following prices alone (grid-blind), the smallest fleet tried that fails has "
        f"{count(failing[0], 'EV')}: it leaves {worst_finding(net.checks[failing[0], BLIND])}."
    )


def _aware(net: OnTheNet, largest: pd.DataFrame, ok: bool) -> str:
    fleet = f"From {net.window}, a grid-aware fleet of {count(int(largest.evs[AWARE]), 'EV')}"
    fits = (
        "breaks no limit" if ok else "cannot mend that" if not net.base.ok else "still breaks one"
    )
    given_up_eur = largest.benefit_eur[BLIND] - largest.benefit_eur[AWARE]
    if unfit_kwh := _unfit_kwh(largest):
        return (
            f"{fleet} {fits}, but {quantity(unfit_kwh, 'kWh')} that its drivers need does not fit."
        )
    loss = quantity(given_up_eur, "EUR", 2) if given_up_eur >= 0.005 else "none"
    benefit = money(largest.benefit_eur[BLIND])
    if "regulation_eur" in largest:
        benefit += f" ({money(largest.regulation_eur[BLIND])} over least-cost charging)"
    return f"{fleet} {fits}, and gives up {loss} of its benefit of {benefit}."
