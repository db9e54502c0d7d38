"""Look for moves of open points that make a plan cheaper, on the quick model alone.

A move closes the one open switch of a line or coupler, and opens another on the loop that this
makes. So the net stays as radial as it was, and every bus keeps its supply.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from gridstudy.analysis.stations.graph import NOWHERE, BranchList, list_branches
from gridstudy.arrays import Integers
from gridstudy.model.net.islands import islands
from gridstudy.model.net.pandapower_model import with_tables
from gridstudy.model.net.sources import source_buses
from gridstudy.model.net.table_columns import flags
from gridstudy.planning.reinforcement.quick.matching import FullFlows, menu_of
from gridstudy.planning.reinforcement.quick.options import BranchOptions
from gridstudy.planning.reinforcement.quick.programme import Programme
from gridstudy.planning.reinforcement.quick.tree import grow_tree
from gridstudy.planning.reinforcement.works import Work

_MOST_SWEEPS, _MOST_ESTIMATES = 2, 300
_LEAST_SAVING = 0.005  # of the cost of the parts concerned
_UNMENDED_EUR = 1e9  # stands for the cost of a part that has no plan

Moves = dict[int, int]  # by the row of each branch that closes: the row of the one that opens


class Estimate(NamedTuple):
    cost_eur: float
    strained: frozenset[int] = frozenset()
    """The rows of the branches that need a paid work, or that lead to a limit that none mends."""


class OpenPoints:
    """Each part is given by its sources, and by the steps of the flows that are its own."""

    def __init__(
        self,
        net: pandapowerNet,
        full_flows: FullFlows,
        options: BranchOptions,
        parts: Sequence[tuple[Integers, Integers]],
    ) -> None:
        self._readings, self._options, self._parts = full_flows, options, parts
        self._buses, self._sources = len(net.bus), source_buses(net)
        self._as_run = list_branches(net)
        self._closed = list_branches(with_tables(net, {"switch": net.switch.assign(closed=True)}))
        table, ids = self._as_run.table, self._as_run.ids
        self._row = {key: row for row, key in enumerate(zip(table, ids.tolist(), strict=True))}
        switches: dict[int, list[tuple[int, bool]]] = {}
        columns = net.switch.index, net.switch["et"], net.switch["element"]
        for switch, kind, element, closed in zip(
            *columns, flags(net, "switch", "closed"), strict=True
        ):
            key = ("switch", switch) if kind == "b" else ("line", element)
            if kind in ("b", "l") and key in self._row:
                switches.setdefault(self._row[key], []).append((switch, closed))
        pairs = np.sort(self._closed.ends[:, :2], axis=1)
        _, route, count = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
        self._ties, self._closed_switch = dict[int, int](), dict[int, int]()
        for row, own in switches.items():
            opened = [switch for switch, closed in own if not closed]
            if count[route[row]] == 1 and pairs[row, 0] != NOWHERE and len(opened) <= 1:
                (self._ties if opened else self._closed_switch)[row] = (opened or own[0])[0]
        island = islands(self._buses, _links(self._as_run)[0])
        self._supplied = np.isin(island, island[self._sources])
        self._known_owners: dict[bytes, Integers | None] = {}
        self._estimates: dict[tuple[int, bytes], Estimate] = {}

    def moves(self) -> list[Work]:
        """Take each open point in turn to its best place, until none moves."""
        moves = Moves()
        for _ in range(_MOST_SWEEPS):
            before = dict(moves)
            for tie in self._ties:
                moves = self._best_place(tie, moves)
            if moves == before:
                break
        return [
            Work("switch", "switch", self._ties[tie], setting=1.0, opens=self._closed_switch[row])
            for tie, row in moves.items()
        ]

    def _best_place(self, tie: int, moves: Moves) -> Moves:
        others = {each: row for each, row in moves.items() if each != tie}
        ends, unmoved = self._closed.ends[tie, :2], self._branches(others)
        owners = self._owners(unmoved)
        if owners is None or NOWHERE in (sides := owners[ends].tolist()):
            return moves
        if len(self._estimates) > _MOST_ESTIMATES:
            return moves
        parts = list(dict.fromkeys(sides))
        best, least = moves, sum(self._estimate(part, moves).cost_eur for part in parts)
        if (unmoved_eur := sum(self._estimate(part, others).cost_eur for part in parts)) <= least:
            best, least = others, unmoved_eur
        ways = [list(self._way_up(unmoved, int(bus))) for bus in ends]
        for side, (way, other_way) in enumerate((ways, ways[::-1])):
            # Only a side that is strained has anything to gain from handing load over.
            own = [row for row in way if row not in other_way]
            if self._estimate(sides[side], others).strained.isdisjoint(own):
                continue
            for row in own:
                if self._closed.table[row] not in ("line", "switch"):
                    break
                tried = others | {tie: row}
                if row not in self._closed_switch or self._owners(self._branches(tried)) is None:
                    continue
                target = least - max(_LEAST_SAVING * (least % _UNMENDED_EUR), 1)
                # Rows further up hand over more load, so stop once the taking side costs too much.
                taken = self._estimate(sides[1 - side], tried).cost_eur if len(parts) > 1 else 0
                if taken >= target:
                    break
                if (cost := taken + self._estimate(sides[side], tried).cost_eur) < target:
                    best, least = tried, cost
        return best

    def _branches(self, moves: Moves) -> BranchList:
        ends = self._as_run.ends.copy()
        ends[list(moves)], ends[list(moves.values())] = self._closed.ends[list(moves)], NOWHERE
        return self._as_run._replace(ends=ends)

    def _owners(self, branches: BranchList) -> Integers | None:
        """The part of each bus. None if two parts are joined, or a bus has lost its supply."""
        if (key := np.packbits(branches.ends == NOWHERE).tobytes()) not in self._known_owners:
            self._known_owners[key] = self._find_owners(branches)
        return self._known_owners[key]

    def _find_owners(self, branches: BranchList) -> Integers | None:
        island = islands(self._buses, _links(branches)[0])
        of_island = np.full(self._buses, NOWHERE)
        for part, (sources, _) in enumerate(self._parts):
            if (of_island[island[sources]] != NOWHERE).any():
                return None
            of_island[island[sources]] = part
        owners = of_island[island]
        return owners if (self._supplied == (owners != NOWHERE)).all() else None

    def _way_up(self, branches: BranchList, bus: int) -> Iterator[int]:
        """The rows of the branches from a bus to its source."""
        pairs, rows = _links(branches)
        top = self._buses
        edges = np.vstack([pairs, np.c_[np.full(len(self._sources), top), self._sources]])
        graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(top + 1, top + 1))
        above = breadth_first_order(graph.tocsr(), top, directed=False)[1]
        feeds = np.full(top, NOWHERE)
        for lower, upper in (pairs.T, pairs.T[::-1]):
            feeds[lower[above[lower] == upper]] = rows[above[lower] == upper]
        while above[bus] != top:
            yield int(feeds[bus])
            bus = above[bus]

    def _estimate(self, part: int, moves: Moves) -> Estimate:
        """The cost by one programme, at the critical steps of all parts whose buses it has."""
        branches = self._branches(moves)
        owners, before = self._owners(branches), self._owners(self._as_run)
        assert owners is not None
        assert before is not None
        live = (np.append(owners, NOWHERE)[branches.ends[:, :2]] == part).all(axis=1)
        if (key := (part, np.packbits(live).tobytes())) in self._estimates:
            return self._estimates[key]
        own = BranchList._make(np.asarray(column)[live] for column in branches)
        tree = grow_tree(own, self._buses, self._parts[part][0])
        steps = [self._parts[each][1] for each in np.unique(before[owners == part])]
        menu = menu_of(tree, self._options)
        model = self._readings.model(tree, menu, steps=np.unique(np.concatenate(steps)))
        point, estimate = model.solve(menu.nothing), Estimate(0.0)
        if not model.passes(point):
            programme = Programme(model, np.zeros(len(tree.segments), bool), 0.0)
            programme.watch(point)
            rows, usable = programme.rows(point, 0.0)
            choice = programme.roughly_cheapest(rows, usable)
            if choice is None:
                missed = programme.nearest(rows, usable, menu.is_line)[1]
                cost = _UNMENDED_EUR * (1 + min(missed.sum(), 100) / 1000)
                at = rows.segment[missed > 0]
                strained = np.union1d(at, np.nonzero(model.reach(tree.lower[at], point.choice))[1])
            else:
                cost = programme.cost_eur(choice)
                strained = np.flatnonzero(menu.cost_eur[choice] > 1)
            segments = [tree.segments[at] for at in strained]
            keys = [(each.table, element) for each in segments for element in each.ids]
            estimate = Estimate(cost, frozenset(self._row[key] for key in keys))
        self._estimates[key] = estimate
        return estimate


def _links(branches: BranchList) -> tuple[Integers, Integers]:
    """The pairs of buses that are joined, and the row of the branch that joins each."""
    pairs = np.concatenate([branches.ends[:, [0, 1]], branches.ends[:, [0, 2]]])
    live = np.flatnonzero((pairs != NOWHERE).all(axis=1))
    return pairs[live], live % len(branches.ends)
