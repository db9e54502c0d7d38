"""The figures of the reports, on matplotlib axes.

Each function takes pandas data, draws on `ax` or else on a new pyplot figure, and returns the axes.
"""

from gridstudy.report.plots.comparisons import bars, bid_ladder, penalty_factors
from gridstudy.report.plots.maps import network, voltage_profile
from gridstudy.report.plots.over_time import soc, timeseries, worst_day
from gridstudy.report.plots.patterns import duration_curves, heat_map

__all__ = [
    "bars",
    "bid_ladder",
    "duration_curves",
    "heat_map",
    "network",
    "penalty_factors",
    "soc",
    "timeseries",
    "voltage_profile",
    "worst_day",
]
