"""Profiles: values over time that replace the values in a net's tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import raise_problems
from gridstudy.model.net.variables import BUS_POWERS
from gridstudy.solver.packing import pack

Key = tuple[str, str]
_SAMPLED_STEPS = 61


@dataclass(frozen=True, eq=False, repr=False)
class Profiles(Mapping[Key, pd.DataFrame]):
    """Checked profiles on one index. The columns of each frame are element indices."""

    index: pd.Index
    frames: dict[Key, pd.DataFrame]

    def __getitem__(self, key: Key) -> pd.DataFrame:
        return self.frames[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self.frames)

    def __len__(self) -> int:
        return len(self.frames)

    def __repr__(self) -> str:
        return f"Profiles({len(self.index)} steps of {', '.join(map('.'.join, self)) or 'nothing'})"

    def steps(self, positions: slice | Integers | Sequence[int]) -> "Profiles":
        frames = {key: frame.iloc[positions] for key, frame in self.items()}
        return Profiles(self.index[positions], frames)

    def mean_step(self) -> "Profiles":
        """One step that is typical of these: the mean of some that are spread over the series."""
        count, index = len(self.index), pd.RangeIndex(1)
        sample = np.linspace(0, count - 1, min(count, _SAMPLED_STEPS)).astype(int)
        frames = {}
        for key, frame in self.items():
            values = np.ascontiguousarray(frame.iloc[sample].to_numpy(float))
            frames[key] = pd.DataFrame(values.mean(axis=0)[None], index, frame.columns)
        return Profiles(index, frames)

    def updated(self, frames: Mapping[Key, pd.DataFrame]) -> "Profiles":
        """These profiles, with the columns of `frames` added or put in place of their own."""
        merged = dict(self.frames)
        for key, frame in frames.items():
            kept = [merged[key].drop(columns=frame.columns, errors="ignore")] if key in self else []
            merged[key] = pd.concat([*kept, frame], axis=1)
        return Profiles(self.index, merged)

    def packed(self, threads: int = 1) -> "PackedProfiles":
        """A private copy, so that results computed later are safe from changes by the caller."""
        table, finite = pack([f.to_numpy(float) for f in self.values()], len(self.index), threads)
        if not finite:
            check_values(self)
        frames, first_row, row = {}, {}, 0
        for key, frame in self.items():
            first_row[key], row = row, row + frame.shape[1]
            values = table[first_row[key] : row].T
            frames[key] = pd.DataFrame(values, self.index, frame.columns, copy=False)
        return PackedProfiles(self.index, frames, table, first_row)


@dataclass(frozen=True, eq=False, repr=False)
class PackedProfiles(Profiles):
    """Profiles whose columns are the rows of one table, as the kernels read them."""

    table: Floats
    first_row: dict[Key, int]


def check_values(profiles: Profiles) -> None:
    raise_problems("The set of profiles", value_problems(profiles))


def named(key: Key) -> str:
    return f'profile ("{key[0]}", "{key[1]}")'


def value_problems(frames: Mapping[Key, pd.DataFrame]) -> list[str]:
    problems = []
    for key, frame in frames.items():
        values = frame.to_numpy(float)
        with np.errstate(all="ignore"):
            if np.isfinite(values.sum()):
                continue
        bad = ~np.isfinite(values)
        for column in np.flatnonzero(bad.any(axis=0)):
            first = int(np.argmax(bad[:, column]))
            problems.append(
                f"{named(key)}, {key[0]} {frame.columns[column]}: {bad[:, column].sum()} missing "
                f"or infinite values, the first ({values[first, column]}) at {frame.index[first]}. "
                "Fill the gaps, for instance with align_timeseries, or leave the column out."
            )
    return problems


def ever_in_service(net: pandapowerNet, profiles: Profiles, table: str) -> Flags:
    """Whether each element is in service at any step."""
    used = net[table]["in_service"].to_numpy(bool, copy=True)
    if (frame := profiles.get((table, "in_service"))) is not None:
        used[net[table].index.get_indexer(frame.columns)] = frame.to_numpy(float).any(axis=0)
    return np.asarray(used)


def input_values(net: pandapowerNet, profiles: Profiles, table: str, column: str) -> Floats:
    """Element x step: the profile, or else the table's value. One column if nothing varies."""
    elements = net[table]
    own = (table, column) not in BUS_POWERS
    values = elements[column].to_numpy(float, na_value=np.nan) if own else np.zeros(len(elements))
    if (frame := profiles.get((table, column))) is None:
        return np.asarray(values[:, None])
    values = np.repeat(values[:, None], len(frame), axis=1)
    values[elements.index.get_indexer(frame.columns)] = frame.to_numpy(float).T
    return values
