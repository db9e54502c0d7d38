"""The steps of a series, grouped by how their net differs from its tables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.caveats.network import STEPS_UNSOLVED
from gridstudy.errors import InputError
from gridstudy.model.compiled.injections import Steps
from gridstudy.model.net.pandapower_model import with_tables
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


def out_of_service(*elements: tuple[str, int]) -> Changes:
    return tuple(Change(table, "in_service", element, 0) for table, element in elements)


def with_changes(net: pandapowerNet, changes: Changes) -> pandapowerNet:
    """The net with these values. It shares the tables that do not change with `net`."""
    net = with_tables(net, {table: net[table].copy() for table in {c.table for c in changes}})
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


def unsolvable_state(refusal: InputError, changes: Changes, profiles: Profiles) -> str:
    """The caveat on the steps of a state that cannot be modelled.

    If that is the state of the net's own tables, the run stops with the refusal instead, unless a
    profile switches the sources on and off.
    """
    if not changes and not any((t, "in_service") in profiles for t in ("ext_grid", "gen")):
        raise refusal
    return STEPS_UNSOLVED(f"Some steps have a state that cannot be solved. {refusal}")
