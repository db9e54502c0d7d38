"""The steps of a series, grouped by how their net differs from its tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.model.compiled.injections import Steps
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.model.net.variables import STATES
from gridstudy.model.profiles.frames import Profiles
from gridstudy.model.profiles.step_net import set_values


class Change(NamedTuple):
    """One value that differs from the net's table."""

    table: str
    column: str
    element: int
    value: float


Changes = tuple[Change, ...]


def with_changes(net: pandapowerNet, changes: Changes) -> pandapowerNet:
    """A copy of the net with these values in its tables."""
    net = copy_net(net)
    for table, column, element, value in changes:
        set_values(net, table, column, pd.Index([element]), np.array([value]))
    return net


def steps_by_state(net: pandapowerNet, profiles: Profiles) -> Iterator[tuple[Changes, Steps]]:
    """Group the steps that share one admittance matrix."""
    frames = {key: frame for key, frame in profiles.items() if key[1] in STATES.get(key[0], ())}
    if not frames:
        yield (), slice(None)
        return
    cells = [(*key, element) for key, frame in frames.items() for element in frame.columns]
    own = np.concatenate(
        [net[t][c].loc[f.columns].to_numpy(float, na_value=np.nan) for (t, c), f in frames.items()]
    )
    values = np.hstack([frame.to_numpy(float) for frame in frames.values()])
    runs = np.flatnonzero(np.append(True, (values[1:] != values[:-1]).any(axis=1)))
    states, state_of_run = np.unique(values[runs], axis=0, return_inverse=True)
    state_of_step = np.repeat(state_of_run.ravel(), np.diff(runs, append=len(values)))
    groups = np.split(np.argsort(state_of_step, kind="stable"), np.bincount(state_of_step).cumsum())
    for state, steps in zip(states, groups, strict=False):
        changes = tuple(Change(*cells[i], state[i]) for i in np.flatnonzero(state != own))
        yield changes, steps if len(states) > 1 else slice(None)


def is_the_nets_fault(changes: Changes, profiles: Profiles) -> bool:
    """Whether a state that cannot be modelled stops the run, rather than its own steps.

    The state of the tables does, unless a profile switches the sources on and off.
    """
    return not changes and not any((t, "in_service") in profiles for t in ("ext_grid", "gen"))
