"""The power flow as a plain loop over pandapower, for what the kernels do not model."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import ppException
from pandapower.control import get_controller_order, run_control

from gridstudy.arrays import Flags, Floats
from gridstudy.caveats.network import ENGINE_FAULT, STEPS_UNSOLVED
from gridstudy.errors import InputError, name_some, warn
from gridstudy.flow.engine import Engine, SelfCheck, SeriesNet
from gridstudy.flow.reference.faults import known_fault
from gridstudy.flow.reference.runpp import run_or_raise, tolerance_for
from gridstudy.model.compiled.changes import steps_by_state
from gridstudy.model.compiled.states import States
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.inverters import InverterControl, controlled_sgens, inverter_controls
from gridstudy.model.net.pandapower_model import REFUSALS, quietly
from gridstudy.model.net.variables import BUS_POWERS, profile_columns, profile_tables
from gridstudy.model.options import Options
from gridstudy.model.profiles.frames import Key, PackedProfiles, Profiles, input_values
from gridstudy.model.profiles.step_net import StepNet, apply_step, set_values

DEVICES = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar")
DC_GRID = ("bus_dc", "line_dc", "load_dc", "source_dc")
_STEPS_WORTH_NUMBA = 500  # pandapower compiles its own kernels anew in every process
_MOST_ROUNDS, _MOST_ON_CURVES = 30, 200  # of the control loop: run_control's, and InverterControl's


@dataclass(frozen=True, eq=False)
class LoopSolution:
    """pandapower's result tables, stacked over the steps."""

    profiles: Profiles
    converged: Flags
    tables: dict[str, dict[str, Floats]]
    notes: list[str]
    given: Profiles
    """The profiles before any controller acted."""

    def column(self, table: str, name: str) -> Floats:
        return self.tables[table][name]

    def losses_mw(self) -> Floats:
        parts = [table["pl_mw"] for table in self.tables.values() if "pl_mw" in table]
        parts += [self.tables["res_switch"][name] for name in ("p_from_mw", "p_to_mw")]
        return np.where(self.converged, np.nansum(np.vstack(parts), axis=0), np.nan)

    def curtailed_mw(self, net: pp.pandapowerNet) -> Floats:
        """Sgen x step: what it was given, less what it fed in."""
        p_mw, scaling, in_service = (
            input_values(net, self.given, "sgen", c) for c in ("p_mw", "scaling", "in_service")
        )
        vm_pu = self.tables["res_bus"]["vm_pu"][net.bus.index.get_indexer(net.sgen["bus"])]
        lost = np.maximum(p_mw * scaling - self.tables["res_sgen"]["p_mw"], 0)
        return np.where((in_service != 0) & (vm_pu > 0), lost, 0.0)

    def dead_buses(self) -> Flags | None:
        dead = np.isnan(self.tables["res_bus"]["va_degree"])
        return dead if dead[:, self.converged].any() else None


@dataclass(eq=False)
class ReferenceEngine(Engine[LoopSolution]):
    """Keeps the `wanted` columns of each result table, and all those of devices and DC grids."""

    net: pp.pandapowerNet
    options: Options
    states: States
    wanted: Mapping[str, Collection[str]]

    name = "pandapower"
    runs_controllers = True

    def verify(self, solution: LoopSolution, check: SelfCheck) -> None:
        """The solution is pandapower's own."""

    def _some_model(self, profiles: Profiles) -> GridModel:
        """That of the net's tables, unless only a profile makes the net solvable."""
        try:
            return self.states.get(()).model
        except InputError:
            for changes, _ in steps_by_state(self.net, profiles):
                with suppress(InputError):
                    return self.states.get(changes).model
            raise

    def solve(self, series: SeriesNet, profiles: PackedProfiles) -> LoopSolution:
        net, tolerance = series.net, tolerance_for(self._some_model(profiles))
        step_net, steps = StepNet(net, profiles), len(profiles.index)
        work = step_net.net
        controlled = net.controller.in_service.any()
        watched = _controllable(net) if controlled else []
        inputs = {key: np.empty((len(net[key[0]]), steps)) for key in watched}
        columns = _empty_columns(net, self.wanted, steps)
        converged, reasons = np.zeros(steps, dtype=bool), set()

        def run(net: pp.pandapowerNet, **_: Any) -> None:
            run_or_raise(net, self.options, tolerance, numba=steps >= _STEPS_WORTH_NUMBA)

        for position, time in enumerate(profiles.index):
            _restore_inverters(work, net)
            step_net.at(position)
            before = {key: _read(work, net, key) for key in watched}
            try:
                if controlled:
                    _run_controlled(work, time, run)
                else:
                    run(work)
            except (ppException, *REFUSALS) as failure:
                reasons.add(str(failure).rstrip(".!"))
                for (table, column), values in before.items():
                    set_values(work, table, column, net[table].index, values)
            else:
                converged[position] = True
                _store(work, columns, position)
            for key in watched:
                inputs[key][:, position] = _read(work, net, key)

        said = name_some(sorted(reasons), 3)
        notes: list[str] = (
            [STEPS_UNSOLVED(f"pandapower said of the unsolved steps: {said}.")] if reasons else []
        )
        if fault := known_fault(apply_step(net, profiles, 0), self.options):
            notes.append(
                ENGINE_FAULT(
                    f"These results are wrong where {fault}. The fast solver has no such fault."
                )
            )
            warn(notes[-1])
        _restore_inverters(work, net)
        work.load = work.load.loc[net.load.index]
        series.net = work  # its controllers carry on in the next block
        solved = profiles.updated(_changed(net, profiles, inputs))
        return LoopSolution(solved, converged, columns, notes, profiles)


def _restore_inverters(work: pp.pandapowerNet, net: pp.pandapowerNet) -> None:
    """What was curtailed at one step is available again at the next."""
    if len(work.controller) and len(elements := controlled_sgens(work)):
        for column in ("p_mw", "q_mvar"):
            set_values(work, "sgen", column, elements, net.sgen[column][elements].to_numpy(float))


def _run_controlled(net: pp.pandapowerNet, time: object, run: Callable[..., None]) -> None:
    inverters = inverter_controls(net)
    on_curves = any(type(each) is InverterControl for each in inverters)
    with quietly():
        for controller in inverters:  # a DERController would go on from its last P, not the table's
            vars(controller).pop("written", None)
            controller.initialize_control(net)
        levels = get_controller_order(net, net.controller)[1]
        controllers = [controller for level in levels for controller, _ in level]
        for controller in controllers:
            controller.time_step(net, time)
        net.controller["initial_run"] = True
        run_control(net, run=run, max_iter=_MOST_ON_CURVES if on_curves else _MOST_ROUNDS)
        for controller in controllers:
            controller.finalize_step(net, time)


def _controllable(net: pp.pandapowerNet) -> list[Key]:
    tables = [table for table in profile_tables() if len(net[table])]
    keys = [(table, column) for table in tables for column in profile_columns(net, table)]
    for each in net.controller["object"]:
        for prefix in ("", "output_"):
            table, column = (getattr(each, prefix + name, None) for name in ("element", "variable"))
            if isinstance(table, str) and isinstance(column, str) and table in net:
                numeric = net[table].select_dtypes(["number", bool])
                keys += [(table, column)] if column in numeric else []
    return [key for key in dict.fromkeys(keys) if key not in BUS_POWERS]


def _read(work: pp.pandapowerNet, net: pp.pandapowerNet, key: Key) -> Floats:
    values = work[key[0]][key[1]].to_numpy(float, na_value=np.nan, copy=True)
    return np.asarray(values[: len(net[key[0]])])


def _changed(
    net: pp.pandapowerNet, profiles: Profiles, inputs: Mapping[Key, Floats]
) -> dict[Key, pd.DataFrame]:
    frames = {}
    for key, values in inputs.items():
        moved = (values != input_values(net, profiles, *key)) & ~np.isnan(values)
        if (rows := moved.any(axis=1)).any():
            frames[key] = pd.DataFrame(values[rows].T, profiles.index, net[key[0]].index[rows])
    return frames


def _empty_columns(
    net: pp.pandapowerNet, wanted: Mapping[str, Collection[str]], steps: int
) -> dict[str, dict[str, Floats]]:
    names = dict(wanted)
    for table in (*DEVICES, *DC_GRID):
        if len(net[table]) and f"res_{table}" in net:
            names[f"res_{table}"] = list(net[f"res_{table}"].select_dtypes("number"))
    shapes = {table: (len(net[table.removeprefix("res_")]), steps) for table in names}
    return {
        table: {name: np.full(shapes[table], np.nan) for name in columns}
        for table, columns in names.items()
    }


def _store(net: pp.pandapowerNet, columns: dict[str, dict[str, Floats]], position: int) -> None:
    for table, arrays in columns.items():
        if len(net[table]):
            for name in arrays.keys() & set(net[table]):
                values = arrays[name]
                values[:, position] = net[table][name].to_numpy(float)[: len(values)]
