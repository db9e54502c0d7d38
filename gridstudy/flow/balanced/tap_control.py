"""pandapower's tap controllers over a series, on the fast solver.

A tap carries over from step to step, so steps depend on each other. But taps seldom move: a run of
steps is solved at once at the present taps, up to the first step at which a controller acts. That
step is then settled as `run_control` would, and the next run starts after it.
"""

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import InputError
from gridstudy.flow.balanced.engine import FastEngine, Run
from gridstudy.flow.engine import SeriesNet
from gridstudy.model.compiled.changes import Change, Changes, steps_by_state
from gridstudy.model.net.regulators import Regulator
from gridstudy.model.profiles.frames import Key, PackedProfiles

_MOST_ROUNDS = 30  # as in run_control
_SHORTEST_RUN, _LONGEST_RUN = 16, 1024

Taps = dict[tuple[str, int], float]


class TapControl:
    """Holds the tap positions, so that they carry over from block to block."""

    def __init__(self, engine: FastEngine, regulators: list[Regulator]) -> None:
        self._engine, self._regulators = engine, regulators
        self._taps: Taps = {
            (each.table, each.element): float(engine.net[each.table].tap_pos.at[each.element])
            for each in regulators
        }
        self._in_service = {
            (table, element): bool(engine.net[table].in_service.at[element])
            for table, element in self._taps
        }

    def follow(
        self, whole: SeriesNet, profiles: PackedProfiles
    ) -> tuple[dict[Key, pd.DataFrame], Flags]:
        """The profiles of tap_pos, and the steps at which the controllers do not come to rest."""
        for table, element in self._taps:
            if element in getattr(profiles.get((table, "tap_pos")), "columns", ()):
                raise InputError(
                    f"{table} {element} has both a tap profile and a tap controller. Keep one."
                )
        count = len(profiles.index)
        states: list[Changes] = [()] * count
        for changes, steps in steps_by_state(self._engine.net, profiles):
            for step in np.arange(count)[steps]:
                states[step] = changes + whole.switched
        run = Run(self._engine, whole, profiles)
        series, hunting = np.empty((count, len(self._taps))), np.zeros(count, dtype=bool)
        step, length = 0, _SHORTEST_RUN
        while step < count:
            last = min(step + length, count)
            last = next((s for s in range(step, last) if states[s] != states[step]), last)
            vm_pu = self._voltages(run, states[step], self._taps, slice(step, last))
            at_rest = np.asarray(self._at_rest(self._taps, vm_pu).all(axis=0))
            calm = len(at_rest) if at_rest.all() else int(np.argmin(at_rest))
            series[step : step + calm] = list(self._taps.values())
            step, length = step + calm, min(max(2 * calm, _SHORTEST_RUN), _LONGEST_RUN)
            if calm < len(at_rest):
                series[step], hunting[step] = self._settle(
                    run, states[step], step, vm_pu[:, [calm]]
                )
                step += 1
        frame = pd.DataFrame(series, profiles.index, pd.MultiIndex.from_tuples(self._taps))
        return {(t, "tap_pos"): frame[t] for t in frame.columns.unique(0)}, hunting

    def _voltages(self, run: Run, changes: Changes, taps: Taps, steps: slice) -> Floats:
        """Regulator x step; NaN where there is nothing to control."""
        moved = tuple(
            Change(table, "tap_pos", element, tap) for (table, element), tap in taps.items()
        )
        try:
            state = self._engine.states.get(changes + moved)
        except InputError:
            return np.full((len(self._regulators), steps.stop - steps.start), np.nan)
        vm_pu = run.solve(state, steps, ask_runpp=False).bus_vm_pu()
        vm_pu = vm_pu[[each.bus_position for each in self._regulators]]
        # As in pandapower, a controller moves all its transformers while any is in service.
        in_service = self._in_service | {
            (c.table, c.element): bool(c.value) for c in changes if c.column == "in_service"
        }
        active = {r.controller for r in self._regulators if in_service[r.table, r.element]}
        vm_pu[[each.controller not in active for each in self._regulators]] = np.nan
        return vm_pu

    def _at_rest(self, taps: Taps, vm_pu: Floats) -> Flags:
        pairs = zip(self._regulators, vm_pu, strict=True)
        return np.array([each.is_at_rest(taps[each.table, each.element], vm) for each, vm in pairs])

    def _settle(self, run: Run, changes: Changes, step: int, vm_pu: Floats) -> tuple[Any, bool]:
        """The taps of one step, and whether they hunt. After a failed step the taps stay put."""
        taps = dict(self._taps)
        for level in sorted({level for each in self._regulators for level in each.levels}):
            for _ in range(_MOST_ROUNDS + 1):
                at_rest = self._at_rest(taps, vm_pu)[:, 0]
                pairs = zip(self._regulators, at_rest, strict=True)
                acting = {r.controller for r, fine in pairs if level in r.levels and not fine}
                if not acting:
                    break
                for each, vm in zip(self._regulators, vm_pu[:, 0], strict=True):
                    if each.controller in acting:
                        key = (each.table, each.element)
                        taps[key] = each.next_tap(taps[key], vm)
                vm_pu = self._voltages(run, changes, taps, slice(step, step + 1))
            else:
                return list(self._taps.values()), True
        if not np.isnan(vm_pu).all():
            self._taps = taps
        return list(taps.values()), False
