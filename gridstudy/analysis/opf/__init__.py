"""Optimal power flow, AC and DC."""

from gridstudy.analysis.opf.dispatch import OptimalPowerFlow, run_opf

__all__ = ["OptimalPowerFlow", "run_opf"]
