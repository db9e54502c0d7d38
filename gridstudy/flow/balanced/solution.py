"""A balanced solution over time, put together from its segments."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from gridstudy.arrays import Flags, Floats
from gridstudy.flow.balanced.columns import COLUMNS
from gridstudy.flow.balanced.element_powers import dc_line_losses_mw
from gridstudy.flow.balanced.lean_segment import LeanSegment
from gridstudy.flow.balanced.segments import Segment
from gridstudy.flow.engine import Segmented
from gridstudy.model.compiled.unsupplied import dead_buses
from gridstudy.vector.memory import aligned


class FastSolution(Segmented[Segment]):
    tables = COLUMNS

    @cached_property
    def converged(self) -> Flags:
        solved = np.zeros(self.step_count, dtype=bool)
        for segment in self.segments:
            solved[segment.steps] = segment.solved()
        return solved

    def column(self, table: str, name: str) -> Floats:
        count = len(self.net[table.removeprefix("res_")])
        return self.gather(COLUMNS[table][name], count) if count else np.zeros((0, self.step_count))

    def hand_over(self, table: str, name: str) -> Floats | None:
        """A column for the caller to keep and edit, if it can be had without a copy."""
        whole = self._only_segment()
        if self.inverters and table == "res_bus":  # their output is read from the voltages
            return None
        if isinstance(whole, LeanSegment) and self.converged.all():
            return whole.hand_over(table, name)
        return None

    def _only_segment(self) -> Segment | None:
        alone = len(self.segments) == 1 and isinstance(self.segments[0].steps, slice)
        return self.segments[0] if alone else None

    def losses_mw(self) -> Floats:
        def losses(segment: Segment) -> Floats:
            in_dc_lines = dc_line_losses_mw(segment).sum(axis=0) if len(self.net.dcline) else 0
            return (segment.branch_losses_mw() + in_dc_lines)[None]

        return self.gather(losses, 1).ravel()

    def sensed_vm_pu(self, positions: Sequence[int] | None = None) -> Floats:
        assert self.inverters is not None
        buses = self.inverters.bus_position
        if positions is None:
            return self.gather(lambda s: s.bus_vm_pu()[buses], len(buses))
        sensed = np.full((len(buses), len(positions)), np.nan)
        for segment in self.segments:
            own = np.arange(self.step_count)[segment.steps]
            for i, step in zip(*np.nonzero(np.equal.outer(positions, own)), strict=True):
                sensed[:, i] = segment.one_step(step, own[step]).bus_vm_pu()[buses, 0]
        return sensed

    def dead_buses(self) -> Flags | None:
        return dead_buses([(each.steps, each.model) for each in self.segments], self.step_count)

    def gather(self, read: Callable[[Segment], Floats], count: int) -> Floats:
        """Element x step over all segments, NaN at the steps that are not solved."""
        if whole := self._only_segment():
            values = np.ascontiguousarray(read(whole))
        else:
            values = aligned(count, self.step_count)
            for segment in self.segments:
                values[:, segment.steps] = read(segment)
        if not self.converged.all():
            values[:, ~self.converged] = np.nan
        return values
