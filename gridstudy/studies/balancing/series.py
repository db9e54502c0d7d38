"""Clear every step of a series of imbalances, and keep every activation."""

from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import gridstudy as gs
from gridstudy.arrays import Flags, Floats
from gridstudy.caveats.markets import MARKET_SIMPLIFIED
from gridstudy.caveats.series import DATA_LEFT_OUT
from gridstudy.errors import InputError, SolveError, name_some
from gridstudy.markets.balancing.auction import Auction
from gridstudy.markets.balancing.clearing import uncovered_mw
from gridstudy.markets.balancing.correction import activate
from gridstudy.markets.balancing.period import ScheduledPeriod
from gridstudy.markets.balancing.schedule import MarketBuses
from gridstudy.markets.offers import GeneratorOffers
from gridstudy.report.wording import count
from gridstudy.studies.balancing.market import (
    VARIANTS,
    WITH_EVS,
    Market,
    activated_volumes,
    joined,
    method_of,
)

COMPARED, BALANCED, UNCOVERED, UNSOLVED = "compared", "balanced", "uncovered", "unsolved"


class _Cleared(NamedTuple):
    """One clearing: its row of "clearings", its rows of "activations", and the load it adds."""

    row: dict[str, Any]
    activations: dict[str, Any]
    load_mw: Floats
    cut_short: bool


class ClearedSeries:
    """`tables` has "steps", "clearings", "activations" and "events"."""

    def __init__(self, market: Market) -> None:
        assert market.imbalance_mw is not None
        self._market, case, index, log = market, market.case, market.flow.index, market.log
        self._period = ScheduledPeriod(
            market.flow, market.buses(), case.branch_limit, market.scenario.limits
        )
        self._headroom = GeneratorOffers(self._period.flow) if case.bids.generators else None
        self._imbalance_mw, self._cut_off = market.imbalance_mw[index], list[int]()
        self._cleared: dict[int, dict[str, _Cleared]] = {}
        if not self._imbalance_mw.any():
            raise InputError("The imbalance is 0 at every step. Choose another period or column.")
        for step in log.track(range(len(index)), "Clearing the market", len(index)):
            with suppress(SolveError):  # it is counted as unsolved
                if self._imbalance_mw.iloc[step] and (places := self._period.places(step)):
                    self._cleared[step] = self._clear_step(step, places)
        self.tables = self._tables()
        self._log_what_was_left()

    def largest_step(self) -> pd.Timestamp:
        steps = self.tables["steps"]
        return steps["imbalance_mw"][steps["outcome"] != UNSOLVED].abs().idxmax()

    def _clear_step(self, step: int, places: MarketBuses) -> dict[str, _Cleared]:
        market, time = self._market, self._imbalance_mw.index[step]
        shares = market.shares(time)
        if len(cut_off := shares.index[~shares.index.isin(places.buses)]):
            raise InputError(
                f"imbalance.buses: bus {name_some(cut_off)} is cut off from every source at "
                f"{time}. Leave it out."
            )
        imbalance_mw = self._imbalance_mw.iloc[step] * shares.reindex(places.buses, fill_value=0.0)
        bids = market.bids(time, partial(self._generator_bids, step))
        if not (supplied := bids["bus"].isin(places.buses)).all():
            self._cut_off += bids["bus"][~supplied].unique().tolist()
            bids = bids[supplied]
        return {
            variant: self._clear(time, variant, own, places, imbalance_mw.to_numpy())
            for variant, own in market.variants(bids, time).items()
        }

    def _generator_bids(self, step: int, block_mw: float, max_volume_mw: float) -> pd.DataFrame:
        assert self._headroom is not None
        return self._headroom.bids(step, block_mw, max_volume_mw)

    def _clear(
        self,
        time: pd.Timestamp,
        variant: str,
        bids: pd.DataFrame,
        places: MarketBuses,
        need_mw: Floats,
    ) -> _Cleared:
        auction = Auction.of(bids, places, need_mw, method_of(variant))
        activation, state = activate(auction, places)
        bid_mw, direction = activation.bid_mw, "up" if need_mw.sum() > 0 else "down"
        fed_mw = auction.by_place(bid_mw) - need_mw
        # What no line can carry within its limit still flows, and comes from the slack.
        if (final := places.state(fed_mw) if activation.uncarried_mw.any() else state) is None:
            raise SolveError("The power flow has no solution with the whole imbalance.")
        residual_mw = final.residual_mw * (np.abs(final.residual_mw) >= 2 * auction.tolerance_mw)
        taken = np.flatnonzero(bid_mw)
        prices, at_marginal_price = auction.marginal_prices(bid_mw)
        row = {
            "time": time,
            "direction": direction,
            "variant": variant,
            **activated_volumes(bids, bid_mw, direction),
            "cost_eur_per_h": auction.cost_eur_per_h(bid_mw),
            "marginal_price_eur_per_mwh": prices[direction],
            "cost_at_marginal_price_eur_per_h": at_marginal_price,
            "loss_change_mw": np.nan,
            "residual_mw": uncovered_mw(residual_mw) + 0.0,
            "skipped_bids": int(
                auction.skipped(bid_mw, state, short=bool(residual_mw.any())).sum()
            ),
        }
        activations = {
            **{name: bids[name].to_numpy()[taken] for name in ("name", "bus", "direction")},
            "volume_mw": auction.volume_mw[taken],
            "min_volume_mw": auction.min_mw[taken],
            "price_eur_per_mwh": auction.price[taken],
            "penalty_factor": 1 / places.start.delivery[auction.place[taken]],
            "activated_mw": bid_mw[taken],
        }
        load_mw = np.zeros(len(self._period.buses))
        # The slack itself delivers the bids at its bus.
        own_mw = auction.by_place(bid_mw) * places.at_slack
        load_mw[self._period.buses.get_indexer(places.buses)] = own_mw - fed_mw
        return _Cleared(row, activations, load_mw, activation.cut_short)

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Each variant's activations are solved again as one flow, which pandapower confirms."""
        market, period, steps = self._market, self._period, list(self._cleared)
        if not steps:
            raise SolveError(
                "No step could be cleared with a power flow that converges. Check the size and the "
                "unit of the imbalance, and give the branches their ratings."
            )
        solved = (period.flow.converged & (self._imbalance_mw == 0)).to_numpy(copy=True)
        solved[steps] = True
        scheduled, events = gs.check_limits(period.flow, market.scenario.limits).events, []
        for variant in (each for each in VARIANTS if each != WITH_EVS or market.plan):
            load_mw = np.zeros((len(solved), len(period.buses)))
            load_mw[steps] = [self._cleared[step][variant].load_mw for step in steps]
            flow = period.solve(load_mw, solved, check=True)
            market.log.confirmed(flow.notes_on.check, flow.pandapower_difference_pu)
            change_mw = (flow.losses_mw - period.flow.losses_mw).to_numpy()
            for step in steps:
                self._cleared[step][variant].row["loss_change_mw"] = change_mw[step]
            found = gs.check_limits(flow, market.scenario.limits).events
            events.append(found.assign(scheduled=_within(found, scheduled), variant=variant))
            solved &= flow.converged.to_numpy()
        every = [each for cleared in self._cleared.values() for each in cleared.values()]
        clearings = pd.DataFrame([each.row for each in every])
        rows = clearings.index.repeat([len(each.activations["bus"]) for each in every])
        columns = {
            n: np.concatenate([e.activations[n] for e in every]) for n in every[0].activations
        }
        activations = (
            clearings.loc[rows, ["time", "variant"]].reset_index(drop=True).assign(**columns)
        )
        return {
            "steps": self._steps(clearings, pd.Series(solved, period.flow.index)),
            "clearings": clearings,
            "activations": activations.astype({"bus": np.int64}),
            "events": joined(events),
        }

    def _steps(self, clearings: pd.DataFrame, solved: pd.Series) -> pd.DataFrame:
        """Costs are given only where every variant covers the imbalance, with its own losses."""
        index, hours = solved.index, self._market.case.time.length / pd.Timedelta(hours=1)
        wide = clearings.pivot(index="time", columns="variant").reindex(index)
        covered = (wide["residual_mw"] == 0).all(axis=1)
        outcome = np.select(
            [~solved, self._imbalance_mw == 0, covered], [UNSOLVED, BALANCED, COMPARED], UNCOVERED
        )
        steps = pd.DataFrame({"imbalance_mw": self._imbalance_mw, "outcome": outcome})
        for variant in clearings["variant"].unique():
            cost_eur = hours * wide["cost_eur_per_h"][variant].where(outcome == COMPARED)
            steps[f"{variant}_cost_eur"] = cost_eur.mask(outcome == BALANCED, 0.0)
        steps["saving_eur"] = steps["merit_order_cost_eur"] - steps["loss_aware_cost_eur"]
        return steps.rename_axis("time")

    def _log_what_was_left(self) -> None:
        log = self._market.log
        if self._cut_off:
            buses = name_some(dict.fromkeys(self._cut_off))
            log.notes.append(
                DATA_LEFT_OUT(f"Bids at bus {buses} were left out while it was cut off.")
            )
        if short := sum(any(e.cut_short for e in step.values()) for step in self._cleared.values()):
            log.notes.append(
                MARKET_SIMPLIFIED(
                    f"At {count(short, 'step')} the search among bids with a minimum was cut "
                    "short, so a better choice of them may exist."
                )
            )


def _within(events: pd.DataFrame, scheduled: pd.DataFrame) -> Flags:
    """Whether the schedule breaks each event's limit too, from its start to its end."""
    keys = ["kind", "element", "element_id"]
    both = events[[*keys, "start", "end"]].reset_index(names="row").sort_values("start")
    latest = pd.merge_asof(
        both, scheduled[[*keys, "start", "end"]], on="start", by=keys, suffixes=("", "_scheduled")
    )
    rows = latest["row"][latest["end"] <= latest["end_scheduled"]]
    return np.asarray(events.index.isin(rows))
