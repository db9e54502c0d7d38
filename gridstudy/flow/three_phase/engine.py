"""The three-phase power flow of a series, on gridstudy's kernels or as a loop over runpp_3ph."""

from collections.abc import Iterator
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.network import NET_DATA_ASSUMED, ZERO_SEQUENCE_ASSUMED
from gridstudy.errors import InputError
from gridstudy.flow.engine import Engine, SelfCheck, SeriesNet
from gridstudy.flow.three_phase.asymmetric import misread_notes
from gridstudy.flow.three_phase.net_data import ASSUMED, check_three_phase
from gridstudy.flow.three_phase.reference import solve_by_pandapower
from gridstudy.flow.three_phase.segment import PhaseSegment
from gridstudy.flow.three_phase.self_check import verify
from gridstudy.flow.three_phase.sequences import SequenceModel, sequence_model
from gridstudy.flow.three_phase.solution import LOSSES, PhaseSolution
from gridstudy.flow.three_phase.terminals import PhaseInjections
from gridstudy.model.compiled.changes import Changes, steps_by_state, unsolvable_state
from gridstudy.model.compiled.injections import NodeInputs, Steps
from gridstudy.model.compiled.states import Layout, States
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.inverter_rules import ControlledInverters
from gridstudy.model.net.inverters import inverter_controls, read_inverters
from gridstudy.model.net.pandapower_model import with_tables
from gridstudy.model.net.phases import PHASES, from_polar
from gridstudy.model.options import Options
from gridstudy.model.profiles.controllers import has_memory
from gridstudy.model.profiles.frames import PackedProfiles, Profiles, input_values
from gridstudy.model.profiles.step_net import set_values
from gridstudy.solver.fixed_point import Factors
from gridstudy.solver.inputs import SECTIONS, SETPOINT, input_map
from gridstudy.solver.pattern import Ordering
from gridstudy.solver.three_phase import TERMINALS, PhaseMeters, PhaseReadings, TerminalInputs
from gridstudy.solver.three_phase_system import SequenceSystem, factorise_sequences


class _Given(NamedTuple):
    """What the terminals of one layout are given in a run, in the pattern's order."""

    ordering: Ordering
    terminals: TerminalInputs
    sources: tuple[complex, ...]
    """The voltage of each external grid at a typical step, from which the iteration starts."""


class PhaseEngine(Engine[PhaseSolution]):
    """Keeps a net's sequence networks and their factors from call to call."""

    cells_per_bus = 5

    def __init__(self, net: pandapowerNet, options: Options, states: States) -> None:
        self._net, self._options, self._states = net, options, states
        self._model = lru_cache(128)(self._build_model)
        self._system = lru_cache(128)(self._factorise)

    def examine_net(self, profiles: Profiles) -> Iterator[str]:
        check_three_phase(self._net, profiles)
        yield from map(ZERO_SEQUENCE_ASSUMED, self._net.get(ASSUMED, ()))
        yield from misread_notes(self._net)
        if has_memory(self._net):
            yield NET_DATA_ASSUMED(
                "Tap controllers act on the balanced power flow, not on any one phase's voltage."
            )

    def solve(self, series: SeriesNet, profiles: PackedProfiles) -> PhaseSolution:
        injections = PhaseInjections(series.net, profiles, self._inverters)
        segments, notes = [], list[str]()
        given: dict[tuple[Layout, bytes], _Given] = {}
        sources = _typical_sources(self._net, series.profiles or profiles)
        for own_changes, steps in steps_by_state(self._net, profiles):
            changes = own_changes + series.switched
            try:
                layout, model = self._states.get(changes).layout, self._model(changes)
                if (key := (layout, model.unearthed.tobytes())) not in given:
                    given[key] = _renumber(layout, injections, model, sources)
            except InputError as refusal:
                notes.append(unsolvable_state(refusal, changes, profiles))
                continue
            injections.check_shared_setpoints(model.grid, steps)
            segments.append(self._solve_state(changes, given[key], injections, steps))
        return PhaseSolution(series.net, profiles, segments, notes, injections.inverters)

    def verify(self, solution: PhaseSolution, check: SelfCheck) -> None:
        verify(solution, check)

    @cached_property
    def _inverters(self) -> ControlledInverters | None:
        return read_inverters(self._net)[0]

    def _build_model(self, changes: Changes) -> SequenceModel:
        net = with_tables(self._net, {"trafo": self._net.trafo.copy()})
        for table, column, element, value in changes:
            if table == "trafo":
                set_values(net, table, column, pd.Index([element]), np.array([value]))
        return sequence_model(net, self._states.get(changes).model)

    def _factorise(
        self, changes: Changes, ordering: Ordering, sources: tuple[complex, ...]
    ) -> SequenceSystem:
        model, position = self._model(changes), ordering.position
        grid = model.grid
        setpoint = np.zeros(grid.nodes, dtype=np.complex128)
        setpoint[position[grid.generators.node]] = np.array(sources)[grid.generators.position]
        lu, no_load = factorise_sequences(ordering, model.ybus, setpoint)
        factors = Factors(ordering.pattern, lu, setpoint != 0, no_load)
        return SequenceSystem(position, factors, _meters(model, position))

    def _solve_state(
        self, changes: Changes, given: _Given, injections: PhaseInjections, steps: Steps
    ) -> PhaseSegment:
        model, system = self._model(changes), self._system(changes, given.ordering, given.sources)
        table = np.ascontiguousarray(injections.table[:, steps])
        out = system.solve(given.terminals, table, self._options.threads)
        voltages = partial(system.voltages, out.core_voltage)
        readings, span = _name_readings(model.grid, out), slice(0, table.shape[1])
        return PhaseSegment(
            steps, model, injections, table, voltages, out.stress[0], readings, span
        )


class PhaseReferenceEngine(PhaseEngine):
    """A loop over runpp_3ph, read through the same sequence networks."""

    name = "pandapower"

    def examine_net(self, profiles: Profiles) -> Iterator[str]:
        if inverter_controls(self._net):
            raise InputError('runpp_3ph cannot run inverter controllers. Use engine="auto".')
        return super().examine_net(profiles)

    def _solve_state(
        self, changes: Changes, given: _Given, injections: PhaseInjections, steps: Steps
    ) -> PhaseSegment:
        return solve_by_pandapower(self._model(changes), injections, steps)

    def verify(self, solution: PhaseSolution, check: SelfCheck) -> None:
        """The solution is pandapower's own."""


def _typical_sources(net: pandapowerNet, profiles: Profiles) -> tuple[complex, ...]:
    vm_pu, va_degree = (
        input_values(net, profiles, "ext_grid", column).mean(axis=1)
        for column in ("vm_pu", "va_degree")
    )
    return tuple(np.where(np.isfinite(vm_pu + va_degree), from_polar(vm_pu, va_degree), 1))


def _renumber(
    layout: Layout, injections: PhaseInjections, model: SequenceModel, sources: tuple[complex, ...]
) -> _Given:
    """Keep the terminals of the nodes that the iteration visits."""
    n, inputs, inverters = layout.model.nodes, injections.at_terminals(model), injections.inverters
    fed = np.zeros((n + 1, 2), dtype=bool)  # by inverters, in wye and in delta
    if inverters:
        _, nodes, shares, first_terminal = injections.inverter_connection(model)
        count = np.count_nonzero(shares, axis=0) * (nodes < n)
        fed[nodes[count > 0], first_terminal[count > 0] // 3] = True
    idle = inputs.is_passive().reshape(n, TERMINALS).all(axis=1) & ~fed[:n].any(axis=1)
    ordering = layout.ordering(np.asarray(idle))
    core = ordering.nodes[ordering.pattern.passive :]
    rows = np.arange(SECTIONS * n * TERMINALS).reshape(SECTIONS, n, TERMINALS)[:, core]
    kept = NodeInputs(inputs.constant[rows.ravel()], inputs.factors[rows.ravel()])
    used = ((kept.constant != 0) | (np.diff(kept.factors.indptr) > 0)).reshape(SECTIONS, -1, 2, 3)
    has_wye, has_delta = (used[:SETPOINT].any(axis=(0, 3)) | fed[core]).T.copy()
    controlled = None
    if inverters:
        in_core = ordering.position[nodes] - ordering.pattern.passive
        terminal = TERMINALS * in_core + first_terminal + shares.argmax(axis=0)
        controlled = inverters.at_terminals(terminal, count, model.grid.base_mva / 3)
    renumbered = input_map(*kept, np.arange(TERMINALS * len(core)), controlled)
    return _Given(ordering, TerminalInputs(renumbered, has_wye, has_delta), sources)


def _meters(model: SequenceModel, position: Integers) -> PhaseMeters:
    grid, y = model.grid, np.ascontiguousarray(model.admittance.transpose(1, 0, 2))
    branches = grid.branches
    nodes = (grid.bus_node, branches.from_node, branches.to_node)
    bus_node, from_node, to_node = (position[each].astype(np.uint32) for each in nodes)
    percent, base_ka = map(np.ascontiguousarray, (branches.percent_per_pu, branches.base_ka))
    in_series = (y == y[..., :1] * [1, -1, -1, 1]).all(axis=(1, 2))
    in_series &= (percent[:, 0] == percent[:, 1]) & (base_ka[:, 0] == base_ka[:, 1])
    return PhaseMeters(bus_node, from_node, to_node, y, in_series, percent, base_ka)


def _name_readings(grid: GridModel, out: PhaseReadings) -> dict[tuple[str, str], Floats]:
    buses, branches = np.split(out.buses, 4), np.split(out.branches, 4)
    readings = {
        LOSSES: out.losses * grid.base_mva,
        ("res_bus_3ph", "unbalance_percent"): buses[3],
        ("res_line_3ph", "i_n_ka"): branches[3][grid.branches.rows["line"]],
    }
    for phase, vm_pu, loading in zip(PHASES, buses, branches, strict=False):
        readings["res_bus_3ph", f"vm_{phase}_pu"] = vm_pu
        for table in ("line", "trafo"):
            rows = grid.branches.rows[table]
            readings[f"res_{table}_3ph", f"loading_{phase}_percent"] = loading[rows]
    return readings
