"""The outcome of an aggregator's case in words."""

from typing import Any

import pandas as pd

from gridstudy.markets.bidding import Bidding
from gridstudy.markets.bidding.remarks import NO_VOLUMES, WHOLE_PERIODS
from gridstudy.report.wording import count, money, number
from gridstudy.studies.bidding.case import BiddingCase

_WARNINGS = (
    (NO_VOLUMES, "The prices lack activated volumes, so some calls may never have been made."),
    (WHOLE_PERIODS, "Each call counts for its whole period, which can flatter the result."),
)


def headline(figures: dict[str, Any]) -> str:
    def gain(eur: float) -> str:
        return f"{'gains' if eur >= 0 else 'loses'} {money(abs(eur))}"

    text = f"Bidding {gain(figures['benefit_eur'])} against uncontrolled charging at the tariff"
    if "regulation_eur" not in figures:
        return text
    return f"{text}, and {gain(figures['regulation_eur'])} against least-cost charging"


def _better(eur: float) -> str:
    return f"{money(abs(eur))} {'better' if eur >= 0 else 'worse'} off"


def answer(
    case: BiddingCase, result: Bidding, figures: dict[str, Any], draws: pd.DataFrame | None
) -> str:
    used = figures["charge_points"]
    fleet = count(case.ev.count or used, "charge point" if case.ev.sessions else "car")
    if used < (case.ev.count or 0):
        fleet += f" ({used:,} used in the period)"
    if case.ev.scale != 1:
        fleet += f", each taken {number(case.ev.scale)} times,"
    text = (
        f"Bidding with {fleet} leaves the aggregator {_better(result.benefit_eur)} than "
        "uncontrolled charging at the tariff"
    )
    if "regulation_eur" in figures:
        text += (
            f", and {_better(result.regulation_eur)} than charging the same cars at least cost on "
            "day-ahead prices, which is the fair comparison. "
        )
    else:
        text += (
            ", which flatters it: give aggregator.day_ahead_price_eur_per_mwh for a fair "
            "comparison. "
        )
    if draws is not None and case.draws > 1:
        spans = [
            f"{money(row.lowest)} to {money(row.highest)}"
            for row in draws.filter(["benefit_eur", "regulation_eur"], axis=0).itertuples()
        ]
        spread = ", and the fair one from ".join(spans)
        text += f"Over {case.draws} draws, the gain runs from {spread}. "
    text += (
        f"This is after {money(-result.accounts_eur.owner_payments)} for the owners and "
        f"{money(-result.accounts_eur.battery_wear)} of battery wear. "
    )
    if not figures["bids"]:
        return f"{text}No bid was placed, and the notes say why."
    short = figures["sessions_short"]
    owners = (
        f"{count(short, 'session')} fell short, as they would without bidding"
        if short
        else "every car left with its promised charge"
    )
    called = f"{figures['bids_called']:,} of {count(figures['bids'], 'bid')}"
    warnings = "".join(f" {warning}" for note, warning in _WARNINGS if note in result.notes)
    return f"{text}The market called {called}; all were delivered, and {owners}.{warnings}"
