"""The limits that a user asks for."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from typing import Annotated, Literal

import pandas as pd

from gridstudy.errors import InputError, check_choice, raise_problems
from gridstudy.ranges import Range, option_problems

_PER_UNIT = "it in per unit of the nominal voltage, such as {}"
Loading = Annotated[float, Range("it in percent, such as 80", ge=0, le=math.inf)]
Unbalance = Annotated[float, Range("it in percent, such as 2", ge=0, le=math.inf)]
LowVoltage = Annotated[float, Range(_PER_UNIT.format(0.95), ge=0, le=2)]
HighVoltage = Annotated[float, Range(_PER_UNIT.format(1.05), ge=0.5, le=10)]
HotSpot = Annotated[float, Range("it in degrees Celsius, such as 120", ge=0, le=300)]


@dataclass(frozen=True, repr=False, kw_only=True)
class Limits:
    """Limits for a whole net.

    A value given here wins over the net's own limit column, which wins over the default.

    Parameters
    ----------
    max_loading_percent
        For lines and transformers, by current as in pandapower. By default 100.
    min_vm_pu
        The lowest voltage at every bus. By default 0.9.
    max_vm_pu
        The highest voltage at every bus. By default 1.1.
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
        The air around the transformers in °C: a number, or a series over time.
    voltage_reading
        ``"each_step"``, or ``"en50160"`` to judge voltage and unbalance by 95 % of each week's
        ten-minute means; at medium voltage, the voltage by 99 %.
    check_reactive
        Whether generators and external grids are held to their `min_q_mvar` and `max_q_mvar`.
    """

    max_loading_percent: Loading | None = None
    min_vm_pu: LowVoltage | None = None
    max_vm_pu: HighVoltage | None = None
    max_trafo_loading_percent: Loading | None = None
    max_neutral_loading_percent: Loading | None = None
    max_unbalance_percent: Unbalance | None = None
    max_hot_spot_c: HotSpot | None = None
    ambient_c: "float | pd.Series" = 20.0
    voltage_reading: Literal["each_step", "en50160"] = "each_step"
    check_reactive: bool = True

    def __post_init__(self) -> None:
        check_choice("check_reactive", self.check_reactive, (True, False))
        problems, given = [], dict(vars(self))
        for name in (field.name for field in fields(self) if field.default is None):
            if (value := given[name]) is None:
                continue
            if isinstance(value, bool) or not isinstance(value, Real):
                problems.append(
                    f"{name} must be one number, not {type(value).__name__}. "
                    "Limits for single elements go in the net's own columns."
                )
                del given[name]
            elif math.isnan(value):
                object.__setattr__(self, name, None)
                del given[name]
        problems += option_problems(Limits, given)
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
