"""Profiles that a net holds in ConstControl objects, as run_timeseries reads them."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from gridstudy.errors import InputError, name_some
from gridstudy.model.net.regulators import TAP_CONTROLLERS
from gridstudy.model.net.variables import BUS_POWERS, profile_columns, profile_tables
from gridstudy.model.profiles.frames import Key, Profiles
from gridstudy.model.profiles.input import ProfileInput, label_profiles
from gridstudy.timeline import check_index


def running_controllers(net: pandapowerNet) -> list[Any]:
    return list(net.controller["object"][net.controller["in_service"].to_numpy(bool)])


def other_controllers(net: pandapowerNet) -> list[str]:
    """The class names of the running controllers that are no tap controllers."""
    kinds = {type(each) for each in running_controllers(net)} - set(TAP_CONTROLLERS)
    return sorted(kind.__name__ for kind in kinds)


def take_profile_holders(net: pandapowerNet) -> list[ConstControl]:
    """Remove the controllers that only play a profile from the net, and return them in order."""
    if net.controller.empty:
        return []
    table = net.controller.sort_values("order", kind="stable")
    table = table.iloc[np.argsort([np.max(level) for level in table["level"]], kind="stable")]
    plays = table["in_service"].to_numpy(bool) & [_plays_profile(net, c) for c in table["object"]]
    net.controller = net.controller.drop(table.index[plays])
    return [each for each in table["object"][plays] if each.data_source is not None]


def _plays_profile(net: pandapowerNet, controller: Any) -> bool:
    return (
        type(controller) is ConstControl
        and (controller.data_source is None or type(controller.data_source) is DFData)
        and controller.element in profile_tables()
        and controller.variable in profile_columns(net, controller.element)
        and (controller.element, controller.variable) not in BUS_POWERS
    )


def gather_profiles(
    net: pandapowerNet,
    profiles: ProfileInput,
    holders: list[ConstControl],
    time_steps: Iterable[Any] | None,
) -> Profiles:
    """The given profiles and the controllers', on `time_steps` or else on the first index."""
    given = label_profiles(net, profiles)
    sources = [getattr(each, "data_source", None) for each in holders + running_controllers(net)]
    indexes = [source.df.index for source in sources if isinstance(source, DFData)]
    if time_steps is not None:
        index = _chosen_steps(time_steps)
        rows = _rows(given.index, index, "The profiles") if given else None
        given = Profiles(index, {}) if rows is None else given.steps(rows)
    elif not given and indexes and not isinstance(profiles, Profiles):
        given = Profiles(indexes[0], {})
    if not holders:
        return given
    played: dict[Key, list[pd.DataFrame]] = {}
    for each in holders:
        played.setdefault((each.element, each.variable), []).append(_played(each, given.index))
    held = {key: pd.concat(frames, axis=1) for key, frames in played.items()}
    # Of two controllers on one value, the later one overwrites the earlier.
    held = {key: f.loc[:, ~f.columns.duplicated(keep="last")] for key, f in held.items()}
    return label_profiles(net, [given, held])


def _chosen_steps(time_steps: Iterable[Any]) -> pd.Index:
    if isinstance(time_steps, tuple):  # run_timeseries reads it as the first and the last step
        if len(time_steps) != 2 or not all(isinstance(each, Integral) for each in time_steps):
            raise InputError(
                "time_steps is a tuple, which stands for the first and the last step number. "
                "Give other steps as a list or an index."
            )
        time_steps = range(time_steps[0], time_steps[1] + 1)
    if not pd.api.types.is_list_like(time_steps):
        raise InputError(
            f"time_steps={time_steps!r} is not a list of steps. Give their labels, such as "
            "range(96) or a part of the profiles' index."
        )
    index = pd.Index(time_steps)
    check_index(index, "time_steps")
    return index


def _rows(own: pd.Index, wanted: pd.Index, what: str) -> slice | np.ndarray:
    if own.equals(wanted):
        return slice(None)
    check_index(own, what)
    rows = own.get_indexer(wanted)
    if (rows < 0).any():
        raise InputError(
            f"{what}: no values for step {name_some(wanted[rows < 0], 3)}. Give all profiles the "
            "same index, or choose common steps with time_steps."
        )
    return np.asarray(rows)


def _played(controller: ConstControl, index: pd.Index) -> pd.DataFrame:
    source, what = controller.data_source.df, f"controller {controller.index}"
    names = pd.Index(np.atleast_1d(np.asarray(controller.profile_name, dtype=object)))
    elements = np.atleast_1d(controller.element_index)
    if len(missing := names[~names.isin(source.columns)]):
        raise InputError(
            f"{what}: its data has no column {name_some(missing)}. Check profile_name."
        )
    if len(names) not in (1, len(elements)):
        raise InputError(
            f"{what} has {len(names)} profiles for {len(elements)} elements. Give one each."
        )
    frame = source[names.repeat(len(elements) // len(names))].iloc[_rows(source.index, index, what)]
    numbers = not any(pd.api.types.is_bool_dtype(dtype) for dtype in frame.dtypes)
    if numbers and np.any(controller.scale_factor != 1):
        frame = frame * controller.scale_factor
    return frame.set_axis(elements, axis=1).set_axis(index)
