"""A net's limits as linear constraints on the power at its ports, corrected by power flows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandapower import pandapowerNet

from gridstudy.analysis.headroom.connection_points import PortedNet
from gridstudy.analysis.headroom.margins import list_margins
from gridstudy.analysis.headroom.sensitivities import measure_effects
from gridstudy.analysis.limits import Limits
from gridstudy.analysis.limits.reactive import has_reactive_limits
from gridstudy.analysis.limits.settings import given_limits
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import InputError, name_some
from gridstudy.flow.results import PowerFlow

SAFETY = 0.0005  # of the distance from an untroubled value to the limit
_SAFETY_GROWTH, _MOST_SAFETY = 1.6, 0.05  # from one call of `tighten` to the next
_CURVATURE = 1.5  # a limit is watched if this many times the ports' linear reach would break it
_CALIBRATIONS = 2  # each leaves about a tenth of the error in the room
_TOTAL = -1  # stands for a gauge, in the two rows that limit the sum of all ports


class _Row(NamedTuple):
    """One side of one element's limit, at the steps where the base load keeps it or breaks it."""

    gauge: int
    side: int
    column: int
    base_broken: bool = False


class Headroom:
    """As far as is known, the limits hold if `power_kw @ effect <= room_kw[base_step[t]]`.

    Schedule within that, call `tighten` with the schedule, and repeat until it returns 0.

    Attributes
    ----------
    effect : ports x rows
        Scaled so that the largest effect in a row is 1 or -1.
    room_kw : base steps x rows
        Infinite where a limit is out of the ports' reach. Negative only in the rows marked
        `base_broken`, where the base load alone breaks the limit: clip at 0 to do no harm.
    rows : DataFrame
        `kind`, `element`, `element_id`, `phase` and `base_broken` of each row.
    base_step : for each step, its row in `room_kw`.
    base_broken : for each base step, whether it breaks a limit or is unsolved without the ports.
    """

    def __init__(self, grid: PortedNet, limits: Limits | None = None) -> None:
        self.grid, self.base_step = grid, grid.base_step
        limits = given_limits(limits)
        self._margins = list_margins(grid.net, grid.method, replace(limits, check_reactive=False))
        self._left_out = _left_out(grid.net, limits)
        self._effects = measure_effects(grid, self._margins)
        self._range_kw = grid.ports[["lowest_kw", "highest_kw"]].to_numpy(dtype=float).T
        self._room: dict[_Row, NDArray[np.float32]] = {}  # in each gauge's own unit
        self._sound = np.empty(0, dtype=complex)
        self._safety = SAFETY
        self.base_broken = np.zeros(grid.base_steps, dtype=bool)
        self._broken_elements: dict[str, None] = {}
        for steps in grid.blocks(np.arange(grid.base_steps)):
            self._measure_base(steps)
        self._assemble()
        for _ in range(_CALIBRATIONS):
            for extreme_kw in self._range_kw:
                self._calibrate(extreme_kw)
            self._assemble()

    @property
    def notes(self) -> tuple[str, ...]:
        """Which limits are left out, and what the base load does on its own."""
        notes = [*self.grid.notes, *self._left_out]
        if (broken := self.base_broken[self.base_step]).any():
            notes.append(
                f"The base load alone breaks a limit in {broken.sum():,} of {len(broken):,} steps, "
                f"first at {self.grid.index[broken.argmax()]}: "
                f"{name_some(self._broken_elements, 4)}."
            )
        return tuple(notes)

    def tighten(self, power_kw: Floats) -> int:
        """Solve a schedule (steps x ports) and take away room where it breaks a limit.

        Returns the number of base steps that lost room. Steps already found sound are not solved
        again, and each call cuts a little deeper, so that a few rounds suffice.
        """
        states = self.grid.states(power_kw)
        fresh = np.flatnonzero(power_kw.any(axis=1) & ~np.isin(states, self._sound))
        fresh = fresh[np.unique(states[fresh], return_index=True)[1]]
        self._safety = min(_SAFETY_GROWTH * self._safety, _MOST_SAFETY)
        cut = np.zeros(len(states), dtype=bool)
        for steps in self.grid.blocks(fresh):
            cut[steps] = self._check(self.base_step[steps], power_kw[steps])
        self._sound = np.concatenate([self._sound, states[fresh[~cut[fresh]]]])
        if cut.any():
            self._assemble()
        return len(np.unique(self.base_step[cut]))

    def _effect_of(self, row: _Row) -> Floats:
        if row.gauge == _TOTAL:
            return np.full(len(self.grid.ports), 1.0 - 2 * row.side)
        effects = self._effects[row.gauge]
        return np.asarray(
            (effects.direct if row.base_broken else effects.full)[row.side, row.column]
        )

    def _reach(self, effect: Floats) -> Floats:
        """The most that all ports together can use of each margin."""
        return np.asarray(np.maximum(*(effect * kw for kw in self._range_kw)).sum(axis=-1))

    def _room_of(self, row: _Row, steps: Integers) -> Floats:
        if row not in self._room:
            return np.full(len(steps), np.inf)
        return self._room[row][steps].astype(float)

    def _lower(self, row: _Row, steps: Integers, room: Floats | float) -> None:
        if len(steps):
            if row not in self._room:
                self._room[row] = np.full(self.grid.base_steps, np.inf, dtype=np.float32)
            np.minimum.at(self._room[row], steps, np.asarray(room, dtype=np.float32))

    def _sides(
        self, gauge: int, flow: PowerFlow, columns: Integers
    ) -> Iterator[tuple[_Row, Floats]]:
        """The margin over the steps, for each side of the chosen elements."""
        if len(columns):
            margins = self._margins[gauge]
            sides = margins.sides(flow, margins.level(flow), columns)
            for side, at in np.ndindex(len(sides), len(columns)):
                yield _Row(gauge, side, int(columns[at])), sides[side, :, at]

    def _measure_base(self, steps: Integers) -> None:
        """Give a row to each limit that the ports can reach, or that is broken without them."""
        flow = self.grid.solve(steps)
        self._refuse_cut_off_ports(flow)
        unsolved = steps[~flow.converged.to_numpy()]
        self.base_broken[unsolved] = True
        if len(unsolved):
            self._broken_elements["no solution"] = None
        for side in (0, 1):
            self._lower(_Row(_TOTAL, side, 0), unsolved, 0.0)
        for gauge, margins in enumerate(self._margins):
            level, tolerance = margins.level(flow), margins.gauge.tolerance
            broken = np.flatnonzero(margins.least(level) < -tolerance)
            self.base_broken[steps] |= margins.beyond(level, broken, tolerance).any(axis=1)
            for element_id in margins.gauge.ids[broken]:
                self._broken_elements[f"{margins.gauge.element} {element_id}"] = None
            reach = _CURVATURE * self._reach(self._effects[gauge].full)
            safety = SAFETY * margins.gauge.each("span")
            near = np.flatnonzero(margins.least(level, of_sides=True) < reach.max(axis=0))
            for row, margin in self._sides(gauge, flow, near):
                beyond = margin < -tolerance
                watched = ~beyond & (margin < reach[row.side, row.column])
                room = margin - safety[row.column]
                self._lower(row, steps[watched], np.maximum(room[watched], 0))
                self._lower(row._replace(base_broken=True), steps[beyond], room[beyond])

    def _refuse_cut_off_ports(self, flow: PowerFlow) -> None:
        cut_off = self.grid.cut_off(flow).any()
        if cut_off.any():
            raise InputError(
                f"Bus {name_some(cut_off.index[cut_off])} is cut off from every source, so it has "
                "no room for more power. Connect it, or use another bus."
            )

    def _calibrate(self, extreme_kw: Floats) -> None:
        """Replace the tangent at the base load by the power flow where all ports meet a limit."""
        use = extreme_kw @ self.effect
        loaded = np.flatnonzero((use > 0) & ~self.rows.base_broken.to_numpy(dtype=bool))
        share = np.full(self.grid.base_steps, np.inf)
        for at in loaded:
            np.minimum(share, self.room_kw[:, at] / use[at], out=share)
        rows = [self._assembled[at] for at in loaded]
        for steps in self.grid.blocks(np.flatnonzero((share > 0) & (share < _CURVATURE))):
            power_kw = np.minimum(share[steps], 1.0)[:, None] * extreme_kw
            flow = self.grid.solve(steps, power_kw)
            for gauge, margins in enumerate(self._margins):
                safety = SAFETY * margins.gauge.each("span")
                columns = np.unique([row.column for row in rows if row.gauge == gauge])
                for row, margin in self._sides(gauge, flow, columns):
                    used = power_kw @ self._effect_of(row)
                    known = (used > 0) & np.isfinite(margin + self._room_of(row, steps))
                    if known.any():
                        room = used + margin - safety[row.column]
                        self._room[row][steps[known]] = np.maximum(room[known], 0)

    def _check(self, steps: Integers, power_kw: Floats) -> Flags:
        """Cut the room of the base steps that this power overloads, and say which those are."""
        flow, cut = self.grid.solve(steps, power_kw), np.zeros(len(steps), dtype=bool)

        def lower(row: _Row, where: Flags, room: Floats) -> None:
            self._lower(row, steps[where], room[where])
            cut[where] = True

        unexplained = ~flow.converged.to_numpy() & (self._room_of(_Row(_TOTAL, 0, 0), steps) > 0)
        for row, margin, broken in self._breaches(flow):
            gauge, of_base = self._margins[row.gauge].gauge, row._replace(base_broken=True)
            tolerance, safety = gauge.tolerance / 2, self._safety * gauge.each("span")[row.column]
            base_room = self._room_of(of_base, steps)
            by_base, by_ports = broken & np.isfinite(base_room), broken & np.isinf(base_room)
            used = power_kw @ self._effect_of(row)
            lower(row, by_ports & (used > tolerance), np.maximum(used + margin - safety, 0))
            unexplained |= by_ports & (used <= tolerance) & (margin < -gauge.tolerance)
            # Where the base load breaks it, only a schedule that meant to relieve it is corrected.
            used = power_kw @ self._effect_of(of_base)
            lower(of_base, by_base & (used <= base_room + tolerance), used + margin - safety)
        # What no row accounts for, such as a step without a solution, halves the ports' total.
        total_kw = power_kw.sum(axis=1)
        for side, sign in enumerate((1, -1)):
            lower(_Row(_TOTAL, side, 0), unexplained & (sign * total_kw > 1e-6), abs(total_kw) / 2)
        return cut

    def _breaches(self, flow: PowerFlow) -> Iterator[tuple[_Row, Floats, Flags]]:
        """Each side of the limits that a flow breaks: its margin, and the steps that break it."""
        for gauge, margins in enumerate(self._margins):
            level, tolerance = margins.level(flow), margins.gauge.tolerance / 2
            columns = np.flatnonzero(margins.least(level) < -tolerance)
            beyond = dict(zip(columns, margins.beyond(level, columns, tolerance).T, strict=True))
            for row, margin in self._sides(gauge, flow, columns):
                yield row, margin, beyond[row.column] & (margin < 0)

    def _assemble(self) -> None:
        """Bring `effect`, `room_kw` and `rows` up to date."""
        rows = self._assembled = [row for row in self._room if self._effect_of(row).any()]
        self.effect = np.zeros((len(self.grid.ports), len(rows)))
        self.room_kw = np.empty((self.grid.base_steps, len(rows)), dtype=np.float32)
        labels = []
        for at, row in enumerate(rows):
            scale = np.abs(self._effect_of(row)).max()
            self.effect[:, at] = self._effect_of(row) / scale
            self.room_kw[:, at] = self._room[row] / scale
            if row.gauge == _TOTAL:
                labels.append(("unsolved", "net", -1, "", False))
            else:
                margins = self._margins[row.gauge]
                gauge = margins.gauge
                element = gauge.element, gauge.ids[row.column], gauge.phase
                labels.append((margins.kind(row.side), *element, row.base_broken))
        self.rows = pd.DataFrame(
            labels, columns=["kind", "element", "element_id", "phase", "base_broken"]
        )


def _left_out(net: pandapowerNet, limits: Limits) -> list[str]:
    """A sentence on the limits that check_limits judges and that have no rows."""
    applies = {
        "reactive limits": limits.check_reactive and has_reactive_limits(net),
        "transformer temperature": limits.max_hot_spot_c is not None,
    }
    names = " or ".join(name for name, does in applies.items() if does)
    return [f"The room in the net takes no account of {names}."] if names else []
