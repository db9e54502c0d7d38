"""Power flow over time, on the fast solver wherever it can model the net."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.caveats.network import CONTROLLERS_IGNORED, STEPS_UNSOLVED
from gridstudy.errors import InputError, check_choice
from gridstudy.flow.balanced.engine import FastEngine
from gridstudy.flow.balanced.tap_control import TapControl
from gridstudy.flow.engine import SelfCheck, SeriesNet
from gridstudy.flow.engine_choice import choose_engine
from gridstudy.flow.result_notes import with_result_notes
from gridstudy.flow.results import FlowNotes, PowerFlow
from gridstudy.flow.streams import part_of
from gridstudy.flow.three_phase.net_data import fill_zero_sequence
from gridstudy.model.checks.net_check import check_net, check_type
from gridstudy.model.checks.notes import net_notes
from gridstudy.model.compiled.changes import Changes, with_changes
from gridstudy.model.compiled.states import State
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.model.net.phases import has_phase
from gridstudy.model.net.regulators import read_regulators
from gridstudy.model.net.tidying import tidy_types, without_idle_gaps
from gridstudy.model.net.variables import BUS_POWERS
from gridstudy.model.options import ENGINES, read_options
from gridstudy.model.profiles.controllers import (
    gather_profiles,
    other_controllers,
    running_controllers,
    take_profile_holders,
)
from gridstudy.model.profiles.frames import Key, Profiles, check_values
from gridstudy.model.profiles.input import ProfileInput

_CELLS_PER_BLOCK = 2_000_000  # buses x steps, which makes about 100 MB
_MOST_SHAPES = 64  # sets of profiles for which the net is known to be checked


def run_power_flow(
    net: pandapowerNet,
    profiles: ProfileInput = None,
    *,
    method: str = "ac",
    enforce_q_lims: bool = False,
    distributed_slack: bool = False,
    assume_zero_sequence: bool = False,
    time_steps: Iterable[Any] | None = None,
    engine: str = "auto",
    threads: int | None = None,
) -> PowerFlow:
    """Solve the power flow of a net for every step of its profiles.

    The most stressed steps are solved again by pandapower. A step without a solution is NaN.

    Parameters
    ----------
    net : pandapowerNet
        It is not changed. Its ConstControl profiles and tap controllers take effect.
    profiles : mapping or list of mappings, optional
        From ``(table, column)`` to a DataFrame of time x element index or name, whose values
        replace the table's. ``("bus", "p_mw")`` and ``("bus", "q_mvar")`` add constant power at a
        bus, consumption positive. Without any profiles there is one step.
    method : {"ac", "dc", "3ph"}
    enforce_q_lims, distributed_slack : bool
        As in `pandapower.runpp`.
    assume_zero_sequence : bool
        With "3ph": take typical values where the net lacks zero-sequence data. `notes` says which.
    time_steps : iterable, optional
        The labels of the steps to solve, as in `run_timeseries`. By default, all.
    engine : {"auto", "fast", "pandapower"}
        "auto" takes the fast solver unless the net needs pandapower, and then says why.
    threads : int, optional
        By default, all cores. The result does not depend on it.

    Raises
    ------
    InputError
        With all problems of the profiles, or of the net.
    SolveError
        If pandapower does not confirm the result.
    """
    solver = Solver(
        net,
        method=method,
        enforce_q_lims=enforce_q_lims,
        distributed_slack=distributed_slack,
        assume_zero_sequence=assume_zero_sequence,
        engine=engine,
        threads=threads,
    )
    return solver.solve(profiles, time_steps=time_steps)


def stream_power_flow(
    net: pandapowerNet,
    profiles: ProfileInput = None,
    *,
    method: str = "ac",
    enforce_q_lims: bool = False,
    distributed_slack: bool = False,
    assume_zero_sequence: bool = False,
    time_steps: Iterable[Any] | None = None,
    engine: str = "auto",
    threads: int | None = None,
    block_steps: int | None = None,
) -> Iterator[PowerFlow]:
    """As `run_power_flow`, but in consecutive blocks of time, so that memory stays bounded.

    `block_steps` is the length of a block; by default a block takes about 100 MB. The numbers do
    not depend on it. Taps carry over from block to block. The profiles are read block by block, so
    leave them unchanged until the stream has ended.
    """
    if block_steps is not None and not (isinstance(block_steps, Integral) and block_steps >= 1):
        raise InputError(f"block_steps={block_steps!r} is not a whole number from 1.")
    solver = Solver(
        net,
        method=method,
        enforce_q_lims=enforce_q_lims,
        distributed_slack=distributed_slack,
        assume_zero_sequence=assume_zero_sequence,
        engine=engine,
        threads=threads,
    )
    return solver.stream(profiles, time_steps=time_steps, block_steps=block_steps)


def _overridden(profiles: Profiles, changes: Changes) -> Profiles:
    """Without the columns of the changed elements, whose profiles would undo the changes."""
    for table, column, element, _ in changes:
        if (key := (table, column)) in profiles:
            others = profiles[key].drop(columns=element, errors="ignore")
            profiles = Profiles(profiles.index, profiles.frames | {key: others})
    return profiles


def _as_checked(net: pandapowerNet, key: Key, frame: pd.DataFrame) -> object:
    """All of a profile that the checks and notes on the net depend on."""
    if key in BUS_POWERS:
        is_whole = net.bus["in_service"].to_numpy(bool, na_value=True) & has_phase(net, "abc")
        off = net.bus.index[~is_whole]
        return key, *(frame.columns.intersection(off) if len(off) else ())
    sets_state = key[1] in ("in_service", "closed", "tap_pos", "tap2_pos")
    values = hash(frame.to_numpy(float).tobytes()) if sets_state else None
    return key, frame.columns.to_numpy().tobytes(), values


class Solver:
    """A net, copied and compiled once, for any number of power flows."""

    def __init__(
        self,
        net: pandapowerNet,
        *,
        method: str = "ac",
        enforce_q_lims: bool = False,
        distributed_slack: bool = False,
        assume_zero_sequence: bool = False,
        engine: str = "auto",
        threads: int | None = None,
    ) -> None:
        check_type(net)
        check_choice("engine", engine, ENGINES)
        check_choice("assume_zero_sequence", assume_zero_sequence, (True, False))
        self.options = read_options(net, method, enforce_q_lims, distributed_slack, threads)
        self._as_given = copy_net(net)
        tidy_types(self._as_given)
        self._holders = take_profile_holders(self._as_given)
        self.net = without_idle_gaps(self._as_given)
        self._notes: list[str] = [  # what an import found that bears on a verdict
            note for note in net.get("notes", ()) if getattr(note, "effect", "note") != "note"
        ]
        if method == "dc" and running_controllers(self.net):
            only_taps = not other_controllers(self.net)
            self.net.controller["in_service"] = False
            self._notes.append(
                CONTROLLERS_IGNORED(
                    "Controllers do not act in a DC power flow. Their profiles do.", minor=only_taps
                )
            )
        if method == "3ph" and assume_zero_sequence:
            fill_zero_sequence(self.net)
        self._balanced = FastEngine(self.net, self.options)
        self._engine, on_choice = choose_engine(self._balanced, engine)
        self._notes += on_choice
        self.differences_pu: list[float] = []
        """From pandapower, for each flow so far that it has confirmed."""
        self._checked: dict[tuple[object, ...], list[str]] = {}

    @property
    def is_fast(self) -> bool:
        """Whether the kernels solve this net, and not pandapower."""
        return self._engine.name == "fast"

    def anew(self) -> Self:
        """For another run on the same compiled net."""
        twin = copy(self)
        twin.differences_pu = []
        return twin

    def gather(self, profiles: ProfileInput, time_steps: Iterable[Any] | None = None) -> Profiles:
        """These profiles, with those that the net holds in its controllers."""
        return gather_profiles(self.net, profiles, self._holders, time_steps)

    def solve(
        self,
        profiles: ProfileInput = None,
        *,
        time_steps: Iterable[Any] | None = None,
        check: bool = True,
        switched: Changes = (),
    ) -> PowerFlow:
        """`check=False` skips the self-check. `switched` holds at all steps, such as an outage."""
        given = _overridden(self.gather(profiles, time_steps), switched)
        return self._begin(given, check, switched)(given)

    def stream(
        self,
        profiles: ProfileInput = None,
        *,
        time_steps: Iterable[Any] | None = None,
        block_steps: int | None = None,
        check: bool | SelfCheck = True,
        switched: Changes = (),
        values_first: bool = True,
    ) -> Iterator[PowerFlow]:
        """As `solve`, in blocks. A `check` of the caller's own can span several streams.

        Without `values_first`, a missing value is refused only when its block is solved.
        """
        given = _overridden(self.gather(profiles, time_steps), switched)
        if values_first:
            check_values(given)
        solve_block, steps = self._begin(given, check, switched), len(given.index)
        cells_per_step = len(self.net.bus) * self._engine.cells_per_bus
        length = block_steps or max(_CELLS_PER_BLOCK // cells_per_step // 64, 1) * 64
        blocks = (given.steps(slice(first, first + length)) for first in range(0, steps, length))
        return (part_of(given.index, solve_block(block)) for block in blocks)

    def state(self) -> State:
        """The compiled net as its tables have it."""
        check_net(self._as_given, Profiles(pd.RangeIndex(1), {}))
        return self._balanced.states.get(())

    def _begin(
        self, profiles: Profiles, check: bool | SelfCheck, changes: Changes
    ) -> Callable[[Profiles], PowerFlow]:
        """Check the net. Gives the function that solves these profiles' blocks, in order."""
        shape = tuple(_as_checked(self.net, key, frame) for key, frame in profiles.items())
        if shape not in self._checked:
            if len(self._checked) >= _MOST_SHAPES:
                self._checked.clear()
            check_net(self._as_given, profiles)
            by_engine = self._engine.examine_net(profiles)
            self._checked[shape] = [*by_engine, *net_notes(self.net, profiles, self.options)]
        series = SeriesNet(
            with_changes(self.net, changes) if changes else self.net, changes, profiles
        )
        controlled = len(self.net.controller) and not self._engine.runs_controllers
        regulators = read_regulators(series.net) if controlled else []
        taps = TapControl(self._balanced, regulators) if regulators else None
        notes = FlowNotes(net=(*self._notes, *self._checked[shape]))
        own = SelfCheck() if check is True else check or None
        return partial(self._solve_block, series, taps, own, notes)

    def _solve_block(
        self,
        series: SeriesNet,
        taps: TapControl | None,
        check: SelfCheck | None,
        notes: FlowNotes,
        profiles: Profiles,
    ) -> PowerFlow:
        net, packed = series.net, profiles.packed(self.options.threads)
        hunting = np.zeros(len(profiles.index), dtype=bool)
        if taps:
            tap_pos, hunting = taps.follow(series, packed)
            packed = packed.updated(tap_pos).packed(self.options.threads)
        solution, difference = self._engine.solve(series, packed), None
        if hunting.any():
            solution.converged[hunting] = False
            solution.notes.append(
                STEPS_UNSOLVED(
                    "Steps at which the tap controllers do not come to rest count as unsolved. "
                    "A voltage band must be wider than one tap step."
                )
            )
        if check:
            self._engine.verify(solution, check)
            notes = notes._replace(check=tuple(check.notes))
            if (difference := check.difference_pu) is not None:
                self.differences_pu.append(difference)
        engine = self._engine.name
        flow = PowerFlow(net, solution.profiles, self.options, solution, engine, notes, difference)
        return with_result_notes(flow)
