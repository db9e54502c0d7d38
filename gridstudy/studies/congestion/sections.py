"""The evidence in a congestion report, drawn from the stored findings."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Literal

import pandas as pd

import gridstudy as gs
from gridstudy.analysis.limits.resolving import LOADING_TOLERANCE_PERCENT
from gridstudy.casefile.findings.names import element_names, short_bus_names
from gridstudy.casefile.findings.places import located, station_blocks
from gridstudy.casefile.findings.sentences import LAYERS
from gridstudy.casefile.findings.tables import events_table, limits_table
from gridstudy.casefile.study import Findings
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.layout import map_height_inches
from gridstudy.report.map.figure import result_map
from gridstudy.report.metrics import labelled
from gridstudy.report.wording import capitalised, day, moment, number, quantity
from gridstudy.studies.congestion.weighted_factors import weighted_factor_blocks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = {
    "line_loading_percent": "Most loaded line",
    "trafo_loading_percent": "Most loaded transformer",
    "line_limit_used_percent": "Most loaded line",
    "trafo_limit_used_percent": "Most loaded transformer",
    "min_vm_pu": "Lowest bus",
    "max_vm_pu": "Highest bus",
}
_LEAST_DAYS_FOR_HEAT_MAP = 3
_AT_A_GLANCE = (
    *("max_line_loading_percent", "max_trafo_loading_percent", "min_vm_pu", "max_vm_pu"),
    *("hours_beyond", "peak_demand_mw", "peak_feed_in_mw", "peak_base_demand_mw"),
    *("ev_energy_mwh", "pv_energy_mwh", "curtailed_mwh", "heat_pump_energy_mwh"),
    *("losses_mwh", "ev_cost_eur", "ev_wear_eur", "max_dimmed_h", "heat_pump_missed_mwh"),
)
_SHOWN_ABOVE = {"max_vm_pu": 1.01, "peak_feed_in_mw": 0.0}  # lower values tell nothing


def sections(findings: Findings) -> list[Section]:
    """Headline values, then where, when, and what else the case asked for."""
    parts = {
        "Stations and feeders": lambda found: station_blocks(found.tables),
        "At a glance": _glance,
        "Where": _where,
        "When": _when,
        "Transformer ageing": _ageing,
        "Loss factors": _loss_factors,
        "Loss factors weighted by energy": weighted_factor_blocks,
        "Revalued bids": _bids,
    }
    filled = {title: list(blocks(findings)) for title, blocks in parts.items()}
    return [Section(title, blocks) for title, blocks in filled.items() if blocks]


def _glance(findings: Findings) -> Iterator[Block]:
    figures, hottest = dict(findings.figures), {}
    for key, least in _SHOWN_ABOVE.items():
        if (figures.get(key) or 0) <= least:
            figures[key] = None
    if (ageing := findings.tables.get("ageing")) is not None:
        hottest["Hottest winding"] = quantity(ageing.peak_hot_spot_c.max(), "°C")
    yield Facts(labelled(figures, *_AT_A_GLANCE) | hottest)
    if "worst_day" in findings.tables:
        yield _worst_day(findings)


def _by_layer(table: pd.DataFrame) -> pd.DataFrame:
    words = [LAYERS.get(name.rpartition("_")[0], "EVs") for name in table]
    return table.set_axis(list(map(capitalised, words)), axis=1)


def _peak_days(tables: Mapping[str, pd.DataFrame]) -> Iterator[Figure]:
    for name, word, sign in (("peak_demand_day", "Demand", 1), ("peak_feed_in_day", "Feed-in", -1)):
        if name in tables:
            parts = sign * _by_layer(tables[name])
            caption = f"The day of the highest {word.lower()} in all, {day(parts.index[0])}."
            yield Figure(name, partial(_draw_day, parts, f"{word} (kW)"), caption)


def _draw_day(parts: pd.DataFrame, label: str, ax: "Axes") -> None:
    gs.plots.worst_day(parts, label=label, ax=ax)


def _worst_day(findings: Findings) -> Figure:
    figures, parts = findings.figures, _by_layer(findings.tables["worst_day"])
    added = "what charging adds" if list(parts)[1:] == ["EVs"] else "what each kind of device adds"
    unsolved = parts.isna().any(axis=1)
    # The base load alone would pass for a step without charging.
    parts = parts.mask(unsolved, axis=0)
    caption = (
        f"The worst day of {figures['worst_day_element']}, {day(parts.index[0])}: its loading by "
        f"the base load{f', and {added}' * (parts.shape[1] > 1)}."
        f"{' Gaps are steps without a solution.' if unsolved.any() else ''}"
    )
    limit = figures["worst_day_limit_percent"]
    return Figure(
        "worst_day",
        lambda ax: gs.plots.worst_day(parts, label="Loading (%)", limit=limit, ax=ax),
        caption,
    )


def _where(findings: Findings) -> Iterator[Block]:
    tables, limits = findings.tables, findings.tables["limits"]
    voltages = limits[limits["kind"].isin(["undervoltage", "overvoltage"])]
    vm_pu = voltages.groupby("element_id")["worst"].agg(["min", "max"]).T if len(voltages) else None
    yield result_map(tables, "The network, with each element's worst value over the period.")
    if len(limits):
        yield limits_table(located(limits, tables))
    if vm_pu is not None and findings.figures["distribution_net"]:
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
    tables, limit = findings.tables, findings.figures["loading_limit_percent"]
    hourly = tables["hourly_loading"]
    relative = any("limit_used" in name for name in hourly)
    loading = {"label": "Loading (% of its limit)" if relative else "Loading (%)", "limit": limit}
    series, durations = (tables[name].rename(columns=_LINES) for name in ("series", "durations"))
    branches, buses = durations.columns, series.columns.drop(durations.columns)
    # What the check lets pass is not coloured as beyond the limit.
    hourly = hourly.mask((hourly > limit) & (hourly <= limit + LOADING_TOLERANCE_PERCENT), limit)
    yield from _peak_days(tables)
    if len(branches) and len(hourly) >= 24 * _LEAST_DAYS_FOR_HEAT_MAP:
        yield Figure(
            "heat_map",
            lambda ax: gs.plots.heat_map(hourly, ax=ax, **loading),
            "The most loaded line or transformer in each hour of each day.",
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
        yield events_table(located(tables["events"], tables), among=tables["limits"])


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
    names = element_names(summary.assign(element="trafo", element_id=summary.index))
    summary["name"] = names.map(capitalised)
    yield Text(
        f"The hottest winding reaches {quantity(summary['peak_hot_spot_c'].max(), '°C')}, and "
        f"the highest mean ageing rate is {number(summary['mean_ageing_rate'].max())}. At a rate "
        "of 1, insulation ages as designed; above 1, its life is shortened. So a short overload "
        "that leaves the windings cool does no harm."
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
    by_name = factors.rename(index=short_bus_names(findings.tables))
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
        map_height_inches(findings.tables),
    )
    yield Figure(
        "penalty_factors",
        lambda ax: gs.plots.penalty_factors(by_name["at_step"], ax=ax),
        f"Penalty factors on {at}, by bus.",
    )
    headings = {"at_step": "At that time", **{n: n.capitalize() for n in factors.columns[1:]}}
    ranked = by_name.sort_values("at_step", ascending=False).rename(columns=headings)
    yield Table(ranked.rename_axis("Bus"), "Penalty factors, and their range over the period.", 12)


def _bids(findings: Findings) -> Iterator[Block]:
    if "bids" not in findings.tables:
        return
    bids = findings.tables["bids"]
    bids = bids.assign(bus=bids["bus"].map(short_bus_names(findings.tables)))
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
