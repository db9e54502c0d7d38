"""One run of the base load over the whole period, and runs in order with more power."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridstudy.analysis.envelope.allowance import Allowance
from gridstudy.analysis.limits import LimitChecker
from gridstudy.analysis.limits.supply import supplied_buses
from gridstudy.arrays import Floats, Integers
from gridstudy.errors import SolveError, raise_problems
from gridstudy.flow.engine import SelfCheck
from gridstudy.flow.results import PowerFlow
from gridstudy.model.compiled.changes import steps_by_state
from gridstudy.planning.connection.buses import bus_name
from gridstudy.planning.connection.trials import Trials

NEVER = -1
_FEW_STEPS = 256  # a switching state with no more than these is not worth a screen
_SKETCH = 32  # numbers that stand for the margins of one step


@dataclass(eq=False)
class StepGroup:
    """Steps of one switching state if it `can_be_screened`, and else those of all rare states."""

    steps: Integers
    can_be_screened: bool
    least: Floats
    """The smallest margin of each limit, with its credit."""
    least_step: Integers


class TrialBlock(NamedTuple):
    """Consecutive steps of a run with more power."""

    steps: slice
    flow: PowerFlow
    left: Floats
    """Steps x limits: the margins with their credit, NaN without a solution."""
    credit: Floats


class BaseCase:
    """What is kept of the base load. Its margins are not, since a town's would fill the memory.

    Attributes
    ----------
    check : the limit check, with voltages read at each step.
    layout : an allowance, for the columns that all have.
    unsolved : the steps without a solution.
    first_cut_off : for each point, the first solved step at which it has no supply, or NEVER.
    sketch : steps x a few random sums of the margins. Steps that are alike are close in it.
    """

    def __init__(self, trials: Trials) -> None:
        self.trials, grid = trials, trials.grid
        checker, confirmation = LimitChecker(trials.net, trials.limits), SelfCheck(postponed=True)
        self.first_cut_off = np.full(len(trials.buses), NEVER)
        self.ever_supplied = np.zeros(len(trials.buses), dtype=bool)
        self.sketch = np.zeros((len(grid.index), _SKETCH), dtype=np.float32)
        self._credits: list[sp.csr_array] = []
        notes, solved = dict[str, None](), []
        flows = grid.solver.stream(grid.base, block_steps=trials.block_rows, check=confirmation)
        for steps, flow in zip(trials.blocks(len(grid.index)), flows, strict=True):
            allowance = Allowance(trials.monitored, checker.add(flow), firm=True)
            if not steps.start:
                self._begin(allowance)
            self._add_margins(steps, allowance)
            self._add_supply(steps, flow)
            notes |= dict.fromkeys(flow.notes)
            solved.append(flow.converged.to_numpy())
        confirmation.finish()
        self.check, self.difference_pu = checker.result(), confirmation.difference_pu
        self.notes = tuple(notes | dict.fromkeys(confirmation.notes))
        self.unsolved = np.flatnonzero(~np.concatenate(solved))
        if len(self.unsolved) == len(grid.index):
            raise SolveError(
                "The power flow has no solution under the base load alone, so the net's headroom "
                "is unknown. Check the net, the profiles and their units with run_power_flow."
            )

    def refuse_unsupplied(self, source: str) -> None:
        """For buses that the user named."""
        net, buses = self.trials.net, self.trials.buses[~self.ever_supplied]
        remedy = "Close the switch or the line that feeds it, or choose another bus."
        raise_problems(
            source,
            [f"{bus_name(net, bus)} is cut off from every source. {remedy}" for bus in buses],
        )

    def run(
        self, point: int, mw: Floats | float, check: bool | SelfCheck = False
    ) -> Iterator[TrialBlock]:
        """All steps in their order, as controllers need it, with this power drawn at a point."""
        trials, grid = self.trials, self.trials.grid
        profiles = [grid.base, trials.added(point, mw)]
        flows = grid.solver.stream(profiles, block_steps=trials.block_rows, check=check)
        blocks = trials.blocks(len(grid.index))
        for steps, flow, sparse in zip(blocks, flows, self._credits, strict=True):
            credit = sparse.toarray()
            yield TrialBlock(steps, flow, self.layout.margins(flow) + credit, credit)

    def _begin(self, allowance: Allowance) -> None:
        self.layout, limits = allowance, allowance.at_base.shape[1]
        self.groups = [
            StepGroup(steps, screened, np.full(limits, np.inf), np.full(limits, steps[0]))
            for steps, screened in _by_state(self.trials)
        ]
        # Reactive margins are in Mvar, and would outweigh the rest.
        size = np.fmax(np.fmax.reduce(np.abs(allowance.at_base), axis=0), 1.0)
        self._mixing = np.random.default_rng(0).normal(size=(limits, _SKETCH)) / size[:, None]

    def _add_margins(self, steps: slice, allowance: Allowance) -> None:
        self._credits.append(sp.csr_array(np.nan_to_num(allowance.credit)))
        self.sketch[steps] = (allowance.at_base - allowance.credit) @ self._mixing
        for group in self.groups:
            own = group.steps[slice(*np.searchsorted(group.steps, [steps.start, steps.stop]))]
            if len(own):
                margins = allowance.at_base[own - steps.start]
                least = margins.min(axis=0)
                lower = np.flatnonzero(least < group.least)
                group.least[lower] = least[lower]
                group.least_step[lower] = own[margins[:, lower].argmin(axis=0)]

    def _add_supply(self, steps: slice, flow: PowerFlow) -> None:
        supplied = supplied_buses(flow)[self.trials.net.bus.index.get_indexer(self.trials.buses)]
        self.ever_supplied |= supplied.any(axis=1)
        cut_off = ~supplied & flow.converged.to_numpy()
        new = cut_off.any(axis=1) & (self.first_cut_off == NEVER)
        self.first_cut_off[new] = steps.start + cut_off[new].argmax(axis=1)


def _by_state(trials: Trials) -> list[tuple[Integers, bool]]:
    """The steps of each switching state, and whether they are enough for a screen.

    Of consecutive steps with the same base load, the first stands for all.
    """
    grid, every = trials.grid, np.arange(len(trials.grid.index))
    is_first = np.diff(grid.base_step, prepend=-1) > 0
    states = [every[at][is_first[at]] for _, at in steps_by_state(trials.net, grid.base)]
    groups = [(steps, True) for steps in states if len(steps) > _FEW_STEPS]
    if rare := [steps for steps in states if len(steps) <= _FEW_STEPS]:
        groups.append((np.sort(np.concatenate(rare)), False))
    return groups
