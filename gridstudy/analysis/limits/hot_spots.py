"""Hold the hot spots of transformers to their limit while blocks of time pass."""

import copy

import numpy as np

from gridstudy.analysis.ageing.heating import HOT_SPOT, Heating
from gridstudy.analysis.limits.recorder import Record, Recorder
from gridstudy.analysis.limits.table import LimitTable
from gridstudy.arrays import Floats, Integers
from gridstudy.flow.results import PowerFlow
from gridstudy.timeline import ticks


class HotSpotReading:
    """Judges each step once the next shows how long it lasts, and the last step as it stands."""

    def __init__(self, limit_table: LimitTable, heating: Heating) -> None:
        self._heating, self._recorder = heating, Recorder(limit_table.bounds)
        self._columns = limit_table.columns_where(kind="hot_spot", element=heating.table)
        self._open_tick: Integers = np.empty(0, np.int64)
        self._open_c: Floats = np.empty((0, len(self._columns)))
        heating.restart()

    def add(self, flow: PowerFlow) -> None:
        starts = np.append(self._open_tick, ticks(flow.index))
        hot_spot_c = self._heating.advance(flow)[HOT_SPOT].T
        self._recorder.begin_block(starts[:-1])
        self._recorder.scan(hot_spot_c[:-1], self._columns)
        self._open_tick, self._open_c = starts[-1:], hot_spot_c[-1:]

    def record(self, end_tick: int) -> Record:
        ended = copy.deepcopy(self._recorder)
        ended.begin_block(self._open_tick)
        ended.scan(self._open_c, self._columns)
        return ended.record(end_tick)
