"""Check a user's profiles against a net, and merge them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import InputError, name_some, raise_problems, suggest
from gridstudy.model.net.table_columns import numbers
from gridstudy.model.net.variables import BUS_POWERS, profile_columns, profile_tables
from gridstudy.model.profiles.frames import Key, Profiles, check_values, named, value_problems
from gridstudy.timeline import check_index

ProfileInput = Mapping[Key, pd.DataFrame] | Sequence[Mapping[Key, pd.DataFrame]] | None

_FORM = 'Give a mapping such as {("load", "p_mw"): frame}, or a list of such mappings.'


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
    at_buses: dict[Key, list[pd.DataFrame]] = {}
    index: pd.Index | None = None
    for key, frame in (item for mapping in mappings for item in mapping.items()):
        try:
            _check_key(net, key, frame)
            if frame.shape[1] == 0:  # SimBench gives these for tables without elements
                continue
            if index is None:
                check_index(frame.index, named(key))
                index = frame.index
            _check_same_steps(key, frame.index, index)
            frame = _by_element_index(net, key, _numeric(key, frame), index)
            _check_rating(net, key, frame)
            if key in BUS_POWERS:
                at_buses.setdefault(key, []).append(frame)
            elif key in frames:
                frame = _side_by_side(key, frames[key], frame)
            frames[key] = frame
        except InputError as problem:
            problems.append(str(problem))
    frames |= {key: _summed(parts) for key, parts in at_buses.items() if len(parts) > 1}
    if index is None:
        indexes = [each.index for each in mappings if isinstance(each, Profiles)]
        index = indexes[0] if indexes else pd.RangeIndex(1)
    if problems:
        raise_problems("The set of profiles", problems + value_problems(frames))
    return Profiles(index, frames)


def _check_key(net: pandapowerNet, key: Any, frame: Any) -> None:
    if not (isinstance(key, tuple) and len(key) == 2 and all(isinstance(k, str) for k in key)):
        raise InputError(f"{key!r} is not a (table, column) pair. {_FORM}")
    table, column = key
    if table not in profile_tables():
        raise InputError(
            f'{named(key)}: "{table}" takes no profiles. {suggest(table, profile_tables())}'
        )
    if column not in (columns := profile_columns(net, table)):
        raise InputError(f'{named(key)}: "{column}" takes no profile. {suggest(column, columns)}')
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{named(key)} is a {type(frame).__name__}. Give a DataFrame of time x element."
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
            f"{named(key)} has {span(own)}, but the first profile has {span(index)}. All need "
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
    raise InputError(f"{named(key)} needs real numbers in column {name_some(others)}.")


def _by_element_index(
    net: pandapowerNet, key: Key, frame: pd.DataFrame, index: pd.Index
) -> pd.DataFrame:
    elements, labels = net[key[0]], frame.columns
    if not (pd.api.types.is_integer_dtype(labels) and labels.isin(elements.index).all()):
        labels = _look_up(key, elements, labels)
    if labels.has_duplicates:
        twice = name_some(labels[labels.duplicated()].unique())
        raise InputError(f"{named(key)} has several columns for {key[0]} {twice}. Keep one each.")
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
            f"{named(key)}: the net has no {key[0]} {name_some(map(repr, unknown))}. "
            f"Columns are element indices or names. {hint}"
        )
    if shared:
        raise InputError(
            f"{named(key)}: several elements are named {name_some(map(repr, shared))}. "
            "Use their indices as columns."
        )
    return pd.Index([each[0] for each in found])


def _check_rating(net: pandapowerNet, key: Key, frame: pd.DataFrame) -> None:
    """A branch that has a rating in its table would pass unjudged at a step without one."""
    if key[1] not in ("max_i_ka", "df"):
        return
    rated = frame.columns.isin(net[key[0]].index[numbers(net, *key) > 0])
    if (lost := (frame.to_numpy(float) <= 0) & rated).any():
        raise InputError(
            f"{named(key)}, {key[0]} {name_some(frame.columns[lost.any(axis=0)])}: zero or "
            f"negative, first at {frame.index[lost.any(axis=1)][0]}. Give a rating above zero; "
            "a profile of in_service takes a branch out."
        )


def _side_by_side(key: Key, first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    if len(both := first.columns.intersection(second.columns)):
        raise InputError(
            f"{named(key)} is given twice for {key[0]} {name_some(both)}. Only bus powers add up: "
            "keep one profile for each element."
        )
    return pd.concat([first, second], axis=1)


def _summed(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Bus by bus and in place, which spares pandas' three copies of each part."""
    buses = parts[0].columns.append([part.columns for part in parts[1:]])
    buses = buses.unique().sort_values() if buses.has_duplicates else buses
    total = np.zeros((len(buses), len(parts[0])))
    for part in parts:
        for row, values in zip(
            buses.get_indexer(part.columns), part.to_numpy(float).T, strict=True
        ):
            total[row] += values
    return pd.DataFrame(total.T, parts[0].index, buses, copy=False)
