"""N-1: each outage in turn, over a whole time series."""

from gridstudy.analysis.contingencies.results import Contingencies
from gridstudy.analysis.contingencies.running import run_contingencies

__all__ = ["Contingencies", "run_contingencies"]
