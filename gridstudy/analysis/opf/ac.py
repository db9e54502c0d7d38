"""AC optimal power flow in polar coordinates, solved by IPOPT one step at a time."""

from collections.abc import Iterator
from functools import cached_property
from typing import TypeAlias

import casadi as ca
import numpy as np
import scipy.sparse as sp

from gridstudy.analysis.opf.bounds import LOOSEST_VM_PU, Bounds, name_breaches
from gridstudy.analysis.opf.problem import OptimalDispatch, Problem
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.solver.dc import DcSystem
from gridstudy.solver.load_model import zip_power
from gridstudy.vector.threads import available_threads, map_in_threads

Symbols: TypeAlias = ca.SX  # a column of casadi expressions

IPOPT = {
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
    "ipopt": {
        "print_level": 0,
        "sb": "yes",
        "max_iter": 500,
        "tol": 1e-8,
        "constr_viol_tol": 1e-7,
        "acceptable_tol": 1e-6,
        "acceptable_constr_viol_tol": 1e-6,
        "honor_original_bounds": "yes",
        "min_refinement_steps": 0,  # a solve that is exact enough is not repeated
    },
}
_MANY_STEPS = 48  # enough to repay a second programme
UNBOUNDED = 1e7  # times the typical power


def solve_ac(problem: Problem) -> Iterator[OptimalDispatch | str]:
    """The optimum of each step, or why it has none."""
    # IPOPT factorises under a lock, so a third thread gains nothing.
    threads = min(available_threads(), 2) if problem.steps >= _MANY_STEPS else 1
    idle = [AcProgram(problem) for _ in range(threads)]

    def optimum(step: int) -> OptimalDispatch | str:
        program = idle.pop()
        try:
            return program.optimum(step)
        finally:
            idle.append(program)

    # The problem fills its caches during the first step, and a diagnosis builds casadi symbols.
    # Neither is safe beside another thread, so they come before and after.
    answers = [optimum(0), *map_in_threads(optimum, range(1, problem.steps), threads)]
    for step, answer in enumerate(answers):
        yield idle[0].diagnosis(step, answer) if isinstance(answer, str) else answer


class AcProgram:
    """The equations of one switching state. Powers are in units of `problem.typical_mw`."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        nodes, units = problem.model.nodes, len(problem.units)
        self.p, self.q = ca.SX.sym("p", units), ca.SX.sym("q", units)
        self.vm, self.angle = ca.SX.sym("vm", nodes), ca.SX.sym("angle", nodes)
        self.demand = ca.SX.sym("demand", nodes, 6)
        self.voltage = (self.vm * ca.cos(self.angle), self.vm * ca.sin(self.angle))
        self.equalities = ca.vertcat(
            *self._power_balance(), self._dc_lines(), self._power_factors()
        )
        self.loading_squared = self._loading_squared()
        self.across = _times(problem.across, self.angle)
        self.reserve = _times(problem.reserves.headroom, self.p)
        self._cheapest = self._least_cost_solver()

    def _power_balance(self) -> tuple[Symbols, Symbols]:
        """V conj(Y V) + demand(|V|) - generation = 0 at every node."""
        problem, (e, f) = self.problem, self.voltage
        ybus = problem.model.ybus * (problem.model.base_mva / problem.typical_mw)
        real, imaginary = _complex_times(ybus, e, f)
        p_demand, q_demand = (
            zip_power(parts[:, 0], parts[:, 1], parts[:, 2], self.vm, self.vm**2)
            for parts in (self.demand[:, :3], self.demand[:, 3:])
        )
        at_nodes = problem.units.at_nodes(problem.model.nodes)
        return (
            e * real + f * imaginary + p_demand - _times(at_nodes, self.p),
            f * real - e * imaginary + q_demand - _times(at_nodes, self.q),
        )

    def _dc_lines(self) -> Symbols:
        matrix, constant_mw = self.problem.dc_lines
        return _times(matrix, self.p) - ca.DM(constant_mw / self.problem.typical_mw)

    def _power_factors(self) -> Symbols:
        """Q - P tan(phi) = 0 for each unit with a constant power factor."""
        q_per_p = self.problem.units.q_per_p
        tied = sp.eye_array(len(q_per_p), format="csr")[np.flatnonzero(np.isfinite(q_per_p))]
        return _times(tied, self.q - ca.DM(np.nan_to_num(q_per_p)) * self.p)

    def _loading_squared(self) -> Symbols:
        """(loading / 100 %)^2 at each rated end, which is smooth at zero."""
        ends = self.problem.ends
        admittance = sp.diags_array(ends.percent_per_pu / 100) @ ends.admittance
        real, imaginary = _complex_times(admittance, *self.voltage)
        square = real**2 + imaginary**2
        return square * self.vm[ends.node.tolist(), :] ** 2 if ends.by_power else square

    def _solver(self, extra: Symbols, objective: Symbols, *rows: Symbols) -> ca.Function:
        program = {
            "x": ca.vertcat(self.p, self.q, self.vm, self.angle, extra),
            "p": ca.vec(self.demand),
            "f": ca.densify(objective),
            "g": ca.densify(ca.vertcat(self.equalities, *rows)),
        }
        return ca.nlpsol("opf", "ipopt", program, IPOPT)

    def _least_cost_solver(self) -> ca.Function:
        costs, scale = self.problem.costs, self.problem.typical_mw
        x, level = ca.vertcat(self.p, self.q), ca.SX.sym("level", costs.line_curve.shape[1])
        cost = ca.dot(costs.linear, x) + ca.dot(costs.quadratic * scale, x**2) + ca.sum1(level)
        lines = _times(costs.line_slope, x) + ca.DM(costs.line_intercept / scale)
        above_lines = _times(costs.line_curve, level) - lines
        limited = (self.reserve, self.loading_squared, self.across)
        return self._solver(level, cost, *limited, above_lines)

    @cached_property
    def _nearest(self) -> ca.Function:
        """Minimise the breaches of the limits, instead of the cost."""
        watched = ca.vertcat(
            self.p, self.q, self.vm, self.reserve, self.loading_squared, self.across
        )
        breach = ca.SX.sym("breach", watched.numel(), 2)
        scale = self.problem.typical_mw
        per_unit = (scale, scale, 1, scale, 50, 1)  # near its limit, loading^2 rises by 1 per 50 %
        weight = np.concatenate(
            [
                np.full(len(bounds.label), bounds.reluctance * size / bounds.typical)
                for bounds, size in zip(self._families, per_unit, strict=True)
            ]
        )
        objective = ca.dot(weight, ca.sum2(breach))
        return self._solver(ca.vec(breach), objective, watched + breach[:, 0] - breach[:, 1])

    @property
    def _families(self) -> tuple[Bounds, ...]:
        problem = self.problem
        return (
            problem.p,
            problem.q,
            problem.vm,
            problem.reserves.bounds,
            problem.loading,
            problem.angle,
        )

    def _limits(self, step: int) -> list[Floats]:
        """Lower and upper bounds of p, q, vm, the reserves, the squared loadings and the angles."""
        p, q, vm, reserve, loading, angle = (
            np.array([b.lower[step], b.upper[step]]) for b in self._families
        )
        scale = self.problem.typical_mw
        powers = np.hstack([p, q]) / scale
        powers[:, _spare_powers(self.problem, np.isinf(powers).all(axis=0))] = 0
        loading[1] = (loading[1] / 100) ** 2
        reserve = (reserve - self.problem.reserves.offset[step]) / scale
        return [*np.hsplit(powers, 2), vm, reserve, loading, angle]

    def optimum(self, step: int) -> OptimalDispatch | str:
        """Or else the status with which IPOPT stopped."""
        problem, (p, q, vm, *limited) = self.problem, self._limits(step)
        lines, levels = problem.costs.line_curve.shape
        free, positive = _box(levels, -np.inf, np.inf), _box(lines, 0, np.inf)
        answer = self._run(self._cheapest, step, [p, q, vm], free, [*limited, positive])
        most_mw = UNBOUNDED * problem.typical_mw
        if answer is None or np.abs(answer[0][:2]).max() > most_mw:
            return str(self._cheapest.stats()["return_status"]).replace("_", " ").lower()
        (p, q, vm, angle), dual = answer
        reserve_dual = dual[self.equalities.numel() :][:2]
        return OptimalDispatch(p, q, vm, angle, dual[: len(vm)], -reserve_dual)

    def diagnosis(self, step: int, status: str) -> str:
        problem, limits = self.problem, self._limits(step)
        free = _box(len(problem.units), -np.inf, np.inf)
        loose = [free, free, _box(problem.model.nodes, *LOOSEST_VM_PU)]
        breaches = _box(2 * sum(each.shape[1] for each in limits), 0, np.inf)
        answer = self._run(self._nearest, step, loose, breaches, limits)
        if answer is None:
            return (
                "No AC power flow was found, even without limits. Check the loads and their units."
            )
        p, q, vm, angle = answer[0]
        reserve = problem.reserves.offset[step] + problem.reserves.headroom @ p
        loading = problem.ends.loading_percent(vm * np.exp(1j * angle))
        values = (p, q, vm, reserve, loading, problem.across @ angle)
        return name_breaches(list(zip(self._families, values, strict=True)), step) or (
            f"The limits can hold, but IPOPT found no optimum ({status}). Check that every unit "
            "with a cost has min_p_mw and max_p_mw."
        )

    def _run(
        self, solver: ca.Function, step: int, boxes: list[Floats], extra: Floats, rows: list[Floats]
    ) -> tuple[list[Floats], Floats] | None:
        """p_mw, q_mvar, vm and angle, and the constraints' duals."""
        problem, scale = self.problem, self.problem.typical_mw
        angle = _box(problem.model.nodes, -np.inf, np.inf)
        angle[:, problem.model.slack_nodes] = problem.slack_angle[step]
        x, g = (
            np.hstack([*boxes, angle, extra]),
            np.hstack([_box(self.equalities.numel(), 0, 0), *rows]),
        )
        demand = problem.demand_mva[:, step] / scale
        answer = solver(
            x0=np.append(self._start(step), np.zeros(extra.shape[1])),
            p=np.append(demand.real, demand.imag),
            lbx=x[0],
            ubx=x[1],
            lbg=g[0],
            ubg=g[1],
        )
        if not solver.stats()["success"]:
            return None
        units, nodes = len(problem.units), problem.model.nodes
        p, q, vm, angles, _ = np.split(
            answer["x"].full().ravel(), np.cumsum([units, units, nodes, nodes])
        )
        return [p * scale, q * scale, vm, angles], answer["lam_g"].full().ravel()

    def _start(self, step: int) -> Floats:
        """Mid-range powers and the angles of no load, which follow the transformers' shifts."""
        p, q, vm = self._limits(step)[:3]
        powers = np.hstack([p, q])
        middle = np.clip(np.where(np.isfinite(powers).all(axis=0), powers, 0).mean(axis=0), *powers)
        nothing = np.zeros((self.problem.model.nodes, 1))
        angle = self._no_load.angles(nothing, self.problem.slack_angle[step, :, None])
        return np.concatenate([middle, np.clip(1.0, *vm), angle.ravel()])

    @cached_property
    def _no_load(self) -> DcSystem:
        model = self.problem.model
        stiffness = np.abs(model.branches.admittance[:, 1])
        return DcSystem(model.incidence, stiffness, model.branches.shift_rad, model.slack_nodes)


def _spare_powers(problem: Problem, unlimited: Flags) -> Integers:
    """Those of x = [p, q] that an earlier one at their node can replace without limit or cost.

    Every split between the two is optimal, and IPOPT does not come to rest unless one is held.
    """
    costs, units = problem.costs, problem.units
    tied = np.append(abs(problem.dc_lines[0]).sum(axis=0), np.zeros(len(units))) > 0
    tied |= np.tile(np.isfinite(units.q_per_p), 2)
    curved = (costs.quadratic != 0) | (abs(costs.line_slope).sum(axis=0) > 0)
    free = np.flatnonzero(unlimited & ~tied & ~curved)
    balance = np.append(units.node, units.node + problem.model.nodes)
    _, first = np.unique(np.array([balance, costs.linear])[:, free], axis=1, return_index=True)
    return np.delete(free, first)


def _box(size: int, lower: float, upper: float) -> Floats:
    return np.repeat([[float(lower)], [float(upper)]], size, axis=1)


def _times(matrix: sp.sparray, column: Symbols) -> Symbols:
    """matrix @ column, without terms for the matrix's zeros."""
    sparse = sp.csc_matrix(matrix, copy=True)
    sparse.sum_duplicates()
    sparse.eliminate_zeros()
    return ca.mtimes(ca.DM(sparse), column) if sparse.nnz else ca.SX.zeros(matrix.shape[0], 1)


def _complex_times(
    matrix: sp.sparray, real: Symbols, imaginary: Symbols
) -> tuple[Symbols, Symbols]:
    return (
        _times(matrix.real, real) - _times(matrix.imag, imaginary),
        _times(matrix.imag, real) + _times(matrix.real, imaginary),
    )
