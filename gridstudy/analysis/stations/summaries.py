"""A limit check summed up for each station and feeder."""

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.analysis.stations.graph import NOWHERE, TRANSFORMERS
from gridstudy.analysis.stations.topology import Topology
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.timeline import NS_PER_HOUR, ticks

_NS_PER_MS = 1_000_000


def areas_of(topology: Topology, rows: pd.DataFrame) -> Integers:
    """The area of each limit or event."""
    return topology.area_of(rows["element"].to_numpy(), rows["element_id"].to_numpy())


def counted_for(topology: Topology, areas: Integers) -> tuple[Integers, Integers]:
    """Pairs of a row and an area that it counts for, by row: a feeder's count for its station."""
    feeders = np.where(areas < topology.stations, NOWHERE, areas)
    both = np.column_stack([topology.station_of(areas), feeders])
    rows, sides = np.nonzero(both != NOWHERE)
    return rows, both[rows, sides]


def summarise(topology: Topology, check: LimitCheck) -> dict[str, np.ndarray]:
    """Columns with a value for each area, of a check on time stamps.

    A station's include its feeders, but not the stations below them. `worst_row` is the position
    in the check's summary of the broken limit that ranks first, or NOWHERE.
    """
    summary, size = check.summary, len(topology.names)
    rows, areas = counted_for(topology, areas_of(topology, summary))
    kind, table, phase = (summary[name].to_numpy() for name in ("kind", "element", "phase"))
    values = summary["worst"].to_numpy(float)[rows]

    def worst(extreme: np.ufunc, among: Flags) -> Floats:
        found, own = np.full(size, np.nan), among[rows]
        extreme.at(found, areas[own], values[own])
        return found

    loading = (kind == "overload") & (phase != "n")
    broken = summary["events"].to_numpy()[rows] > 0
    failing, first = np.unique(areas[broken], return_index=True)
    worst_row = np.full(size, NOWHERE)
    worst_row[failing] = rows[broken][first]
    return {
        "max_loading_percent": worst(np.fmax, loading),
        "max_trafo_loading_percent": worst(np.fmax, loading & np.isin(table, TRANSFORMERS)),
        "min_vm_pu": worst(np.fmin, kind == "undervoltage"),
        "max_vm_pu": worst(np.fmax, kind == "overvoltage"),
        "hours_beyond": _hours_beyond(topology, check.events),
        "worst_row": worst_row,
    }


def _hours_beyond(topology: Topology, events: pd.DataFrame) -> Floats:
    """How long at least one event lasts in each area. The events come in the order of time."""
    rows, areas = counted_for(topology, areas_of(topology, events))
    if not len(rows):
        return np.zeros(len(topology.names))
    order = np.argsort(areas, kind="stable")
    rows, areas, origin = rows[order], areas[order], ticks(events["start"]).min()
    start, end = ((ticks(events[side]) - origin) // _NS_PER_MS for side in ("start", "end"))
    # Each area's period is laid after that of the one before, so one running maximum serves all.
    shift = areas * end.max()
    start, end = start[rows] + shift, end[rows] + shift
    covered_until = np.concatenate([[0], np.maximum.accumulate(end)[:-1]])
    fresh = np.maximum(end - np.maximum(start, covered_until), 0)
    return np.asarray(np.bincount(areas, fresh, len(topology.names)) * _NS_PER_MS / NS_PER_HOUR)


def affected_customers(topology: Topology, summary: pd.DataFrame) -> int:
    """Those on a failing feeder or behind a failing transformer or busbar, each counted once."""
    areas = areas_of(topology, summary)[summary["events"].to_numpy() > 0]
    fails = np.isin(np.arange(len(topology.names)), areas)
    return int(topology.own_customers[topology.supplies.T @ fails > 0].sum())
