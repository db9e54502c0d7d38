"""Check the most stressed step of a three-phase power flow against runpp_3ph."""

from functools import partial

import numpy as np
from pandapower import pandapowerNet

from gridstudy.errors import SolveError
from gridstudy.flow.engine import Confirmation, SelfCheck, loadings_agree
from gridstudy.flow.reference.runpp import tolerance_for
from gridstudy.flow.three_phase.columns import bus_power, column
from gridstudy.flow.three_phase.reference import beyond_runpp_3ph, run_reference
from gridstudy.flow.three_phase.segment import PhaseSegment, summed_by
from gridstudy.flow.three_phase.sequences import to_phases
from gridstudy.flow.three_phase.solution import PhaseSolution
from gridstudy.model.net.phases import PHASES
from gridstudy.model.profiles.frames import Profiles
from gridstudy.model.profiles.step_net import apply_step

_MOST_IMBALANCE = 1e-7  # of all the power that the buses draw and supply


def verify(solution: PhaseSolution, check: SelfCheck) -> None:
    def confirmation(positions: set[int]) -> Confirmation:
        steps = [(solution.one_step(at), solution.settings([at])) for at in sorted(positions)]
        return partial(_confirm_all, check, solution.net, steps)

    stress = [solution.stress]
    if solution.inverters:  # their curves act most at the highest voltage
        highest = [np.fmax.reduce(solution.column("res_bus_3ph", f"vm_{p}_pu")) for p in PHASES]
        stress.append(np.fmax.reduce(highest))
    check.add(np.array(stress), solution.converged, confirmation)


def _confirm_all(
    check: SelfCheck, tables: pandapowerNet, steps: list[tuple[PhaseSegment, Profiles]]
) -> None:
    for step, given in steps:
        _confirm(check, step, tables, given)


def _confirm(check: SelfCheck, step: PhaseSegment, tables: pandapowerNet, given: Profiles) -> None:
    net, time = apply_step(tables, given, 0), given.index[0]
    ours = step.voltage(step.grid.bus_node)[..., 0]
    reason = beyond_runpp_3ph(net, step.model)
    if found := None if reason else run_reference(net, step.model, ours):
        theirs = to_phases(found.voltage[:, step.grid.bus_node])
        difference = float(np.nanmax(abs(ours - theirs)))
        check.compare(time, "runpp_3ph", difference, _same_loading(step, found.net))
    else:
        _check_power_balance(step, time)
        check.note_power_balance(reason or "runpp_3ph does not converge on the most stressed step")


def _same_loading(step: PhaseSegment, net: pandapowerNet) -> bool:
    for table in ("res_line_3ph", "res_trafo_3ph"):
        for name in (f"loading_{phase}_percent" for phase in PHASES if len(net[table])):
            ours, theirs = column(step, table, name)[:, 0], net[table][name].to_numpy(float)
            if not loadings_agree(ours, theirs):
                return False
    return True


def _check_power_balance(step: PhaseSegment, time: object) -> None:
    """At each node, what the elements draw must arrive through the branches."""
    grid = step.grid
    drawn = summed_by(grid.bus_node, bus_power(step), grid.nodes + 1)[:, :-1].sum(axis=0)
    worst = abs(drawn + step.into_branches(np.arange(grid.nodes)).sum(axis=0)).max()
    if not worst <= _MOST_IMBALANCE * abs(drawn).sum() + 10 * tolerance_for(grid) * grid.base_mva:
        raise SolveError(
            f"At {time} the power balance is off by {worst:.1e} MVA, so the result is withheld. "
            "Please report the net."
        )
