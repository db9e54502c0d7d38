"""The evidence in a congestion report, drawn from the stored findings."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Literal

import pandas as pd

import gridstudy as gs
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.wording import day, duration, moment, percent, quantity
from gridstudy.studies.congestion.answer import power
from gridstudy.studies.congestion.evidence import events_table, limits_table
from gridstudy.studies.study import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = {
    "line_loading_percent": "Fullest line",
    "trafo_loading_percent": "Fullest transformer",
    "min_vm_pu": "Lowest bus",
    "max_vm_pu": "Highest bus",
}
_LEAST_DAYS_FOR_HEAT_MAP = 3


def sections(findings: Findings) -> list[Section]:
    """Headline values, then where, when, and what else the case asked for."""
    parts = {
        "At a glance": _glance,
        "Where": _where,
        "When": _when,
        "Transformer ageing": _ageing,
        "Loss factors": _loss_factors,
        "Revalued bids": _bids,
    }
    filled = {title: list(blocks(findings)) for title, blocks in parts.items()}
    return [Section(title, blocks) for title, blocks in filled.items() if blocks]


def _glance(findings: Findings) -> Iterator[Block]:
    figures = findings.figures
    shown: dict[str, tuple[str, Callable[[float], str]]] = {
        "Highest line loading": ("max_line_loading_percent", percent),
        "Highest transformer loading": ("max_trafo_loading_percent", percent),
        "Lowest voltage": ("min_vm_pu", partial(quantity, unit="pu")),
        "Time beyond a limit": ("hours_beyond", lambda h: duration(pd.Timedelta(hours=h))),
        "Peak demand": ("peak_demand_mw", power),
        "Peak of base load alone": ("peak_base_demand_mw", power),
        "Energy to EVs": ("ev_energy_mwh", partial(power, unit="Wh")),
        "Network losses": ("losses_mwh", partial(power, unit="Wh")),
        "Cost of charging": ("ev_cost_eur", partial(quantity, unit="EUR")),
    }
    known = {label: entry for label, entry in shown.items() if figures.get(entry[0]) is not None}
    facts = {label: written(figures[key]) for label, (key, written) in known.items()}
    if "ageing" in findings.tables:
        facts["Hottest winding"] = quantity(findings.tables["ageing"].peak_hot_spot_c.max(), "°C")
    yield Facts(facts)
    if "worst_day" in findings.tables:
        parts = findings.tables["worst_day"].rename(columns={"base": "Base load", "evs": "EVs"})
        yield Figure(
            "worst_day",
            lambda ax: gs.plots.worst_day(
                parts, label="Loading (%)", limit=figures["worst_day_limit_percent"], ax=ax
            ),
            f"The worst day of {figures['worst_day_element']}, {day(parts.index[0])}: its loading "
            + ("by the base load, and what charging adds." if "EVs" in parts else "by base load."),
        )


def _where(findings: Findings) -> Iterator[Block]:
    tables, limits = findings.tables, findings.tables["limits"]
    overloads = limits[(limits["kind"] == "overload") & (limits["phase"] != "n")]
    loading = overloads.groupby(["element", "element_id"])["worst"].max()
    voltages = limits[limits["kind"].isin(["undervoltage", "overvoltage"])]
    vm_pu = voltages.groupby("element_id")["worst"].agg(["min", "max"]).T if len(voltages) else None
    yield Figure(
        "network",
        lambda ax: gs.plots.network(
            tables,
            loading_percent=loading if len(loading) else None,
            vm_pu=vm_pu,
            limit=100 if findings.figures["limits_differ"] else findings.figures["limit_percent"],
            ax=ax,
        ),
        "The network, coloured by the worst value that each element sees over the period.",
        height_inches=5.2,
    )
    if len(limits):
        yield limits_table(limits)
    if vm_pu is not None and findings.figures["feeder"]:
        band = _band(limits)
        yield Figure(
            "voltage_profile",
            lambda ax: gs.plots.voltage_profile(tables, vm_pu, limit=band, ax=ax),
            "Each bus's lowest and highest voltage, along the feeders.",
        )


def _band(limits: pd.DataFrame) -> list[float]:
    """The voltage limits, of which each is drawn only if all buses share it."""
    sides = [
        limits.loc[limits["kind"] == kind, "limit"] for kind in ("undervoltage", "overvoltage")
    ]
    return [float(side.iloc[0]) if side.nunique() == 1 else float("nan") for side in sides]


def _when(findings: Findings) -> Iterator[Block]:
    tables, figures = findings.tables, findings.figures
    label = "Loading (% of its limit)" if figures["limits_differ"] else "Loading (%)"
    loading = {"label": label, "limit": figures["limit_percent"]}
    series, durations = (tables[name].rename(columns=_LINES) for name in ("series", "durations"))
    branches, buses = (series.columns[series.columns.str.contains(w)] for w in ("Fullest", "bus"))
    hourly = tables["hourly_loading"]
    if len(branches) and len(hourly) >= 24 * _LEAST_DAYS_FOR_HEAT_MAP:
        yield Figure(
            "heat_map",
            lambda ax: gs.plots.heat_map(hourly, ax=ax, **loading),
            "The fullest line or transformer in each hour of each day.",
        )
    if len(branches):
        yield Figure(
            "loading",
            lambda ax: gs.plots.timeseries(series[branches], ax=ax, **loading),
            "The highest loading at each step.",
        )
        yield Figure(
            "duration_curves",
            lambda ax: gs.plots.duration_curves(durations, ax=ax, **loading),
            "For what share of the time each loading is reached.",
        )
    if len(buses):
        band = _band(tables["limits"])
        yield Figure(
            "voltage",
            lambda ax: gs.plots.timeseries(series[buses], label="Voltage (pu)", limit=band, ax=ax),
            "The lowest and the highest voltage at each step.",
        )
    if len(tables["events"]):
        yield events_table(tables["events"])


def _ageing(findings: Findings) -> Iterator[Block]:
    if "ageing" not in findings.tables:
        return
    headings = {
        "name": "Transformer",
        "peak_hot_spot_c": "Hottest winding (°C)",
        "peak_time": "When",
        "peak_top_oil_c": "Hottest oil (°C)",
        "loss_of_life_h": "Life used (h)",
        "mean_ageing_rate": "Ageing rate",
    }
    summary = findings.tables["ageing"].sort_values("peak_hot_spot_c", ascending=False)
    yield Text(
        "A short overload that leaves the windings cool does no harm. At an ageing rate of 1, "
        "insulation ages as designed; above 1, its life is shortened."
    )
    yield Table(
        summary[list(headings)].rename(columns=headings).reset_index(drop=True),
        "Temperatures and loss of life by IEC 60076-7.",
    )
    yield Figure(
        "hot_spot",
        lambda ax: gs.plots.timeseries(
            findings.tables["hot_spot"].iloc[:, 0],
            label="Hot spot (°C)",
            limit=findings.figures["hot_spot_limit_c"],
            ax=ax,
        ),
        "The hottest winding at each step.",
    )


def _loss_factors(findings: Findings) -> Iterator[Block]:
    if "penalty_factors" not in findings.tables:
        return
    factors, at = findings.tables["penalty_factors"], _chosen_step(findings)
    yield Text(
        "A penalty factor is the MW to feed in at a bus for one MW to reach the reference "
        f"({findings.figures['loss_reference']}). Above 1, feeding in there adds to the losses; "
        "below 1, it relieves them."
    )
    yield Figure(
        "penalty_map",
        lambda ax: gs.plots.network(
            findings.tables, bus_values=factors["at_step"], label="Penalty factor", ax=ax
        ),
        f"Penalty factors on {at}.",
        height_inches=5.2,
    )
    yield Figure(
        "penalty_factors",
        lambda ax: gs.plots.penalty_factors(factors["at_step"], ax=ax),
        f"Penalty factors on {at}, by bus.",
    )
    headings = {"at_step": "At that time", **{n: n.capitalize() for n in factors.columns[1:]}}
    ranked = factors.sort_values("at_step", ascending=False).rename(columns=headings)
    yield Table(ranked.rename_axis("Bus"), "Penalty factors, and their range over the period.", 12)


def _bids(findings: Findings) -> Iterator[Block]:
    if "bids" not in findings.tables:
        return
    bids = findings.tables["bids"]
    yield Text(
        f"Each price is multiplied by its bus's penalty factor on {_chosen_step(findings)}. Up "
        "bids are taken from the lowest revalued price, and down bids from the highest."
    )
    for direction, own in sorted(bids.groupby("direction"), key=lambda pair: pair[0] != "up"):
        yield Figure(
            f"bids_{direction}",
            partial(_draw_ladder, bids, direction),
            f"The {direction} bids, as offered and revalued.",
        )
        yield Table(_ladder(own, direction == "up"), f"The {direction} bids in their new order.")


def _draw_ladder(bids: pd.DataFrame, direction: Literal["up", "down"], ax: "Axes") -> None:
    gs.plots.bid_ladder(bids, direction=direction, ax=ax)


def _ladder(bids: pd.DataFrame, ascending: bool) -> pd.DataFrame:
    def rank(column: str) -> pd.Series:
        return bids[column].rank(method="first", ascending=ascending).astype(int)

    columns = {
        "Rank": rank("revalued_eur_per_mwh"),
        "Rank as offered": rank("price_eur_per_mwh"),
        "Bus": bids["bus"],
        "Volume (MW)": bids["volume_mw"],
        "Price (EUR/MWh)": bids["price_eur_per_mwh"],
        "Penalty factor": bids["penalty_factor"],
        "Revalued (EUR/MWh)": bids["revalued_eur_per_mwh"],
    }
    return pd.DataFrame(columns).sort_values("Rank", ignore_index=True)


def _chosen_step(findings: Findings) -> str:
    """The stored time keeps its offset, and so the case's clock."""
    return moment(pd.Timestamp(findings.figures["loss_factors_time"]))
