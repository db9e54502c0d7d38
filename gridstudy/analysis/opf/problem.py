"""An optimal power flow as arrays: one Problem for the steps that share a switching state."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.analysis.limits import Limits, resolve_limits
from gridstudy.analysis.limits.branch_ends import BranchEnds, branch_ends, unlimited_branches
from gridstudy.analysis.opf import bounds
from gridstudy.analysis.opf.costs import Costs, cost_notes, read_curves, unit_costs
from gridstudy.analysis.opf.units import (
    POWER_TABLES,
    Units,
    controllable,
    dc_line_losses,
    find_units,
    unnamed,
)
from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.limits import OPF_MODEL
from gridstudy.errors import InputError, name_some, raise_problems
from gridstudy.flow.plain_net import plain_net
from gridstudy.model.checks.net_check import check_net, check_type
from gridstudy.model.compiled.changes import steps_by_state, with_changes
from gridstudy.model.compiled.injections import Injections
from gridstudy.model.compiled.states import check_reactances
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.pandapower_model import compile_net, copy_net
from gridstudy.model.net.table_columns import about, numbers
from gridstudy.model.net.variables import ZIP_COLUMNS
from gridstudy.model.profiles.controllers import gather_profiles, take_profile_holders
from gridstudy.model.profiles.frames import PackedProfiles, Profiles, input_values
from gridstudy.model.profiles.input import ProfileInput
from gridstudy.solver.inputs import CURRENT, IMPEDANCE, POWER, SETPOINT


@dataclass(frozen=True, eq=False)
class Problem:
    """`positions` are this problem's steps within the series. Arrays have a row for each."""

    positions: Integers
    model: GridModel
    units: Units
    costs: Costs
    ends: BranchEnds
    demand_mva: Complexes
    """3 x steps x nodes: the fixed demand's parts that go with 1, |V| and |V|^2."""
    setpoint: Complexes
    """Steps x nodes: the voltage in the net's tables; 0 at a PQ bus."""
    dc_lines: tuple[sp.csr_array, Floats]
    typical_mw: float
    p: bounds.Bounds
    q: bounds.Bounds
    vm: bounds.Bounds
    loading: bounds.Bounds
    across: sp.csr_array
    """across @ angle_rad gives the differences in degrees that `angle` bounds."""
    angle: bounds.Bounds
    reserves: bounds.Reserves
    notes: list[str]

    @property
    def steps(self) -> int:
        return len(self.positions)

    @property
    def slack_angle(self) -> Floats:
        return np.asarray(np.angle(self.setpoint[:, self.model.slack_nodes]))


class OptimalDispatch(NamedTuple):
    """One step's optimum: injections by unit, voltage and price by node, and reserve prices."""

    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats
    angle_rad: Floats
    lmp: Floats
    reserve_price: Floats


# Each problem with its optima; a dispatch here has a row for each step, NaN where there is none.
Optima = list[tuple[Problem, OptimalDispatch]]


def stack(problem: Problem, answers: list[OptimalDispatch | str]) -> OptimalDispatch:
    """The steps' optima as rows."""
    units, nodes = len(problem.units), problem.model.nodes
    sizes = (units, units, nodes, nodes, nodes, 2)
    none = OptimalDispatch(*(np.full(size, np.nan) for size in sizes))
    rows = [none if isinstance(answer, str) else answer for answer in answers]
    return OptimalDispatch(*map(np.array, zip(*rows, strict=True)))


class OpfInput:
    """A net and its profiles, checked for an optimisation called `what`."""

    def __init__(self, net: pandapowerNet, profiles: ProfileInput, what: str) -> None:
        check_type(net)
        net = copy_net(net)
        holders = take_profile_holders(net)
        self.net, self.notes = plain_net(net, what)
        self.profiles: PackedProfiles = gather_profiles(self.net, profiles, holders, None).packed()
        self.index = self.profiles.index
        check_net(self.net, self.profiles)
        raise_problems(what, list(_beyond_the_model(self.net, self.profiles)))
        self.notes += _overruled_profiles(self.net, self.profiles)
        self._curves = read_curves(self.net)
        self._fixed = _fixed_injections(self.net, self.profiles)

    def problems(
        self, method: str, branch_limit: str, limits: Limits | None, reserve_mw: Floats
    ) -> Iterator[Problem]:
        """`reserve_mw` is steps x (up, down)."""
        for changes, steps in steps_by_state(self.net, self.profiles):
            net = with_changes(self.net, changes) if changes else self.net
            positions = np.arange(len(self.index))[steps]
            try:
                model = compile_net(net, method)
            except InputError as refusal:
                if not changes:
                    raise
                raise InputError(f"At step {self.index[positions[0]]}, {refusal}") from refusal
            resolved = resolve_limits(net, limits)
            if method == "dc":
                check_reactances(net, model)
            units = find_units(net, model, partial(self._values, positions))
            *demand, setpoint = self._at_nodes(model, positions)
            demand_mva = -np.array(demand) * model.base_mva
            typical_mw = _typical_mw(demand_mva, units)
            ends = branch_ends(net, model, resolved, branch_limit)
            vm, notes = bounds.voltage_bounds(net, model, resolved, units, method)
            reserves = bounds.reserves(units, reserve_mw[positions], typical_mw)
            notes += [*reserves.notes, *cost_notes(net, self._curves, units, method)]
            notes += [
                *unlimited_branches(net, resolved, checked_later=True),
                *_dc_line_notes(units),
            ]
            p, q = bounds.power_bounds(units, typical_mw, method)
            across, angle = bounds.angle_bounds(net, model, len(positions))
            if method == "ac":
                notes += _rating_notes(net, ends)
            yield Problem(
                positions=positions,
                model=model,
                units=units,
                costs=unit_costs(self._curves, units),
                ends=ends,
                demand_mva=demand_mva,
                setpoint=setpoint,
                dc_lines=dc_line_losses(net, units),
                typical_mw=typical_mw,
                p=p,
                q=q,
                vm=vm,
                loading=bounds.loading_bounds(ends, len(positions)),
                across=across,
                angle=angle,
                reserves=reserves,
                notes=notes,
            )

    def _values(self, positions: Integers, table: str, column: str) -> Floats:
        if (table, column) in self.profiles:
            return input_values(self.net, self.profiles, table, column).T[positions]
        return np.tile(numbers(self.net, table, column), (len(positions), 1))

    def _at_nodes(self, model: GridModel, positions: Integers) -> list[Complexes]:
        inputs, table = self._fixed.at_nodes(model), self._fixed.table[:, positions]
        sections = (POWER, CURRENT, IMPEDANCE, SETPOINT)
        return [inputs.at(section, np.arange(model.nodes), table).T for section in sections]


def _fixed_injections(net: pandapowerNet, profiles: PackedProfiles) -> Injections:
    """The net's injections, less those of the units."""
    injections = Injections(net, profiles, clip_sgen_q=False)
    stays = {table: ~controllable(net, table) for table in POWER_TABLES}
    injections.terms = [
        replace(term, weight=term.weight * stays.get(term.element, True))
        for term in injections.terms
        if term.section == SETPOINT or term.element not in ("gen", "dcline_from", "dcline_to")
    ]
    return injections


def _typical_mw(demand_mva: Complexes, units: Units) -> float:
    """A power that scales the problem, whatever base the net has."""
    ranges = np.abs([units.min_p_mw, units.max_p_mw])
    for powers in (np.abs(demand_mva.sum(axis=0)), ranges[np.isfinite(ranges)]):
        if powers.any():
            return float(powers[powers > 0].mean())
    return 1.0


def _profiled(net: pandapowerNet, profiles: Profiles, table: str, *columns: str) -> Flags:
    """Whether each element has a profile of any of these columns."""
    frames = [profiles[table, column] for column in columns if (table, column) in profiles]
    return np.asarray(net[table].index.isin([each for frame in frames for each in frame.columns]))


def _overruled_profiles(net: pandapowerNet, profiles: Profiles) -> Iterator[str]:
    for table in POWER_TABLES:
        if (rows := controllable(net, table) & _profiled(net, profiles, table, "p_mw")).any():
            yield OPF_MODEL(
                f"{table} {name_some(net[table].index[rows])}: controllable, so the profile of "
                "p_mw is not followed. Give it as max_p_mw if it is the power that is available.",
                elements=elements_of(table, net[table].index[rows]),
            )


def _beyond_the_model(net: pandapowerNet, profiles: Profiles) -> Iterator[str]:
    profiled = partial(_profiled, net, profiles)
    chosen = {table: controllable(net, table) for table in POWER_TABLES}
    by_voltage = np.nan_to_num([numbers(net, "load", c) for c in ZIP_COLUMNS]).any(axis=0)
    refusals = [
        (
            "load",
            chosen["load"] & (by_voltage | profiled("load", *ZIP_COLUMNS)),
            "a controllable load cannot depend on voltage. Set its const_z and const_i to 0.",
        ),
        (
            "dcline",
            profiled("dcline", "p_mw", "loss_mw", "loss_percent"),
            "its power is chosen, and its direction and losses cannot vary. Leave out the profile.",
        ),
    ]
    switched = "a controllable unit takes no in_service profile. Give profiles of its limits."
    refusals += [(t, chosen[t] & profiled(t, "in_service"), switched) for t in POWER_TABLES]
    curved = "capability curves are not modelled. Use min_q_mvar and max_q_mvar instead."
    for table in ("gen", "sgen"):
        has_curve = numbers(net, table, "reactive_capability_curve") > 0
        refusals.append((table, has_curve & chosen.get(table, True), curved))
    for table, rows, cause in refusals:
        yield from about(net, table, rows, cause)


def _rating_notes(net: pandapowerNet, ends: BranchEnds) -> Iterator[str]:
    if "matpower_row" in net.line and ends.label and not ends.by_power:
        yield OPF_MODEL(
            "The ratings limit the current, where MATPOWER limits the apparent power. Pass "
            'branch_limit="mva" for its optimum.'
        )


def _dc_line_notes(units: Units) -> Iterator[str]:
    if len(lines := units.of("dcline_from")):
        yield OPF_MODEL(
            f"{name_some(units.label[lines])}: as in runopp, power flows one way only, from "
            "from_bus if p_mw is above zero and otherwise from to_bus.",
            elements=unnamed(units.label[lines]),
        )
