"""Loss factors as operators publish them: by bus and period, weighted by the bus's energy."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal

import numpy as np
import pandas as pd

from gridstudy.analysis.factors.loss_factors import loss_factors
from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.studies import PART_LEFT_OUT
from gridstudy.errors import InputError, raise_problems
from gridstudy.flow.results import PowerFlow
from gridstudy.flow.streams import SeenSteps, blocks_in_order
from gridstudy.model.net.table_columns import texts
from gridstudy.model.net.variables import CONSUMERS
from gridstudy.ranges import Positive, Range, option_problems
from gridstudy.timeline import step_edges, step_hours

Period = Literal["all", "year", "week"]
ClockHour = Annotated[float, Range("an hour of the day from 0 to 24", ge=0, le=24)]

# 1 where a positive result is drawn from the bus, and -1 where it is fed in.
_SIGNS = {table: each.sign for table, each in CONSUMERS.items() if table != "bus"}
_SIGNS |= {"motor": 1, "gen": -1, "ext_grid": -1}
_LEAST_MW = 1e-9  # less is the rounding of a power flow


def weighted_loss_factors(
    flow: PowerFlow | Iterable[PowerFlow],
    *,
    reference: str | int = "slack",
    period: Period = "all",
    day_hours: tuple[ClockHour, ClockHour] | None = None,
    cap_percent: Positive | None = None,
) -> pd.DataFrame:
    """Each bus's marginal losses in percent of its energy, for feeding in and for drawing.

    A positive factor adds to the losses. Steps that are unsolved carry no weight.

    Parameters
    ----------
    flow
        From `run_power_flow` or `stream_power_flow`, on time stamps.
    reference
        As for `loss_factors`.
    period : {"all", "year", "week"}
        One factor for all steps, for each calendar year, or for each week from Monday.
    day_hours : pair of numbers, optional
        Split each period into "day", between these clock hours from Monday to Friday, and
        "night", which includes the weekend: ``(6, 22)``.
    cap_percent : float, optional
        The most that a factor may be, either way.

    Returns
    -------
    DataFrame
        A row for each `period`, `band` and `bus`, with `name`, `feed_in_percent`, `draw_percent`,
        `flat_percent` (for a constant feed-in), `capped`, `feed_in_mwh`, `draw_mwh`, `hours`,
        `left_out_hours`, and the `start` and `end` of the period's steps. A factor without energy
        is NaN. ``attrs["notes"]`` says what was left out.
    """
    raise_problems("weighted_loss_factors", option_problems(weighted_loss_factors, locals()))
    sums, coverage = WeightedSums(period, day_hours), SeenSteps()
    for block in blocks_in_order(flow, "weighted_loss_factors", coverage):
        sums.add(block, loss_factors(block, reference=reference).itl)
    table = sums.table(cap_percent)
    table.attrs["notes"] += tuple(coverage.caveats())
    return table


class WeightedSums:
    """By period and band: each bus's sums of weight and of weight x ITL, block after block."""

    def __init__(self, period: Period, day_hours: tuple[float, float] | None) -> None:
        if day_hours is not None and not day_hours[0] < day_hours[1]:
            raise InputError(f"day_hours {day_hours} do not rise. Give two hours such as 6 and 22.")
        self._period, self._day_hours = period, day_hours
        self._sums: dict[tuple[str, str], Floats] = {}
        self._hours: dict[tuple[str, str], float] = {}
        self._spans: dict[str, tuple[pd.Timestamp, pd.Timestamp]] = {}
        self._latest: pd.Index | None = None
        self._names, self._unsolved = pd.Series(), 0

    def add(self, flow: PowerFlow, itl: pd.DataFrame) -> None:
        index = flow.index
        if not isinstance(index, pd.DatetimeIndex):
            raise InputError(
                "Weighted loss factors need to know how long each step lasts, and this flow has "
                "plain step numbers. Give the profiles a DatetimeIndex."
            )
        # A lone step lasts as long as the one before, which is in an earlier block.
        before = self._latest if len(index) == 1 else None
        known = index if before is None else before[-1:].append(index)
        hours, ends = step_hours(known)[-len(index) :], step_edges(known)[-len(index) :]
        self._latest, self._unsolved = index, self._unsolved + int((~flow.converged).sum())
        self._names = pd.Series(texts(flow.net, "bus", "name"), flow.net.bus.index)
        labels = pd.DataFrame({"period": self._periods(index), "band": self._bands(index, hours)})
        slopes, powers_mw = itl.to_numpy(), _feed_in_and_draw_mw(flow)
        for key, rows in labels.groupby(["period", "band"]).indices.items():
            sums = _sums(slopes[rows], hours[rows], powers_mw[:, rows])
            self._sums[key] = self._sums.get(key, 0) + sums
            self._hours[key] = self._hours.get(key, 0) + hours[rows].sum()
            first, last = index[rows[0]], ends[rows[-1]]
            start, end = self._spans.get(key[0], (first, last))
            self._spans[key[0]] = min(start, first), max(end, last)

    def _periods(self, index: pd.DatetimeIndex) -> pd.Index:
        if self._period == "all":
            return pd.Index(["all"] * len(index))
        codes, days = index.tz_localize(None).normalize().factorize()
        return days.strftime("%G-W%V" if self._period == "week" else "%Y")[codes]

    def _bands(self, index: pd.DatetimeIndex, hours: Floats) -> pd.Index:
        if self._day_hours is None:
            return pd.Index(["all"] * len(index))
        clock = index.tz_localize(None)
        hour = ((clock - clock.normalize()) / pd.Timedelta(hours=1)).to_numpy()
        for edge in self._day_hours:
            until_edge = np.round(edge - hour, 9) % 24
            if (split := (until_edge > 0) & (until_edge < hours - 1e-9)).any():
                raise InputError(
                    f"The step at {index[split][0]} runs across hour {edge:g} of day_hours. "
                    "Choose hours at which steps begin, or shorter steps."
                )
        is_day = (clock.dayofweek < 5) & (self._day_hours[0] <= hour) & (hour < self._day_hours[1])
        return pd.Index(np.where(is_day, "day", "night"))

    def table(self, cap_percent: float | None) -> pd.DataFrame:
        rows = [self._rows(key, cap_percent or np.inf) for key in sorted(self._sums)]
        table = pd.concat(rows, ignore_index=True)
        table.attrs["notes"] = tuple(self._notes())
        return table

    def _rows(self, key: tuple[str, str], cap_percent: float) -> pd.DataFrame:
        weight, weighted = self._sums[key]
        with np.errstate(invalid="ignore"):  # no energy, no factor
            percent = 100 * weighted / weight * np.array([[1], [-1], [1]]) + 0.0
        feed_in, draw, flat = percent.clip(-cap_percent, cap_percent)
        start, end = self._spans[key[0]]
        return pd.DataFrame(
            {
                "period": key[0],
                "band": key[1],
                "bus": self._names.index,
                "name": self._names.to_numpy(),
                "feed_in_percent": feed_in,
                "draw_percent": draw,
                "flat_percent": flat,
                "capped": (np.abs(percent) > cap_percent).any(axis=0),
                "feed_in_mwh": weight[0],
                "draw_mwh": weight[1],
                "hours": weight[2],
                "left_out_hours": np.round(self._hours[key] - weight[2], 6) + 0.0,
                "start": start,
                "end": end,
            }
        )

    def _notes(self) -> Iterator[str]:
        if self._unsolved:
            yield PART_LEFT_OUT(
                f"The weighted loss factors leave out the unsolved steps ({self._unsolved:,}). "
                "Those are often the most loaded, so the factors may be too small."
            )
        partial = [
            label
            for label, (start, end) in self._spans.items()
            if self._period != "all" and not self._is_whole(label, start, end)
        ]
        if partial:
            yield PART_LEFT_OUT(
                f"The weighted loss factors of {' and '.join(sorted(partial))} rest on only a part "
                f"of that {self._period}."
            )

    def _is_whole(self, label: str, start: pd.Timestamp, end: pd.Timestamp) -> bool:
        return label not in self._periods(pd.DatetimeIndex([start - pd.Timedelta(seconds=1), end]))


def _sums(itl: Floats, hours: Floats, powers_mw: Floats) -> Floats:
    """The weights, and their products with ITL; each for feed-in, draw and a constant 1 MW."""
    known = ~np.isnan(itl)
    weights, itl = (*(powers_mw * known), known), np.where(known, itl, 0)
    return np.array([[hours @ each for each in weights], [hours @ (e * itl) for e in weights]])


def _feed_in_and_draw_mw(flow: PowerFlow) -> Floats:
    """Two tables of time x bus. Each element counts by its own sign, so none cancels another."""
    totals = np.zeros((2, len(flow.net.bus), len(flow.index)))
    for positions, drawn_mw in _drawn_mw(flow):
        for position, row in zip(positions, drawn_mw, strict=True):
            totals[0, position] -= np.where(row < -_LEAST_MW, row, 0)
            totals[1, position] += np.where(row > _LEAST_MW, row, 0)
    return totals.transpose(0, 2, 1)


def _drawn_mw(flow: PowerFlow) -> Iterator[tuple[Integers, Floats]]:
    """The positions of some elements' buses, and element x step."""
    net = flow.net
    for table, sign in _SIGNS.items():
        if len(net[table]):
            p_mw = flow.solution.column(f"res_{table}", "p_mw")
            yield net.bus.index.get_indexer(net[table]["bus"]), sign * p_mw
    for column in CONSUMERS["bus"].p_columns:
        if (added := flow.profiles.get(("bus", column))) is not None:
            yield net.bus.index.get_indexer(added.columns), added.to_numpy(float).T
