"""The aggregator's day plan: charging and generation together, by multi-period DC OPF."""

from dataclasses import dataclass, replace
from numbers import Real

import cvxpy as cp
import numpy as np
import pandas as pd
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.errors import InputError, SolveError, name_some
from gridstudy.grid.limits import Limits
from gridstudy.grid.opf.dc import DcProgram, find_breaches
from gridstudy.grid.opf.dispatch import hourly_cost, nodal_prices, stack
from gridstudy.grid.opf.problem import Problem, Series
from gridstudy.grid.opf.setpoints import Optima
from gridstudy.grid.optimisation import InfeasibleError, solve
from gridstudy.grid.profiles import ProfileInput
from gridstudy.grid.table_columns import numbers
from gridstudy.markets.fleet import Fleet, fleet_battery, fleet_soc, spread_fleet, vehicles_by_place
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
    up_mw : DataFrame
        The V2G power that energy is held back for.
    soc : DataFrame
        At the end of each step, as a fraction, if that power is delivered.
    lmp : DataFrame
        The prices that the aggregator expects at every bus of the net, in EUR/MWh.
    cost_eur : float
        Of all generation over the period.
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
    rating_share: float = 0.7,
    limits: Limits | None = None,
) -> FleetPlan:
    """Plan a fleet's charging so that the period's generation costs least (Balram 2014).

    Parameters
    ----------
    net, profiles
        As for `run_opf`. The profiles need a DatetimeIndex.
    fleet
        With its cars by bus. A single number of cars is spread in proportion to the loads.
    up_mw
        V2G power to hold energy back for: a Series over time, shared by the number of cars, or a
        DataFrame of time x bus. Steps and buses that are left out hold nothing back.
    rating_share
        The share of each branch's limit that the plan may use. The rest is left for reactive
        power and outages, which a DC power flow does not see.
    limits
        Loading limits, resolved as in `check_limits`.

    Raises
    ------
    SolveError
        With the reason, if the fleet cannot be charged or the limits cannot hold.
    """
    if not isinstance(fleet, Fleet):
        raise InputError(
            f"fleet is a {type(fleet).__name__}. Give a Fleet, as Fleet({{41: 5000}})."
        )
    if not (isinstance(rating_share, Real) and 0 < float(rating_share) <= 1):
        raise InputError(f"rating_share is {rating_share!r}. Give a fraction above 0, up to 1.")
    series = Series(net, profiles, "plan_fleet")
    index, fleet = series.index, _at_buses(fleet, series.net)
    _check_period(index, len(net.bus))
    held = _held_back(up_mw, index, vehicles_by_place(fleet))
    problems = [
        replace(each, loading=replace(each.loading, upper=each.loading.upper * rating_share))
        for each in series.problems("dc", "mva", limits, np.zeros((len(index), 2)))
    ]
    charging_mw, optima = _cheapest_plan(problems, fleet, held)
    notes = [*series.notes, *(note for problem in problems for note in problem.notes)]
    return FleetPlan(
        fleet,
        charging_mw,
        held,
        fleet_soc(fleet, charging_mw, up_mw=held.to_numpy()),
        nodal_prices(series, optima),
        float(step_hours(index) @ hourly_cost(series, optima)),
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


def _why_not(programs: list[DcProgram], battery: list["cp.Constraint"], index: pd.Index) -> str:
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
    drawn = np.prod([numbers(net, "load", c) for c in ("p_mw", "scaling", "in_service")], axis=0)
    by_bus = (
        pd.Series(drawn)[drawn > 0].groupby(net.load["bus"].astype(int).to_numpy()[drawn > 0]).sum()
    )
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
