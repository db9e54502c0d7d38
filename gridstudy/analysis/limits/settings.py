"""The limits that a user asks for."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Literal

import pandas as pd

from gridstudy.errors import InputError, check_choice, raise_problems

# The range in which each limit makes sense, and how to write it.
_PERCENT = "Give it in percent, such as 80."
_PER_UNIT = "Give it in per unit of the nominal voltage, such as {}."
_RANGES = {
    "max_loading_percent": (0.0, math.inf, _PERCENT),
    "max_trafo_loading_percent": (0.0, math.inf, _PERCENT),
    "max_neutral_loading_percent": (0.0, math.inf, _PERCENT),
    "max_unbalance_percent": (0.0, math.inf, "Give it in percent, such as 2."),
    "min_vm_pu": (0.0, 2.0, _PER_UNIT.format(0.95)),
    "max_vm_pu": (0.5, 10.0, _PER_UNIT.format(1.05)),
    "max_hot_spot_c": (0.0, 300.0, "Give it in degrees Celsius, such as 120."),
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Limits:
    """Limits for a whole net.

    A value given here wins over the net's own limit column, which wins over the default.

    Parameters
    ----------
    max_loading_percent
        For lines and transformers, by current as in pandapower. By default 100.
    min_vm_pu, max_vm_pu
        For every bus. By default 0.9 and 1.1.
    max_trafo_loading_percent
        For transformers, in place of `max_loading_percent`.
    max_neutral_loading_percent
        A line's neutral current in a three-phase flow, in percent of the rating of a phase.
        By default the line's own loading limit.
    max_unbalance_percent
        Negative- over positive-sequence voltage in a three-phase flow. By default 2.
    max_hot_spot_c
        Transformer hot-spot temperature by IEC 60076-7, in °C. Only judged if given.
    ambient_c
        The air around the transformers in °C, a number or a Series over time.
    voltage_reading
        ``"each_step"``, or ``"en50160"`` to judge voltage and unbalance by 95 % of each week's
        ten-minute means.
    check_reactive
        Whether generators and external grids are held to their `min_q_mvar` and `max_q_mvar`.
    """

    max_loading_percent: float | None = None
    min_vm_pu: float | None = None
    max_vm_pu: float | None = None
    max_trafo_loading_percent: float | None = None
    max_neutral_loading_percent: float | None = None
    max_unbalance_percent: float | None = None
    max_hot_spot_c: float | None = None
    ambient_c: "float | pd.Series" = 20.0
    voltage_reading: Literal["each_step", "en50160"] = "each_step"
    check_reactive: bool = True

    def __post_init__(self) -> None:
        check_choice("voltage_reading", self.voltage_reading, ("each_step", "en50160"))
        check_choice("check_reactive", self.check_reactive, (True, False))
        problems = []
        for name, (lowest, highest, remedy) in _RANGES.items():
            value = getattr(self, name)
            if value is None:
                continue
            if isinstance(value, bool) or not isinstance(value, Real):
                problems.append(
                    f"{name} must be one number, not {type(value).__name__}. "
                    "Limits for single elements go in the net's own columns."
                )
            elif math.isnan(value):
                object.__setattr__(self, name, None)
            elif not lowest <= float(value) <= highest:
                problems.append(f"{name}={value} is out of range. {remedy}")
        if not problems and (self.min_vm_pu or 0.0) > (self.max_vm_pu or math.inf):
            problems.append(
                f"min_vm_pu={self.min_vm_pu} is above max_vm_pu={self.max_vm_pu}. Swap them."
            )
        raise_problems("Limits", problems)

    def __repr__(self) -> str:
        shown = []
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, pd.Series):
                shown.append(f"{field.name}=<{len(value)} values>")
            elif value != field.default:
                shown.append(f"{field.name}={value!r}")
        return f"Limits({', '.join(shown)})"


def given_limits(limits: Limits | None) -> Limits:
    """The caller's limits, or the defaults."""
    if limits is None:
        return Limits()
    if not isinstance(limits, Limits):
        raise InputError(
            f"Limits cannot be of type {type(limits).__name__}. "
            "Pass Limits(max_loading_percent=..., ...)."
        )
    return limits
