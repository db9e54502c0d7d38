"""The net's cost tables, as curves of each element's own power."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from pandapower import pandapowerNet
from scipy.optimize import isotonic_regression

from gridstudy.analysis.opf.units import POWER_TABLES, Units, unnamed
from gridstudy.arrays import Floats
from gridstudy.caveats.limits import OPF_MODEL
from gridstudy.errors import InputError, name_some, raise_problems, suggest
from gridstudy.model.net.table_columns import numbers

COST_TABLES = ("ext_grid", "gen", *POWER_TABLES, "dcline")
POLYNOMIALS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}
# Rounding the points of a straight cost makes its slope waver by up to this share.
SLOPE_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Curve:
    """EUR/h = max(intercept + slope * x) + quadratic * x^2. A polynomial has one line."""

    table: str
    position: int
    power: str
    """Either "p" or "q"."""
    intercept: Floats
    slope: Floats
    quadratic: float = 0.0

    @cached_property
    def corners(self) -> Floats:
        """The powers at which the slope changes."""
        return np.asarray(-np.diff(self.intercept) / np.diff(self.slope))

    def marginal(self, power: Floats) -> Floats:
        line = np.searchsorted(self.corners, power)
        return np.asarray(self.slope[line] + 2 * self.quadratic * power)


@dataclass(frozen=True, eq=False)
class Costs:
    """The cost of the injections x = [p_mw, q_mvar] in EUR/h:

    constant + linear @ x + quadratic @ x^2 + sum(level), with one level for each piecewise curve,
    and line_curve @ level >= line_slope @ x + line_intercept.
    """

    constant: float
    linear: Floats
    quadratic: Floats
    line_curve: sp.csr_array
    line_slope: sp.csr_array
    line_intercept: Floats

    def total(self, x: Floats) -> Floats:
        """The cost of each row of x."""
        lines = x @ self.line_slope.T + self.line_intercept
        firsts = np.flatnonzero(np.diff(self.line_curve.indices, prepend=-1))
        levels = np.maximum.reduceat(lines, firsts, axis=1).sum(axis=1) if len(firsts) else 0
        return np.asarray(self.constant + x @ self.linear + x**2 @ self.quadratic + levels)


def read_curves(net: pandapowerNet) -> list[Curve]:
    """Every cost of the net, or an InputError that lists the rows that cannot be used."""
    if net.poly_cost.empty and net.pwl_cost.empty:
        raise InputError(
            "The net has no costs. Add them with pandapower's create_poly_cost or create_pwl_cost. "
            'If its file had costs, net["notes"] says why they were not loaded.'
        )
    found = [*_polynomials(net), *_piecewise(net)]
    raise_problems("The net's cost data", [each for each in found if isinstance(each, str)])
    return [each for each in found if isinstance(each, Curve)]


def _owner(net: pandapowerNet, table: str, element: object) -> int | str:
    """The element's position in its table, or what is wrong."""
    if table not in COST_TABLES:
        return f'et "{table}" cannot have a cost. {suggest(table, COST_TABLES)}'
    if element not in net[table].index:
        return f"there is no {table} {element}. Remove the row or correct it."
    return int(net[table].index.get_loc(element))


def _polynomials(net: pandapowerNet) -> Iterator[Curve | str]:
    costs = net.poly_cost
    terms = np.array([[numbers(net, "poly_cost", c) for c in POLYNOMIALS[x]] for x in "pq"])
    for row, (table, element) in enumerate(zip(costs["et"], costs["element"], strict=True)):
        position, (active, reactive) = _owner(net, table, element), terms[:, :, row]
        if isinstance(position, str):
            yield f"poly_cost {costs.index[row]}: {position}"
        elif not np.isfinite(terms[:, :, row]).all():
            yield f"poly_cost {costs.index[row]}: a coefficient is empty. Write 0 if that is meant."
        else:
            yield Curve(table, position, "p", active[:1], active[1:2], active[2])
            if reactive.any():
                yield Curve(table, position, "q", reactive[:1], reactive[1:2], reactive[2])


def _piecewise(net: pandapowerNet) -> Iterator[Curve | str]:
    constants = np.nan_to_num(numbers(net, "pwl_cost", "constant_eur"))
    for row, constant in zip(net.pwl_cost.itertuples(), constants, strict=True):
        position, lines = _owner(net, row.et, row.element), _lines(row.points, constant)
        if isinstance(position, str) or isinstance(lines, str):
            yield f"pwl_cost {row.Index}: {position if isinstance(position, str) else lines}"
        elif row.power_type not in POLYNOMIALS:
            yield f'pwl_cost {row.Index}: power_type is {row.power_type!r}. Use "p" or "q".'
        else:
            yield Curve(row.et, position, row.power_type, *lines)


def _lines(points: object, constant: float) -> tuple[Floats, Floats] | str:
    """Intercepts and slopes. The first line costs `constant` at zero power."""
    try:
        start, end, slope = np.array(points, dtype=float).T
    except (TypeError, ValueError):
        start = end = slope = np.array([np.nan])
    if start.ndim != 1 or not np.isfinite([start, end, slope]).all() or (end <= start).any():
        return "points must be a list of [from, to, slope], each with from below to."
    if not np.allclose(start[1:], end[:-1]):
        return "its pieces do not join up. Start each where the one before ends."
    if (np.diff(slope) < 0).any():
        convex = isotonic_regression(slope, weights=end - start).x  # the curve's convex hull
        if not np.allclose(slope, convex, rtol=SLOPE_ROUNDING):
            return "its slope falls, so no optimum can be vouched for. Give slopes that rise."
        slope = convex
    intercept = constant + np.append(0.0, np.cumsum(-np.diff(slope) * start[1:]))
    distinct = np.diff(slope, prepend=-np.inf) > 0
    return intercept[distinct], slope[distinct]


def unit_costs(curves: list[Curve], units: Units) -> Costs:
    """The curves of these units, in terms of their injections."""
    column, size, signs = _columns(units), 2 * len(units), np.tile(units.sign, 2)
    constant, linear, quadratic = 0.0, np.zeros(size), np.zeros(size)
    lines: list[tuple[int, int, float, float]] = []
    levels = 0
    for curve in curves:
        if (at := column.get((curve.table, curve.position))) is None:
            continue
        at += len(units) * (curve.power == "q")
        slope = signs[at] * curve.slope
        if len(slope) == 1:
            constant += curve.intercept[0]
            linear[at] += slope[0]
            quadratic[at] += curve.quadratic
        else:
            lines += [(levels, at, *line) for line in zip(slope, curve.intercept, strict=True)]
            levels += 1
    level, variable, slope, intercept = np.array(lines).reshape(-1, 4).T
    rows = np.arange(len(lines))
    return Costs(
        constant,
        linear,
        quadratic,
        sp.csr_array((np.ones(len(rows)), (rows, level.astype(int))), shape=(len(rows), levels)),
        sp.csr_array((slope, (rows, variable.astype(int))), shape=(len(rows), size)),
        intercept,
    )


def _columns(units: Units) -> dict[tuple[str, int], int]:
    """A DC line's cost is on the power at its from end."""
    keys = zip(units.table.tolist(), units.position.tolist(), strict=True)
    return {(table.removesuffix("_from"), position): i for i, (table, position) in enumerate(keys)}


def cost_notes(net: pandapowerNet, curves: list[Curve], units: Units, method: str) -> list[str]:
    """Costs that do not count, powers that cost nothing, and curves that need care."""
    column = _columns(units)
    used = [curve for curve in curves if (curve.table, curve.position) in column]

    def owners(chosen: list[Curve]) -> list[str]:
        return list(dict.fromkeys(f"{c.table} {net[c.table].index[c.position]}" for c in chosen))

    if concave := [c for c in used if c.quadratic < 0 and (method == "ac" or c.power == "p")]:
        raise InputError(
            f"The quadratic cost of {name_some(owners(concave))} is negative, so no optimum can be "
            "vouched for. Give a coefficient of 0 or more, also for loads and storage."
        )
    free = units.is_free & (units.max_p_mw > units.min_p_mw).any(axis=0)
    free &= ~np.char.startswith(units.table, "dcline")
    free[[column[c.table, c.position] for c in used if c.power == "p"]] = False
    remarks = {
        "The cost of {} does not count: not controllable, out of service or cut off.": [
            c for c in curves if (c.table, c.position) not in column
        ],
        "The cost of reactive power at {} does not count in a DC optimal power flow.": [
            c for c in used if c.power == "q" and method == "dc"
        ],
        "The cost of {} is taken as written, on the power consumed. runopp turns the sign of its "
        "constant and quadratic terms and of its corners, so its answer may differ.": [
            c
            for c in used
            if c.table not in ("ext_grid", "gen", "sgen") and (c.quadratic or c.intercept.any())
        ],
    }
    notes: list[str] = [
        OPF_MODEL(sentence.format(name_some(owners(chosen))), elements=owners(chosen))
        for sentence, chosen in remarks.items()
        if chosen
    ]
    if free.any():
        text = f"The power of {name_some(units.label[free])} has no cost, so it is free."
        notes.append(OPF_MODEL(text, elements=unnamed(units.label[free])))
    return notes
