"""A quick power flow of a tree at its critical steps, for any choice of options.

It is a backward and forward sweep. Offsets make it agree with the last full power flow, so they
carry what it leaves out, such as iron losses. Arrays are node or segment x step x channel. A
balanced flow has one channel. A three-phase flow has the phases and a fourth, which is the
unbalance of a voltage and the neutral of a current.

The tree stays and its impedances change from call to call, so nothing is worth factorising.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridstudy.analysis.limits.resolving import LOADING_TOLERANCE_PERCENT, VOLTAGE_TOLERANCE_PU
from gridstudy.analysis.stations import NOWHERE
from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.model.net.phases import TO_PHASES
from gridstudy.planning.reinforcement.quick.options import Option
from gridstudy.planning.reinforcement.quick.tree import NetTree
from gridstudy.planning.reinforcement.works import Work
from gridstudy.solver.three_phase import NEGATIVE, POSITIVE

Choice = Integers  # for each segment, the number of its option in the OptionTable
TO_SEQUENCES = np.linalg.inv(TO_PHASES)
MOST_USE = 1 + 0.9 * LOADING_TOLERANCE_PERCENT / 100
_SETTLED_PU, _MOST_SWEEPS = 3e-7, 40


class OptionTable:
    """The options of all segments in one row, each as seen from the segment's lower node."""

    def __init__(self, tree: NetTree, options: Sequence[Sequence[Option]], phases: int) -> None:
        flat = [option for own in options for option in own]
        self.first = np.cumsum([0, *map(len, options)])
        self.segment = np.repeat(np.arange(len(options)), np.diff(self.first))
        self.works = [option.works for option in flat]
        cost, z, z0, most, neutral, ratio, charging = np.array([o[1:] for o in flat], object).T
        ratio = ratio.astype(complex)
        turned = np.array([each.is_reversed for each in tree.segments])[self.segment]
        scale = np.where(turned, abs(ratio), 1.0)[:, None]
        self.cost_eur: Floats = cost.astype(float)
        self.charging: Floats = charging.astype(float)
        self.ratio: Complexes = np.where(turned, 1 / ratio, ratio)
        self.z: Complexes = np.array([z0, z, z][-phases:], complex).T / scale**2
        """Option x sequence."""
        channels = [most] if phases == 1 else [most, most, most, neutral]
        self.most_current: Floats = np.fmax(np.array(channels, float).T * scale, 1e-12)
        self.is_line = np.array([each.table == "line" for each in tree.segments])
        self.digs = self.is_line[self.segment] & np.array([bool(each) for each in self.works])

    @property
    def nothing(self) -> Choice:
        return np.array(self.first[:-1])

    def works_of(self, choice: Choice) -> tuple[Work, ...]:
        return tuple(work for option in choice for work in self.works[option])


class SweepResult(NamedTuple):
    """The solution for one choice."""

    choice: Choice
    voltage: Complexes
    current: Complexes
    """By phase only."""
    level: Floats
    """The voltage magnitudes and the unbalance."""
    magnitude: Floats
    """Of the currents."""


class SweepModel:
    """No work changes the voltage of a source, or of a busbar that is `regulated`."""

    def __init__(
        self,
        tree: NetTree,
        menu: OptionTable,
        power: Complexes,
        voltage: Complexes,
        regulated: Flags,
    ) -> None:
        self.tree, self.menu, self.power, self._start = tree, menu, power, voltage
        self.phases = power.shape[2]
        self.top = np.arange(tree.nodes)
        """The nearest source or regulated node at or above each node."""
        for node in np.flatnonzero(~regulated & (tree.upper[: tree.nodes] != NOWHERE)):
            self.top[node] = self.top[tree.upper[node]]
        self._chords = np.arange(tree.nodes, len(tree.segments))
        starts, ends = tree.upper[self._chords], tree.lower[self._chords]
        self.loops = tree.paths(starts, self.top[starts]) - tree.paths(ends, self.top[ends])
        """Chord x segment: the current in each segment that goes with one in the chord."""
        self.loops[np.arange(len(self._chords)), self._chords] = 1
        shape = power.shape[1], menu.most_current.shape[1]
        self.lowest = np.full((tree.nodes, *shape), -np.inf)
        self.highest = np.full((tree.nodes, *shape), np.inf)
        self.most_use = np.full((len(tree.segments), *shape), MOST_USE)
        """The highest current, as a share of the option's `most_current`."""
        self.band: tuple[Floats | float, Floats | float] = 0.5, 1.5
        """Loads see no voltage beyond this, so that a net that is far too weak has a solution."""
        self._level_offset = np.zeros_like(self.lowest)

    def match(self, choice: Choice, level: Floats, use: Floats) -> SweepResult:
        """Set the offsets so that this choice gives these values. NaN stands for none."""
        band, true = self.band, np.nan_to_num(level[..., : self.phases], nan=1.0)
        self.band = true, true
        point, self.band = self.solve(choice), band
        self._level_offset = np.nan_to_num(level - point.level)
        # The current that the sweep leaves out is about the same share of every option's rating,
        # so it is taken off the limit.
        missing = use - point.magnitude / self.menu.most_current[choice, None]
        self.most_use *= 1 - np.nan_to_num(missing / np.maximum(use, 1)).clip(max=0.9)
        return point._replace(level=point.level + self._level_offset)

    def solve(self, choice: Choice, near: SweepResult | None = None) -> SweepResult:
        tree, menu, nodes = self.tree, self.menu, self.tree.nodes
        # Referred through the ratios of the transformers above it, each node is at one level.
        gain = np.exp(tree.above(np.log(menu.ratio[choice[:nodes]])))[:, None, None]
        z = menu.z[choice, None] / abs(gain[tree.lower]) ** 2
        source = self._start[self.top] / gain[self.top]
        charging = np.zeros(nodes + 1)
        for ends in (tree.upper, tree.lower):
            np.add.at(charging, ends, menu.charging[choice] / 2)
        power = (self.power - 1j * charging[:-1, None, None]).conj() * abs(gain)
        voltage = (self._start if near is None else near.voltage) / gain
        offset, size = self._level_offset[..., : self.phases], abs(voltage)
        for _ in range(_MOST_SWEEPS):
            seen = np.clip(size * abs(gain) + offset, *self.band)
            current = self._sequences(tree.below(power * (voltage / (size * seen))))
            if len(self._chords):
                current = self._with_loops(current, z, source, gain, menu.ratio[choice])
            drop = tree.above(z[:nodes] * current[:nodes])
            voltage = source - self._phases(drop - drop[self.top])
            before, size = size, abs(voltage) + 1e-12
            if abs(size - before).max() < _SETTLED_PU:
                break
        voltage, current = voltage * gain, self._phases(current) / gain[tree.lower].conj()
        level, magnitude = abs(voltage), abs(current)
        if self.phases == 3:
            parts = abs(self._sequences(voltage))
            level = np.dstack([level, parts[..., NEGATIVE] / parts[..., POSITIVE]])
            magnitude = np.dstack([magnitude, abs(current.sum(axis=2))])
        level = level + self._level_offset
        return SweepResult(choice, voltage, current, level.astype(float), magnitude.astype(float))

    def _with_loops(
        self, current: Complexes, z: Complexes, source: Complexes, gain: Complexes, ratio: Complexes
    ) -> Complexes:
        """Add the currents that make the voltages around each loop sum to zero."""
        starts, ends = self.tree.upper[self._chords], self.tree.lower[self._chords]
        mismatch = gain[starts] * ratio[self._chords, None, None] / gain[ends]
        driving = self._sequences(source[starts] * mismatch - source[ends])
        current = np.pad(current, [(0, len(starts)), (0, 0), (0, 0)])
        for sequence in range(self.phases):
            weighted = self.loops * z[:, 0, sequence]
            left = driving[..., sequence] - weighted @ current[..., sequence]
            current[..., sequence] += self.loops.T @ np.linalg.solve(weighted @ self.loops.T, left)
        return current

    def _sequences(self, values: Complexes) -> Complexes:
        return values if self.phases == 1 else _times(values, TO_SEQUENCES)

    def _phases(self, values: Complexes) -> Complexes:
        return values if self.phases == 1 else _times(values, TO_PHASES)

    def use(self, point: SweepResult) -> Floats:
        """Each current as a share of its limit."""
        return np.asarray(
            point.magnitude / self.menu.most_current[point.choice, None] / self.most_use
        )

    def passes(self, point: SweepResult) -> bool:
        beyond = np.maximum(self.lowest - point.level, point.level - self.highest)
        return bool(beyond.max() <= VOLTAGE_TOLERANCE_PU / 2 and self.use(point).max() <= 1)

    def reach(self, nodes: Integers, choice: Choice) -> Floats:
        """Node x segment: how much of a rise across the segment arrives at the node."""
        paths = self.tree.paths(nodes, self.top[nodes])
        if not len(self._chords):
            return paths
        weighted = self.loops * self.menu.z[choice, -1]
        shared = np.linalg.solve(weighted @ self.loops.T, weighted @ paths.T)
        return np.asarray(paths - shared.real.T @ self.loops)

    def rise(self, point: SweepResult, options: Integers, steps: Integers) -> Floats:
        """Option x step x channel: its change of the level at its lower node, at fixed currents."""
        menu = self.menu
        segment = menu.segment[options]
        at, now = np.ix_(segment, steps), point.choice[segment]
        voltage = point.voltage[np.ix_(self.tree.lower[segment], steps)]
        saved = (menu.z[now] - menu.z[options])[:, None] * self._sequences(point.current[at])
        lifted = abs(menu.ratio[options] / menu.ratio[now]) - 1
        # The ratio acts on the voltage behind the impedance.
        drop = self._phases(menu.z[now, None] * self._sequences(point.current[at]))
        after = voltage + self._phases(saved) + lifted[:, None, None] * (voltage + drop)
        rise = abs(after) - abs(voltage)
        if self.phases == 1:
            return np.asarray(rise)
        old, new = abs(self._sequences(voltage)), abs(self._sequences(after))
        unbalance = (
            new[..., NEGATIVE] / new[..., POSITIVE] - old[..., NEGATIVE] / old[..., POSITIVE]
        )
        return np.dstack([rise, unbalance])


def _times(values: Complexes, matrix: Complexes) -> Complexes:
    return np.asarray(values.reshape(-1, 3) @ matrix).reshape(values.shape)
