"""The report of a retailer's case."""

import pandas as pd
from matplotlib.axes import Axes

from gridstudy.casefile.findings.draws import draws_block
from gridstudy.casefile.study import Findings
from gridstudy.report import plots, style
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.metrics import labelled
from gridstudy.report.wording import money, with_headings

HEADINGS = {"cvar_eur": "CVaR (EUR)", "profit_std_eur": "Standard deviation (EUR)"}

_RETAIL_PRICES = ("fixed_price_eur_per_mwh", "variable_price_eur_per_mwh")


def sections(findings: Findings) -> list[Section]:
    figures, tables = findings.figures, findings.tables
    daily_mw = tables["daily_mw"].set_axis(["Expected demand", "Bought forward"], axis=1)
    risk: list[Block] = [
        Facts(labelled(figures, "expected_profit_eur", "cvar_eur", *_RETAIL_PRICES)),
        *draws_block(tables.get("draws"), "the scenarios"),
        Figure(
            "frontier",
            lambda ax: _frontier(ax, tables["frontier"], figures["risk_aversion"]),
            "The efficient frontier: what a better worst case costs in expected profit.",
        ),
        Figure(
            "profits",
            lambda ax: _profits(ax, tables["profit"].profit_eur, figures["cvar_eur"]),
            "The plan's profit in each scenario. The CVaR is the mean of the worst "
            f"{100 * (1 - figures['confidence']):.3g} %.",
            2.8,
        ),
        Table(_headed(tables["frontier"].round()), "The frontier in figures."),
    ]
    contracts: list[Block] = [
        Figure(
            "forward",
            lambda ax: plots.timeseries(daily_mw, label="Daily mean (MW)", ax=ax).set_ylim(0),
            "Forward purchases against demand. The rest is bought on the spot market.",
            3.0,
        ),
        Table(
            _headed(tables["contracts"].round(2)),
            "The contracts. The base price is the expected spot price, and volume adds to it.",
        ),
    ]
    variants = tables["sensitivities"].round({"expected_profit_eur": 0, "cvar_eur": 0})
    customers: list[Block] = [
        Table(
            _headed(variants),
            "Each row has its own best contracts. The saving is what an EV owner pays less on the "
            "variable price than on the fixed one. It is mostly the gap between the two prices, "
            "and no reward for flexibility.",
        )
    ]
    if passed_on_eur := figures.get("passed_on_eur"):
        text = (
            "Each MW of the yearly contract raises its price, and the fixed price follows. That "
            f"adds {money(passed_on_eur)} to the bills of fixed-price customers, and is why profit "
            "rises with their share. Give plan.fixed_price_eur_per_mwh for a price that the "
            "market sets."
        )
        customers.append(Text(text))
    if figures["vehicles"]:
        by_hour = tables["charging_by_hour"].charging_mw
        customers.append(
            Figure("charging", lambda ax: _charging(ax, by_hour), "When the EVs charge.", 2.6)
        )
    return [
        Section("Profit and risk", risk),
        Section("Forward contracts", contracts),
        Section("Customers and their EVs", customers),
    ]


def _headed(frame: pd.DataFrame) -> pd.DataFrame:
    return with_headings(frame.rename(columns=HEADINGS))


def _unit(eur: pd.Series) -> tuple[float, str]:
    return (1e6, "million EUR") if eur.abs().max() >= 1e6 else (1.0, "EUR")


def _frontier(ax: Axes, frontier: pd.DataFrame, chosen: float) -> None:
    scale, unit = _unit(frontier[["cvar_eur", "expected_profit_eur"]].stack())
    cvar, profit = frontier.cvar_eur / scale, frontier.expected_profit_eur / scale
    ax.plot(cvar, profit, "o-", markersize=4, label="Risk aversion 0 (left) to 1")
    ax.plot(cvar[chosen], profit[chosen], "D", color=style.ORANGE, markersize=8, label="This plan")
    ax.set(xlabel=f"CVaR ({unit})", ylabel=f"Expected profit ({unit})")
    style.legend(ax)


def _profits(ax: Axes, profit_eur: pd.Series, cvar_eur: float) -> None:
    scale, unit = _unit(profit_eur)
    ax.hist(profit_eur / scale, bins=20, color=style.BLUE, rwidth=0.9)
    ax.axvline(profit_eur.mean() / scale, color=style.INK, label="Expected")
    ax.axvline(cvar_eur / scale, color=style.RED, linestyle="--", label="CVaR")
    ax.set(xlabel=f"Profit ({unit})", ylabel="Scenarios")
    style.legend(ax)


def _charging(ax: Axes, by_hour: pd.Series) -> None:
    ax.bar(by_hour.index, by_hour, width=0.9, align="edge", color=style.BLUE)
    ax.set(xlabel="Hour of the day", ylabel="Mean charging (MW)", xticks=range(0, 25, 3))
