"""Penalty and loss factors over a stream of power flows, and the bids that they revalue."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

import gridstudy as gs
from gridstudy.analysis.factors.weighted import WeightedSums
from gridstudy.casefile.scenario import DataFile, load_bids
from gridstudy.casefile.study import Log
from gridstudy.caveats.studies import PART_LEFT_OUT
from gridstudy.errors import InputError
from gridstudy.flow.results import PowerFlow
from gridstudy.report.wording import moment
from gridstudy.studies.congestion.case import LossFactorKeys

SYNTHETIC_BIDS = 12


class Penalties:
    """Keeps each bus's range of penalty factors, and everything about one chosen step."""

    def __init__(self, key: LossFactorKeys, at: pd.Timestamp) -> None:
        self._key, self.at = key, at
        self._blocks: list[pd.DataFrame] = []
        self._chosen: tuple[pd.Series, pandapowerNet] | None = None
        self._sums = WeightedSums(key.period, key.day_hours) if key.period else None

    @property
    def reference(self) -> str:
        """The reference in words."""
        words: dict[str | int, str] = {"slack": "the slack bus", "load": "spread over the loads"}
        return words.get(self._key.reference, f"bus {self._key.reference}")

    def figures(self) -> dict[str, Any]:
        """What the report needs to describe the tables."""
        key, figures = self._key, {"loss_factors_time": self.at, "loss_reference": self.reference}
        if key.day_hours:
            figures["loss_day_hours"] = "{:g} to {:g}".format(*key.day_hours)
        return figures | ({"loss_cap_percent": key.cap_percent} if key.cap_percent else {})

    def add(self, flow: PowerFlow) -> None:
        """Take in the next block."""
        if not flow.converged.any():
            if self._sums:
                self._sums.add(flow, pd.DataFrame(np.nan, flow.index, flow.net.bus.index))
            return
        factors = gs.loss_factors(flow, reference=self._key.reference)
        if self._sums:
            self._sums.add(flow, factors.itl)
        penalty = factors.penalty
        self._blocks.append(
            pd.DataFrame(
                {name: getattr(penalty, name)() for name in ("min", "max", "sum", "count")}
            )
        )
        if flow.converged.get(self.at, False):
            self._chosen = penalty.loc[self.at].copy(), flow.net_at(self.at)

    def tables(self, seed: int, log: Log) -> dict[str, pd.DataFrame]:
        """The table "penalty_factors", and "loss_factors" and "bids" if the case asks."""
        tables = {}
        if self._sums:
            tables["loss_factors"] = log.data(self._sums.table(self._key.cap_percent))
        if self._chosen is None:
            lacking = "penalty factors" if tables else "loss factors"
            log.unchecked.append(
                PART_LEFT_OUT(f"There are no {lacking}: {moment(self.at)} is unsolved.")
            )
            return tables
        at_step, net = self._chosen
        by_bus = pd.concat(self._blocks).groupby(level=0, sort=False)
        factors = {
            "at_step": at_step,
            "lowest": by_bus["min"].min(),
            "mean": by_bus["sum"].sum() / by_bus["count"].sum(),
            "highest": by_bus["max"].max(),
        }
        tables["penalty_factors"] = pd.DataFrame(factors).rename_axis("bus")
        if self._key.bids is not None:
            tables["bids"] = gs.revalue_bids(self._bids(net, at_step, seed, log), at_step)
        return tables

    def _bids(self, net: pandapowerNet, penalty: pd.Series, seed: int, log: Log) -> pd.DataFrame:
        if isinstance(self._key.bids, DataFile):
            return load_bids(self._key.bids, log)
        if self._key.bids == "generators":
            log.assumptions.append(
                "The bids are not market data: each generator offers its headroom, at "
                "the marginal cost in the net."
            )
            return log.data(gs.generator_bids(net))
        log.synthetic.append(
            f"The bids are synthetic: random volumes and prices at load buses (seed {seed})."
        )
        return _synthetic_bids(net, penalty.dropna().index, seed)


def _synthetic_bids(net: pandapowerNet, supplied: pd.Index, seed: int) -> pd.DataFrame:
    """Bids about as large as a load, at prices close enough for losses to reorder them."""
    loads = net.load[net.load["bus"].isin(supplied)]
    if loads.empty:
        raise InputError('bids = "synthetic" needs a net with loads. Give a file of bids.')
    rng = np.random.default_rng(seed)
    up = np.arange(SYNTHETIC_BIDS) % 2 == 0
    return pd.DataFrame(
        {
            "bus": rng.choice(loads["bus"], SYNTHETIC_BIDS, replace=len(loads) < SYNTHETIC_BIDS),
            "direction": np.where(up, "up", "down"),
            "volume_mw": loads["p_mw"].abs().mean() * rng.uniform(0.5, 2, SYNTHETIC_BIDS),
            "price_eur_per_mwh": (np.where(up, 90, 30) * rng.uniform(0.95, 1.05, len(up))).round(1),
        }
    )
