"""The cheapest dispatch of a net within its limits, for one step or a series."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import Limits
from gridstudy.analysis.limits.branch_ends import BRANCH_LIMITS
from gridstudy.analysis.opf.problem import OpfInput, Optima, OptimalDispatch, Problem, stack
from gridstudy.analysis.opf.setpoints import flow_at_optimum, sharing_notes
from gridstudy.arrays import Floats
from gridstudy.caveats.limits import NO_OPTIMUM, OPF_MODEL
from gridstudy.errors import InputError, SolveError, check_choice
from gridstudy.flow.results import PowerFlow
from gridstudy.model.profiles.input import ProfileInput

MOST_FAILURES_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False)
class OptimalPowerFlow:
    """The optimum of each step. A step without one is NaN, and `notes` says why.

    Attributes
    ----------
    flow : PowerFlow
        At the optimal setpoints, for `check_limits`, `loss_factors` and `net_at`.
    lmp : DataFrame
        Time x bus, in EUR/MWh: the cost of one more MW of load at that bus.
    cost_eur_per_h : Series
        Of the dispatch, from the net's cost tables.
    dispatch_mw : DataFrame
        Time x (element, element_id), for generators and all that is controllable. Signs are
        pandapower's; a DC line's power is that at its from end.
    reserve_price_eur_per_mwh : DataFrame
        Columns "up" and "down": the cost of one more MW of reserve for an hour.
    notes : tuple of str
    """

    flow: PowerFlow
    lmp: pd.DataFrame
    cost_eur_per_h: pd.Series
    dispatch_mw: pd.DataFrame
    reserve_price_eur_per_mwh: pd.DataFrame
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        cost = self.cost_eur_per_h
        return (
            f"OptimalPowerFlow({self.flow.method}, {cost.count()} of {len(cost)} steps solved, "
            f"mean {cost.mean():,.6g} EUR/h, {len(self.notes)} notes)"
        )


def run_opf(
    net: pandapowerNet,
    profiles: ProfileInput = None,
    *,
    method: str = "ac",
    branch_limit: str = "current",
    limits: Limits | None = None,
    up_reserve_mw: float | pd.Series = 0.0,
    down_reserve_mw: float | pd.Series = 0.0,
) -> OptimalPowerFlow:
    """Find the cheapest dispatch of each step within generator, voltage and branch limits.

    Parameters
    ----------
    net : pandapowerNet
        With `poly_cost` or `pwl_cost`. What is `controllable` is as in `pandapower.runopp`: an
        external grid's voltage is fixed unless it is controllable.
    profiles : mapping or list of mappings, optional
        As for `run_power_flow`, and also of `min_p_mw`, `max_p_mw`, `min_q_mvar` and `max_q_mvar`.
    method : {"ac", "dc"}
    branch_limit : {"current", "mva"}
        Limit the current, as `check_limits` does, or the apparent power at both ends.
    limits : Limits, optional
        Loading and voltage limits, resolved as in `check_limits`.
    up_reserve_mw, down_reserve_mw : number or Series
        The headroom that the controllable generators must keep together.

    Returns
    -------
    OptimalPowerFlow

    Raises
    ------
    InputError
        If the net has no costs, or holds something that cannot be modelled.
    SolveError
        If no step has an optimum. The message names the limits that cannot hold.
    """
    check_choice("method", method, ("ac", "dc"))
    check_choice("branch_limit", branch_limit, BRANCH_LIMITS)
    given = OpfInput(net, profiles, "run_opf")
    index, failures = given.index, dict[int, str]()
    reserves = {"up_reserve_mw": up_reserve_mw, "down_reserve_mw": down_reserve_mw}
    reserve_mw = np.column_stack([_by_step(*pair, index) for pair in reserves.items()])
    optima: Optima = []
    for problem in given.problems(method, branch_limit, limits, reserve_mw):
        answers = list(_solve(problem, method))
        steps = zip(problem.positions.tolist(), answers, strict=True)
        failures |= {step: answer for step, answer in steps if isinstance(answer, str)}
        optima.append((problem, stack(problem, answers)))
    unsolved = _failure_notes(failures, index)
    if len(failures) == len(index):
        raise SolveError(failures[0] if len(index) == 1 else "\n  ".join(unsolved))
    flow = flow_at_optimum(given, optima, ~np.isin(np.arange(len(index)), list(failures)), method)
    notes = [*unsolved, *given.notes, *(note for problem, _ in optima for note in problem.notes)]
    notes += [*_setpoint_notes(optima, method), *sharing_notes(flow, optima), *flow.notes]
    return OptimalPowerFlow(
        flow,
        nodal_prices(given, optima),
        hourly_cost(given, optima),
        _dispatch_mw(given, optima),
        _reserve_prices(given, optima),
        tuple(dict.fromkeys(notes)),
    )


def _solve(problem: Problem, method: str) -> Iterator[OptimalDispatch | str]:
    # Each solver takes about a second to import.
    if method == "ac":
        from gridstudy.analysis.opf.ac import solve_ac

        return solve_ac(problem)
    from gridstudy.analysis.opf.dc import solve_dc

    return solve_dc(problem)


def _by_step(name: str, value: object, index: pd.Index) -> Floats:
    if isinstance(value, pd.Series) and value.index.is_unique:
        values = pd.to_numeric(value.reindex(index), errors="coerce").to_numpy(float)
    else:
        values = np.full(len(index), value if isinstance(value, Real) else np.nan, dtype=float)
    if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
        raise InputError(
            f"{name} has no value of 0 or more at step {index[wrong][0]}. Give a number, or a "
            "Series on the profiles' index."
        )
    return np.asarray(values)


def nodal_prices(given: OpfInput, optima: Optima) -> pd.DataFrame:
    """Time x bus; NaN at a bus that is cut off."""
    parts = [
        pd.DataFrame(dispatch.lmp, problem.positions).reindex(columns=problem.model.bus_node)
        for problem, dispatch in optima
    ]
    return _joined(given.index, [part.set_axis(given.net.bus.index, axis=1) for part in parts])


def hourly_cost(given: OpfInput, optima: Optima) -> pd.Series:
    parts = [
        pd.Series(problem.costs.total(np.hstack([each.p_mw, each.q_mvar])), problem.positions)
        for problem, each in optima
    ]
    return _joined(given.index, parts).rename("cost_eur_per_h")


def _reserve_prices(given: OpfInput, optima: Optima) -> pd.DataFrame:
    parts = [
        pd.DataFrame(dispatch.reserve_price + 0.0, problem.positions, ["up", "down"])
        for problem, dispatch in optima
    ]
    return _joined(given.index, parts)


def _dispatch_mw(given: OpfInput, optima: Optima) -> pd.DataFrame:
    parts = []
    for problem, dispatch in optima:
        units = problem.units
        shown = ~np.isin(units.table, ("xward", "dcline_to"))
        tables = [table.removesuffix("_from") for table in units.table[shown].tolist()]
        keys = [
            (t, given.net[t].index[at]) for t, at in zip(tables, units.position[shown], strict=True)
        ]
        columns = pd.MultiIndex.from_tuples(keys, names=["element", "element_id"])
        parts.append(
            pd.DataFrame((dispatch.p_mw * units.sign)[:, shown], problem.positions, columns)
        )
    dispatch_mw = _joined(given.index, parts).sort_index(axis=1)
    return dispatch_mw.fillna(0.0).where(dispatch_mw.notna().any(axis=1), axis=0)


def _joined(index: pd.Index, parts: list[pd.DataFrame] | list[pd.Series]) -> pd.DataFrame:
    return pd.concat(parts).sort_index().set_axis(index)


def _failure_notes(failures: dict[int, str], index: pd.Index) -> list[str]:
    shown = [
        f"At {index[step]}: {failures[step]}" for step in sorted(failures)[:MOST_FAILURES_SHOWN]
    ]
    count = NO_OPTIMUM(f"{len(failures)} of {len(index)} steps have no optimum.")
    return [count, *shown] if failures else []


def _setpoint_notes(optima: Optima, method: str) -> Iterator[str]:
    raised = ((d.vm_pu > np.abs(p.setpoint)) & (p.setpoint != 0) for p, d in optima)
    if method == "dc" and any(each.any() for each in raised):
        yield OPF_MODEL(
            "Voltage setpoints below 1 pu beside a full branch are 1 pu in the flow, since a DC "
            "power flow would turn that branch's power into too high a current."
        )
