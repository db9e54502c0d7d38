"""One step of a series as a pandapower net."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.model.net.pandapower_model import copy_net, quietly
from gridstudy.model.net.variables import BUS_POWERS, CONSUMERS, ZIP_COLUMNS
from gridstudy.model.profiles.frames import Profiles

BUS_POWER_NAME = "bus power"


class StepNet:
    """A copy of a net that takes on the values of one step after another.

    Power at a bus becomes a load named "bus power", one for each phase that has a profile.
    """

    def __init__(self, net: pandapowerNet, profiles: Profiles) -> None:
        self.net = copy_net(net)
        self._columns = [
            (*key, frame.columns, frame.to_numpy(float))
            for key, frame in profiles.items()
            if key not in BUS_POWERS
        ]
        phases = zip(("abc", "a", "b", "c"), *CONSUMERS["bus"][1:], strict=True)
        for phase, p_column, q_column in phases:
            given = {
                "p_mw": profiles.get(("bus", p_column)),
                "q_mvar": profiles.get(("bus", q_column)),
            }
            self._add_loads(phase, {name: each for name, each in given.items() if each is not None})

    def _add_loads(self, phase: str, frames: dict[str, pd.DataFrame]) -> None:
        if not frames:
            return
        buses = np.unique(np.concatenate([frame.columns for frame in frames.values()]))
        if phase != "abc" and "phase" not in self.net.load:
            self.net.load["phase"] = "abc"
        loads = pd.Series(
            add_elements(self.net, "load", buses, name=BUS_POWER_NAME, phase=phase), buses
        )
        for column, frame in frames.items():
            self._columns.append(
                ("load", column, pd.Index(loads[frame.columns]), frame.to_numpy(float))
            )

    def at(self, position: int) -> pandapowerNet:
        for table, column, elements, values in self._columns:
            set_values(self.net, table, column, elements, values[position])
        return self.net


def next_indices(table: pd.DataFrame, count: int) -> pd.Index:
    """Of the table's own type: pandas joins signed and unsigned indices as floats."""
    if not len(table):
        return pd.Index(np.arange(count))
    return pd.Index(np.arange(count) + int(table.index.max()) + 1, dtype=table.index.dtype)


def add_elements(net: pandapowerNet, table: str, buses: Any, **values: Any) -> pd.Index:
    """Append constant-power loads or sgens, in place. Unlike create_loads, this copes with a user's
    own columns of flags. Values for columns that the table lacks are left out.
    """
    own = net[table]
    defaults = dict.fromkeys(("p_mw", "q_mvar", *ZIP_COLUMNS), 0.0)
    defaults |= {column: False for column, dtype in own.dtypes.items() if dtype.kind == "b"}
    given = defaults | {"scaling": 1.0, "in_service": True, "type": "wye", "phase": "abc"} | values
    added = pd.DataFrame(
        {"bus": np.asarray(buses, dtype=own["bus"].dtype)}
        | {column: value for column, value in given.items() if column in own},
        index=next_indices(own, len(buses)),
    )
    with quietly():
        net[table] = pd.concat([own, added])
    return added.index


def set_values(
    net: pandapowerNet, table: str, column: str, elements: pd.Index, values: Floats
) -> None:
    """Write into a net's table. Flags stay flags, and whole-number columns take fractions."""
    is_flag = column in ("in_service", "closed") or net[table][column].dtype == bool
    merged = net[table][column].to_numpy(float, na_value=np.nan, copy=True)
    merged[net[table].index.get_indexer(elements)] = values
    net[table][column] = merged != 0 if is_flag else merged


def apply_step(net: pandapowerNet, profiles: Profiles, position: int) -> pandapowerNet:
    """A copy of the net with the values of one step."""
    return StepNet(net, profiles.steps([position])).at(0)
