"""Tap positions that pandapower's transformer model ignores or misreads without a word."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ContinuousTapControl

from gridstudy.arrays import Flags, Floats
from gridstudy.caveats.caveat import Kind
from gridstudy.caveats.network import NET_DATA_SUSPECT, TAP_IGNORED, TAP_TABLE_MISREAD
from gridstudy.model.net.regulators import TAP_CONTROLLERS
from gridstudy.model.net.table_columns import caveat_about, numbers, texts
from gridstudy.model.profiles.controllers import running_controllers
from gridstudy.model.profiles.frames import Profiles, ever_in_service, input_values


def tap_notes(net: pandapowerNet, table: str, profiles: Profiles, method: str) -> Iterator[str]:
    for tap in ("tap", "tap2"):
        if f"{tap}_pos" in net[table]:
            for kind, rows, note in _warnings(net, table, tap, profiles):
                if rows.any():
                    used = rows & ever_in_service(net, profiles, table)
                    minor = kind is TAP_IGNORED and method == "dc"
                    yield from caveat_about(kind, net, table, used, note, minor=minor)


def _warnings(
    net: pandapowerNet, table: str, tap: str, profiles: Profiles
) -> Iterator[tuple[Kind, Flags, str]]:
    def setting(name: str) -> Floats:
        return numbers(net, table, f"{tap}_{name}")

    positions = input_values(net, profiles, table, f"{tap}_pos")
    controlled = _controlled(net, table, TAP_CONTROLLERS) & (tap == "tap")
    tabled = (numbers(net, table, f"{tap}_dependency_table") == 1) & (tap == "tap")
    if tabled.any():
        yield from _table_warnings(net, table, tabled, positions, controlled)
    neutral = setting("neutral")
    moved = controlled | (np.abs(positions - np.nan_to_num(neutral)[:, None]) > 0).any(axis=1)
    if not moved.any():
        return
    kinds = texts(net, table, f"{tap}_changer_type")
    # Nets from before pandapower 3 have a flag in place of the type.
    typed = np.isin(kinds, ("Ratio", "Symmetrical", "Ideal")) | (
        f"{tap}_changer_type" not in net[table] and f"{tap}_phase_shifter" in net[table]
    )
    ignored = "so the tap is ignored, as in pandapower."
    yield (
        TAP_IGNORED,
        moved & ~typed & ~tabled,
        f"{tap}_pos is set but {tap}_changer_type is not, {ignored} "
        f'Set {tap}_changer_type to "Ratio" for an ordinary tap changer.',
    )
    has_step = np.abs(setting("step_percent")) > 0
    has_step |= (np.abs(setting("step_degree")) > 0) & (np.array(kinds) == "Ideal")
    has_side = np.isin(texts(net, table, f"{tap}_side"), ("hv", "mv", "lv"))
    yield (
        TAP_IGNORED,
        moved & (typed | tabled) & ~(has_side & (tabled | has_step & np.isfinite(neutral))),
        f"{tap}_side, {tap}_neutral or the size of a tap step is missing, {ignored}",
    )
    beyond = (positions < setting("min")[:, None]) | (positions > setting("max")[:, None])
    yield (
        NET_DATA_SUSPECT,
        np.asarray(beyond.any(axis=1)),
        f"{tap}_pos is outside {tap}_min to {tap}_max, and is used as it is.",
    )


def _table_warnings(
    net: pandapowerNet, table: str, tabled: Flags, positions: Floats, controlled: Flags
) -> Iterator[tuple[Kind, Flags, str]]:
    listed = net.get("trafo_characteristic_table", pd.DataFrame())
    if not {"id_characteristic", "step"} <= set(listed):
        return  # pandapower refuses the net
    ids = numbers(net, table, "id_characteristic_table")
    unlisted = tabled & _controlled(net, table, (ContinuousTapControl,))
    mixed = np.zeros(len(ids), dtype=bool)
    for characteristic in np.unique(ids[tabled & np.isfinite(ids)]):
        rows = tabled & (ids == characteristic)
        steps = listed["step"][listed["id_characteristic"] == characteristic].to_numpy(float)
        unlisted[rows] |= ~np.isin(positions[rows], steps).all(axis=1)
        mixed[rows] = rows.sum() > 1 and (
            controlled[rows].any() or np.ptp(positions[rows], axis=0).any()
        )
    yield (
        TAP_TABLE_MISREAD,
        unlisted,
        "trafo_characteristic_table has no row for some of its tap positions. As in pandapower, "
        "those steps get filler values, so do not rely on them. Add the rows.",
    )
    yield (
        TAP_TABLE_MISREAD,
        mixed,
        "they share an id_characteristic_table but not a tap position. As in pandapower, all get "
        "the values of one position, so do not rely on the results. Give each its own id.",
    )


def _controlled(net: pandapowerNet, table: str, kinds: tuple[type, ...]) -> Flags:
    rows = np.zeros(len(net[table]), dtype=bool)
    for each in running_controllers(net):
        if type(each) in kinds and each.element == table:
            rows |= net[table].index.isin(np.atleast_1d(each.element_index))
    return rows
