"""Control that knows only the present: online charging, and dimming under section 14a EnWG."""

from gridstudy.ev.online.strategies import charge_dimmed, charge_online

__all__ = ["charge_dimmed", "charge_online"]
