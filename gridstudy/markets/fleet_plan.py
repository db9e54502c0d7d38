"""The aggregator's day plan: charging and generation together, by multi-period DC OPF."""

from dataclasses import dataclass, replace
from numbers import Real

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.analysis.limits import Limits
from gridstudy.analysis.opf.dc import DcProgram, find_breaches
from gridstudy.analysis.opf.dispatch import hourly_cost, nodal_prices
from gridstudy.analysis.opf.problem import OpfInput, Optima, Problem, stack
from gridstudy.analysis.optimisation import InfeasibleError, solve
from gridstudy.errors import InputError, SolveError, name_some, raise_problems
from gridstudy.markets.fleet import (
    Fleet,
    check_fleet,
    fleet_battery,
    fleet_soc,
    load_sizes_mw,
    spread_fleet,
    vehicles_by_place,
)
from gridstudy.model.profiles.input import ProfileInput
from gridstudy.ranges import PositiveFraction, option_problems
from gridstudy.timeline import step_hours

MOST_NODE_STEPS = 500_000


@dataclass(frozen=True, eq=False, repr=False)
class FleetPlan:
    """When the cars at each bus charge. The tables are time x bus.

    Attributes
    ----------
    fleet : Fleet
        With its cars by bus.
    charging_mw : DataFrame
        What the cars draw from the grid.
    up_mw : DataFrame
        The V2G power that energy is held back for.
    soc : DataFrame
        At the end of each step, as a fraction, if that power is delivered.
    lmp : DataFrame
        The prices that the aggregator expects at every bus of the net, in EUR/MWh.
    cost_eur : float
        Of all generation over the period.
    profiles : dict
        The charging as load, for `run_opf` and `run_power_flow`.
    notes : tuple of str
    """

    fleet: Fleet
    charging_mw: pd.DataFrame
    up_mw: pd.DataFrame
    soc: pd.DataFrame
    lmp: pd.DataFrame
    cost_eur: float
    notes: tuple[str, ...] = ()

    @property
    def profiles(self) -> dict[tuple[str, str], pd.DataFrame]:
        """The charging as load, ready for `run_opf` and `run_power_flow`."""
        return {("bus", "p_mw"): self.charging_mw}

    def __repr__(self) -> str:
        hours, (steps, buses) = step_hours(self.soc.index), self.soc.shape
        charged, held = (hours @ table.sum(axis=1) for table in (self.charging_mw, self.up_mw))
        return (
            f"FleetPlan({steps} steps, {buses} buses, {charged:,.6g} MWh charged, "
            f"{held:,.6g} MWh held back, {len(self.notes)} notes)"
        )


def plan_fleet(
    net: pandapowerNet,
    profiles: ProfileInput,
    fleet: Fleet,
    *,
    up_mw: pd.Series | pd.DataFrame | None = None,
    rating_share: PositiveFraction = 0.7,
    limits: Limits | None = None,
) -> FleetPlan:
    """Plan a fleet's charging so that the period's generation costs least (Balram 2014).

    Parameters
    ----------
    net, profiles : pandapowerNet, mapping
        As for `run_opf`. The profiles need a DatetimeIndex.
    fleet : Fleet
        With its cars by bus. A single number of cars is spread in proportion to the loads.
    up_mw : Series or DataFrame, optional
        V2G power to hold energy back for: a Series over time, shared by the number of cars, or a
        DataFrame of time x bus. Steps and buses that are left out hold nothing back.
    rating_share : float
        The share of each branch's limit that the plan may use. The rest is left for reactive
        power and outages, which a DC power flow does not see.
    limits : Limits, optional
        Loading limits, resolved as in `check_limits`.

    Returns
    -------
    FleetPlan

    Raises
    ------
    SolveError
        With the reason, if the fleet cannot be charged or the limits cannot hold.
    """
    check_fleet(fleet)
    raise_problems("plan_fleet", option_problems(plan_fleet, locals()))
    given = OpfInput(net, profiles, "plan_fleet")
    index, fleet = given.index, _at_buses(fleet, given.net)
    _check_period(index, len(net.bus))
    held = _held_back(up_mw, index, vehicles_by_place(fleet))
    problems = [
        replace(each, loading=replace(each.loading, upper=each.loading.upper * rating_share))
        for each in given.problems("dc", "mva", limits, np.zeros((len(index), 2)))
    ]
    charging_mw, optima = _cheapest_plan(problems, fleet, held)
    notes = [*given.notes, *(note for problem in problems for note in problem.notes)]
    return FleetPlan(
        fleet,
        charging_mw,
        held,
        fleet_soc(fleet, charging_mw, up_mw=held.to_numpy()),
        nodal_prices(given, optima),
        float(step_hours(index) @ hourly_cost(given, optima)),
        tuple(dict.fromkeys(notes)),
    )


def _cheapest_plan(
    problems: list[Problem], fleet: Fleet, held: pd.DataFrame
) -> tuple[pd.DataFrame, Optima]:
    index, scale = held.index, problems[0].typical_mw
    charging_mw = scale * cp.Variable(held.shape)
    battery = fleet_battery(fleet, index, charging_mw, up_mw=held.to_numpy())
    programs = []
    for problem in problems:
        at_nodes = _at_nodes(problem, held.columns)
        added_mw = charging_mw[problem.positions] @ at_nodes
        weight = step_hours(index)[problem.positions] * problem.typical_mw / scale
        programs.append(DcProgram(problem, np.arange(problem.steps), added_mw, weight))
        if len(cut_off := np.flatnonzero(at_nodes.sum(axis=1) == 0)):
            battery.append(charging_mw[problem.positions][:, cut_off] == 0)
    constraints = [*battery, *(each for program in programs for each in program.constraints)]
    try:
        solve(
            cp.Problem(cp.Minimize(sum(p.cost for p in programs)), constraints), "The fleet's plan"
        )
    except InfeasibleError:
        raise SolveError(_why_not(programs, battery, index)) from None
    optima = [(each.problem, stack(each.problem, list(each.dispatches()))) for each in programs]
    return pd.DataFrame(np.maximum(charging_mw.value, 0), index, held.columns), optima


def _why_not(programs: list[DcProgram], battery: list[cp.Constraint], index: pd.Index) -> str:
    try:
        reasons = {
            step: reason for step, reason in find_breaches(programs, battery).items() if reason
        }
    except InfeasibleError:
        return (
            "The fleet cannot be charged: a bus with cars is cut off for too long. Move the cars."
        )
    first = min(reasons, default=0)
    return (
        f"The fleet's plan has no solution in {len(reasons)} of {len(index)} steps. At "
        f"{index[first]}: {reasons.get(first, '')} Raise rating_share, or lower the load."
    )


def _at_nodes(problem: Problem, buses: pd.Index) -> sp.csr_array:
    """Bus x node; a bus that is cut off has an empty row."""
    nodes = problem.model.nodes
    return sp.eye_array(nodes + 1, format="csr")[problem.model.node_of(buses)][:, :nodes]


def _check_period(index: pd.Index, buses: int) -> None:
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError("plan_fleet needs the time of day. Give profiles with a DatetimeIndex.")
    if len(index) * buses > MOST_NODE_STEPS:
        raise InputError(
            f"{len(index):,} steps of {buses:,} buses are more than the {MOST_NODE_STEPS:,} that "
            "one plan takes. Plan a day or a week at a time."
        )


def _at_buses(fleet: Fleet, net: pandapowerNet) -> Fleet:
    by_bus = load_sizes_mw(net).groupby(net.load["bus"].astype(np.int64)).sum()
    if by_bus.empty and isinstance(fleet.vehicles, Real):
        raise InputError("The net has no load to spread the cars over. Give Fleet({bus: cars}).")
    fleet = spread_fleet(fleet, by_bus)
    if len(unknown := vehicles_by_place(fleet).index.difference(net.bus.index, sort=False)):
        raise InputError(
            f"The fleet has cars at {name_some(map(repr, unknown.tolist()))}, which is not a bus "
            "of the net. Use indices of net.bus."
        )
    return fleet


def _held_back(up_mw: object, index: pd.DatetimeIndex, cars: pd.Series) -> pd.DataFrame:
    if up_mw is None:
        return pd.DataFrame(0.0, index, cars.index)
    if not isinstance(up_mw, pd.Series | pd.DataFrame):
        raise InputError("up_mw must be a Series over time or a DataFrame of time x bus.")
    values = pd.DataFrame(up_mw).apply(pd.to_numeric, errors="coerce").astype(float)
    if not (np.isfinite(values) & (values >= 0)).all(axis=None):
        raise InputError("up_mw holds a value that is not a number of 0 or more. Correct it.")
    if isinstance(up_mw, pd.Series):
        values = pd.DataFrame(
            values.to_numpy() * (cars / (cars.sum() or 1)).to_numpy(), up_mw.index, cars.index
        )
    for labels, known, what in ((values.index, index, "step"), (values.columns, cars.index, "bus")):
        if len(wrong := labels[~labels.isin(known) | labels.duplicated()]):
            raise InputError(
                f"up_mw has {name_some(wrong, 3)}, which is repeated or is no {what} of the plan. "
                "Use the profiles' time stamps, with their zone, and the fleet's buses."
            )
    return values.reindex(index=index, columns=cars.index, fill_value=0.0)
