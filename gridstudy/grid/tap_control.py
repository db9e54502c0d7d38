"""pandapower's tap controllers over a series, on the fast solver.

A tap carries over from step to step, so steps depend on each other. But taps seldom move: a run of
steps is solved at once at the present taps, up to the first step at which a controller acts. That
step is then settled as `run_control` would, and the next run starts after it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import InputError, name_some, raise_problems
from gridstudy.grid.fast_engine import FastEngine, Run
from gridstudy.grid.profiles import Key, PackedProfiles
from gridstudy.grid.states import Change, Changes, steps_by_state

TAP_CONTROLLERS = (DiscreteTapControl, ContinuousTapControl)
_MOST_ROUNDS = 30  # as in run_control
_SHORTEST_RUN, _LONGEST_RUN = 16, 1024


@dataclass(frozen=True)
class Regulator:
    """One transformer under a controller."""

    controller: int
    levels: tuple[float, ...]
    table: str
    element: int
    bus_position: int
    direction: float
    """+1 if a higher tap lowers the controlled voltage."""
    tap_range: tuple[float, float]
    band_pu: tuple[float, float]
    """For a continuous controller, both are the setpoint."""
    tolerance: float
    taps_per_pu: float | None
    """None for a discrete controller."""

    def is_content(self, tap: float, vm_pu: Floats) -> Flags:
        low, high = self.band_pu
        raising, lowering = self.tap_range[:: int(self.direction)]
        at_its_end = (vm_pu < low) & (tap == raising) | (vm_pu > high) & (tap == lowering)
        if self.taps_per_pu is None:
            within = (low < vm_pu) & (vm_pu < high)
        else:
            within = np.abs(1 - low / vm_pu) < self.tolerance
        return np.asarray(at_its_end | within | np.isnan(vm_pu))

    def next_tap(self, tap: float, vm_pu: float) -> float:
        low, high = self.band_pu
        if self.taps_per_pu is not None:
            change = np.nan_to_num(vm_pu - low) * self.taps_per_pu * self.direction
            return float(np.clip(tap + change, *self.tap_range))
        change = self.direction * (int(vm_pu > high) - int(vm_pu < low))
        has_room = tap < self.tap_range[1] if change > 0 else tap > self.tap_range[0]
        return tap + change * has_room


def read_regulators(net: pandapowerNet) -> list[Regulator]:
    running = net.controller[net.controller["in_service"].to_numpy(bool)]
    regulators, problems = [], []
    for index, row in running.sort_values("order", kind="stable").iterrows():
        controller = row["object"]
        count = np.size(controller.element_index)
        for i, element in enumerate(np.atleast_1d(controller.element_index)):
            name = f"controller {index}: {controller.element} {element}"
            if element not in net[controller.element].index:
                problems.append(f"{name} does not exist. Remove the controller.")
                continue
            trafo = net[controller.element].loc[element]
            needed = ["tap_pos", "tap_min", "tap_max", "tap_step_percent", "tap_side"]
            if lacking := [column for column in needed if pd.isna(trafo[column])]:
                problems.append(f"{name} has no {name_some(lacking)}. Fill in its tap changer.")
            elif (
                trafo[f"{controller.side}_bus"]
                not in net.ext_grid.bus[net.ext_grid.in_service].array
            ):
                regulators.append(_regulator(net, row, trafo, i, count))
    raise_problems("The net", problems)
    return regulators


def _regulator(
    net: pandapowerNet, row: pd.Series, trafo: pd.Series, i: int, count: int
) -> Regulator:
    controller = row["object"]

    def setting(name: str) -> float:
        return float(np.broadcast_to(getattr(controller, name), count)[i])

    turned = np.cos(np.deg2rad(pd.to_numeric(trafo["tap_step_degree"]))) < 0
    flips = [
        trafo["tap_side"] != "hv",
        controller.side == "hv",
        trafo["tap_step_percent"] < 0,
        turned,
    ]
    tap_range, taps_per_pu = (float(trafo["tap_min"]), float(trafo["tap_max"])), None
    if isinstance(controller, ContinuousTapControl):
        band_pu = (setting("vm_set_pu"), setting("vm_set_pu"))
        side = "mv" if controller.side == "mv" else "lv"
        hv_kv, kv = (net.bus.vn_kv.at[trafo[f"{each}_bus"]] for each in ("hv", side))
        nominal_ratio = trafo[f"vn_{side}_kv"] / trafo["vn_hv_kv"] * hv_kv / kv
        taps_per_pu = 100 / abs(trafo["tap_step_percent"]) / nominal_ratio
        tap_range = tap_range if controller.check_tap_bounds else (-np.inf, np.inf)
    else:
        band_pu = (setting("vm_lower_pu"), setting("vm_upper_pu"))
    return Regulator(
        controller=row.name,
        levels=tuple(np.atleast_1d(row["level"]).tolist()),
        table=controller.element,
        element=trafo.name,
        bus_position=net.bus.index.get_loc(trafo[f"{controller.side}_bus"]),
        direction=(-1.0) ** sum(map(bool, flips)),
        tap_range=tap_range,
        band_pu=band_pu,
        tolerance=setting("tol"),
        taps_per_pu=taps_per_pu,
    )


class TapSeries(NamedTuple):
    tap_pos: dict[Key, pd.DataFrame]
    hunting: Flags
    """Steps at which the controllers do not come to rest."""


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

    def follow(self, net: pandapowerNet, profiles: PackedProfiles, outage: Changes) -> TapSeries:
        for table, element in self._taps:
            if element in getattr(profiles.get((table, "tap_pos")), "columns", ()):
                raise InputError(
                    f"{table} {element} has both a tap profile and a tap controller. Keep one."
                )
        count = len(profiles.index)
        states: list[Changes] = [()] * count
        for changes, steps in steps_by_state(self._engine.net, profiles):
            for step in np.arange(count)[steps]:
                states[step] = changes + outage
        run = Run(self._engine, net, profiles)
        series, hunting = np.empty((count, len(self._taps))), np.zeros(count, dtype=bool)
        step, length = 0, _SHORTEST_RUN
        while step < count:
            last = min(step + length, count)
            last = next((s for s in range(step, last) if states[s] != states[step]), last)
            vm_pu = self._voltages(run, states[step], self._taps, slice(step, last))
            content = np.asarray(self._content(self._taps, vm_pu).all(axis=0))
            calm = len(content) if content.all() else int(np.argmin(content))
            series[step : step + calm] = list(self._taps.values())
            step, length = step + calm, min(max(2 * calm, _SHORTEST_RUN), _LONGEST_RUN)
            if calm < len(content):
                series[step], hunting[step] = self._settle(
                    run, states[step], step, vm_pu[:, [calm]]
                )
                step += 1
        frame = pd.DataFrame(series, profiles.index, pd.MultiIndex.from_tuples(self._taps))
        return TapSeries({(t, "tap_pos"): frame[t] for t in frame.columns.unique(0)}, hunting)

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
        awake = {r.controller for r in self._regulators if in_service[r.table, r.element]}
        vm_pu[[each.controller not in awake for each in self._regulators]] = np.nan
        return vm_pu

    def _content(self, taps: Taps, vm_pu: Floats) -> Flags:
        pairs = zip(self._regulators, vm_pu, strict=True)
        return np.array([each.is_content(taps[each.table, each.element], vm) for each, vm in pairs])

    def _settle(self, run: Run, changes: Changes, step: int, vm_pu: Floats) -> tuple[Any, bool]:
        """The taps of one step, and whether they hunt. A failed step leaves no trace."""
        taps = dict(self._taps)
        for level in sorted({level for each in self._regulators for level in each.levels}):
            for _ in range(_MOST_ROUNDS + 1):
                content = self._content(taps, vm_pu)[:, 0]
                pairs = zip(self._regulators, content, strict=True)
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
