"""The rules that bids must meet."""

import math
from dataclasses import dataclass
from typing import Literal

from gridstudy.errors import InputError, raise_problems
from gridstudy.ranges import NotNegative, PositiveFraction, option_problems

DOWN, UP = 0, 1
DIRECTIONS = ("down", "up")
PERIOD_MINUTES = (5, 10, 15, 20, 30, 60)
LONGEST_GATE_CLOSURE_H = 36
CallRule = Literal["minutes", "period"]


@dataclass(frozen=True, kw_only=True)
class MarketRules:
    """The rules of the regulating and the intraday market. Defaults are the Dutch ones of 2018.

    Attributes
    ----------
    period_minutes : int
        The length of a bid. It divides an hour.
    gate_closure_minutes : float
        How long before its period a regulating bid becomes binding. Rounded up to whole periods.
    min_bid_mw : float
        The smallest regulating bid.
    bid_step_mw : float
        A regulating bid is a whole multiple of this; 0 allows any volume.
    symmetric : bool
        Whether the regulating bids up and down must be equal.
    charger_share : float
        The fraction of a charger's power that may be bid as regulating power.
    activation : {"minutes", "period"}
        A regulating bid is called for those steps of the prices in which the price reaches it,
        or, as in van Tilborgh (2018), for its whole period once the price does.
    intraday_gate_closure_minutes, intraday_min_bid_mw, intraday_bid_step_mw : float
        As without `intraday_`, but for intraday bids.
    """

    period_minutes: int = 15
    gate_closure_minutes: NotNegative = 60.0
    min_bid_mw: NotNegative = 4.0
    bid_step_mw: NotNegative = 1.0
    symmetric: bool = True
    charger_share: PositiveFraction = 0.95
    activation: CallRule = "minutes"
    intraday_gate_closure_minutes: NotNegative = 5.0
    intraday_min_bid_mw: NotNegative = 0.1
    intraday_bid_step_mw: NotNegative = 0.1

    def __post_init__(self) -> None:
        problems = option_problems(MarketRules, vars(self))
        if self.period_minutes not in PERIOD_MINUTES:
            problems.append(
                f"period_minutes is {self.period_minutes!r}. Give 5 to 60, dividing 60."
            )
        if self.symmetric not in (True, False):
            problems.append(f"symmetric is {self.symmetric!r}. Give True or False.")
        raise_problems("MarketRules", problems)
        longest_h = max(self.gate_closure_minutes, self.intraday_gate_closure_minutes) / 60
        if longest_h > LONGEST_GATE_CLOSURE_H:
            raise InputError(
                f"MarketRules: a gate closure is more than {LONGEST_GATE_CLOSURE_H} hours. "
                "Give it in minutes."
            )


@dataclass(frozen=True)
class Product:
    """The rules of one market. A bid is placed `lead` periods before its own."""

    lead: int
    min_mw: float
    step_mw: float
    symmetric: bool
    charger_share: float

    def largest_bid(self, available_mw: float) -> float:
        """The largest valid volume that is no more than `available_mw`; 0 if there is none."""
        if self.step_mw:
            available_mw = round(math.floor(available_mw / self.step_mw + 1e-9) * self.step_mw, 9)
        return available_mw if available_mw >= max(self.min_mw - 1e-9, 1e-9) else 0.0


def products(rules: MarketRules, *, intraday: bool) -> list[Product]:
    regulating = Product(
        math.ceil(rules.gate_closure_minutes / rules.period_minutes),
        rules.min_bid_mw,
        rules.bid_step_mw,
        rules.symmetric,
        rules.charger_share,
    )
    trade = Product(
        math.ceil(rules.intraday_gate_closure_minutes / rules.period_minutes),
        rules.intraday_min_bid_mw,
        rules.intraday_bid_step_mw,
        symmetric=False,
        charger_share=1.0,
    )
    return [regulating, trade] if intraday else [regulating]
