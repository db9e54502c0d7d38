"""The balanced power flow on gridstudy's own kernels."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.caveats.network import STEPS_UNSOLVED
from gridstudy.errors import InputError
from gridstudy.flow.balanced.lean_segment import LeanSegment, ReadHistory
from gridstudy.flow.balanced.segments import AcSegment, DcSegment, Segment, dc_injection
from gridstudy.flow.balanced.self_check import verify
from gridstudy.flow.balanced.solution import FastSolution
from gridstudy.flow.engine import Engine, SelfCheck, SeriesNet
from gridstudy.flow.reference.faults import known_fault
from gridstudy.flow.reference.kept_model import KeptModel
from gridstudy.flow.reference.runpp import run_pandapower, tolerance_for
from gridstudy.model.compiled.changes import steps_by_state, unsolvable_state
from gridstudy.model.compiled.injections import Injections, NodeInputs, Steps
from gridstudy.model.compiled.states import Layout, State, States
from gridstudy.model.net.inverter_rules import ControlledInverters
from gridstudy.model.net.inverters import read_inverters
from gridstudy.model.net.pandapower_model import solved_voltages
from gridstudy.model.net.variables import SETPOINTS
from gridstudy.model.options import Options
from gridstudy.model.profiles.frames import PackedProfiles
from gridstudy.model.profiles.step_net import apply_step
from gridstudy.solver import fixed_point, newton
from gridstudy.solver.ac import AcSystem
from gridstudy.solver.dc import DcSystem
from gridstudy.solver.inputs import POWER, SECTIONS, SETPOINT, InputMap, input_map
from gridstudy.solver.load_model import power_at
from gridstudy.solver.pattern import Ordering
from gridstudy.solver.readings import LOWEST_VM, Readings

# From a far start Newton's method may find the lower branch of the nose curve.
_SUSPECT_VM_PU = 0.75
# runpp takes thousands of times as long as a step here, so a collapse would stall the run.
_MOST_RUNPP_FAILURES = 2
_RETRY_CELLS = 4_000_000


class FastEngine(Engine[FastSolution]):
    """Keeps a net's compiled states and factorisations from call to call."""

    def __init__(self, net: pandapowerNet, options: Options) -> None:
        self.net, self.options = net, options
        self.states = States(net, options)
        self.ac_system = lru_cache(128)(State.ac_system)
        self.start = lru_cache(128)(self._start)
        self.dc_system = lru_cache(128)(_factorise_dc)
        self.reader = ReadHistory()

    def _start(
        self, state: State, ordering: Ordering, given: bytes
    ) -> fixed_point.Factors | newton.Start:
        """What all steps start from. `given` is what the nodes are given at a typical step."""
        system, constant = self.ac_system(state, ordering), np.frombuffer(given, np.complex128)
        sections = constant.reshape(SECTIONS, -1, 1)
        setpoint = np.where(sections[SETPOINT] == 0, 1, sections[SETPOINT])
        if not system.needs_newton:
            return system.factorise(setpoint[:, 0])
        guess = state.cold_start(sections[:SETPOINT].sum(axis=0), setpoint)[:, 0]
        none_vary = sp.csr_array((len(constant), 0), dtype=np.complex128)
        return system.base_start(input_map(constant, none_vary, ordering.position[:-1]), guess)

    def solve(self, series: SeriesNet, profiles: PackedProfiles) -> FastSolution:
        run = Run(self, series, profiles)
        segments, notes = [], list[str]()
        for changes, steps in steps_by_state(self.net, profiles):
            try:
                state = self.states.get(changes + series.switched)
            except InputError as refusal:
                notes.append(unsolvable_state(refusal, changes + series.switched, profiles))
                continue
            run.injections.check_shared_setpoints(state.model, steps)
            segments.append(run.solve(state, steps))
        if run.skipped:
            notes.append(
                STEPS_UNSOLVED(
                    f"runpp failed too on the {_MOST_RUNPP_FAILURES} most lightly loaded unsolved "
                    "steps, so it was not tried on the others."
                )
            )
        return FastSolution(series.net, profiles, segments, notes, run.injections.inverters)

    def verify(self, solution: FastSolution, check: SelfCheck) -> None:
        # A single call would not gain from a kept model. Cases, which postpone their check, do.
        keep = check.postponed and solution.net is self.net
        verify(solution, check, (lambda: self._kept_model) if keep else None)

    @cached_property
    def inverters(self) -> ControlledInverters | None:
        return read_inverters(self.net)[0]

    @cached_property
    def _kept_model(self) -> KeptModel:
        return KeptModel(self.net, self.options)


def _factorise_dc(state: State) -> DcSystem:
    try:
        return state.dc_system()
    except RuntimeError as singular:
        raise InputError(
            'The reactances of the net cancel, so it has no DC solution. Use method="ac".'
        ) from singular


class Run:
    """One series of profiles on an engine."""

    def __init__(self, engine: FastEngine, series: SeriesNet, profiles: PackedProfiles) -> None:
        self._engine, self._net, self._profiles = engine, series.net, profiles
        self._whole = profiles if series.profiles is None else series.profiles
        self._clip_q = engine.options.enforce_q_lims
        self.injections = Injections(
            series.net, profiles, engine.inverters, clip_sgen_q=self._clip_q
        )
        self._typical: dict[Layout, bytes] = {}
        self._at_nodes: dict[Layout, NodeInputs] = {}
        self._in_order: dict[Layout, tuple[Ordering, InputMap]] = {}
        self._runpp_failures = 0
        self.skipped = False

    def solve(self, state: State, steps: Steps, *, ask_runpp: bool = True) -> Segment:
        table = np.ascontiguousarray(self.injections.table[:, steps])
        layout = state.layout
        if layout not in self._at_nodes:
            self._at_nodes[layout] = self.injections.at_nodes(layout.model)
        inputs = self._at_nodes[layout]
        if state.options.method == "dc":
            return self._solve_dc(state, steps, inputs, table)
        if layout not in self._in_order:
            self._in_order[layout] = self._renumber(layout, inputs)
        ordering, renumbered = self._in_order[layout]
        system = self._engine.ac_system(state, ordering)
        if layout not in self._typical:
            self._typical[layout] = self._typical_inputs(layout, system).tobytes()
        start = self._engine.start(state, ordering, self._typical[layout])
        posed = steps, state, self.injections, inputs, table, system, renumbered, start
        reader, threads = self._engine.reader, state.options.threads
        lean = reader.spares(table.shape[1] * state.model.nodes)
        if lean and isinstance(start, fixed_point.Factors):
            readings, losses_pu = system.solve_lean(start, renumbered, table, threads)
            segment: AcSegment = LeanSegment(*posed, readings, losses_pu, reader)
        else:
            segment = AcSegment(*posed, system.solve(start, renumbered, table, threads))

        lowest_vm = segment.readings.summary[LOWEST_VM]
        suspect = ~(lowest_vm > (_SUSPECT_VM_PU if system.needs_newton else 0))
        if suspect.any():
            segment = AcSegment(*posed, segment.readings._replace(voltage=segment.voltages.rows))
            parts = -(-suspect.sum() * state.model.nodes // _RETRY_CELLS)
            for part in np.array_split(np.flatnonzero(suspect), parts):
                _retry_from_cold_start(segment, part)
            if ask_runpp and not self.injections.inverters:  # plain runpp ignores inverter curves
                self._ask_runpp(segment)
        return segment

    def _renumber(self, layout: Layout, inputs: NodeInputs) -> tuple[Ordering, InputMap]:
        model, inverters = layout.model, self.injections.inverters
        nodes = model.bus_node[inverters.bus_position if inverters else []]
        ordering = layout.ordering(inputs.is_passive() & ~np.isin(np.arange(model.nodes), nodes))
        position, count = ordering.position, (nodes < model.nodes).astype(np.int64)
        rows = inverters.at_terminals(position[nodes], count, model.base_mva) if inverters else None
        return ordering, input_map(*inputs, position[:-1], rows)

    def _typical_inputs(self, layout: Layout, system: AcSystem) -> Complexes:
        """The same for any block of the series, and free of the values that profiles replace."""
        if not (system.needs_newton or any(key in self._whole for key in SETPOINTS)):
            # The fixed point starts at no load, so only setpoints matter to it.
            given = self._at_nodes[layout].constant.reshape(SECTIONS, -1)
            return np.where(np.arange(SECTIONS)[:, None] == SETPOINT, given, 0).ravel()
        step = self._mean_step
        constant, factors = step.at_nodes(layout.model)
        return np.asarray(constant + factors @ step.table[:, 0])

    @cached_property
    def _mean_step(self) -> Injections:
        if len(self._whole.index) == 1:
            return self.injections
        return Injections(self._net, self._whole.mean_step().packed(), clip_sgen_q=self._clip_q)

    def _solve_dc(self, state: State, steps: Steps, inputs: NodeInputs, table: Floats) -> DcSegment:
        model, system = state.model, self._engine.dc_system(state)
        injection = dc_injection(model, inputs, np.arange(model.nodes), table)
        angle = system.angles(injection, np.angle(inputs.at(SETPOINT, model.slack_nodes, table)))
        flow_mw = (system.flow_per_angle @ angle + system.shift_flow[:, None]) * model.base_mva
        angle = np.vstack([angle, np.full(table.shape[1], np.nan)])
        return DcSegment(steps, state, self.injections, inputs, table, angle, flow_mw)

    def _ask_runpp(self, segment: AcSegment) -> None:
        """Give unsolved steps to runpp, which pivots where the kernels do not.

        The least loaded go first: if even they have no solution, the others hardly will.
        """
        positions = np.arange(len(self._profiles.index))[segment.steps]
        failed = np.flatnonzero(~segment.solved())
        nodes = np.arange(segment.model.nodes)
        load = np.abs(segment.inputs.at(POWER, nodes, segment.table[:, failed])).sum(axis=0)
        for step in failed[np.argsort(load)]:
            if self._runpp_failures >= _MOST_RUNPP_FAILURES:
                self.skipped = True
                return
            net = apply_step(self._net, self._profiles, positions[step])
            options = segment.state.options
            trusted = not known_fault(net, options)
            if trusted and run_pandapower(net, options, tolerance_for(segment.model)):
                voltage = solved_voltages(net, segment.model)[:, None]
                found = segment.system.accept(voltage, segment.input_map, segment.table[:, [step]])
                _take_over(segment, np.array([step]), found)
            else:
                self._runpp_failures += 1


def _retry_from_cold_start(segment: AcSegment, steps: Integers) -> None:
    table, nodes = np.ascontiguousarray(segment.table[:, steps]), np.arange(segment.model.nodes)
    failed = replace(segment, table=table)
    power = power_at(failed.powers(nodes), lambda: 1.0)
    start = segment.state.cold_start(power, failed.setpoint(nodes))
    found = segment.system.solve(start, segment.input_map, table, segment.state.options.threads)
    _take_over(segment, steps, found)


def _take_over(segment: AcSegment, steps: Integers, found: Readings) -> None:
    """Keep what was found for these steps, unless the segment has a higher-voltage solution."""
    own = segment.readings
    better = found.summary[LOWEST_VM] > np.nan_to_num(own.summary[LOWEST_VM, steps])
    segment.voltages.put(
        steps[better], segment.system.voltages(found).at(np.arange(segment.model.nodes))[:, better]
    )
    for mine, theirs in zip(own[1:], found[1:], strict=True):
        mine[:, steps[better]] = theirs[:, better]
