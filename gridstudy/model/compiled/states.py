"""The switching states of a net, each compiled once and as cheaply as it can be."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes, Flags, Floats
from gridstudy.errors import InputError, name_some
from gridstudy.model.compiled.changes import Changes, with_changes
from gridstudy.model.net.grid_model import NO_LIMIT_MVAR, GridModel
from gridstudy.model.net.pandapower_model import Compilation, copy_net
from gridstudy.model.options import Options
from gridstudy.solver.ac import AcSystem
from gridstudy.solver.dc import DcSystem
from gridstudy.solver.newton import Controls
from gridstudy.solver.pattern import Ordering, analyse
from gridstudy.solver.readings import Meters

_KEPT_STATES = 128
_KEPT_ORDERINGS = 16  # each placement of EVs may need another


@dataclass(frozen=True, eq=False)
class Layout:
    """What all states with the same nodes share."""

    model: GridModel
    _orderings: dict[bytes, Ordering] = field(default_factory=dict)

    def ordering(self, is_passive: Flags) -> Ordering:
        key = is_passive.tobytes()
        if key not in self._orderings:
            if len(self._orderings) >= _KEPT_ORDERINGS:
                self._orderings.clear()
            is_passive = is_passive & (np.diff(self.model.consumers.indptr) == 0)
            self._orderings[key] = analyse(self.model.ybus, is_passive)
        return self._orderings[key]


@dataclass(frozen=True, eq=False)
class State:
    layout: Layout
    model: GridModel
    options: Options

    @cached_property
    def is_ref(self) -> Flags:
        """The reference buses. With a distributed slack, as in runpp, later slacks are PV buses."""
        slacks = self.model.slack_nodes[: 1 if self.options.distributed_slack else None]
        return np.isin(np.arange(self.model.nodes), slacks)

    def dc_system(self, *, as_start: bool = False) -> DcSystem:
        branches = self.model.branches
        susceptance = branches.susceptance
        if as_start:
            by_impedance = np.abs(branches.admittance[:, 1])
            susceptance = np.where(np.isfinite(susceptance), susceptance, by_impedance)
        slacks = np.flatnonzero(self.is_ref)
        return DcSystem(self.model.incidence, susceptance, branches.shift_rad, slacks)

    def cold_start(self, power: Complexes, setpoint: Complexes) -> Complexes:
        """Start as runpp does: the DC angles, at the mean of the setpoints. All are node x step."""
        injection = power.real - self.model.shunt.real[:, None]
        try:
            angle = self.dc_system(as_start=True).angles(injection, np.angle(setpoint[self.is_ref]))
        except RuntimeError:  # reactances cancel, so there is no DC solution
            angle = np.zeros(power.shape)
        return np.asarray(np.abs(setpoint[self.model.generators.node]).mean(0) * np.exp(1j * angle))

    def ac_system(self, ordering: Ordering) -> AcSystem:
        model, position, order = self.model, ordering.position, ordering.nodes
        min_q, max_q = self._reactive_limits()
        balancing = position[model.slack_nodes[0]] if self.options.distributed_slack else -1
        controls = Controls(
            is_pv_or_ref=np.isin(order, model.generators.node),
            min_q=min_q[order],
            max_q=max_q[order],
            slack_share=model.slack_weight[order],
            balancing_node=int(balancing),
            tolerance=mismatch_tolerance(model)[order],
        )
        branches = model.branches
        with np.errstate(invalid="ignore"):  # a rating of zero
            loading_admittance = branches.admittance * branches.percent_per_pu.repeat(2, axis=1)
        nodes = (model.bus_node, branches.from_node, branches.to_node)
        bus_node, from_node, to_node = (position[each].astype(np.uint32) for each in nodes)
        meters = Meters(bus_node, from_node, to_node, loading_admittance)
        return AcSystem(ordering, model.ybus, model.consumers, self.is_ref[order], controls, meters)

    def _reactive_limits(self) -> tuple[Floats, Floats]:
        model, each = self.model, self.model.generators
        low, high = np.full(model.nodes, -np.inf), np.full(model.nodes, np.inf)
        if self.options.enforce_q_lims:
            limited = np.setdiff1d(each.node, model.slack_nodes)
            for bound, q_mvar in ((low, each.min_q_mvar), (high, each.max_q_mvar)):
                total = np.bincount(each.node, q_mvar, model.nodes)
                finite = limited[np.abs(total[limited]) < NO_LIMIT_MVAR / 2]
                bound[finite] = total[finite] / model.base_mva
        return low, high


def rounding_floor(model: GridModel) -> Floats:
    """The mismatch in per unit that rounding alone may leave at each node."""
    return np.asarray(8 * np.finfo(float).eps * abs(model.ybus).sum(axis=1))


def mismatch_tolerance(model: GridModel) -> Floats:
    """Per unit. A mismatch moves the voltage by Z / kV^2, so low voltages get a tighter bound."""
    tolerance_mva = np.clip(1e-10 * model.node_kv**2, 1e-11, 1e-7)
    return np.asarray(tolerance_mva / model.base_mva + rounding_floor(model))


class States:
    """The states of one net. The latest ones are kept."""

    def __init__(self, net: pandapowerNet, options: Options) -> None:
        self._net, self._options = net, options
        self._compile = lru_cache(_KEPT_STATES // 4)(self._compile_anew)
        self.get = lru_cache(_KEPT_STATES)(self._derive)

    def _compile_anew(self, changes: Changes) -> tuple[Compilation, Layout]:
        compilation = Compilation(copy_net(with_changes(self._net, changes)), self._options.model)
        if self._options.distributed_slack:
            _check_slack_weights(compilation.model)
        return compilation, Layout(compilation.model)

    def _derive(self, changes: Changes) -> State:
        """Taps, and branches that open without splitting the net, need no new compilation."""
        taps = tuple(change for change in changes if change.column == "tap_pos")
        opened = tuple(
            change
            for change in changes
            if change.table in ("line", "trafo", "impedance")
            and (change.column, change.value) == ("in_service", 0)
        )
        rest = tuple(change for change in changes if change not in taps + opened)
        compilation, layout = self._compile(rest)
        rows = [
            layout.model.branches.of(
                change.table, self._net[change.table].index.get_loc(change.element)
            )[0]
            for change in opened
        ]
        model = layout.model.without_branches(np.array(rows)) if rows else layout.model
        if rows and model.island.max() > layout.model.island.max():
            compilation, layout = self._compile(rest + opened)
            model, rows = layout.model, []
        if taps:
            model = compilation.with_taps(self._tap_columns(taps))
            model = model.without_branches(np.array(rows)) if rows else model
        if self._options.method == "dc":
            check_reactances(self._net, model)
        return State(layout, model, self._options)

    def _tap_columns(self, taps: Changes) -> dict[str, Floats]:
        columns = {
            table: self._net[table]["tap_pos"].to_numpy(float, na_value=np.nan, copy=True)
            for table in ("trafo", "trafo3w")
            if len(self._net[table])
        }
        for table, _, element, value in taps:
            columns[table][self._net[table].index.get_loc(element)] = value
        return columns


def check_reactances(net: pandapowerNet, model: GridModel) -> None:
    for table, rows in model.branches.rows.items():
        lacking = np.flatnonzero(~np.isfinite(model.branches.susceptance[rows]))
        if len(lacking):
            elements = net[table].index[lacking % len(net[table])]
            raise InputError(
                f"{table} {name_some(elements)}: no reactance, which a DC power flow divides by. "
                'Give one, or use method="ac".'
            )


def _check_slack_weights(model: GridModel) -> None:
    if model.island.max() > 0:
        raise InputError("A distributed slack needs one connected net. Solve each island alone.")
    if not model.slack_weight.sum() > 0:
        raise InputError("A distributed slack needs a positive slack_weight on some generator.")
