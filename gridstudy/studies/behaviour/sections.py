"""The report of a behaviour study."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridstudy.casefile.findings.draws import draws_block
from gridstudy.casefile.study import Findings
from gridstudy.report import plots, style
from gridstudy.report.document import Block, Figure, Section, Table, Text
from gridstudy.report.wording import WEEKDAYS, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {
    "arrival_hour": "Arrival (hour of day)",
    "departure_hour": "Departure (hour of day)",
    "duration_h": "Time plugged in (h)",
    "energy_kwh": "Energy (kWh)",
    "time_flexibility": "Idle share of the time",
    "slowest_kw": "Even power (kW)",
}
_DAYS = {"all": "All", "weekday": "Weekday", "weekend": "Weekend"}
_LOADS = {"uncontrolled_kw": "Full power on arrival", "slowest_kw": "Spread evenly until departure"}
_BATTERIES = {
    "connected_kwh": "Plugged in",
    "finished_kwh": "Finished charging",
    "arrival_kwh": "Charge on arrival",
}
_SEASON_HEADINGS = [
    *("Days", "Sessions a day", "Energy (kWh)", "Time plugged in (h)", "Idle share (%)"),
    *("Mean day's peak (kW)", "Points used a month", "Peak per point used (kW)"),
]
_QUARTERS = pd.Index(np.arange(0, 24.1, 0.25), name="hour")
_SHARE = "Share of sessions (%)"


def sections(findings: Findings) -> list[Section]:
    parts = {
        "When cars come and go": _times(findings),
        "Duration and energy": _amounts(findings),
        "How much charging could wait": _flexibility(findings),
        "Connected battery capacity": _batteries(findings),
        "Seasons": _seasons(findings),
        "Trend and weekly pattern": _trend(findings),
        "Drawing new sessions": _sampler(findings),
        "The chance in the draw": draws_block(findings.tables.get("draws"), "synthetic sessions"),
    }
    return [Section(title, blocks) for title, blocks in parts.items() if blocks]


def _times(findings: Findings) -> list[Block]:
    captions = {
        "arrivals": "Arrivals per half-hour.",
        "departures": "Departures per half-hour, by the day of arrival.",
    }
    return [
        _step_figure(name, findings.tables[f"{name}_percent"], _SHARE, caption)
        for name, caption in captions.items()
    ]


def _amounts(findings: Findings) -> list[Block]:
    tables = findings.tables
    rows = tables["statistics"]
    rows = rows[~rows.variable.str.endswith("_hour")].sort_values("variable", kind="stable")
    shown = pd.DataFrame(
        {"Per session": rows.variable.map(_NAMES), "Days": rows.day_type.map(_DAYS)}
        | {"Mean": rows["mean"], "Standard deviation": rows["std"], "5th percentile": rows["5%"]}
        | {"Median": rows["50%"], "95th percentile": rows["95%"]}
    )
    names = {key: name.split(" (")[0] for key, name in _NAMES.items()}
    correlations = tables["correlations"].rename(index=names, columns=names).round(2)
    longest, largest = (
        f"The {word} 0.5 % may lie beyond the axis." for word in ("longest", "largest")
    )
    return [
        _step_figure(
            "durations", tables["durations_percent"], _SHARE, f"Time plugged in. {longest}"
        ),
        _step_figure(
            "energies", tables["energies_percent"], _SHARE, f"Energy per session. {largest}"
        ),
        Table(
            shown.reset_index(drop=True).round(2),
            "Sessions by their day of arrival. Even power is energy over time plugged in.",
        ),
        Table(
            correlations.rename_axis("Variable"),
            "Rank correlations: 1 where two variables rise together, -1 where one falls as the "
            "other rises.",
        ),
    ]


def _flexibility(findings: Findings) -> list[Block]:
    days = findings.tables["typical_day"].set_index(["day_type", "hour"])
    blocks: list[Block] = [
        Text(
            "A car that is plugged in longer than it needs can charge later or more slowly. The "
            "curves are means over all days and sums over all charge points, so a single day or "
            "street can peak much higher."
        )
    ]
    for kind, day in days.groupby("day_type"):
        loads = day.droplevel(0)[list(_LOADS)].rename(columns=_LOADS).reindex(_QUARTERS)
        caption = f"Charging on an average {'weekday' if kind == 'weekday' else 'weekend day'}."
        blocks.append(_step_figure(f"load_{kind}", loads, "Charging power (kW)", caption))
    return [
        *blocks,
        _step_figure(
            "connected",
            days.connected_kw.unstack("day_type").reindex(_QUARTERS),
            "Connected power (kW)",
            "The power of all chargers that have a car: the most that could be drawn, or fed back "
            "by cars that are able to.",
        ),
        _step_figure(
            "time_flexibility",
            findings.tables["time_flexibility_percent"],
            "Idle share (%)",
            "Time flexibility: the mean share of the time plugged in that is not needed for "
            "charging. Hours with very few arrivals are left blank.",
        ),
    ]


def _batteries(findings: Findings) -> list[Block]:
    days = findings.tables["typical_day"]
    if "connected_kwh" not in days:
        advice = "The sessions give no battery sizes. Set battery_kwh to assume one."
        return [Text(advice)] if "seasons" in findings.tables else []
    return [
        _step_figure(
            f"batteries_{kind}",
            day.set_index("hour")[list(_BATTERIES)].rename(columns=_BATTERIES).reindex(_QUARTERS),
            "Battery energy (kWh)",
            f"An average {'weekday' if kind == 'weekday' else 'weekend day'}: the batteries of all "
            "cars that are plugged in and of those that have finished, and what they came with.",
        )
        for kind, day in days.groupby("day_type")
    ]


def _seasons(findings: Findings) -> list[Block]:
    tables = findings.tables
    if len(seasons := tables.get("seasons", pd.DataFrame())) < 2:
        return []

    def by_season(frame: pd.DataFrame) -> pd.DataFrame:
        return frame.reindex(columns=seasons.index).rename(columns=str.capitalize)

    shown = seasons.set_axis(_SEASON_HEADINGS, axis=1)
    load_kw = tables["seasonal_day"].pivot_table("uncontrolled_kw", "hour", "season")
    return [
        Table(
            shown.rename(index=str.capitalize).rename_axis("Season"),
            "Means by the season of arrival. Winter is December to February, and so on. Charge "
            "points that were added over time raise the totals, so compare seasons per point.",
        ),
        _step_figure(
            "seasonal_load",
            by_season(load_kw).reindex(_QUARTERS),
            "Charging power (kW)",
            "Charging at full power on arrival, on an average day of each season.",
        ),
        *(
            _step_figure(
                f"seasonal_{name}",
                by_season(tables[f"seasonal_{name}_percent"]),
                _SHARE,
                f"{name.capitalize()} per hour, by season.",
            )
            for name in ("arrivals", "departures")
        ),
    ]


def _trend(findings: Findings) -> list[Block]:
    daily, figures = findings.tables["daily"], findings.figures
    if "trend_kwh" not in daily:
        return []
    autocorrelation = findings.tables["autocorrelation"].autocorrelation
    return [
        Text(
            "On a scale from 0 (lost in the noise of single days) to 1 (no noise), the trend in "
            f"daily energy has a strength of {number(figures['trend_strength'], 2)} and the weekly "
            f"pattern {number(figures['weekly_strength'], 2)}."
        ),
        Figure("trend", partial(_draw_trend, daily), "Energy by day of arrival, and its trend."),
        Figure(
            "week",
            partial(_draw_week, daily),
            "The weekly pattern: how far each day lies from the trend, on average.",
            2.4,
        ),
        Figure(
            "autocorrelation",
            partial(_draw_autocorrelation, autocorrelation, len(daily)),
            "How much a day's energy resembles that of earlier days. Bars within the grey band "
            "could be chance (95 %).",
            2.6,
        ),
    ]


def _sampler(findings: Findings) -> list[Block]:
    check = findings.tables["sampler_check"]
    if check.empty:
        return []
    headings = ["Mean, held back", "Mean, drawn", "Distance", "Largest error in rank correlation"]
    shown = check.set_axis(headings, axis=1).rename(index=_NAMES).rename_axis("Variable")
    return [
        Text(
            "Other studies can draw any number of new sessions like these. To show how well, a "
            "sampler was fitted to a random half, and its sessions compared with the other half."
        ),
        Table(
            shown.round(3),
            "Drawn against held-back sessions. The Kolmogorov-Smirnov distance is 0 for equal "
            "distributions; under 0.05 is close, and takes a few thousand sessions to show.",
        ),
    ]


def _step_figure(name: str, frame: pd.DataFrame, label: str, caption: str) -> Figure:
    return Figure(name, partial(_draw_steps, frame.rename(columns=_DAYS), label), caption, 2.8)


def _draw_steps(frame: pd.DataFrame, label: str, ax: "Axes") -> None:
    """Each value holds from its own index to the next."""
    edges = frame.index.to_numpy(dtype=float)
    for place, (name, values) in enumerate(frame.items()):
        steps = ax.stairs(values.to_numpy()[:-1], edges, baseline=None, label=str(name))
        steps.set(edgecolor=f"C{place}", linestyle="--" if place else "-", linewidth=1.6)
    if frame.index.name.endswith("hour"):
        ax.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
        ax.set_xlabel(
            _NAMES.get(frame.index.name, "").replace("(hour of day)", "time") or "Time of day"
        )
    else:
        ax.set_xlabel(_NAMES[frame.index.name])
    ax.set(xlim=(edges[0], edges[-1]), ylim=(0, None), ylabel=label)
    style.legend(ax)


def _draw_trend(daily: pd.DataFrame, ax: "Axes") -> None:
    curves = daily[["energy_kwh", "trend_kwh"]].set_axis(["Each day", "Trend"], axis=1)
    plots.timeseries(curves, label="Energy per day (kWh)", ax=ax)


def _draw_week(daily: pd.DataFrame, ax: "Axes") -> None:
    ax.bar(WEEKDAYS, daily.weekly_kwh.groupby(daily.index.dayofweek).mean())
    ax.set_ylabel("Above the trend (kWh)")


def _draw_autocorrelation(autocorrelation: pd.Series, days: int, ax: "Axes") -> None:
    chance = 1.96 / np.sqrt(days)
    ax.axhspan(-chance, chance, color="0.88", zorder=0)
    ax.bar(autocorrelation.index, autocorrelation)
    ax.set(xlabel="Days earlier", ylabel="Autocorrelation", xticks=autocorrelation.index[6::7])
