"""Profiles that a net holds in ConstControl objects, as run_timeseries reads them."""

from collections.abc import Iterable
from numbers import Integral
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

from gridstudy.errors import InputError, name_some
from gridstudy.model.net.inverters import inverter_controls, is_inverter_control, read_inverters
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


def has_memory(net: pandapowerNet) -> bool:
    """Whether a controller's state may depend on earlier steps. That of inverters does not."""
    return any(
        not is_inverter_control(each) or getattr(each, "data_source", None) is not None
        for each in running_controllers(net)
    )


def unmodelled_controllers(net: pandapowerNet) -> list[str]:
    """What only pandapower's control loop can run, each as "a ... controller"."""
    running = running_controllers(net)
    kinds = {type(each) for each in running if not is_inverter_control(each)}
    reasons = sorted(f"a {kind.__name__} controller" for kind in kinds - set(TAP_CONTROLLERS))
    if inverter_controls(net):
        reasons += read_inverters(net)[1]
        # pandapower does not return to the controllers of a lower level.
        levels = net.controller["level"][net.controller["in_service"].to_numpy(bool)]
        if len({tuple(np.atleast_1d(level).tolist()) for level in levels}) > 1:
            reasons.append("an inverter controller on another level than other controllers")
    return reasons


def take_profile_holders(net: pandapowerNet) -> list[ConstControl]:
    """Remove the controllers that only play a profile from the net, and return them in order.

    A DERController stays, and gives up its profile of the available power.
    """
    if net.controller.empty:
        return []
    table = net.controller.sort_values("order", kind="stable")
    table = table.iloc[np.argsort([np.max(level) for level in table["level"]], kind="stable")]
    plays = table["in_service"].to_numpy(bool) & [_plays_profile(net, c) for c in table["object"]]
    net.controller = net.controller.drop(table.index[plays])
    holders = [each for each in table["object"][plays] if each.data_source is not None]
    return holders + [_take_profile(each) for each in inverter_controls(net) if _plays_p(each)]


def _plays_p(der: Any) -> bool:
    source = getattr(der, "data_source", None)
    return type(source) is DFData and der.p_profile is not None and der.q_profile is None


def _take_profile(der: Any) -> SimpleNamespace:
    """In the form of a ConstControl."""
    factor = der.pq_simultaneity_factor * der.profile_scale
    holder = SimpleNamespace(
        **{name: getattr(der, name) for name in ("index", "element", "element_index")},
        variable="p_mw",
        data_source=der.data_source,
        profile_name=der.p_profile,
        scale_factor=factor if der.ts_absolute else factor * np.asarray(der.sn_mva, dtype=float),
    )
    der.data_source = None
    return holder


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
