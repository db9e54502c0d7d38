"""Measured profiles, and how much of a profile's energy reaches the net."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.topology import unsupplied_buses

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.model.net.table_columns import numbers
from gridstudy.model.net.variables import PHASES_MW

ACTIVE_POWERS = ("p_mw", *PHASES_MW, "ps_mw", "pz_mw", "pn_mech_mw")
SWITCHES = ("in_service", "scaling")
_LINKS = ("bus", "line", "trafo", "trafo3w", "impedance")


@dataclass(frozen=True)
class Shares:
    """Few shapes for many elements: the position of each one's shape, and its size by element."""

    shape: Integers
    sizes: pd.Series


@dataclass(frozen=True)
class Measured:
    """A file's values by element index, or with `shares` the shapes that the elements follow.

    Each row holds for `repeats` steps of the study. `finer_step` is the file's own step, if its
    values were averaged over longer ones.
    """

    key: tuple[str, str]
    frame: pd.DataFrame
    repeats: int
    file_name: str
    finer_step: pd.Timedelta | None = None
    shares: Shares | None = None

    @property
    def elements(self) -> pd.Index:
        return self.frame.columns if self.shares is None else self.shares.sizes.index

    def at(self, steps: Integers) -> Floats:
        """Step x element."""
        values = np.take(self.frame.to_numpy().T, steps // self.repeats, axis=1)
        if self.shares is not None:
            values = values[self.shares.shape]
            values *= self.shares.sizes.to_numpy()[:, None]
        return values.T

    def ever_nonzero(self) -> pd.Series:
        """By element."""
        moves = self.frame.any()
        if self.shares is None:
            return moves
        return (self.shares.sizes != 0) & moves.to_numpy()[self.shares.shape]


def covered(measured: Sequence[Measured], key: tuple[str, str]) -> pd.Index:
    """The elements that have a measured profile for this table and column."""
    columns = [part.elements for part in measured if part.key == key]
    return pd.Index([element for elements in columns for element in elements], dtype=np.int64)


@dataclass(frozen=True)
class Service:
    """When elements act: they are in service and supplied, and their scaling is not 0."""

    net: pandapowerNet
    measured: Sequence[Measured]
    hours: Floats

    def ever(self, table: str, elements: pd.Index) -> Flags:
        """Whether each element acts at some step."""
        acts, switched = self._by_table(table, elements)
        for at in switched:
            acts[at] &= self._by_profile(table, elements[at], np.arange(len(self.hours))).any()
        return acts

    def energy_of(self, part: Measured) -> tuple[Floats, Floats]:
        """`energy_kwh` of each element of a measured profile."""
        return self.energy_kwh(part.key[0], part.frame, part.repeats, shares=part.shares)

    def energy_kwh(
        self,
        table: str,
        frame: pd.DataFrame,
        repeats: int = 1,
        steps: Integers | None = None,
        shares: Shares | None = None,
    ) -> tuple[Floats, Floats]:
        """The magnitude of each column's energy while its element acts, and while it does not.

        Each row of `frame`, in MW, holds for `repeats` of the `steps`: by default all.
        """
        steps = np.arange(len(self.hours)) if steps is None else steps
        hours, kw = self.hours[steps], np.abs(frame.to_numpy(float))
        kw *= 1000
        kwh = np.add.reduceat(hours, np.arange(0, len(steps), repeats)) @ kw
        shares = shares or Shares(np.arange(len(kwh)), pd.Series(1.0, frame.columns))
        elements, sizes = shares.sizes.index, shares.sizes.abs().to_numpy()
        kwh = kwh[shares.shape] * sizes
        acts, switched = self._by_table(table, elements)
        used, idle = kwh * acts, kwh * ~acts
        for at in switched:
            on = self._by_profile(table, elements[at], steps) & acts[at]
            by_step = kw[np.arange(len(steps)) // repeats, shares.shape[at]] * sizes[at] * hours
            used[at], idle[at] = by_step[on].sum(), by_step[~on].sum()
        return used, idle

    def _by_table(self, table: str, elements: pd.Index) -> tuple[Flags, Integers]:
        """What the net's tables allow, and the positions of those that a profile switches."""
        net, rows = self.net, self.net[table].index.get_indexer(elements)
        acts, switched = np.ones(len(rows), dtype=bool), np.zeros(len(rows), dtype=bool)
        for column in (name for name in SWITCHES if name in net[table]):
            has_profile = np.isin(elements, covered(self.measured, (table, column)))
            acts &= has_profile | (numbers(net, table, column)[rows] != 0)
            switched |= has_profile
        if "bus" in net[table]:
            buses = net[table]["bus"].to_numpy()[rows]
            acts &= numbers(net, "bus", "in_service")[net.bus.index.get_indexer(buses)] != 0
            acts &= ~np.isin(buses, list(self._cut_off))
        return acts, np.flatnonzero(switched)

    @cached_property
    def _cut_off(self) -> set[int]:
        """The buses that open switches and outages part from every slack for the whole period."""
        net = self.net
        whole = net.switch["closed"].all() and all(net[t]["in_service"].all() for t in _LINKS)
        if whole or any(part.key[1] in ("closed", "in_service") for part in self.measured):
            return set()
        return set(unsupplied_buses(net))

    def _by_profile(self, table: str, element: int, steps: Integers) -> Flags:
        on = np.ones(len(steps), dtype=bool)
        for part in self.measured:
            if part.key[0] == table and part.key[1] in SWITCHES and element in part.frame:
                on &= part.frame[element].to_numpy()[steps // part.repeats] != 0
        return on
