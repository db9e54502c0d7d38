"""The places where a fleet meets the net."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Integers
from gridstudy.ev.charging import bus_of
from gridstudy.ev.sessions import ticks


def find_ports(
    sessions: pd.DataFrame, method: str, discharges: np.ndarray
) -> tuple[pd.DataFrame, Integers]:
    """The ports for a PortedNet, and each session's port. Only "3ph" tells phases apart."""
    phase = sessions.phase.to_numpy() if method == "3ph" else "abc"
    places = pd.DataFrame({"bus": bus_of(sessions).to_numpy(), "phase": phase})
    groups = places.groupby(["bus", "phase"])
    port = groups.ngroup().to_numpy(dtype=np.int64)
    power_kw = sessions.max_power_kw.to_numpy()
    ports = groups.size().index.to_frame(index=False)
    ports["lowest_kw"] = -_most_at_once(sessions, port, power_kw * discharges)
    ports["highest_kw"] = _most_at_once(sessions, port, power_kw)
    return ports, port


def _most_at_once(sessions: pd.DataFrame, port: Integers, power_kw: np.ndarray) -> np.ndarray:
    change, ports = np.concatenate([-power_kw, power_kw]), np.tile(port, 2)
    order = np.lexsort(
        (np.concatenate([ticks(sessions.departure), ticks(sessions.arrival)]), ports)
    )
    most = np.zeros(port.max(initial=-1) + 1)
    np.maximum.at(most, ports[order], np.round(np.cumsum(change[order]), 6))
    return most
