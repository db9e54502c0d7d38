"""Plan a retailer's forward purchases."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.caveats.markets import MARKET_SIMPLIFIED
from gridstudy.errors import InputError, check_seed, counted, raise_problems
from gridstudy.markets.fleet import Fleet, check_fleet, vehicles_by_place
from gridstudy.markets.retailer.book import Book, Terms
from gridstudy.markets.retailer.charging import cheapest_charging
from gridstudy.markets.retailer.hedging import Profit, best_volumes, conditional_value_at_risk
from gridstudy.markets.retailer.scenarios import ScenarioDraw, build_scenarios
from gridstudy.ranges import Count, Fraction, FractionBelowOne, NotNegative, Number, option_problems

FRONTIER = np.linspace(0, 1, 11).round(1)


@dataclass(frozen=True, eq=False, repr=False)
class RetailerPlan:
    """A retailer's contracts and what they bring. All scenarios are equally likely.

    Attributes
    ----------
    contracts : DataFrame
        By contract: `kind`, `volume_mw`, `base_price_eur_per_mwh` and `price_eur_per_mwh`.
    forward_mw : Series
        Over time, all contracts together.
    profit_eur : Series
        By scenario.
    expected_profit_eur, cvar_eur : float
        The mean of all scenarios, and of the worst (1 - confidence) of them.
    frontier : DataFrame
        By risk aversion: `expected_profit_eur`, `cvar_eur`, `profit_std_eur`, `forward_mwh`.
    fixed_price_eur_per_mwh, variable_price_eur_per_mwh : float
        The retail prices, weighted by demand.
    ev_saving_eur : float
        What the EV owners together expect to save on the variable price against the fixed one.
        It is mostly the gap between those prices, which a fleet without slack gets too.
    spot_eur_per_mwh, demand_mw, charging_mw : DataFrame
        Time x scenario. `demand_mw` is without the fleet.
    profiles : dict
        The fleet's charging in the first scenario, for `run_power_flow`.
    notes : tuple of str
    """

    contracts: pd.DataFrame
    forward_mw: pd.Series
    profit_eur: pd.Series
    expected_profit_eur: float
    cvar_eur: float
    frontier: pd.DataFrame
    fixed_price_eur_per_mwh: float
    variable_price_eur_per_mwh: float
    ev_saving_eur: float
    spot_eur_per_mwh: pd.DataFrame
    demand_mw: pd.DataFrame
    charging_mw: pd.DataFrame
    notes: tuple[str, ...]
    _vehicles: pd.Series = field(kw_only=True)

    @property
    def profiles(self) -> dict[tuple[str, str], pd.DataFrame]:
        """The first scenario's charging by bus. A mean over scenarios would hide its peaks."""
        if not pd.api.types.is_integer_dtype(self._vehicles.index):
            raise InputError("Profiles need the fleet's buses. Give fleet=Fleet({bus: vehicles}).")
        shares = self._vehicles / (self._vehicles.sum() or 1.0)
        bus_mw = np.outer(self.charging_mw.iloc[:, 0], shares)
        return {("bus", "p_mw"): pd.DataFrame(bus_mw, self.charging_mw.index, shares.index)}

    def __repr__(self) -> str:
        return (
            f"RetailerPlan({len(self.profit_eur)} scenarios, {self.forward_mw.mean():,.1f} MW "
            f"bought forward, expected profit {self.expected_profit_eur:,.0f} EUR, "
            f"CVaR {self.cvar_eur:,.0f} EUR, {len(self.notes)} notes)"
        )


def plan_retailer(
    spot_eur_per_mwh: pd.Series | pd.DataFrame,
    demand_mw: float | pd.Series | pd.DataFrame,
    *,
    fleet: Fleet | None = None,
    risk_aversion: Fraction = 0.5,
    confidence: FractionBelowOne = 0.95,
    fixed_share: Fraction = 0.5,
    fixed_price_eur_per_mwh: Number | None = None,
    markup_eur_per_mwh: Number = 0.0,
    forward_slopes: tuple[NotNegative, NotNegative, NotNegative] = (0.30, 0.32, 0.34),
    retail_slopes: tuple[NotNegative, NotNegative] = (0.0004, 0.0002),
    retail_reference_mw: Number = 500.0,
    scenarios: Count = 100,
    price_spread: Fraction = 0.2,
    demand_spread: Fraction = 0.05,
    seed: int = 0,
) -> RetailerPlan:
    """Choose yearly, quarterly and monthly forward volumes for expected profit and CVaR.

    Parameters
    ----------
    spot_eur_per_mwh, demand_mw : Series, or DataFrame of time x scenario
        If neither has several columns, `scenarios` are drawn around them. Columns are paired by
        name, or by position if the two share no name.
    fleet : Fleet, optional
        Charges in each day's cheapest hours, in every scenario.
    risk_aversion : float
        The weight of CVaR, from 0 to 1; expected profit has the rest.
    confidence : float
        CVaR is the mean profit of the worst (1 - confidence) of the scenarios.
    fixed_share : float
        The part of the demand that pays the fixed price; the rest pays the variable price.
    fixed_price_eur_per_mwh : float, optional
        The fixed price. By default it follows the yearly forward price.
    markup_eur_per_mwh : float
        Added to the retail prices that follow a market price.
    forward_slopes : three floats
        EUR/MWh that each MW bought adds to the price of a yearly, quarterly and monthly contract.
    retail_slopes : two floats
        EUR/MWh that each MW sold beyond the reference adds to the fixed and the variable price.
    retail_reference_mw : float
        The reference for `retail_slopes`.
    scenarios : int
        How many scenarios to draw, unless prices or demand have a column for each.
    price_spread : float
        Their standard deviation in price, as a fraction of the mean price.
    demand_spread : float
        Their standard deviation in demand, as a fraction of each step's demand.
    seed : int
        The seed of the draw.

    Returns
    -------
    RetailerPlan
    """
    raise_problems("plan_retailer", option_problems(plan_retailer, locals()))
    terms = Terms(
        fixed_share,
        fixed_price_eur_per_mwh,
        markup_eur_per_mwh,
        forward_slopes,
        retail_slopes,
        retail_reference_mw,
    )
    draw = ScenarioDraw(scenarios, price_spread, demand_spread, seed)
    check_seed(seed)
    if fleet is not None:
        check_fleet(fleet)
    spot, demand = build_scenarios(spot_eur_per_mwh, demand_mw, draw)
    return plan_on_scenarios(spot, demand, fleet, terms, risk_aversion, confidence, FRONTIER)


def plan_on_scenarios(
    spot: pd.DataFrame,
    demand: pd.DataFrame,
    fleet: Fleet | None,
    terms: Terms,
    risk_aversion: float,
    confidence: float,
    others: Floats,
) -> RetailerPlan:
    """`others` are the further risk aversions of the frontier, each of which takes a solve."""
    vehicles = vehicles_by_place(fleet or Fleet(0))
    car_kw = np.zeros(spot.shape) if fleet is None else cheapest_charging(fleet, spot)
    charging_mw = pd.DataFrame(car_kw * vehicles.sum() / 1000, spot.index, spot.columns)

    book = Book(spot, demand + charging_mw, terms)
    profit = book.profit()
    aversions = np.union1d(others, risk_aversion)
    volumes = {aversion: best_volumes(profit, aversion, confidence) for aversion in aversions}
    frontier = pd.DataFrame(
        [_outcome(book, profit, volume_mw, confidence) for volume_mw in volumes.values()],
        pd.Index(aversions, name="risk_aversion"),
    )
    volume_mw = volumes[risk_aversion]
    fixed_price = book.fixed_price(volume_mw)
    return RetailerPlan(
        contracts=_contracts(book, volume_mw),
        forward_mw=pd.Series(book.delivers @ volume_mw, spot.index, name="forward_mw"),
        profit_eur=pd.Series(profit.at(volume_mw), spot.columns, name="profit_eur"),
        expected_profit_eur=float(frontier.expected_profit_eur[risk_aversion]),
        cvar_eur=float(frontier.cvar_eur[risk_aversion]),
        frontier=frontier,
        fixed_price_eur_per_mwh=book.mean_price(fixed_price),
        variable_price_eur_per_mwh=book.mean_price(book.variable_price),
        ev_saving_eur=float(
            book.bill(fixed_price - book.variable_price, charging_mw.to_numpy()).mean()
        ),
        spot_eur_per_mwh=spot,
        demand_mw=demand,
        charging_mw=charging_mw,
        notes=(*spot.attrs.get("synthetic", ()), *_caveats(terms, spot.shape[1], confidence)),
        _vehicles=vehicles,
    )


def _outcome(book: Book, profit: Profit, volume_mw: Floats, confidence: float) -> dict[str, float]:
    profit_eur = profit.at(volume_mw)
    return {
        "expected_profit_eur": profit_eur.mean(),
        "cvar_eur": conditional_value_at_risk(profit_eur, confidence),
        "profit_std_eur": profit_eur.std(),
        "forward_mwh": float(book.contract_hours @ volume_mw),
    }


def _contracts(book: Book, volume_mw: Floats) -> pd.DataFrame:
    columns = {
        "volume_mw": volume_mw,
        "base_price_eur_per_mwh": book.base_price,
        "price_eur_per_mwh": book.forward_price(volume_mw),
    }
    return pd.DataFrame(columns, book.contracts).reset_index("kind")


def _caveats(terms: Terms, scenarios: int, confidence: float) -> Iterator[str]:
    if terms.fixed_price_eur_per_mwh is None and terms.fixed_share > 0:
        yield MARKET_SIMPLIFIED(
            "The fixed retail price follows the retailer's own yearly forward price, as in Balram "
            "(2014), so buying more of that contract raises it, and no customer leaves. Give "
            "fixed_price_eur_per_mwh for a price that the market sets."
        )
    if scenarios * (1 - confidence) < 1 - 1e-9:
        yield f"With only {counted(scenarios, 'scenario')}, CVaR is simply the worst one's profit."
