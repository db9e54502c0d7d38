"""Where a net can be switched, what a fault takes with it, and the operations between two states.

A switching state is an array of branch x end that says which ends are connected.
"""

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.stations.graph import NOWHERE, list_branches
from gridstudy.arrays import Flags, Integers
from gridstudy.model.compiled.changes import Change, Changes
from gridstudy.model.net.pandapower_model import with_tables
from gridstudy.model.net.required_columns import SWITCHED_BRANCHES
from gridstudy.model.net.sources import source_buses
from gridstudy.model.net.table_columns import flags, numbers
from gridstudy.model.profiles.frames import Profiles, input_values

Element = tuple[str, int]
_SWITCHABLE = ("switch", "bus", "line", "trafo", "trafo3w", "impedance", "ext_grid", "gen")
_SAME_LEVEL = 0.9  # the least ratio of two nominal voltages, such as 0.38 kV to 0.4 kV


class BranchLink(NamedTuple):
    """A branch between two buses, or a winding between its bus and the star point."""

    row: int
    ends: tuple[int, ...]
    vertices: tuple[int, int]
    operable: bool
    """Whether it can be opened if it is closed, and closed if it is open."""


class Isolation(NamedTuple):
    """The faulted section, and the state once it is cut out."""

    lost: tuple[Element, ...]
    buses: Integers
    connected: Flags
    operations: Changes


class Switchgear:
    """A table without any switch is taken to have one at each end of each branch. Such lines are
    switched by `in_service`, so those out of service are open points.

    What a profile switches counts as closed if it ever is, and is operated only to isolate.
    """

    def __init__(self, net: pandapowerNet, profiles: Profiles) -> None:
        tables, self._scheduled = {}, set[Element]()
        for table in _SWITCHABLE:
            column = "closed" if table == "switch" else "in_service"
            on = input_values(net, profiles, table, column) > 0
            tables[table] = net[table].assign(**{column: on.any(axis=1)})
            varies = on.any(axis=1) & ~on.all(axis=1)
            self._scheduled |= {(table, int(key)) for key in net[table].index[varies]}
        self.net = with_tables(net, tables)
        self._with_switches = {SWITCHED_BRANCHES.get(kind) for kind in net.switch["et"]}
        tables = {"switch": self.net.switch.assign(closed=True)}
        if self.switches_whole_lines:
            tables["line"] = net.line.assign(in_service=True)
        self.all_closed = with_tables(self.net, tables)
        self.branches = list_branches(self.all_closed)
        # A DC line supplies no island.
        self.branches.ends[self.branches.table == "dcline"] = NOWHERE
        self.connected = (list_branches(self.net).ends != NOWHERE) & (self.branches.ends != NOWHERE)
        self._elements = list(zip(self.branches.table, self.branches.ids.tolist(), strict=True))
        self._row = {element: row for row, element in enumerate(self._elements)}
        self._ends_at: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for row, end in np.argwhere(self.branches.ends != NOWHERE).tolist():
            self._ends_at[int(self.branches.ends[row, end])].append((row, end))
        self._switches = self._find_switches()
        self._open = set(net.switch.index[~flags(self.net, "switch", "closed")])
        self._sources = set(source_buses(self.net).tolist())
        self.mismatched: list[Element] = []
        """Open points between two voltage levels."""
        self.vertices = len(net.bus) + len(net.trafo3w)
        self.links = self._list_links()

    @property
    def switches_whole_lines(self) -> bool:
        return "line" not in self._with_switches

    @cached_property
    def scheduled(self) -> list[Element]:
        """What profiles switch on and off, of all that carries or gives supply."""
        slacks = self.net.gen.index[flags(self.net, "gen", "slack")]
        return sorted(each for each in self._scheduled if each[0] != "gen" or each[1] in slacks)

    def _find_switches(self) -> dict[tuple[int, int], list[int]]:
        """The switches at each end of a branch."""
        found, switch = defaultdict(list), self.net.switch
        buses = self.net.bus.index.get_indexer(switch["bus"])
        for key, bus, kind, element in zip(
            switch.index, buses, switch["et"], switch["element"], strict=True
        ):
            if (row := self._row.get((SWITCHED_BRANCHES.get(kind), element))) is not None:
                for end in np.flatnonzero(self.branches.ends[row] == bus).tolist():
                    found[row, end].append(int(key))
        return dict(found)

    def _list_links(self) -> list[BranchLink]:
        links, kv = [], numbers(self.net, "bus", "vn_kv")
        for row, (table, key) in enumerate(self._elements):
            buses = self.branches.ends[row].tolist()
            parts: list[tuple[tuple[int, ...], tuple[int, int]]]
            if table == "trafo3w":
                star = len(kv) + self.net.trafo3w.index.get_loc(key)
                parts = [((end,), (bus, star)) for end, bus in enumerate(buses)]
            else:
                parts = [((0, 1), (buses[0], buses[1]))]
            for ends, (a, b) in (part for part in parts if NOWHERE not in part[1]):
                switches = [("switch", each) for e in ends for each in self._at(row, e)]
                whole = table == "switch" or (table == "line" and self.switches_whole_lines)
                free = self._scheduled.isdisjoint([(table, key), *switches])
                is_open = not self.connected[row, list(ends)].all()
                is_tie = is_open and table in ("line", "switch")
                if is_tie and min(kv[a], kv[b]) < _SAME_LEVEL * max(kv[a], kv[b]):
                    self.mismatched.append((table, key))
                    continue
                links.append(BranchLink(row, ends, (a, b), free and (whole or bool(switches))))
        return links

    def row_of(self, element: Element) -> int | None:
        return self._row.get(element)

    def _at(self, row: int, end: int) -> list[int]:
        return self._switches.get((row, end), [])

    def opening_ends(self, link: BranchLink, live_end: int) -> tuple[int, ...]:
        """The ends that opening a link disconnects: at its live end, if that has a switch."""
        ends = [end for end in link.ends if self._at(link.row, end)]
        return (live_end if live_end in ends else ends[0],) if ends else link.ends

    def _can_break(self, row: int, end: int) -> bool:
        """The bus of a source has a breaker for each branch, whether the net shows it or not."""
        return (
            (row, end) in self._switches
            or self.branches.table[row] not in self._with_switches
            or self.branches.ends[row, end] in self._sources
        )

    def isolate(self, outage: Element) -> Isolation:
        """Open the nearest switches around a branch. A generator or a source goes out alone."""
        connected, rows, buses = self.connected.copy(), [], []
        if outage in self._row:
            rows.append(self._row[outage])
        border = []
        for row in rows:  # which grows
            for end in np.flatnonzero(self.connected[row]).tolist():
                bus = int(self.branches.ends[row, end])
                if self._can_break(row, end):
                    border.append((row, end))
                elif bus not in buses:
                    buses.append(bus)
                    for other in self._ends_at[bus]:
                        if self._can_break(*other):
                            border.append(other)
                        elif other[0] not in rows:
                            rows.append(other[0])
        operations = []
        for row, end in sorted(border):
            is_inside = row in rows and self.branches.ends[row, end] in buses
            if self.connected[row, end] and not is_inside:
                operations += self._operate(row, end, close=False)
                connected[row, end if self._at(row, end) else slice(None)] = False
        connected[rows] = False
        lost = tuple(self._elements[row] for row in sorted(rows)) or (outage,)
        return Isolation(
            lost, np.array(sorted(buses), np.int64), connected, tuple(dict.fromkeys(operations))
        )

    def _operate(self, row: int, end: int, *, close: bool) -> list[Change]:
        table, key = self._elements[row]
        if switches := self._at(row, end):
            chosen = [each for each in switches if each in self._open] if close else switches[:1]
            return [Change("switch", "closed", each, close) for each in chosen]
        return [Change(table, "closed" if table == "switch" else "in_service", key, close)]

    def operations(self, row: int, before: Flags, after: Flags) -> list[Change]:
        """What takes one branch from one state to another."""
        ends = np.flatnonzero(before[row] != after[row]).tolist()
        found = [each for e in ends for each in self._operate(row, e, close=bool(after[row, e]))]
        return list(dict.fromkeys(found))
