"""The total power that profiles and a net's tables ask for."""

from collections.abc import Iterator, Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from gridstudy.analysis.stations import NOWHERE, Topology
from gridstudy.arrays import Floats, Integers
from gridstudy.model.net.variables import PHASES_MW

_SIGNS = {
    ("load", "p_mw"): 1,
    ("storage", "p_mw"): 1,
    ("motor", "pn_mech_mw"): 1,
    ("sgen", "p_mw"): -1,
    **{(table, column): 1 for table in ("ward", "xward") for column in ("ps_mw", "pz_mw")},
    **{("asymmetric_load", column): 1 for column in PHASES_MW},
    **{("asymmetric_sgen", column): -1 for column in PHASES_MW},
}
# The other columns that a table may have in its product: 1 multiplies, and -1 divides.
_FACTORS = {"scaling": 1, "in_service": 1}
_MOTOR_FACTORS = {"loading_percent": 1, "efficiency_percent": -1}
_MOST_CELLS = 4_000_000  # areas x steps at a time

Frames = Mapping[tuple[str, str], pd.DataFrame]


class _Term(NamedTuple):
    """The demand of some elements is `values * weight`."""

    values: Floats  # step x element, or one row for all steps
    weight: Floats
    buses: Integers  # by position


def demand_mw(net: pandapowerNet, frames: Frames) -> pd.Series:
    """All consumption less static generation, at nominal voltage, over time."""
    index = next(iter(frames.values())).index
    total, live = np.zeros(len(index)), net.bus["in_service"].to_numpy(float)
    for term in (*_at_buses(net, frames), *_of_elements(net, frames)):
        total += _weighted_sum(term.values, term.weight * live[term.buses])
    return pd.Series(total, index)


def added_mw(net: pandapowerNet, frames: Frames) -> Floats | float:
    """What a layer other than the base load adds to that."""
    return sum(_weighted_sum(term.values, term.weight) for term in _added(net, frames))


class AreaPeaks:
    """The highest net demand and net feed-in of all that each area supplies, without losses."""

    def __init__(self, net: pandapowerNet, topology: Topology) -> None:
        self._net, self._topology = net, topology
        self.demand_mw, self.feed_in_mw = np.zeros((2, len(topology.names)))

    def add(self, layers: Mapping[str, Frames]) -> None:
        """Take in a stretch of the period. The first layer is the base load."""
        base, *added = layers.values()
        terms = [*_at_buses(self._net, base), *_of_elements(self._net, base)]
        terms += [term for frames in added for term in _added(self._net, frames)]
        steps, areas = len(next(iter(base.values()))), len(self.demand_mw)
        length = max(1, _MOST_CELLS // max([areas, *(len(term.weight) for term in terms)]))
        for first in range(0, steps, length):
            own_mw = np.zeros((areas, min(length, steps - first)))
            for term in terms:
                values = term.values[first : first + length]
                self._add(term._replace(values=values) if len(term.values) > 1 else term, own_mw)
            total_mw = self._topology.supplies @ own_mw
            self.demand_mw = np.maximum(self.demand_mw, total_mw.max(axis=1))
            self.feed_in_mw = np.maximum(self.feed_in_mw, 0.0 - total_mw.min(axis=1))

    def _add(self, term: _Term, own_mw: Floats) -> None:
        areas = self._topology.areas["bus"].to_numpy()[term.buses]
        supplied = np.flatnonzero(areas != NOWHERE)
        if len(supplied) == len(areas) and len(np.unique(areas)) == 1:
            own_mw[areas[0]] += _weighted_sum(term.values, term.weight)
        else:
            shares = term.weight[supplied], (areas[supplied], supplied)
            own_mw += csr_array(shares, shape=(len(own_mw), len(areas))) @ term.values.T


def _at_buses(net: pandapowerNet, frames: Frames) -> Iterator[_Term]:
    for column in ("p_mw", *PHASES_MW):
        if (frame := frames.get(("bus", column))) is not None:
            buses = net.bus.index.get_indexer(frame.columns)
            yield _Term(frame.to_numpy(), np.ones(len(buses)), buses)


def _added(net: pandapowerNet, frames: Frames) -> Iterator[_Term]:
    yield from _at_buses(net, frames)
    if (frame := frames.get(("sgen", "p_mw"))) is not None:
        buses = net.bus.index.get_indexer(net.sgen["bus"][frame.columns])
        yield _Term(frame.to_numpy(), -np.ones(len(buses)), buses)


def _of_elements(net: pandapowerNet, frames: Frames) -> Iterator[_Term]:
    for (table, column), sign in _SIGNS.items():
        if len(rows := net[table]):
            factors = {column: 1, **_FACTORS, **(_MOTOR_FACTORS if table == "motor" else {})}
            profiles = {name: frames[table, name] for name in factors if (table, name) in frames}
            values, weight = _product(rows, factors, profiles)
            yield _Term(values, sign * weight, net.bus.index.get_indexer(rows["bus"].to_numpy()))


def _product(
    rows: pd.DataFrame, factors: Mapping[str, int], profiles: Mapping[str, pd.DataFrame]
) -> tuple[Floats, Floats]:
    """Such as P x scaling x in_service: the factors that have a profile, and those that do not."""
    varying, weight = [], np.ones(len(rows))
    for name, exponent in factors.items():
        own = rows[name].to_numpy(float, na_value=np.nan) if name in rows else np.ones(len(rows))
        if (frame := profiles.get(name)) is None:
            weight = weight * own**exponent
            continue
        if not frame.columns.equals(rows.index):
            frame = (
                frame.reindex(columns=rows.index).astype(float).fillna(pd.Series(own, rows.index))
            )
        varying.append(frame.to_numpy(float) if exponent == 1 else 1 / frame.to_numpy(float))
    return reduce(np.multiply, varying or [np.ones((1, len(rows)))]), weight


def _weighted_sum(values: Floats, weight: Floats) -> Floats:
    """`values @ weight`, which would wake BLAS threads that then spin on the other cores."""
    return np.asarray(np.einsum("ij,j->i", values, weight))
