"""The headline values that a result stores under `figures`, each with its label and unit.

A key means the same in every study, so a report, a batch or a comparison needs only this table.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from gridstudy.report.wording import MISSING, duration, money, power, quantity


class Metric(NamedTuple):
    """`in_overview` makes it a column of a batch's overview, whose order is stored."""

    label: str
    unit: str
    in_overview: bool = False

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})"

    def written(self, value: float | None) -> str:
        """The value with its unit, or with the multiple of it that suits its size."""
        if value is None:
            return MISSING
        match self.unit:
            case "MW":
                return power(value)
            case "MWh" if abs(value) < 1:
                return power(value, "Wh")
            case "EUR":
                return money(value)
            case "h":
                return duration(pd.Timedelta(hours=value))
        return quantity(value, self.unit, 1 if self.unit == "EUR/MWh" else None)


METRICS = {
    "limit_used_percent": Metric("Limit used", "%", in_overview=True),
    "hours_beyond": Metric("Time beyond a limit", "h", in_overview=True),
    "max_line_loading_percent": Metric("Highest line loading", "%", in_overview=True),
    "max_trafo_loading_percent": Metric("Highest transformer loading", "%", in_overview=True),
    "min_vm_pu": Metric("Lowest voltage", "pu", in_overview=True),
    "max_vm_pu": Metric("Highest voltage", "pu", in_overview=True),
    "ev_shortfall_mwh": Metric("Energy that EVs lack", "MWh", in_overview=True),
    "max_loading_percent": Metric("Highest loading", "%"),
    "max_neutral_loading_percent": Metric("Highest neutral loading", "%"),
    "max_unbalance_percent": Metric("Highest voltage unbalance", "%"),
    "max_interrupted_mw": Metric("Most load interrupted", "MW"),
    "max_unsupplied_mw": Metric("Most load cut off", "MW"),
    "peak_mw": Metric("Peak load", "MW"),
    "peak_demand_mw": Metric("Peak demand", "MW"),
    "peak_feed_in_mw": Metric("Peak feed-in", "MW"),
    "peak_base_demand_mw": Metric("Peak of base load alone", "MW"),
    "ev_energy_mwh": Metric("Energy to EVs", "MWh"),
    "pv_energy_mwh": Metric("Solar output", "MWh"),
    "curtailed_mwh": Metric("Curtailed by inverters", "MWh"),
    "heat_pump_energy_mwh": Metric("Energy to heat pumps", "MWh"),
    "heat_pump_missed_mwh": Metric("Energy that heat pumps miss", "MWh"),
    "max_dimmed_h": Metric("Most dimming of a home", "h"),
    "request_peak_mw": Metric("Peak of the request", "MW"),
    "request_energy_mwh": Metric("Energy of the request", "MWh"),
    "firm_mw": Metric("Firm capacity of the best bus", "MW"),
    "request_curtailed_h": Metric("Time curtailed at the best bus", "h"),
    "request_curtailed_mwh": Metric("Curtailed at the best bus", "MWh"),
    "works_eur": Metric("Works for the best bus", "EUR"),
    "losses_mwh": Metric("Network losses", "MWh"),
    "delivered_mwh": Metric("Delivered", "MWh"),
    "ev_cost_eur": Metric("Cost of charging", "EUR"),
    "ev_wear_eur": Metric("Battery wear", "EUR"),
    "cost_eur": Metric("Cost of generation", "EUR"),
    "investment_eur": Metric("Cost of the works", "EUR"),
    "present_value_eur": Metric("Present value, with losses", "EUR"),
    "added_cost_eur": Metric("Added by EVs", "EUR"),
    "benefit_eur": Metric("Benefit", "EUR"),
    "tariff_gap_eur": Metric("From the tariff gap", "EUR"),
    "timing_eur": Metric("From timing", "EUR"),
    "regulation_eur": Metric("From regulation, over least-cost charging", "EUR"),
    "foresight_benefit_eur": Metric("With perfect foresight, at most", "EUR"),
    "baseline_cost_eur": Metric("Cost of uncontrolled charging", "EUR"),
    "lowest_benefit_eur": Metric("Lowest benefit of a car", "EUR"),
    "highest_benefit_eur": Metric("Highest benefit of a car", "EUR"),
    "lowest_regulation_eur": Metric("Lowest over least-cost charging", "EUR"),
    "highest_regulation_eur": Metric("Highest over least-cost charging", "EUR"),
    "income_given_up_eur": Metric("Benefit given up in those days", "EUR"),
    "merit_order_cost_eur": Metric("Cost by merit order", "EUR"),
    "loss_aware_cost_eur": Metric("Cost with losses counted", "EUR"),
    "loss_aware_saving_eur": Metric("Saved by counting losses", "EUR"),
    "avoided_losses_mwh": Metric("Losses avoided", "MWh"),
    "ev_bid_saving_eur": Metric("Saved by EV bids", "EUR"),
    "expected_profit_eur": Metric("Expected profit", "EUR"),
    "cvar_eur": Metric("Profit in the worst cases (CVaR)", "EUR"),
    "mean_price_eur_per_mwh": Metric("Mean price", "EUR/MWh"),
    "fixed_price_eur_per_mwh": Metric("Fixed retail price", "EUR/MWh"),
    "variable_price_eur_per_mwh": Metric("Variable retail price, mean", "EUR/MWh"),
}


def labelled(figures: Mapping[str, Any], *keys: str) -> dict[str, str]:
    """Those of the keys that have a value, written out under their labels."""
    known = [(METRICS[key], figures[key]) for key in keys if figures.get(key) is not None]
    return {metric.label: metric.written(value) for metric, value in known}
