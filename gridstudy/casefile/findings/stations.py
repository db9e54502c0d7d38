"""The result tables `stations` and `feeders`, and the network tables that refer to them."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import LimitCheck
from gridstudy.analysis.stations import NOWHERE, Topology
from gridstudy.analysis.stations.summaries import (
    affected_customers,
    areas_of,
    counted_for,
    summarise,
)
from gridstudy.arrays import Flags
from gridstudy.casefile.scenario.demand import AreaPeaks
from gridstudy.casefile.scenario.layers import Part, Scenario
from gridstudy.casefile.scenario.prepared import topology_of
from gridstudy.model.net.table_columns import texts

Tables = dict[str, pd.DataFrame]


class ByStation:
    """Follows the demand of each station and feeder while a scenario is solved.

    A net whose lines are mostly above 60 kV has no feeders to speak of, and gets no tables.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._net, self._log = scenario.net, scenario.log
        self._topology = topology_of(scenario.net)
        self._peaks = self._topology and AreaPeaks(scenario.net, self._topology)

    def add(self, part: Part) -> None:
        """For `on_part` of `assess`."""
        if self._peaks:
            self._peaks.add(part)

    def result(
        self,
        check: LimitCheck,
        causes: np.ndarray,
        accept: Collection[str],
        base: LimitCheck | None = None,
    ) -> tuple[Tables, dict[str, Any]]:
        """The tables, worst first, and their headline figures. Call it when the log is complete.

        `causes` has a value for each row of the check's summary. `base` is of the base load alone.
        """
        if not (self._topology and self._peaks):
            return {}, {}
        topology, areas = self._topology, np.arange(len(self._topology.names))
        found = summarise(topology, check)
        worst_row = found.pop("worst_row")
        fails, is_station = worst_row != NOWHERE, areas < topology.stations
        listed = ~_only_a_source(self._net, topology, fails)
        columns = {
            **topology.named(areas),
            "verdict": np.where(fails, "violation", self._otherwise(check, accept)).astype(object),
            "customers": topology.customers,
            "peak_kw": 1000 * self._peaks.demand_mw,
            "peak_feed_in_kw": 1000 * self._peaks.feed_in_mw,
            **found,
            "cause": np.append(causes, [None])[worst_row],
        }
        if base is not None:
            broken = areas_of(topology, base.summary)[base.summary["events"].to_numpy() > 0]
            columns["fails_on_base_load"] = np.isin(areas, counted_for(topology, broken)[1])
        used = np.argsort(np.where(fails, worst_row, len(check.summary)), kind="stable")

        def table(own: np.ndarray, without: str) -> pd.DataFrame:
            rows = used[(own & listed)[used]]
            return pd.DataFrame({k: v[rows] for k, v in columns.items() if k != without})

        tables = {
            "stations": table(is_station, "feeder"),
            "feeders": table(~is_station, "max_trafo_loading_percent"),
        }
        return tables, {
            "stations": len(tables["stations"]),
            "failing_stations": int((fails & is_station).sum()),
            "feeders": len(tables["feeders"]),
            "failing_feeders": int((fails & ~is_station).sum()),
            "customers": int(topology.own_customers.sum()),
            "affected_customers": affected_customers(topology, check.summary),
        }

    def _otherwise(self, check: LimitCheck, accept: Collection[str]) -> str:
        """The verdict where no limit is broken. What takes the case's pass away takes this too."""
        if check.verdict == "unsolved":
            return "unsolved"
        open_ = (each for each in self._log.caveats() if each.kind.code not in accept)
        return "inconclusive" if any(c.effect in ("blocks", "fails") for c in open_) else "ok"


def _only_a_source(net: pandapowerNet, topology: Topology, fails: Flags) -> Flags:
    """The station and feeder that are just an OpenDSS source and its impedance, if neither fails.

    They would repeat the customers of the stations below.
    """
    areas = np.arange(len(fails))
    is_impedance = np.array([name.startswith("vsource.") for name in texts(net, "line", "name")])
    if not is_impedance.any():
        return np.zeros(len(areas), bool)
    station, of_lines = topology.station_of(areas), topology.area_of("line", net.line.index)
    in_use = np.isin(areas, of_lines[~is_impedance]) | (topology.own_customers > 0) | fails
    has_impedance = np.isin(station, topology.station_of(of_lines[is_impedance]))
    return has_impedance & ~np.isin(station, station[in_use]) & (topology.stations > 1)
