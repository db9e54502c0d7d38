"""Check the fast solver's most stressed steps against pandapower."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes, Floats
from gridstudy.caveats.network import SECOND_SOLUTION
from gridstudy.errors import SolveError
from gridstudy.flow.balanced.columns import COLUMNS
from gridstudy.flow.balanced.segments import AcSegment, DcSegment, Segment
from gridstudy.flow.balanced.solution import FastSolution
from gridstudy.flow.engine import MOST_DIFFERENCE_PU, Confirmation, SelfCheck, loadings_agree
from gridstudy.flow.reference.faults import known_fault
from gridstudy.flow.reference.kept_model import KeptModel
from gridstudy.flow.reference.runpp import run_pandapower, start_at, tolerance_for
from gridstudy.model.net.pandapower_model import solved_voltages, voltages_on_last_matrices
from gridstudy.model.net.phases import from_polar
from gridstudy.model.profiles.frames import Profiles
from gridstudy.model.profiles.step_net import StepNet

_SOUND_VM_PU = 0.9  # the second solution near voltage collapse lies below this
_MOST_IMBALANCE = 1e-7  # of all the power that flows through the nodes


class _Steps(NamedTuple):
    """Steps of one switching state, the most loaded first. The profiles hold inverters at what
    their curves give at our voltages, so runpp arrives at those only if the inverters are at rest.
    """

    net: pandapowerNet
    profiles: Profiles
    segments: list[Segment]


def verify(solution: FastSolution, check: SelfCheck, kept: Callable[[], KeptModel] | None) -> None:
    """`kept` gives pandapower's model of the solution's net, if it is worth keeping."""
    stress = solution.gather(lambda s: s.stress(), 2)
    if solution.inverters:  # their curves act most at the highest voltage
        stress = np.vstack([stress, solution.gather(_highest_vm_pu, 1)])

    def confirmation(positions: set[int]) -> Confirmation:
        return partial(_confirm_all, check, list(_cut(solution, positions, stress[0])), kept)

    check.add(stress, solution.converged, confirmation)


def _highest_vm_pu(segment: Segment) -> Floats:
    return np.asarray(np.fmax.reduce(cast(AcSegment, segment).readings.vm_pu, keepdims=True))


def _cut(solution: FastSolution, positions: set[int], loading: Floats) -> Iterator[_Steps]:
    for segment in solution.segments:
        own = np.arange(solution.step_count)[segment.steps]
        chosen = np.flatnonzero(np.isin(own, list(positions)))
        if len(chosen):
            # The first step gets the most independent check. That is to be the most loaded one,
            # since a solution on the lower branch of the nose curve has large currents.
            chosen = chosen[np.argsort(-loading[own[chosen]], kind="stable")]
            segments = [segment.one_step(step, own[step]) for step in chosen.tolist()]
            yield _Steps(solution.net, solution.settings(own[chosen].tolist()), segments)


def _confirm_all(
    check: SelfCheck, states: list[_Steps], kept: Callable[[], KeptModel] | None
) -> None:
    for steps in states:
        if kept and _confirm_on_kept_model(check, steps, kept):
            continue
        step_net, confirmed = StepNet(steps.net, steps.profiles), False
        for number, step in enumerate(steps.segments):
            net = step_net.at(number)
            confirmed = _confirm(check, step, net, reuse=confirmed)
            if not confirmed:
                _check(check, step, net, steps.profiles.index[number])


def _confirm_on_kept_model(check: SelfCheck, steps: _Steps, kept: Callable[[], KeptModel]) -> bool:
    """The quickest way, for sound steps of a net without PV buses.

    Loadings follow from the voltages, so they are compared at the first step only.
    """
    for number, step in enumerate(steps.segments):
        ours = _bus_voltage(step)
        if not isinstance(step, AcSegment) or not _is_sound(step, ours):
            return False
        if step.system.needs_newton or step.state.is_ref.all():
            return False
        model, given = kept(), steps.profiles.steps(slice(number, number + 1))
        if number:
            difference = _distance(ours, model.voltages(given, ours))
        elif model.solve(given, ours, tolerance_for(step.model)) and _same_loading(step, model.net):
            difference = _difference(ours, model.net, step)
        else:
            return False
        if not _accept(check, difference):
            return False
    return True


def _confirm(check: SelfCheck, step: Segment, net: pandapowerNet, *, reuse: bool) -> bool:
    """The quick way for a sound step: whatever it does not confirm gets the full check.

    With `reuse`, runpp has just confirmed another step of the same state, and so the loadings
    that follow from the voltages. Otherwise it takes its own start if there are PV buses, which
    can hold sound voltages at a wrong root. In all other cases it iterates on from our solution.
    """
    options, ours = step.state.options, _bus_voltage(step)
    if not isinstance(step, AcSegment) or not _is_sound(step, ours) or known_fault(net, options):
        return False
    if reuse and not (len(net.dcline) or options.distributed_slack or step.state.is_ref.all()):
        return _accept(check, _distance(ours, voltages_on_last_matrices(net, ours)))
    tolerance = tolerance_for(step.model)
    solved = step.system.needs_newton and run_pandapower(net, options, tolerance)
    solved = solved or run_pandapower(net, options, tolerance, **start_at(ours))
    return solved and _same_loading(step, net) and _accept(check, _difference(ours, net, step))


def _is_sound(step: Segment, voltage: Complexes) -> bool:
    return bool(np.nanmin(abs(voltage)) > _SOUND_VM_PU) and not step.state.options.enforce_q_lims


def _accept(check: SelfCheck, difference: float) -> bool:
    """A quick way has to agree well within the tolerance."""
    if not difference <= MOST_DIFFERENCE_PU / 100:
        return False
    check.difference_pu = max(difference, check.difference_pu or 0.0)
    return True


def _check(check: SelfCheck, step: Segment, net: pandapowerNet, time: Any) -> None:
    """runpp solves from its own start."""
    options, tolerance = step.state.options, tolerance_for(step.model)
    reason = known_fault(net, options)
    if reason is None and not run_pandapower(net, options, tolerance):
        reason = "pandapower does not converge on the most stressed step"
    if reason:
        _check_power_balance(step, time)
        check.note_power_balance(reason)
        return
    ours = _bus_voltage(step)
    difference = _difference(ours, net, step)
    lower = difference > MOST_DIFFERENCE_PU and _runpp_is_on_the_lower_branch(step, net)
    if lower and run_pandapower(net, options, tolerance, **start_at(ours)):
        difference = _difference(ours, net, step)
        check.notes.append(
            SECOND_SOLUTION(
                f"At {time} runpp finds a second solution with larger currents from its own "
                "start, and confirms this one from here. The net is near voltage collapse."
            )
        )
    check.compare(time, "pandapower", difference, _same_loading(step, net))


def _runpp_is_on_the_lower_branch(step: Segment, net: pandapowerNet) -> bool:
    """Of two roots, that on the lower branch of the nose curve has the larger sum of |I|^2 |Z|."""
    if not isinstance(step, AcSegment):
        return False
    model, on = step.model, step.model.branches.active
    both = np.column_stack([step.voltages.at(np.arange(model.nodes)), solved_voltages(net, model)])
    ours, theirs = 1 / abs(model.branches.admittance[on, 1]) @ abs(model.yf @ both)[on] ** 2
    return bool(ours < theirs)


def _bus_voltage(step: Segment) -> Complexes:
    return from_polar(step.bus_vm_pu()[:, 0], step.va_degree(step.model.bus_node)[:, 0])


def _difference(ours: Complexes, net: pandapowerNet, step: Segment) -> float:
    vm_pu: Any = abs(ours) if isinstance(step, DcSegment) else net.res_bus.vm_pu.to_numpy()
    return _distance(ours, from_polar(vm_pu, net.res_bus.va_degree.to_numpy()))


def _distance(ours: Complexes, theirs: Complexes) -> float:
    if (np.isnan(ours) != np.isnan(theirs)).any():
        return np.inf
    return float(np.nanmax(abs(ours - theirs)))


def _same_loading(step: Segment, net: pandapowerNet) -> bool:
    for table in ("res_line", "res_trafo", "res_trafo3w"):
        if len(net[table]):
            ours = COLUMNS[table]["loading_percent"](step)[:, 0]
            if not loadings_agree(ours, net[table].loading_percent.to_numpy()):
                return False
    return True


def _check_power_balance(step: Segment, time: Any) -> None:
    """At each node, what the elements draw must arrive through the branches."""
    model, everything = step.model, slice(None)
    balance = np.zeros(model.nodes + 1, dtype=np.complex128)
    p_mw, q_mvar = (COLUMNS["res_bus"][name](step)[:, 0] for name in ("p_mw", "q_mvar"))
    np.add.at(balance, model.bus_node, np.nan_to_num(p_mw) + 1j * np.nan_to_num(q_mvar))
    through = abs(balance).sum()
    counted = np.ones(len(model.branches), dtype=bool)
    counted[model.branches.rows["xward"]] = False  # part of the extended ward's own power
    for end, side in enumerate(("from", "to")):
        power = step.branch_power(everything, end)[counted, 0]
        np.add.at(balance, step.end_nodes(everything, end)[counted], power)
        through += abs(power).sum()
        if len(step.injections.net.dcline):
            p_mw, q_mvar = (
                COLUMNS["res_dcline"][n](step)[:, 0] for n in (f"p_{side}_mw", f"q_{side}_mvar")
            )
            nodes = step.injections.nodes(model, f"dcline_{side}")
            np.add.at(balance, nodes, p_mw + 1j * np.nan_to_num(q_mvar))
    worst = abs(balance[model.bus_node[model.bus_node < model.nodes]]).max()
    if not worst <= _MOST_IMBALANCE * through + 10 * tolerance_for(model) * model.base_mva:
        raise SolveError(
            f"At {time} the power balance is off by {worst:.1e} MVA, so the result is withheld. "
            'Use engine="pandapower", and report the net.'
        )
