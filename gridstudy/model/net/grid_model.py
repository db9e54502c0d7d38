"""A net in one switching state, as per-unit arrays.

Buses joined by closed switches share a node, and pandapower adds nodes of its own, such as the star
point of a three-winding transformer. Nodes with a path to a slack are numbered from 0. All that is
cut off or out of service is at the *dead* node, numbered `GridModel.nodes`, whose voltage is NaN.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import NDArray

from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.model.net.islands import islands

NO_LIMIT_MVAR = 1e9  # what pandapower puts where a generator has no reactive limit


@dataclass(frozen=True, eq=False)
class Branches:
    """Every two-port of the net, in service or not.

    `rows` gives each table's rows in the table's order. A `trafo3w` has three: first all HV
    windings (to the star point), then all MV and all LV windings (from the star point). `switch`
    has only the closed bus switches with an impedance, at `switch_positions` of their table.
    """

    rows: Mapping[str, slice]
    switch_positions: Integers
    from_node: Integers
    to_node: Integers
    active: Flags
    admittance: Complexes
    """Columns y_ff, y_ft, y_tf, y_tt; zero where not active."""
    susceptance: Floats
    """1 / (x * ratio) of the DC power flow; zero where not active, infinite where x is zero."""
    shift_rad: Floats
    base_ka: Floats
    """Current of 1 pu at the from end and the to end."""
    percent_per_pu: Floats
    """loading_percent is the larger of |I| * percent_per_pu at the two ends; NaN if unrated."""

    def __len__(self) -> int:
        return len(self.from_node)

    def of(self, table: str, position: int) -> Integers:
        """The rows of one element, given by its position in its table."""
        rows = np.arange(len(self))[self.rows[table]]
        return rows.reshape(3 if table == "trafo3w" else 1, -1)[:, position]


@dataclass(frozen=True, eq=False)
class Generators:
    """The elements that make a node a PV or reference bus, if in service and at a live node."""

    table: NDArray[np.str_]
    """One of ext_grid, gen, dcline_from, dcline_to and xward."""
    position: Integers
    node: Integers
    is_slack: Flags
    slack_weight: Floats
    min_q_mvar: Floats
    max_q_mvar: Floats


@dataclass(frozen=True, eq=False)
class GridModel:
    """Admittances and lookups on the base `base_mva`. It holds no loads and no setpoints."""

    base_mva: float
    node_kv: Floats
    buses: pd.Index
    bus_node: Integers
    """The node of each row of net.bus."""
    shunt: Complexes
    """Admittance from each node to earth."""
    shunt_mva: Mapping[str, Complexes]
    """What each shunt, ward and xward draws through its admittance at 1 pu."""
    branches: Branches
    generators: Generators

    @property
    def nodes(self) -> int:
        return len(self.node_kv)

    def node_of(self, buses: object) -> Integers:
        """The nodes of the given bus indices."""
        return np.asarray(self.bus_node[self.buses.get_indexer(buses)])

    @cached_property
    def slack_nodes(self) -> Integers:
        return np.unique(self.generators.node[self.generators.is_slack])

    @cached_property
    def slack_weight(self) -> Floats:
        """Each node's weight in a distributed slack. An extended ward's counts at its own bus."""
        each = self.generators
        node, is_ward = each.node.copy(), each.table == "xward"
        node[is_ward] = self.branches.from_node[self.branches.rows["xward"]][each.position[is_ward]]
        return np.bincount(node, each.slack_weight, self.nodes).astype(float)

    @cached_property
    def yf(self) -> sp.csr_array:
        """Current into each branch at its from end is yf @ V."""
        return self._by_ends(*self.branches.admittance.T[:2])

    @cached_property
    def yt(self) -> sp.csr_array:
        """Current into each branch at its to end is yt @ V."""
        return self._by_ends(*self.branches.admittance.T[2:])

    @cached_property
    def ybus(self) -> sp.csr_array:
        """Current injected at each node is ybus @ V."""
        return self._nodal(self.branches.active, self.shunt)

    @cached_property
    def consumers(self) -> sp.csr_array:
        """The part of ybus whose active power is consumption and no loss: that of the shunts at
        buses and of the extended wards.
        """
        wards = np.zeros(len(self.branches), dtype=bool)
        wards[self.branches.rows["xward"]] = True
        at_buses = np.where(np.isin(np.arange(self.nodes), self.bus_node), self.shunt.real + 0j, 0)
        matrix = self._nodal(wards & self.branches.active, at_buses)
        matrix.eliminate_zeros()
        return matrix

    def _nodal(self, on: Flags, shunt: Complexes) -> sp.csr_array:
        start, end = self.branches.from_node[on], self.branches.to_node[on]
        diagonal = np.arange(self.nodes)
        rows = np.concatenate([start, start, end, end, diagonal])
        columns = np.concatenate([start, end, start, end, diagonal])
        values = np.concatenate([self.branches.admittance[on].T.ravel(), shunt])
        return sp.csr_array((values, (rows, columns)), shape=(self.nodes, self.nodes))

    @cached_property
    def incidence(self) -> sp.csr_array:
        """Branch x node: 1 at the from end and -1 at the to end of each active branch.

        The DC flow is susceptance * (incidence @ angle - shift_rad).
        """
        ones = np.ones(len(self.branches))
        return self._by_ends(ones, -ones)

    def _by_ends(self, at_from: NDArray[np.generic], at_to: NDArray[np.generic]) -> sp.csr_array:
        on = np.flatnonzero(self.branches.active)
        columns = np.concatenate([self.branches.from_node[on], self.branches.to_node[on]])
        values = np.concatenate([at_from[on], at_to[on]])
        shape = (len(self.branches), self.nodes)
        return sp.csr_array((values, (np.tile(on, 2), columns)), shape=shape)

    @cached_property
    def island(self) -> Integers:
        """A label for each node, the same for nodes that are connected."""
        on = self.branches.active
        ends = (self.branches.from_node[on], self.branches.to_node[on])
        return islands(self.nodes, np.column_stack(ends))

    def without_branches(self, rows: Integers) -> Self:
        """The same nodes with these branches open. This may leave nodes without a slack."""
        active = self.branches.active.copy()
        active[rows] = False
        branches = replace(
            self.branches,
            active=active,
            admittance=self.branches.admittance * active[:, None],
            susceptance=np.where(active, self.branches.susceptance, 0.0),
        )
        return replace(self, branches=branches)
