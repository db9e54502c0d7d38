"""Scheduled charging, with or without V2G, under a feeder limit or a net's own limits."""

from gridstudy.ev.smart.strategy import charge_smart

__all__ = ["charge_smart"]
