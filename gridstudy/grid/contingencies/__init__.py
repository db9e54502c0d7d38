"""N-1: each outage in turn, over a whole time series."""

from gridstudy.grid.contingencies.analysis import Contingencies, run_contingencies

__all__ = ["Contingencies", "run_contingencies"]
