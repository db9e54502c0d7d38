"""A long series on the fixed point, which keeps only what is usually read.

New memory costs more than solving again, and the kernel gives the same bits each time. So the
complex voltages are not kept, and a caller gets the solver's own tables in place of copies.
Whatever is missing when someone asks for it is solved again.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.flow.balanced.segments import AcSegment
from gridstudy.solver.ac import AcSystem
from gridstudy.solver.fixed_point import Factors
from gridstudy.solver.readings import Readings
from gridstudy.solver.voltages import Voltages

_LEAST_CELLS = 250_000  # nodes x steps, whose voltages take 4 MB


@dataclass
class ReadHistory:
    """What has been read of an engine's solutions. Later ones are likely to be read alike."""

    wants_voltages: bool = False

    def spares(self, cells: int) -> bool:
        """Whether a solution of this size is better off without its complex voltages."""
        return cells >= _LEAST_CELLS and not self.wants_voltages


@dataclass(frozen=True, eq=False)
class LeanSegment(AcSegment):
    """`readings` has no voltages, and its rows that were handed over may since have been edited."""

    losses_pu: Floats
    reader: ReadHistory
    _first_use: dict[str, object] = field(default_factory=dict)
    """For "bus" and "line": None if their table is kept, else the mark of the call that took it."""

    def hand_over(self, table: str, name: str) -> Floats | None:
        """One of the two large tables, if nobody has seen it yet."""
        mark = object()  # of several threads, only one finds its own
        if (table, name) == ("res_bus", "vm_pu"):
            return self.readings.vm_pu if self._first_use.setdefault("bus", mark) is mark else None
        if (table, name) == ("res_line", "loading_percent"):
            lines = self.readings.loading_percent[self.model.branches.rows["line"]]
            return lines if self._first_use.setdefault("line", mark) is mark else None
        return None

    def _is_kept(self, table: str) -> bool:
        """From now on, since the caller may hold a view of it."""
        return self._first_use.setdefault(table, None) is None

    def bus_vm_pu(self) -> Floats:
        return self.readings.vm_pu if self._is_kept("bus") else self._vm_pu_again

    def loading_percent(self, rows: slice) -> Floats:
        lines = self.model.branches.rows["line"]
        first, last, _ = rows.indices(len(self.model.branches))
        if max(first, lines.start) < min(last, lines.stop) and not self._is_kept("line"):
            return self._loading_again[rows]
        return self.readings.loading_percent[rows]

    def branch_losses_mw(self) -> Floats:
        return self.losses_pu * self.model.base_mva

    def one_step(self, step: int, position: int) -> AcSegment:
        """It has the kept tables' values, so that the self-check judges those."""
        table = np.ascontiguousarray(self.table[:, [step]])
        readings = self.system.solve(self.start, self.input_map, table, 1)
        if all(mark is None for mark in self._first_use.values()):
            readings = Readings(readings.voltage, *(t[:, [step]] for t in self.readings[1:]))
        solved = self.system, self.input_map, self.start, readings
        return AcSegment(
            np.array([position]), self.state, self.injections, self.inputs, table, *solved
        )

    @cached_property
    def voltages(self) -> Voltages:
        self.reader.wants_voltages = True
        system, threads = self._metering(), self.state.options.threads
        return system.voltages(system.solve(self.start, self.input_map, self.table, threads))

    @cached_property
    def _vm_pu_again(self) -> Floats:
        return self._read_again(self._metering(buses=True)).vm_pu

    @cached_property
    def _loading_again(self) -> Floats:
        return self._read_again(self._metering(branches=True)).loading_percent

    def _metering(self, **what: bool) -> AcSystem:
        return replace(self.system, meters=self.system.meters.only(**what))

    def _read_again(self, system: AcSystem) -> Readings:
        start, threads = cast(Factors, self.start), self.state.options.threads
        return system.solve_lean(start, self.input_map, self.table, threads)[0]
