"""The limits of a net that a controller monitors: each from the step at which it first mattered.

Nothing here may depend on later steps or sessions. That is why `Headroom` is not used: it chooses
its operating point, its nudges and its rows from the whole period.
"""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.headroom import NetWithConnections
from gridstudy.analysis.headroom.margins import Margins
from gridstudy.analysis.headroom.sensitivities import CARRIED
from gridstudy.analysis.stations.graph import list_branches
from gridstudy.analysis.stations.topology import NOWHERE, find_topology
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import SolveError
from gridstudy.ev.kernels.breaches import NEVER, worst_breaches
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.islands import islands

_NUDGE_KW_PER_KV = 2.5  # 1 kW at low voltage
_NOISE = 1e-7  # of a limit's span: a smaller response to a nudge is rounding
# A row is one side of one element's limit, and is monitored from the step `since`.
_ROW = np.dtype(
    [(name, np.int64) for name in ("quantity", "column", "side", "since")]
    + [("span", float), ("tolerance", float), ("is_branch", bool)]
)


class FlowLevels:
    """A power flow, with each quantity's level computed once."""

    def __init__(self, flow: PowerFlow, margins: list[Margins]) -> None:
        self.flow, self._margins, self._levels = flow, margins, dict[int, Floats]()

    def level(self, quantity: int) -> Floats:
        if quantity not in self._levels:
            self._levels[quantity] = self._margins[quantity].level(self.flow)
        return self._levels[quantity]

    def sides(self, quantity: int, columns: Integers) -> Floats:
        """The margins, as sides x steps x columns."""
        return self._margins[quantity].sides(self.flow, self.level(quantity), columns)


class TiedPoints(NamedTuple):
    """Connection points that limits tie together, their rows, and those columns of the tables."""

    has_connection: Flags
    rows: Integers
    sensitivity: Floats
    direct: Flags


class LimitMonitor:
    """The `rows` of the monitored limits that some connection point loads.

    `sensitivity` is connection points x rows: what a kW uses of the margin. `direct` says whether
    the limit is that point's own concern. No other limit concerns a controller that `dims`.
    """

    def __init__(self, grid: NetWithConnections, margins: list[Margins], dims: bool) -> None:
        self.margins, self.dims, self._net = margins, dims, grid.net
        self._bus = grid.net.bus.index.get_indexer(grid.connections.bus)
        self._nudge_kw = _NUDGE_KW_PER_KV * grid.net.bus.vn_kv.to_numpy(float)[self._bus]
        self._nudged = FlowLevels(_nudge(grid, self._nudge_kw), margins)
        self._station, self._feeder, self._is_busbar = _feeders(grid.net)
        self._clusters = [self._cluster(each) for each in margins]
        self._since = [np.full(len(each.quantity.ids), NEVER) for each in margins]
        self.rows, self.sensitivity = np.zeros(0, _ROW), np.zeros((len(self._bus), 0))
        self.direct = np.zeros((len(self._bus), 0), dtype=bool)
        self.groups = self._find_groups()

    def notice(
        self, levels: FlowLevels, base: FlowLevels, steps: Integers, first: int, quantity: int
    ) -> tuple[Flags, Flags]:
        """Monitor the worst breaches of a quantity. `steps` are those of `levels` within `base`,
        which begins at step `first`. Gives where a limit breaks, and where the base keeps it."""
        margins, since = self.margins[quantity], self._since[quantity]
        level, limit = levels.level(quantity), margins.quantity
        broken, caused = np.zeros((2, len(steps)), dtype=bool)
        if len(columns := np.flatnonzero(margins.least(level) < -limit.tolerance / 2)):
            lower, upper = (limit.each(name)[columns] for name in ("lower", "upper"))
            band = np.array([np.nan_to_num(lower, nan=-np.inf), np.nan_to_num(upper, nan=np.inf)])
            cluster = np.unique(self._clusters[quantity][columns], return_inverse=True)[1]
            own, of_base = (np.ascontiguousarray(x.T) for x in (level, base.level(quantity)))
            known, tolerance = since[columns] - first, limit.tolerance
            found = worst_breaches(
                own, of_base, steps, columns, band, tolerance, cluster, known, broken, caused
            )
            earlier = found < known
            self._add(quantity, columns[earlier], first + found[earlier])
        return broken, caused

    def margins_in(
        self, levels: FlowLevels, first_row: int = 0, *, either_way: bool = False
    ) -> Floats:
        """Steps x rows, from this row on. `either_way` gives a branch the margin of its loading,
        whatever its direction, which is far quicker to read."""
        rows = self.rows[first_row:]
        found = np.empty((len(rows), len(levels.flow.index)))
        for quantity in np.unique(rows["quantity"]):
            own = rows[chosen := rows["quantity"] == quantity]
            if either_way and own["is_branch"][0]:
                found[chosen] = own["span"][:, None] - levels.level(quantity).T[own["column"]]
            else:
                columns, position = np.unique(own["column"], return_inverse=True)
                found[chosen] = levels.sides(quantity, columns)[own["side"], :, position]
        return found.T

    def _add(self, quantity: int, columns: Integers, steps: Integers) -> None:
        since = self._since[quantity]
        if len(new := columns[since[columns] == NEVER]):
            self._add_rows(quantity, new)
        since[columns], own = steps, self.rows["quantity"] == quantity
        self.rows["since"][own] = since[self.rows["column"][own]]

    def _add_rows(self, quantity: int, columns: Integers) -> None:
        margins, sides = self.margins[quantity], self._nudged.sides(quantity, columns)
        limit, direct = margins.quantity, self._is_direct(quantity, columns)
        use, span = np.nan_to_num(sides[:, :1] - sides[:, 1:]), limit.each("span")[columns]
        use *= (np.abs(use) > _NOISE * span) & (direct | (not self.dims))
        side, at = np.nonzero((use > 0).any(axis=1))
        rows, is_branch = np.zeros(len(at), _ROW), not (margins.is_voltage or margins.is_polygon)
        values = quantity, columns[at], side, NEVER, span[at], limit.tolerance, is_branch
        for name, value in zip(_ROW.names or (), values, strict=True):
            rows[name] = value
        self.rows = np.concatenate([self.rows, rows])
        self.sensitivity = np.hstack([self.sensitivity, (use[side, :, at] / self._nudge_kw).T])
        self.direct = np.hstack([self.direct, direct[:, at]])
        self.groups = self._find_groups()

    def _cluster(self, margins: Margins) -> Integers:
        """Labels the elements of which only the worst need be monitored: those of one feeder.

        For dimming each branch stands alone. The guaranteed power may keep the worst one
        overloaded, which would then hide another with other devices behind it.
        """
        net, feeder, table = self._net, self._feeder, margins.quantity.element
        if table == "bus":
            return feeder
        if table == "line" and not self.dims:
            start, end = (net.bus.index.get_indexer(net.line[n]) for n in ("from_bus", "to_bus"))
            return np.asarray(feeder[np.where(self._is_busbar[end], start, end)])
        return np.arange(len(margins.quantity.ids))

    def _is_direct(self, quantity: int, columns: Integers) -> Flags:
        """Connection points x columns. A branch must carry the point's power. A bus must be at a
        higher voltage, or of the point's station; for dimming, on its feeder or the busbar."""
        margins = self.margins[quantity]
        if margins.quantity.element != "bus":
            mva = margins.phasor(self._nudged.flow, columns)
            return np.asarray(1000 * np.abs(mva[1:] - mva[0]) > CARRIED * self._nudge_kw[:, None])
        station, feeder, own = self._station, self._feeder, self._bus[:, None]
        kv, near = self._net.bus.vn_kv.to_numpy(float), station[own] == station[columns]
        if self.dims:
            near &= (feeder[own] == feeder[columns]) | self._is_busbar[columns]
        return np.asarray(near | (kv[own] < kv[columns]))

    def _find_groups(self) -> list[TiedPoints]:
        """The points that load no monitored limit make one group."""
        points, rows = self.sensitivity.shape
        point, row = np.nonzero(self.sensitivity)
        label = islands(points + rows, np.c_[point, points + row])
        label[:points][~self.sensitivity.any(axis=1)] = -1
        found = []
        for each in np.unique(label[:points]):
            own = np.flatnonzero(label[points:] == each)
            tables = self.sensitivity.take(own, axis=1), self.direct.take(own, axis=1)
            found.append(TiedPoints(label[:points] == each, own, *tables))
        return found


def _feeders(net: pandapowerNet) -> tuple[Integers, Integers, Flags]:
    """For each bus, a label of its station, one of its feeder, and whether it is on no feeder.

    Stations that lines join count as one, and so do the halves of a feeder between them, since a
    device on either side loads both.
    """
    topology, pairs = find_topology(net), list_branches(net).ends[:, :2]
    area = topology.area_of("bus", net.bus.index)
    on_feeder = np.append(area >= topology.stations, False)
    station = np.append(topology.group, NOWHERE)[topology.station_of(area)]
    return station, islands(len(area), pairs[on_feeder[pairs].all(axis=1)]), ~on_feeder[:-1]


def _nudge(grid: NetWithConnections, nudge_kw: Floats) -> PowerFlow:
    """The first step that has a solution: as it is, and with each connection point nudged."""
    power_kw = np.vstack([np.zeros(len(nudge_kw)), np.diag(nudge_kw)])
    for steps in (np.zeros(1, np.int64), *grid.blocks(np.arange(grid.base_steps))):
        base = grid.solve(steps)
        grid.refuse_cut_off(base)
        for step in steps[base.converged.to_numpy()][:1]:
            return grid.solve(np.full(len(power_kw), step), power_kw)
    raise SolveError(
        "The power flow does not converge under the base load, so the net's headroom is unknown. "
        "Check the profiles and their units with run_power_flow."
    )
