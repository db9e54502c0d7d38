"""Optimal power flow, AC and DC."""

from gridstudy.grid.opf.dispatch import OptimalPowerFlow, run_opf

__all__ = ["OptimalPowerFlow", "run_opf"]
