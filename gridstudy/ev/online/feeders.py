"""Which station and feeder each bus belongs to."""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Flags, Integers
from gridstudy.model.net.islands import islands

_SOURCES = {
    "ext_grid": ["bus"],
    "trafo": ["lv_bus"],
    "trafo3w": ["mv_bus", "lv_bus"],
}


class Feeders(NamedTuple):
    """Labels by the position of a bus. A station's buses are joined without a transformer, and a
    feeder's also without a busbar."""

    station: Integers
    feeder: Integers
    is_busbar: Flags


def find_feeders(net: pandapowerNet) -> Feeders:
    switch, line, size = net.switch, net.line, len(net.bus)
    closed = switch.closed.to_numpy(bool)
    is_open = line.index.isin(switch.element[(switch.et == "l") & ~closed])
    couplers, lines, impedances = (
        net.bus.index.get_indexer(ends.to_numpy().ravel()).reshape(-1, 2)
        for ends in (
            switch.loc[(switch.et == "b") & closed, ["bus", "element"]],
            line.loc[line.in_service.to_numpy(bool) & ~is_open, ["from_bus", "to_bus"]],
            net.impedance[["from_bus", "to_bus"]],
        )
    )
    fed = np.concatenate([net[table][ends].to_numpy().ravel() for table, ends in _SOURCES.items()])
    node, pairs = islands(size, couplers), np.vstack([couplers, lines, impedances])
    is_busbar = np.isin(node, node[net.bus.index.get_indexer(fed)])
    feeder = islands(size, pairs[~is_busbar[pairs].any(axis=1)])
    return Feeders(islands(size, pairs), feeder, is_busbar)
