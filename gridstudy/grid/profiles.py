"""Profiles: values over time that replace the values in a net's tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import InputError, name_some, raise_problems, suggest
from gridstudy.grid.variables import BUS_POWERS, profile_columns, profile_tables
from gridstudy.solver.packing import pack
from gridstudy.timeline import check_index

Key = tuple[str, str]
ProfileInput = Mapping[Key, pd.DataFrame] | Sequence[Mapping[Key, pd.DataFrame]] | None

_FORM = 'Give a mapping such as {("load", "p_mw"): frame}, or a list of such mappings.'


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


def read_profiles(net: pandapowerNet, profiles: ProfileInput) -> Profiles:
    """Check profiles against a net and merge them. Without any, there is one step."""
    labelled = label_profiles(net, profiles)
    check_values(labelled)
    return labelled


def label_profiles(net: pandapowerNet, profiles: ProfileInput) -> Profiles:
    """As `read_profiles`, but the values are looked at only if there is a problem anyway."""
    mappings = [] if profiles is None else profiles
    mappings = [mappings] if isinstance(mappings, Mapping) else mappings
    if not isinstance(mappings, list | tuple) or not all(isinstance(m, Mapping) for m in mappings):
        raise InputError(f"Profiles cannot be a {type(profiles).__name__} of this kind. {_FORM}")
    problems: list[str] = []
    frames: dict[Key, pd.DataFrame] = {}
    index: pd.Index | None = None
    for key, frame in (item for mapping in mappings for item in mapping.items()):
        try:
            _check_key(net, key, frame)
            if frame.shape[1] == 0:  # SimBench gives these for tables without elements
                continue
            if index is None:
                check_index(frame.index, _named(key))
                index = frame.index
            _check_same_steps(key, frame.index, index)
            frame = _by_element_index(net, key, _numeric(key, frame), index)
            frames[key] = _merged(key, frames[key], frame) if key in frames else frame
        except InputError as problem:
            problems.append(str(problem))
    if index is None:
        indexes = [each.index for each in mappings if isinstance(each, Profiles)]
        index = indexes[0] if indexes else pd.RangeIndex(1)
    if problems:
        raise_problems("The set of profiles", problems + _value_problems(frames))
    return Profiles(index, frames)


def check_values(profiles: Profiles) -> None:
    raise_problems("The set of profiles", _value_problems(profiles))


def _named(key: Key) -> str:
    return f'profile ("{key[0]}", "{key[1]}")'


def _check_key(net: pandapowerNet, key: Any, frame: Any) -> None:
    if not (isinstance(key, tuple) and len(key) == 2 and all(isinstance(k, str) for k in key)):
        raise InputError(f"{key!r} is not a (table, column) pair. {_FORM}")
    table, column = key
    if table not in profile_tables():
        raise InputError(
            f'{_named(key)}: "{table}" takes no profiles. {suggest(table, profile_tables())}'
        )
    if column not in (columns := profile_columns(net, table)):
        raise InputError(f'{_named(key)}: "{column}" takes no profile. {suggest(column, columns)}')
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{_named(key)} is a {type(frame).__name__}. Give a DataFrame of time x element."
        )


def _check_same_steps(key: Key, own: pd.Index, index: pd.Index) -> None:
    if own is index:
        return
    both_aware = getattr(own, "tz", None) and getattr(index, "tz", None)
    if not (own.tz_convert(index.tz) if both_aware else own).equals(index):
        if both_aware and len(own) == len(index) and (own == index).all():
            return  # pandas tells seconds from nanoseconds

        def span(steps: pd.Index) -> str:
            return f"{len(steps)} steps" + (
                f" from {steps[0]} to {steps[-1]}" if len(steps) else ""
            )

        raise InputError(
            f"{_named(key)} has {span(own)}, but the first profile has {span(index)}. All need "
            "the same steps: bring them onto one index with align_timeseries."
        )


def _numeric(key: Key, frame: pd.DataFrame) -> pd.DataFrame:
    if all(isinstance(t, np.dtype) and t.kind in "fiub" for t in set(frame.dtypes.to_numpy())):
        return frame
    if not any(dtype.kind in "cMm" for dtype in frame.dtypes):
        try:
            return frame.astype("Float64").astype(float)
        except (TypeError, ValueError):
            pass
    others = [label for label, dtype in frame.dtypes.items() if dtype.kind not in "fiub"]
    raise InputError(f"{_named(key)} needs real numbers in column {name_some(others)}.")


def _by_element_index(
    net: pandapowerNet, key: Key, frame: pd.DataFrame, index: pd.Index
) -> pd.DataFrame:
    elements, labels = net[key[0]], frame.columns
    if not (pd.api.types.is_integer_dtype(labels) and labels.isin(elements.index).all()):
        labels = _look_up(key, elements, labels)
    if labels.has_duplicates:
        twice = name_some(labels[labels.duplicated()].unique())
        raise InputError(f"{_named(key)} has several columns for {key[0]} {twice}. Keep one each.")
    relabelled = frame.copy(deep=False)
    relabelled.index, relabelled.columns, relabelled.attrs = index, labels, {}
    return relabelled


def _look_up(key: Key, elements: pd.DataFrame, labels: pd.Index) -> pd.Index:
    """Text is a name, or else an index written as text. A number is an index."""
    by_name: dict[str, list[int]] = {}
    for element, name in elements["name"].dropna().items():
        by_name.setdefault(str(name).strip(), []).append(element)
    by_index = {str(element): [element] for element in elements.index}

    def matches(label: Any) -> list[int]:
        if isinstance(label, str):
            return by_name.get(label.strip()) or by_index.get(label.strip(), [])
        return [int(label)] if label in elements.index else []

    found = [matches(label) for label in labels]
    unknown = [label for label, each in zip(labels, found, strict=True) if not each]
    shared = [label for label, each in zip(labels, found, strict=True) if len(each) > 1]
    if unknown:
        choices = list(by_name) if isinstance(unknown[0], str) and by_name else []
        hint = (
            suggest(unknown[0], choices) if choices else f"It has {name_some(by_index) or 'none'}."
        )
        raise InputError(
            f"{_named(key)}: the net has no {key[0]} {name_some(map(repr, unknown))}. "
            f"Columns are element indices or names. {hint}"
        )
    if shared:
        raise InputError(
            f"{_named(key)}: several elements are named {name_some(map(repr, shared))}. "
            "Use their indices as columns."
        )
    return pd.Index([each[0] for each in found])


def _merged(key: Key, first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    both = first.columns.intersection(second.columns)
    if both.empty:
        return pd.concat([first, second], axis=1)
    if key not in BUS_POWERS:
        raise InputError(
            f"{_named(key)} is given twice for {key[0]} {name_some(both)}. Only bus powers add up: "
            "keep one profile for each element."
        )
    buses = first.columns.union(second.columns)
    return first.reindex(columns=buses, fill_value=0) + second.reindex(columns=buses, fill_value=0)


def _value_problems(frames: Mapping[Key, pd.DataFrame]) -> list[str]:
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
                f"{_named(key)}, {key[0]} {frame.columns[column]}: {bad[:, column].sum()} missing "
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
