"""N-1: each outage in turn, over a whole time series."""

from gridstudy.grid.contingencies.results import Contingencies
from gridstudy.grid.contingencies.running import run_contingencies

__all__ = ["Contingencies", "run_contingencies"]
