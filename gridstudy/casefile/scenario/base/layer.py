"""The base load as a layer: measured profiles, and synthetic ones for the other loads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.casefile.scenario.base.measured import SWITCHES, Measured, Service, covered
from gridstudy.casefile.scenario.layers import Frames, Layer, ReadyLayer
from gridstudy.casefile.study import Log
from gridstudy.caveats.accounts import Account
from gridstudy.devices.base_power import values_of
from gridstudy.model.net.homes import LOAD_TABLES
from gridstudy.resources import check_memory
from gridstudy.synthetic.load_profiles import LoadProfiles
from gridstudy.timeline import step_hours

_SYNTHETIC = {"load": "Synthetic load", "gen": "Synthetic generation"}


@dataclass(frozen=True)
class BaseLoad:
    """Makes the profiles of any stretch of the period, so that a long one is never held whole."""

    net: pandapowerNet
    index: pd.DatetimeIndex
    measured: Sequence[Measured]
    synthetic_seed: int | None
    log: Log
    _latest: dict[str, Any] = field(default_factory=dict, init=False, repr=False)
    _acting: dict[str, Flags] = field(default_factory=dict, init=False, repr=False)
    _synthetic_kwh: dict[str, Floats] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def service(self) -> Service:
        return Service(self.net, self.measured, step_hours(self.index))

    @cached_property
    def sample(self) -> Frames:
        """The synthetic profiles of the first steps."""
        return self._synthetic(self.index[:2])

    def draws(self, key: tuple[str, str]) -> bool:
        """Whether this column is synthetic wherever it is not measured."""
        return self.synthetic_seed is not None and key[0] in _SYNTHETIC and key in self.sample

    @property
    def width(self) -> int:
        """About how many values a step has."""
        drawn = 0 if self.synthetic_seed is None else len(self.net.load) + len(self.net.gen)
        return 2 * drawn + sum(len(part.elements) for part in self.measured)

    def between(self, steps: slice) -> Frames:
        """The profiles of these steps. Without any profile they are zero power at one bus."""
        if steps == slice(None) or "_whole" in vars(self):
            return self._whole.between(steps)
        if self._latest.get("steps") != steps:  # home batteries ask for the same stretch again
            self._latest.clear()
            self._latest.update(frames=self._made(steps), steps=steps)
        return dict(self._latest["frames"])

    @cached_property
    def _whole(self) -> ReadyLayer:
        check_memory(3 * 8 * len(self.index) * self.width, "The profiles of the whole period")
        return ReadyLayer(self._made(slice(None)))

    def _made(self, steps: slice) -> Frames:
        index, rows = self.index[steps], np.arange(*steps.indices(len(self.index)))
        parts: dict[tuple[str, str], list[pd.DataFrame]] = {}
        drawn = self._synthetic(index)
        self._account_for(drawn, rows)
        for key, frame in drawn.items():
            parts[key] = [frame]
        for part in self.measured:
            frame = pd.DataFrame(part.at(rows), index, part.elements, copy=False)
            parts.setdefault(part.key, []).append(frame)
        parts = parts or {("bus", "p_mw"): [pd.DataFrame(0.0, index, self.net.bus.index[:1])]}
        return {key: _side_by_side(frames) for key, frames in parts.items()}

    @cached_property
    def _accounted(self) -> Flags:
        return np.zeros(len(self.index), dtype=bool)

    def _account_for(self, drawn: Frames, rows: Integers) -> None:
        """Add the steps that are made for the first time to the synthetic accounts."""
        new = ~self._accounted[rows]
        self._accounted[rows] = True
        for table, name in _SYNTHETIC.items():
            if (table, "p_mw") not in drawn or not new.any():
                continue
            terms = self._energy_kwh(table, drawn[table, "p_mw"], rows, new)
            kwh = self._synthetic_kwh[name] = self._synthetic_kwh.get(name, 0) + terms
            self.log.account(
                Account(input=name, offered_kwh=kwh[0], used_kwh=kwh[1], withheld_kwh=kwh[2])
            )

    def _energy_kwh(self, table: str, frame: pd.DataFrame, rows: Integers, new: Flags) -> Floats:
        """Offered, used and withheld in the new rows. No synthetic profile changes its sign."""
        kwh = 1000 * abs(np.einsum("i,ij->j", self.service.hours[rows] * new, frame.to_numpy()))
        if any(part.key[0] == table and part.key[1] in SWITCHES for part in self.measured):
            used, idle = self.service.energy_kwh(table, frame[new], 1, rows[new])
            return np.array([kwh.sum(), used.sum(), idle.sum()])
        if table not in self._acting:
            self._acting[table] = self.service.ever(table, frame.columns)
        acts = self._acting[table]
        return np.array([kwh.sum(), kwh[acts].sum(), kwh[~acts].sum()])

    @cached_property
    def _drawn(self) -> LoadProfiles | None:
        return None if self.synthetic_seed is None else LoadProfiles(self.net, self.synthetic_seed)

    def _synthetic(self, index: pd.DatetimeIndex) -> Frames:
        if self._drawn is None:
            return {}
        frames = {}
        for key, frame in self._drawn.on(index).items():
            # Synthetic Q belongs to synthetic P, so it goes where P is measured.
            if any(part.key[0] == key[0] for part in self.measured):
                taken = covered(self.measured, key).union(covered(self.measured, (key[0], "p_mw")))
                frame = frame.drop(columns=taken, errors="ignore")
            if frame.shape[1]:
                frames[key] = self.log.data(frame)
        return frames


@dataclass(frozen=True, eq=False)
class ScaledLoads:
    """A base load with a factor on each load's `scaling`, be that the net's or a profile."""

    base: Layer
    net: pandapowerNet
    factor: float

    @property
    def width(self) -> int:
        return self.base.width + sum(len(self.net[table]) for table in LOAD_TABLES)

    def between(self, steps: slice) -> Frames:
        frames = self.base.between(steps)
        index = next(iter(frames.values())).index
        for table in (each for each in LOAD_TABLES if len(self.net[each])):
            key, loads = (table, "scaling"), self.net[table].index
            scaling = values_of(self.net, frames, key, loads) * np.full(len(index), self.factor)
            frames[key] = pd.DataFrame(scaling.T, index, loads, copy=False)
        return frames


def _side_by_side(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return frames[0] if len(frames) == 1 else pd.concat(frames, axis=1)
