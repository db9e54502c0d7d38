"""`plan_reinforcement`: a plan for one net and period, confirmed on the whole net."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import LimitCheck, LimitChecker, Limits
from gridstudy.analysis.limits.results import worst_of
from gridstudy.analysis.limits.settings import given_limits
from gridstudy.analysis.stations import find_topology
from gridstudy.errors import InputError, SolveError, counted, name_some
from gridstudy.flow.engine import SelfCheck
from gridstudy.flow.power_flow import Solver
from gridstudy.model.profiles.frames import Profiles
from gridstudy.model.profiles.input import ProfileInput
from gridstudy.planning.reinforcement.bill import bill_of_works
from gridstudy.planning.reinforcement.catalogue import Catalogue, read_catalogue, unknown_lengths
from gridstudy.planning.reinforcement.checks import read_periods
from gridstudy.planning.reinforcement.equipment import known_types
from gridstudy.planning.reinforcement.planner import Plan, plan_works, read_measures
from gridstudy.planning.reinforcement.taps import unusable_taps_note, usable_taps
from gridstudy.planning.reinforcement.works import BUILDING, with_works
from gridstudy.report.notebook import summary_html


@dataclass(frozen=True, repr=False, eq=False)
class Reinforcement:
    """The works that keep a net within its limits, and the net with them.

    Attributes
    ----------
    net : pandapowerNet
        A copy with the works done. Every index keeps its meaning, so the profiles still fit.
    measures : DataFrame
        The bill of works, one row for each: `station`, `feeder`, `measure`, `element`,
        `element_id`, `name`, the `work` in words, `std_type`, `count`, `setting`, `opened_switch`,
        `length_km`, `cost_eur` and `default_price`. `reason` says what breaks without it, as do
        `reason_kind`, `reason_element`, `reason_element_id`, `reason_value`, `reason_limit`,
        `reason_unit` and `reason_time`. A new element goes by the index of the one beside it.
    cost_eur : float
        Of all works. It has nothing for what is `unresolved`.
    check : LimitCheck
        Of `net` over the whole period. It is ok unless something is unresolved.
    unresolved : DataFrame
        The stations that get no works, because none were found to mend them: the worst broken
        limit of each kind, and the `conflict` in words. Also what lies in no station, such as a
        bus without supply.
    notes : tuple of str
        What was assumed, with any default prices.
    unchecked : tuple of str
        What could not be judged.
    """

    net: pandapowerNet
    measures: pd.DataFrame
    cost_eur: float
    check: LimitCheck
    unresolved: pd.DataFrame
    notes: tuple[str, ...]
    unchecked: tuple[str, ...]

    def _headline(self) -> str:
        prices = " at default prices" if self.measures["default_price"].any() else ""
        left = f", {counted(len(self.unresolved), 'limit')} unresolved" * bool(len(self.unresolved))
        return f"{counted(len(self.measures), 'work')}, {self.cost_eur:,.0f} EUR{prices}{left}"

    def __repr__(self) -> str:
        return f"Reinforcement({self._headline()})"

    def _repr_html_(self) -> str:
        table = self.measures[["station", "name", "work", "cost_eur", "reason"]]
        return summary_html("Reinforcement", self._headline(), table, self.notes + self.unchecked)


def plan_reinforcement(
    net: pandapowerNet,
    profiles: ProfileInput = None,
    *,
    limits: Limits | None = None,
    cables: Mapping[str, float] | None = None,
    trench_eur_per_km: float | None = None,
    transformers: Mapping[str, float] | None = None,
    measures: Iterable[str] | None = None,
    trench_setup_eur: float = 0.0,
    source_vm_pu: tuple[float, float] | None = None,
    method: str = "ac",
    assume_zero_sequence: bool = False,
) -> Reinforcement:
    """Find cheap works that keep a low- or medium-voltage net within its limits at every step.

    The plan has passed the whole period in AC, and no single work can be left out of it.

    Parameters
    ----------
    net : pandapowerNet
        Radial, or with a few rings. It is not changed.
    profiles : mapping or list of mappings, optional
        As in `run_power_flow`.
    limits : Limits, optional
        As in `check_limits`.
    cables : mapping, optional
        EUR per km for each standard type that may be laid. Without it, default prices.
    trench_eur_per_km : float, optional
        Paid once for each line that is replaced or doubled. Without it, a default price.
    transformers : mapping, optional
        EUR for one of each standard type. Without it, default prices.
    measures : list of str, optional
        Any of "replace", "parallel", "tap" and "switch". By default the first two. Moving an
        off-load tap or an open point costs nothing.
    trench_setup_eur : float
        A charge for each connected stretch that is dug, which makes for fewer and longer ones.
    source_vm_pu : pair of float, optional
        The lowest and highest voltage of the external grids. The plan holds at both, at every
        step. By default, the voltage in the net or its profile.
    method : {"ac", "3ph"}
        "3ph" holds each phase, the neutral current and the unbalance.
    assume_zero_sequence : bool
        As in `run_power_flow`.

    Raises
    ------
    InputError
        For an unknown type or a missing price, and for a heavily meshed net.
    """
    limits, allowed = given_limits(limits), read_measures(measures)
    options: dict[str, Any] = {"assume_zero_sequence": assume_zero_sequence}
    tidy, (period,) = read_periods(net, [profiles], method, options)
    catalogue = read_catalogue(
        tidy,
        cables=cables,
        trench_eur_per_km=trench_eur_per_km,
        transformers=transformers,
        trench_setup_eur=trench_setup_eur,
    )
    periods = at_source_voltages(tidy, period, source_vm_pu)
    plan = plan_works(
        tidy,
        [*periods.values()],
        limits,
        catalogue,
        measures=allowed,
        method=method,
        solver_options=options,
    )
    solver = Solver(with_works(tidy, plan.works), method=method, **options)
    check, notes = _confirmed(solver, periods, limits)
    _refuse_surprises(solver.net, plan, check)
    phrases = [f"with the source at {vm_pu:g} pu" for vm_pu in periods if vm_pu is not None]
    bill = bill_of_works(tidy, plan, catalogue, phrases)
    unresolved = plan.unresolved.drop(columns="period")
    if phrases:
        unresolved["source_vm_pu"] = plan.unresolved["period"].map(dict(enumerate(periods)))
    own = [*_assumptions(tidy, plan, catalogue, allowed, method)]
    if not phrases and ("ext_grid", "vm_pu") not in period and len(bill):
        own.append(
            "The plan holds for the one source voltage in the net. A range can change its cost "
            "several times over: give source_vm_pu."
        )
    return Reinforcement(
        net=with_works(net, plan.works),
        measures=bill,
        cost_eur=float(bill["cost_eur"].sum()),
        check=check,
        unresolved=unresolved,
        notes=tuple(dict.fromkeys([*own, *notes, *check.notes])),
        unchecked=check.unchecked,
    )


def at_source_voltages(
    net: pandapowerNet, profiles: Profiles, source_vm_pu: Any
) -> dict[float | None, Profiles]:
    """The period at each end of the sources' range. Without a range, as it is."""
    if source_vm_pu is None:
        return {None: profiles}
    ends = list(source_vm_pu) if pd.api.types.is_list_like(source_vm_pu) else []
    if len(ends) != 2 or not all(isinstance(e, Real) and 0.5 < float(e) < 1.5 for e in ends):
        raise InputError(
            f"source_vm_pu={source_vm_pu!r} cannot be used. Give the lowest and the highest "
            "voltage in per unit, such as (0.98, 1.03)."
        )
    if ("ext_grid", "vm_pu") in profiles or net.ext_grid.empty:
        raise InputError(
            'source_vm_pu needs an ext_grid that has no profile ("ext_grid", "vm_pu"). '
            "Leave out the one or the other."
        )
    return {
        vm_pu: profiles.updated(
            {("ext_grid", "vm_pu"): pd.DataFrame(vm_pu, profiles.index, net.ext_grid.index)}
        )
        for vm_pu in sorted(map(float, ends))
    }


def _confirmed(
    solver: Solver, periods: Mapping[float | None, Profiles], limits: Limits
) -> tuple[LimitCheck, list[str]]:
    """One check of all periods, whose most stressed steps pandapower confirms, and the notes."""
    checker = LimitChecker(solver.net, limits, solver.options.method)
    checks, notes = [], dict[str, None]()
    for vm_pu, profiles in periods.items():
        checker.restart()
        confirmation = SelfCheck(postponed=True)
        for flow in solver.stream(profiles, check=confirmation):
            notes |= dict.fromkeys(checker.add(flow).notes)
        confirmation.finish()
        notes |= dict.fromkeys(confirmation.notes)
        check = checker.result()
        if vm_pu is not None:
            check.events["source_vm_pu"] = check.summary["source_vm_pu"] = vm_pu
        checks.append(check)
    return worst_of(checks), list(notes)


def _refuse_surprises(net: pandapowerNet, plan: Plan, check: LimitCheck) -> None:
    """The parts were planned one by one, so the whole net must break only what is unresolved."""
    if check.ok:
        return
    topology, broken = find_topology(net), check.events.drop_duplicates(["element", "element_id"])
    buses = plan.topology.areas["bus"].to_numpy()
    known = pd.Series(plan.topology.named(buses)["station"]).isin(plan.unresolved["station"])
    excused = topology.station_of(topology.areas["bus"].to_numpy()[known])
    stations = topology.station_of(topology.area_of(broken["element"], broken["element_id"]))
    surprises = broken[~pd.Series(stations, broken.index).isin(excused) & (stations >= 0)]
    if len(surprises) or plan.unresolved.empty:
        raise SolveError(
            "The plan passed in each part of the net, but breaks a limit in the whole of it, at "
            f"{name_some(surprises['name'])}. It is withheld. Please report the net."
        )


def _assumptions(
    net: pandapowerNet, plan: Plan, catalogue: Catalogue, measures: frozenset[str], method: str
) -> Iterator[str]:
    if stations := plan.unresolved["station"].dropna().unique().tolist():
        yield f"No works are planned or priced for station {name_some(stations)}: see unresolved."
    if not plan.works and not stations:
        return
    if measures & {*BUILDING} and (prices := catalogue.default_prices()):
        yield prices
    yield from unknown_lengths(net, (work.element for work in plan.works))
    if catalogue.unfit:
        yield f"Not offered, as made for no voltage of this net: {name_some(catalogue.unfit)}."
    if "tap" in measures and (note := unusable_taps_note(usable_taps(net))):
        yield note
    if fixed := [name for name in ("tap", "switch") if name not in measures]:
        what = " and ".join({"tap": "taps", "switch": "open points"}[name] for name in fixed)
        yield f"The {what} stay as they are. To move them may be cheaper: add {fixed} to measures."
    for work in (work for work in plan.works if work.measure in BUILDING):
        data = known_types(net, work.element)[str(work.std_type)]
        if work.element == "line" and method == "3ph" and "r0_ohm_per_km" not in data:
            yield f"New {work.std_type} has no zero-sequence data. Taken: r0 = 4 r, x0 = 4 x."
        if work.element == "trafo":
            yield (
                "A new transformer has the rating, impedance and losses of its type, with the "
                "rated voltages, vector group and tap changer of the old one."
            )
