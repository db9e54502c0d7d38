"""DC optimal power flow for many steps at once, as a linear or quadratic program."""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from gridstudy.analysis.opf.bounds import Bounds, name_breaches
from gridstudy.analysis.opf.problem import OptimalDispatch, Problem
from gridstudy.analysis.optimisation import InfeasibleError, solve
from gridstudy.arrays import Floats, Integers
from gridstudy.errors import SolveError

NODE_STEPS_AT_ONCE = 1000


class DcProgram:
    """Variables, cost and constraints of some steps. `added_mw`, steps x nodes, is further load.

    Powers are in units of `problem.typical_mw`, and `cost` sums the steps' EUR/h per such unit,
    each times its `weight`.
    """

    def __init__(
        self, problem: Problem, steps: Integers, added_mw: cp.Expression | float, weight: Floats
    ) -> None:
        self.problem, self.steps, self.weight = problem, steps, weight
        model, scale, ends = problem.model, problem.typical_mw, problem.ends
        self.p = cp.Variable((len(steps), len(problem.units)))
        self.angle = cp.Variable((len(steps), model.nodes))
        flow = cp.Variable((len(steps), len(model.branches)))
        demand_mw = (
            problem.demand_mva[:, steps].real.sum(axis=0) + model.shunt.real * model.base_mva
        )
        generation = self.p @ problem.units.at_nodes(model.nodes).T
        self.balance = flow @ model.incidence + (demand_mw + added_mw) / scale - generation == 0
        self.physics = [self.balance, *self._flows_follow_angles(flow), *self._dc_lines()]
        percent = sp.diags_array(ends.percent_per_pu * scale / model.base_mva)
        self.loading_percent = flow @ (percent @ _picking(ends.branch, len(model.branches))).T
        self.reserve_mw = (
            problem.reserves.offset[steps] + scale * self.p @ problem.reserves.headroom.T
        )
        self.cost, curves = self._cost()
        self.limits = [excess <= 0 for pair in self.watched() for excess in self._excesses(*pair)]
        self.constraints = [*self.physics, *self.limits, *curves]

    def _flows_follow_angles(self, flow: cp.Variable) -> list[cp.Constraint]:
        """flow * x = angle_from - angle_to - shift, with each slack at its own angle."""
        problem, branches = self.problem, self.problem.model.branches
        susceptance = np.where(branches.active, branches.susceptance, 1.0)
        reactance = sp.diags_array(problem.typical_mw / problem.model.base_mva / susceptance)
        shift = np.tile(branches.shift_rad, (len(self.steps), 1))
        slacks = self.angle[:, problem.model.slack_nodes] == problem.slack_angle[self.steps]
        return [flow @ reactance == self.angle @ problem.model.incidence.T - shift, slacks]

    def _dc_lines(self) -> list[cp.Constraint]:
        matrix, constant_mw = self.problem.dc_lines
        constant = np.tile(constant_mw / self.problem.typical_mw, (len(self.steps), 1))
        return [self.p @ matrix.T == constant] if len(constant_mw) else []

    def _cost(self) -> tuple[cp.Expression, list[cp.Constraint]]:
        """The cost, and what the piecewise curves require."""
        weight = self.weight
        costs, scale, units = self.problem.costs, self.problem.typical_mw, self.p.shape[1]
        total = weight @ self.p @ costs.linear[:units]
        if costs.quadratic[:units].any():
            total += weight @ cp.square(self.p) @ (costs.quadratic[:units] * scale)
        if not len(costs.line_intercept):
            return total, []
        level = cp.Variable((len(self.steps), costs.line_curve.shape[1]))
        intercept = np.tile(costs.line_intercept / scale, (len(self.steps), 1))
        lines = self.p @ costs.line_slope[:, :units].T + intercept
        return total + cp.sum(weight @ level), [level @ costs.line_curve.T >= lines]

    def watched(self) -> list[tuple[Bounds, cp.Expression]]:
        """Each limited quantity. The reserves come first, where `dispatches` finds their duals."""
        problem = self.problem
        both_ways = [self.loading_percent, -self.loading_percent] if problem.ends.label else []
        angles = [self.angle @ problem.across.T] if problem.angle.label else []
        return [
            (problem.reserves.bounds, self.reserve_mw),
            (problem.p, self.p * problem.typical_mw),
            *((problem.loading, loading) for loading in both_ways),
            *((problem.angle, across) for across in angles),
        ]

    def _excesses(self, bounds: Bounds, quantity: cp.Expression) -> Iterator[cp.Expression]:
        """How far the quantity is beyond each finite limit, in units of its typical size."""
        for limit, sign in ((bounds.lower[self.steps], -1), (bounds.upper[self.steps], 1)):
            if len(at := np.flatnonzero(np.isfinite(limit))):
                yield sign * (cp.vec(quantity, order="C")[at] - limit.ravel()[at]) / bounds.typical

    def breach(self) -> cp.Expression:
        """The weighted sum of all excesses."""
        return sum(
            bounds.reluctance * cp.sum(cp.pos(excess))
            for bounds, quantity in self.watched()
            for excess in self._excesses(bounds, quantity)
        )

    def dispatches(self) -> Iterator[OptimalDispatch]:
        """The solved steps."""
        problem, steps, weight = self.problem, self.steps, self.weight[:, None]
        required = np.isfinite(problem.reserves.bounds.lower[steps])
        reserve_price = np.zeros(required.shape)
        if required.any():
            reserve_price[required] = self.limits[0].dual_value
        p_mw = np.clip(
            self.p.value * problem.typical_mw, problem.p.lower[steps], problem.p.upper[steps]
        )
        state = (p_mw, 0 * p_mw, self._vm_pu(), self.angle.value)
        prices = (self.balance.dual_value / weight, reserve_price / weight)
        return (OptimalDispatch(*row) for row in zip(*state, *prices, strict=True))

    def _vm_pu(self) -> Floats:
        """The setpoints, but 1 pu where a lower one would show a full branch as overloaded."""
        setpoint, ends = np.abs(self.problem.setpoint[self.steps]), self.problem.ends
        vm_pu = np.where(setpoint > 0, setpoint, 1.0)
        if ends.label:
            allowed = ends.limit_percent * vm_pu[:, ends.node]
            step, end = np.nonzero(np.abs(self.loading_percent.value) > allowed)
            vm_pu[step, ends.node[end]] = np.maximum(vm_pu[step, ends.node[end]], 1.0)
        return vm_pu


def find_breaches(programs: list[DcProgram], further: list[cp.Constraint]) -> dict[int, str]:
    """By position in the series, the limits that the nearest dispatch breaks."""
    physics = [each for program in programs for each in program.physics]
    total = sum(program.breach() for program in programs)
    solve(cp.Problem(cp.Minimize(total), [*physics, *further]), "The DC power flow")
    return {
        int(program.problem.positions[step]): name_breaches(
            [(bounds, quantity.value[row]) for bounds, quantity in program.watched()], step
        )
        for program in programs
        for row, step in enumerate(program.steps)
    }


def solve_dc(problem: Problem) -> Iterator[OptimalDispatch | str]:
    """The optimum of each step, or why it has none."""
    at_once = max(1, NODE_STEPS_AT_ONCE // problem.model.nodes)
    for first in range(0, problem.steps, at_once):
        yield from _solve_steps(problem, np.arange(first, min(first + at_once, problem.steps)))


def _solve_steps(problem: Problem, steps: Integers) -> Iterator[OptimalDispatch | str]:
    program = DcProgram(problem, steps, 0.0, np.ones(len(steps)))
    try:
        solve(cp.Problem(cp.Minimize(program.cost), program.constraints), "The dispatch")
    except SolveError as failure:
        if len(steps) > 1:
            for half in np.array_split(steps, 2):
                yield from _solve_steps(problem, half)
            return
        [reason] = find_breaches([program], []).values()
        if isinstance(failure, InfeasibleError) and not reason:
            reason = "Nothing bounds the cost. Set min_p_mw and max_p_mw on units with a cost."
        yield reason or str(failure)
    else:
        yield from program.dispatches()


def _picking(rows: Integers, size: int) -> sp.csr_array:
    return sp.eye_array(size, format="csr")[rows]
