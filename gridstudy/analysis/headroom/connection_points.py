"""A net under its base load, with connection points at which more power is drawn."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.caveats.limits import HEADROOM_MODEL
from gridstudy.errors import InputError, name_some
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.checks.net_check import check_type
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.model.net.phases import PROFILE_COLUMNS, phases_in
from gridstudy.model.profiles.controllers import (
    gather_profiles,
    has_memory,
    take_profile_holders,
)
from gridstudy.model.profiles.frames import check_values
from gridstudy.model.profiles.input import ProfileInput
from gridstudy.timeline import step_edges, ticks

_BUS_STEPS_PER_BLOCK = 1_000_000


class NetWithConnections:
    """Solves the base load plus any power at the connection points, on the steps of `index`.

    `connections` has a row for each: `bus`, `phase`, and the `lowest_kw` (0 or less) and
    `highest_kw` that it can draw. The profiles may be longer and coarser than `index`: step t lies
    in the stretch `base_step[t]`, one of `base_steps` stretches of constant base load. Without an
    `index` the steps are those of the profiles. A connection point absorbs `q_per_p` kvar for each
    kW that it draws or feeds in.
    """

    def __init__(
        self,
        net: pandapowerNet,
        profiles: ProfileInput,
        index: pd.Index | None,
        connections: pd.DataFrame,
        *,
        method: str = "ac",
        q_per_p: float = 0.0,
        solver_options: Mapping[str, Any] | None = None,
    ) -> None:
        check_type(net)
        net = copy_net(net)
        # Steps are solved out of order, so what a ConstControl plays has to be a plain profile.
        base = gather_profiles(net, profiles, take_profile_holders(net), None)
        check_values(base)
        index = base.index if index is None else index
        self.solver, self.q_per_p = Solver(net, method=method, **(solver_options or {})), q_per_p
        self.net, self.index, self.connections, self.method = net, index, connections, method
        in_service = net.bus.index[net.bus.in_service.astype(bool)]
        if len(missing := connections.bus[~connections.bus.isin(in_service)]):
            raise InputError(
                f"The net has no bus {name_some(missing.unique())} in service. "
                "Use indices of net.bus, as place_sessions does."
            )
        self.base = base
        within = _steps_within(index, base.index) if base else np.zeros(len(index))
        used, inverse = np.unique(within.astype(np.int64), return_inverse=True)
        changes = np.arange(len(used)) == 0
        for frame in base.values():
            values = frame.to_numpy()[used[0] : used[-1] + 1]
            changes[1:] |= (values[1:] != values[:-1]).any(axis=1)
        self._used, self.base_step = used[changes], (np.cumsum(changes) - 1)[inverse]
        self.base_steps = len(self._used)
        self._mixing = 1 + np.random.default_rng(0).random(len(connections))

    @property
    def notes(self) -> tuple[str, ...]:
        """What solving single steps cannot vouch for."""
        if not has_memory(self.solver.net):
            return ()
        note = HEADROOM_MODEL(
            "The net has controllers, whose state depends on earlier steps. The limits were "
            "checked with steps out of order, so confirm the result with a power flow over time."
        )
        return (note,)

    def blocks(self, steps: Integers, scale: int = 1) -> Iterator[Integers]:
        """The steps in portions whose results take little memory."""
        size = max(64, scale * _BUS_STEPS_PER_BLOCK // len(self.net.bus))
        return (steps[begin : begin + size] for begin in range(0, len(steps), size))

    def solve(
        self, base_steps: Integers, power_kw: Floats | None = None, *, check: bool = False
    ) -> PowerFlow:
        """A flow with a numbered step for each base step given and each row of `power_kw`."""
        numbers = pd.RangeIndex(len(base_steps))
        if power_kw is None:
            power_kw = np.zeros((len(numbers), len(self.connections)))
        base = {
            key: frame.take(self._used[base_steps]).set_axis(numbers, copy=False)
            for key, frame in self.base.items()
        }
        added = {
            ("bus", column): pd.DataFrame(power_kw[:, on] / 1000, numbers, self.connections.bus[on])
            for phase, column in PROFILE_COLUMNS.items()
            if (on := (self.connections.phase == phase).to_numpy()).any()
        }
        if self.q_per_p:
            added["bus", "q_mvar"] = self.q_per_p * added["bus", "p_mw"].abs()
        return self.solver.solve([base, added] if base else added, check=check)

    def cut_off(self, flow: PowerFlow) -> pd.DataFrame:
        """Step x bus of a connection point: where a solved step has no path from it to a source."""
        angle = result_of(flow, "bus", "va_degree", phases_in(self.method)[0])
        return angle[self.connections.bus.unique()].isna() & flow.converged.to_numpy()[:, None]

    def refuse_cut_off(self, flow: PowerFlow) -> None:
        cut_off = self.cut_off(flow).any()
        if cut_off.any():
            raise InputError(
                f"Bus {name_some(cut_off.index[cut_off])} is cut off from every source, so it has "
                "no headroom for more power. Connect it, or use another bus."
            )

    def states(self, power_kw: Floats) -> Complexes:
        """A label for each step, shared by steps of equal base load and power: one solves all."""
        mixed = np.zeros(len(power_kw))
        for column, factor in zip(power_kw.T, self._mixing, strict=True):
            mixed += column * factor
        return np.asarray(self.base_step + 1j * np.round(mixed, 9))


def _steps_within(index: pd.Index, base_index: pd.Index) -> Integers:
    if index.equals(base_index):
        return np.arange(len(index))
    timed = [isinstance(one, pd.DatetimeIndex) for one in (index, base_index)]
    if not all(timed) or (index.tz is None) != (base_index.tz is None):
        raise InputError(
            f"The profiles start at {base_index[0]} and the study at {index[0]}. "
            "Give both a DatetimeIndex with a time zone."
        )
    edges, base_edges = (ticks(step_edges(one)) for one in (index, base_index))
    if edges[0] < base_edges[0] or edges[-1] > base_edges[-1]:
        raise InputError(
            f"The profiles run from {base_index[0]} to {step_edges(base_index)[-1]}, but are "
            f"needed from {index[0]} to {step_edges(index)[-1]}. Extend them or shorten the period."
        )
    within = np.searchsorted(base_edges, edges[:-1], side="right") - 1
    straddles = edges[1:] > base_edges[within + 1]
    if straddles.any():
        raise InputError(
            f"The profiles change within the step that starts at {index[straddles.argmax()]}. "
            "Use shorter steps, or put the profiles on the study's with align_timeseries."
        )
    return np.asarray(within)
