"""A net's limits as linear constraints on power at connection points, corrected by power flows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pandapower import pandapowerNet

from gridstudy.analysis.headroom.connection_points import NetWithConnections
from gridstudy.analysis.headroom.margins import list_margins
from gridstudy.analysis.headroom.sensitivities import measure_sensitivities
from gridstudy.analysis.limits import Limits
from gridstudy.analysis.limits.other_ratings import rated_elements
from gridstudy.analysis.limits.reactive import has_reactive_limits
from gridstudy.analysis.limits.settings import given_limits
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.limits import HEADROOM_MODEL
from gridstudy.errors import name_some
from gridstudy.flow.results import PowerFlow

SAFETY = 0.0005  # the part of each limit's span that is kept free
_SAFETY_GROWTH, _MOST_SAFETY = 1.6, 0.05  # from one call of `tighten` to the next
_CURVATURE = 1.5  # a limit gets a row if this many times the linear reach would break it
_CALIBRATIONS = 2  # each leaves about a tenth of the error in the headroom
_TOTAL = -1  # in place of a quantity, in the two rows that limit the total added power


class _Row(NamedTuple):
    """One side of one element's limit, at the steps where the base load keeps it or breaks it."""

    quantity: int
    side: int
    column: int
    base_broken: bool = False


class Headroom:
    """As far as is known, the limits hold if `power_kw @ sensitivity <= headroom_kw[base_step[t]]`.

    Schedule within that, call `tighten` with the schedule, and repeat until it returns 0.

    Attributes
    ----------
    sensitivity : connection points x rows
        Scaled so that the largest in a row is 1 or -1.
    headroom_kw : base steps x rows
        Infinite where the added power cannot reach a limit. Negative only where the base load
        alone breaks the limit: clip at 0 to do no harm.
    base_step : for each step, its row in `headroom_kw`.
    base_broken : for each base step, whether it breaks a limit or is unsolved on its own.
    """

    def __init__(self, grid: NetWithConnections, limits: Limits | None = None) -> None:
        self.grid, self.base_step = grid, grid.base_step
        limits = given_limits(limits)
        self._margins = list_margins(grid.net, grid.method, replace(limits, check_reactive=False))
        self._left_out = left_out(grid.net, limits)
        self._sensitivities = measure_sensitivities(grid, self._margins)
        self._range_kw = grid.connections[["lowest_kw", "highest_kw"]].to_numpy(dtype=float).T
        self._headroom: dict[_Row, NDArray[np.float32]] = {}  # in each quantity's own unit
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
                f"Even without the cars, a limit breaks in {broken.sum():,} of {len(broken):,} "
                f"steps, first at {self.grid.index[broken.argmax()]}: "
                f"{name_some(self._broken_elements, 4)}."
            )
        return tuple(notes)

    def tighten(self, power_kw: Floats) -> int:
        """Solve a schedule (steps x connection points) and cut headroom where it breaks a limit.

        Returns the number of base steps that lost headroom. Steps already found within limits are
        not solved again, and each call cuts a little deeper, so that a few rounds suffice.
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

    def _sensitivity_of(self, row: _Row) -> Floats:
        if row.quantity == _TOTAL:
            return np.full(len(self.grid.connections), 1.0 - 2 * row.side)
        full, direct = self._sensitivities[row.quantity]
        return np.asarray((direct if row.base_broken else full)[row.side, row.column])

    def _reach(self, sensitivity: Floats) -> Floats:
        """The most that all connection points together can use of each margin."""
        return np.asarray(np.maximum(*(sensitivity * kw for kw in self._range_kw)).sum(axis=-1))

    def _headroom_of(self, row: _Row, steps: Integers) -> Floats:
        if row not in self._headroom:
            return np.full(len(steps), np.inf)
        return self._headroom[row][steps].astype(float)

    def _lower(self, row: _Row, steps: Integers, headroom: Floats | float) -> None:
        if len(steps):
            if row not in self._headroom:
                self._headroom[row] = np.full(self.grid.base_steps, np.inf, dtype=np.float32)
            np.minimum.at(self._headroom[row], steps, np.asarray(headroom, dtype=np.float32))

    def _sides(
        self, quantity: int, flow: PowerFlow, columns: Integers
    ) -> Iterator[tuple[_Row, Floats]]:
        """The margin over the steps, for each side of the chosen elements."""
        if len(columns):
            margins = self._margins[quantity]
            sides = margins.sides(flow, margins.level(flow), columns)
            for side, at in np.ndindex(len(sides), len(columns)):
                yield _Row(quantity, side, int(columns[at])), sides[side, :, at]

    def _measure_base(self, steps: Integers) -> None:
        """Give a row to each limit that added power can reach, or that the base load breaks."""
        flow = self.grid.solve(steps)
        self.grid.refuse_cut_off(flow)
        unsolved = steps[~flow.converged.to_numpy()]
        self.base_broken[unsolved] = True
        if len(unsolved):
            self._broken_elements["no solution"] = None
        for side in (0, 1):
            self._lower(_Row(_TOTAL, side, 0), unsolved, 0.0)
        for quantity, margins in enumerate(self._margins):
            level, tolerance = margins.level(flow), margins.quantity.tolerance
            broken = np.flatnonzero(margins.least(level) < -tolerance)
            self.base_broken[steps] |= margins.beyond(level, broken, tolerance).any(axis=1)
            for element_id in margins.quantity.ids[broken]:
                self._broken_elements[f"{margins.quantity.element} {element_id}"] = None
            reach = _CURVATURE * self._reach(self._sensitivities[quantity].full)
            safety = SAFETY * margins.quantity.each("span")
            near = np.flatnonzero(margins.least(level, of_sides=True) < reach.max(axis=0))
            for row, margin in self._sides(quantity, flow, near):
                beyond = margin < -tolerance
                monitored = ~beyond & (margin < reach[row.side, row.column])
                headroom = margin - safety[row.column]
                self._lower(row, steps[monitored], np.maximum(headroom[monitored], 0))
                self._lower(row._replace(base_broken=True), steps[beyond], headroom[beyond])

    def _calibrate(self, extreme_kw: Floats) -> None:
        """Correct the linear headroom by a power flow at the part of `extreme_kw` that fits."""
        use = extreme_kw @ self.sensitivity
        loaded = [at for at, row in enumerate(self._rows) if use[at] > 0 and not row.base_broken]
        share = np.full(self.grid.base_steps, np.inf)
        for at in loaded:
            np.minimum(share, self.headroom_kw[:, at] / use[at], out=share)
        rows = [self._rows[at] for at in loaded]
        for steps in self.grid.blocks(np.flatnonzero((share > 0) & (share < _CURVATURE))):
            power_kw = np.minimum(share[steps], 1.0)[:, None] * extreme_kw
            flow = self.grid.solve(steps, power_kw)
            for quantity, margins in enumerate(self._margins):
                safety = SAFETY * margins.quantity.each("span")
                columns = np.unique([row.column for row in rows if row.quantity == quantity])
                for row, margin in self._sides(quantity, flow, columns):
                    used = power_kw @ self._sensitivity_of(row)
                    known = (used > 0) & np.isfinite(margin + self._headroom_of(row, steps))
                    if known.any():
                        headroom = used + margin - safety[row.column]
                        self._headroom[row][steps[known]] = np.maximum(headroom[known], 0)

    def _check(self, steps: Integers, power_kw: Floats) -> Flags:
        """Cut the headroom of the base steps that this power overloads, and say which those are."""
        flow, cut = self.grid.solve(steps, power_kw), np.zeros(len(steps), dtype=bool)

        def lower(row: _Row, where: Flags, headroom: Floats) -> None:
            self._lower(row, steps[where], headroom[where])
            cut[where] = True

        total_headroom = self._headroom_of(_Row(_TOTAL, 0, 0), steps)
        unexplained = ~flow.converged.to_numpy() & (total_headroom > 0)
        for row, margin, broken in self._breaches(flow):
            quantity, of_base = self._margins[row.quantity].quantity, row._replace(base_broken=True)
            tolerance = quantity.tolerance / 2
            safety = self._safety * quantity.each("span")[row.column]
            allowed = self._headroom_of(of_base, steps)
            by_base, by_added = broken & np.isfinite(allowed), broken & np.isinf(allowed)
            used = power_kw @ self._sensitivity_of(row)
            lower(row, by_added & (used > tolerance), np.maximum(used + margin - safety, 0))
            unexplained |= by_added & (used <= tolerance) & (margin < -quantity.tolerance)
            # Where the base load breaks it, only a schedule that meant to relieve it is corrected.
            used = power_kw @ self._sensitivity_of(of_base)
            lower(of_base, by_base & (used <= allowed + tolerance), used + margin - safety)
        # A failure that no row explains, such as no solution, halves the total power allowed.
        total_kw = power_kw.sum(axis=1)
        for side, sign in enumerate((1, -1)):
            lower(_Row(_TOTAL, side, 0), unexplained & (sign * total_kw > 1e-6), abs(total_kw) / 2)
        return cut

    def _breaches(self, flow: PowerFlow) -> Iterator[tuple[_Row, Floats, Flags]]:
        """Each side of the limits that a flow breaks: its margin, and the steps that break it."""
        for quantity, margins in enumerate(self._margins):
            level, tolerance = margins.level(flow), margins.quantity.tolerance / 2
            columns = np.flatnonzero(margins.least(level) < -tolerance)
            beyond = dict(zip(columns, margins.beyond(level, columns, tolerance).T, strict=True))
            for row, margin in self._sides(quantity, flow, columns):
                yield row, margin, beyond[row.column] & (margin < 0)

    def _assemble(self) -> None:
        """Bring `sensitivity` and `headroom_kw` up to date."""
        rows = self._rows = [row for row in self._headroom if self._sensitivity_of(row).any()]
        self.sensitivity = np.zeros((len(self.grid.connections), len(rows)))
        self.headroom_kw = np.empty((self.grid.base_steps, len(rows)), dtype=np.float32)
        for at, row in enumerate(rows):
            scale = np.abs(self._sensitivity_of(row)).max()
            self.sensitivity[:, at] = self._sensitivity_of(row) / scale
            self.headroom_kw[:, at] = self._headroom[row] / scale


def left_out(net: pandapowerNet, limits: Limits) -> list[str]:
    """A sentence on the limits that check_limits judges and that have no rows."""
    rated = rated_elements(net, limits)
    applies = {
        "reactive limits": limits.check_reactive and has_reactive_limits(net),
        "transformer temperature": limits.max_hot_spot_c is not None,
        "the ratings of switches and DC elements": bool(rated),
    }
    names = " or ".join(name for name, does in applies.items() if does)
    text = f"The headroom in the net takes no account of {names}."
    return [HEADROOM_MODEL(text, elements=rated)] if names else []
