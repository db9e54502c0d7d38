"""A three-phase solution over time, put together from its segments."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridstudy.arrays import Flags, Floats
from gridstudy.flow.engine import Segmented
from gridstudy.flow.three_phase.columns import COLUMNS, column, is_read
from gridstudy.flow.three_phase.segment import PhaseSegment
from gridstudy.model.compiled.unsupplied import dead_buses

LOSSES = ("net", "losses_mw")
"""The key of a reading that belongs to no table."""
_CELLS_AT_A_TIME = 250_000  # nodes x steps; each takes a few hundred bytes on its way to a result


class PhaseSolution(Segmented[PhaseSegment]):
    tables = COLUMNS

    @cached_property
    def converged(self) -> Flags:
        return np.asarray(~np.isnan(self.stress))

    @cached_property
    def stress(self) -> Floats:
        stress = np.full(self.step_count, np.nan)
        for segment in self.segments:
            stress[segment.steps] = segment.stress
        return stress

    def column(self, table: str, name: str) -> Floats:
        whole = len(self.segments) == 1 and isinstance(self.segments[0].steps, slice)
        if whole and self.converged.all() and is_read(self.segments[0], table, name):
            return column(self.segments[0], table, name)
        count = len(self.net[table.removeprefix("res_").removesuffix("_3ph")])
        return self._gather(lambda segment: column(segment, table, name), count)

    def losses_mw(self) -> Floats:
        def losses(s: PhaseSegment) -> Floats:
            if LOSSES in s.readings:
                return s.readings[LOSSES][:, s.span]
            return np.asarray(
                sum(s.branch_power(slice(None), end).real.sum((0, 1)) for end in (0, 1))
            )

        return self._gather(losses, 1).ravel()

    def sensed_vm_pu(self, positions: Sequence[int] | None = None) -> Floats:
        assert self.inverters is not None
        if positions is None:
            return self._gather(PhaseSegment.sensed_vm_pu, len(self.inverters.position), light=True)
        return np.hstack([self.one_step(position).sensed_vm_pu() for position in positions])

    def dead_buses(self) -> Flags | None:
        return dead_buses([(each.steps, each.grid) for each in self.segments], self.step_count)

    def one_step(self, position: int) -> PhaseSegment:
        """The segment that holds a solved step, narrowed to it."""
        for segment in self.segments:
            for own in np.flatnonzero(np.arange(self.step_count)[segment.steps] == position):
                return replace(segment, span=slice(int(own), int(own) + 1))
        raise KeyError(position)

    def _gather(
        self, read: Callable[[PhaseSegment], Floats], count: int, *, light: bool = False
    ) -> Floats:
        """What is `light` takes memory only for its own elements, not for all nodes."""
        values = np.empty((count, self.step_count))
        for segment in self.segments if count else ():
            own = np.arange(self.step_count)[segment.steps]
            length = max(_CELLS_AT_A_TIME // (count if light else segment.grid.nodes), 1)
            for first in range(0, len(own), length):
                span = slice(first, min(first + length, len(own)))
                steps = span if isinstance(segment.steps, slice) else own[span]
                values[:, steps] = read(replace(segment, span=span))
        values[:, ~self.converged] = np.nan
        return values
