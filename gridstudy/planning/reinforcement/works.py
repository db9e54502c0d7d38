"""One line of a bill of works, and the net that results from some of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Integers
from gridstudy.model.net.islands import islands
from gridstudy.model.net.pandapower_model import copy_net, quietly, with_tables
from gridstudy.model.net.regulators import TAP_CONTROLLERS
from gridstudy.model.net.table_columns import flags, numbers
from gridstudy.model.profiles.controllers import running_controllers
from gridstudy.model.profiles.step_net import next_indices
from gridstudy.planning.reinforcement.equipment import cable_values, known_types, transformer_values

Measure = Literal["replace", "parallel", "tap", "switch"]
MEASURES = ("replace", "parallel", "tap", "switch")
BUILDING = ("replace", "parallel")
Origins = dict[tuple[str, int], int]  # by table and index: the element that a new one lies beside


@dataclass(frozen=True)
class Work:
    """A change to one element of the net as it was before any work."""

    measure: Measure
    element: Literal["line", "trafo", "switch"]
    element_id: int
    std_type: str | None = None
    """What replaces the element, or is laid beside it."""
    count: int = 1
    """How many of that type."""
    setting: float | None = None
    """The new tap position, or 1 for a switch, which closes."""
    opens: int | None = None
    """The switch that opens as this one closes."""


def with_works(net: pandapowerNet, works: Iterable[Work]) -> pandapowerNet:
    """A copy of the net with these works done, and without its old results.

    Every index keeps its meaning. What is laid in parallel is a new row with the route, the
    switches and the limits of the element beside it. Transformers between the same busbars change
    their taps together. Of two settings of one tap or switch, the later holds.
    """
    done = copy_net(carry_out(net, works)[0])
    for table, frame in done.items():
        if table.startswith("res_") and isinstance(frame, pd.DataFrame):
            done[table] = frame.iloc[:0]
    done["converged"] = False
    return done


def carry_out(net: pandapowerNet, works: Iterable[Work]) -> tuple[pandapowerNet, Origins]:
    """As `with_works`, but the tables that do not change are shared with `net`."""
    works = list(works)
    changed = {work.element for work in works}
    net, origins = with_tables(net, {table: net[table].copy() for table in changed}), Origins()
    for work in works:
        if work.measure == "switch":
            net.switch.loc[[work.element_id, work.opens], "closed"] = [True, False]
    if taps := [work for work in works if work.measure == "tap"]:
        bank, tap_pos = banks(net), numbers(net, "trafo", "tap_pos")
        for work in taps:
            tap_pos[bank == bank[net.trafo.index.get_loc(work.element_id)]] = work.setting
        net.trafo["tap_pos"] = tap_pos
    for table in ("line", "trafo"):
        if own := [work for work in works if work.element == table and work.measure in BUILDING]:
            origins |= _build(net, table, own)
    return net, origins


def banks(net: pandapowerNet) -> Integers:
    """A label for each transformer, the same for those between the same two busbars."""
    couplers = net.switch[(net.switch["et"] == "b") & flags(net, "switch", "closed")]
    at = net.bus.index.get_indexer
    node = islands(len(net.bus), np.c_[at(couplers["bus"]), at(couplers["element"])])
    return np.asarray(node[at(net.trafo["hv_bus"])] * len(node) + node[at(net.trafo["lv_bus"])])


def regulated_transformers(net: pandapowerNet) -> set[int]:
    """Those whose tap a controller moves."""
    controllers = [each for each in running_controllers(net) if isinstance(each, TAP_CONTROLLERS)]
    own = [np.atleast_1d(each.element_index) for each in controllers if each.element == "trafo"]
    return {int(element) for elements in own for element in elements}


def _build(net: pandapowerNet, table: str, works: Sequence[Work]) -> Origins:
    """Replace and add rows of one table, in place."""
    frame, types = net[table], known_types(net, table)
    # A second row would not follow the controller, so equal units share one.
    regulated = regulated_transformers(net) if table == "trafo" else set()
    joined = [w for w in works if w.measure == "parallel" and w.element_id in regulated]
    works = [work for work in works if work not in joined]
    beside = [work.element_id for work in works if work.measure == "parallel"]
    added = next_indices(frame, len(beside))
    old, fresh = frame.loc[list({work.element_id for work in works})].to_dict("index"), iter(added)
    frame = pd.concat([frame, frame.loc[beside].set_axis(added)])
    columns: dict[str, dict[int, Any]] = {}
    for work in works:
        before, data = old[work.element_id], types[str(work.std_type)]
        values = cable_values(data) if table == "line" else transformer_values(before, data)
        values |= {"std_type": work.std_type, "parallel": work.count}
        if work.measure == "parallel":
            name = f"{table} {work.element_id}" if pd.isna(before["name"]) else before["name"]
            values["name"] = f"{name} (parallel)"
        row = next(fresh) if work.measure == "parallel" else work.element_id
        for column in values.keys() & set(frame.columns):
            columns.setdefault(column, {})[row] = values[column]
    for column, by_row in columns.items():
        _set(frame, column, by_row)
    for work in joined:
        frame.loc[work.element_id, "parallel"] += work.count
    net[table] = frame
    _copy_switches(net, table[0], pd.Series(added, beside))
    missing = {str(w.std_type) for w in works} - set(own := net.std_types.get(table, {}))
    net["std_types"] = {**net.std_types, table: own | {name: dict(types[name]) for name in missing}}
    return {(table, int(new)): element for new, element in zip(added, beside, strict=True)}


def _set(frame: pd.DataFrame, column: str, by_row: dict[int, Any]) -> None:
    """The column keeps its type where the values allow that."""
    dtype, given = frame[column].dtype, list(by_row.values())
    if isinstance(given[0], str) or not isinstance(dtype, np.dtype):
        dtype = np.dtype(object)
    elif dtype.kind in "iu" and column != "parallel":
        dtype = np.dtype(float)
    values = frame[column].to_numpy(dtype, copy=True)
    values[frame.index.get_indexer(list(by_row))] = given
    is_nullable = not isinstance(given[0], str) and not isinstance(frame[column].dtype, np.dtype)
    frame[column] = pd.array(values) if is_nullable else values


def _copy_switches(net: pandapowerNet, kind: str, added: pd.Series) -> None:
    """`added` gives each new element by the old one beside it."""
    own = net.switch[(net.switch["et"] == kind) & net.switch["element"].isin(added.index)]
    if len(own):
        copies = own.join(added.rename("_new"), on="element")
        copies["element"] = copies.pop("_new").astype(own["element"].dtype)
        with quietly():
            net["switch"] = pd.concat(
                [net.switch, copies.set_axis(next_indices(net.switch, len(copies)))]
            )
