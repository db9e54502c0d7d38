"""What every engine offers: `solve` a block of steps, and `verify` the solution."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Flags, Floats
from gridstudy.caveats.network import CHECKED_BY_BALANCE
from gridstudy.errors import SolveError
from gridstudy.model.compiled.changes import Changes
from gridstudy.model.compiled.inverters import InverterInputs
from gridstudy.model.profiles.frames import PackedProfiles, Profiles

MOST_DIFFERENCE_PU = 1e-6
_MOST_LOADING_DIFFERENCE = 1e-4  # relative, and in shares of the rating


class Solution(Protocol):
    """What an engine found. Arrays are element x step, NaN at unsolved steps."""

    @property
    def profiles(self) -> Profiles:
        """Those that were solved, with the values that controllers set."""

    @property
    def notes(self) -> list[str]: ...
    @property
    def converged(self) -> Flags: ...
    @property
    def tables(self) -> Mapping[str, Collection[str]]: ...
    def column(self, table: str, name: str) -> Floats: ...
    def losses_mw(self) -> Floats: ...
    def dead_buses(self) -> Flags | None:
        """Bus x step: where there is no path to a slack. None if that never happens."""


Part = TypeVar("Part")


@dataclass(frozen=True, eq=False)
class Segmented(Generic[Part]):
    """A solution with a segment for each switching state that can be modelled."""

    net: pandapowerNet
    profiles: Profiles
    segments: list[Part]
    notes: list[str]
    inverters: InverterInputs | None = None

    @property
    def step_count(self) -> int:
        return len(self.profiles.index)

    def sensed_vm_pu(self, positions: Sequence[int] | None = None) -> Floats:
        """Inverter x step, at some solved steps or at all: the voltage that each goes by."""
        raise NotImplementedError

    def settings(self, positions: Sequence[int]) -> Profiles:
        """The profiles at some solved steps, with the P and Q that the inverters came to."""
        steps = self.profiles.steps(positions)
        return self.inverters.held(steps, self.sensed_vm_pu(positions)) if self.inverters else steps


@dataclass
class SeriesNet:
    """The engine's net with `switched` applied. Its controllers carry over between blocks."""

    net: pandapowerNet
    switched: Changes = ()
    profiles: Profiles | None = None
    """Those of all blocks, if there may be several. The iterations' start comes from them."""


Confirmation = Callable[[], None]
"""Raises a SolveError unless pandapower agrees with some steps, of which it holds a copy."""


@dataclass
class SelfCheck:
    """What pandapower has confirmed of a series so far.

    If `postponed`, nothing is confirmed until `finish`, and then only the most stressed steps of
    all blocks. Until then, no result may be passed on.
    """

    postponed: bool = False
    difference_pu: float | None = None
    notes: list[str] = field(default_factory=list)
    _highest_stress: Floats | float = -np.inf
    _due: dict[int, Confirmation] = field(default_factory=dict)

    def add(
        self, stress: Floats, converged: Flags, of_steps: Callable[[set[int]], Confirmation]
    ) -> None:
        """The highest solved step in each row of `stress` is due, if no earlier one was higher."""
        stress = np.where(converged & ~np.isnan(stress), stress, -np.inf)
        before, highest = self._highest_stress, stress.max(axis=1)
        self._highest_stress = np.maximum(before, highest)
        if rows := np.flatnonzero(highest > before).tolist():
            self._due |= dict.fromkeys(rows, of_steps(set(stress.argmax(axis=1)[rows].tolist())))
        if not self.postponed:
            self.finish()

    def finish(self) -> None:
        """Confirm the steps that are due."""
        due, self._due = self._due, {}
        for confirm in dict.fromkeys(due.values()):
            confirm()

    def compare(self, time: object, reference: str, difference: float, same_loading: bool) -> None:
        if not (difference <= MOST_DIFFERENCE_PU and same_loading):
            raise SolveError(
                f"At {time} the fast solver and {reference} disagree (voltages by {difference:.1e} "
                'pu), so the result is withheld. Use engine="pandapower", and report the net.'
            )
        self.difference_pu = max(difference, self.difference_pu or 0.0)

    def note_power_balance(self, reason: str) -> None:
        self.notes.append(
            CHECKED_BY_BALANCE(f"The result was checked by its power balance, because {reason}.")
        )


def loadings_agree(ours_percent: Floats, theirs_percent: Floats) -> bool:
    """Branches without a rating are left out."""
    rated, most = np.isfinite(ours_percent + theirs_percent), _MOST_LOADING_DIFFERENCE
    return np.allclose(ours_percent[rated], theirs_percent[rated], rtol=most, atol=100 * most)


Solved = TypeVar("Solved", bound=Solution)


class Engine(Protocol[Solved]):
    """A way to solve one net. Engines inherit from this class for its defaults."""

    name: str = "fast"
    runs_controllers: bool = False
    """If not, the tap controllers' positions must be among the profiles."""
    cells_per_bus: int = 1
    """The memory of a result, in multiples of a balanced one."""

    def examine_net(self, profiles: Profiles) -> Iterable[str]:
        """Refuse a net that this engine cannot solve. Gives its notes on one that it can."""
        return ()

    def solve(self, series: SeriesNet, profiles: PackedProfiles) -> Solved: ...

    def verify(self, solution: Solved, check: SelfCheck) -> None:
        """Add the most stressed steps to the check."""
