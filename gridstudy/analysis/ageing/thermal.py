"""The transformer heat equations of IEC 60076-7, solved exactly for a load that holds each step."""

import math
from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.vector.compiling import kernel

AGEING_STEP_MINUTES = 2.0
STATE_SIZE = 5


class Thermal(NamedTuple):
    """One transformer's constants, with the standard's symbols."""

    top_oil_rise_k: float  # Δθ_or
    hot_spot_gradient_k: float  # H g_r
    loss_ratio: float  # R
    oil_time_constant_minutes: float  # τ_o
    winding_time_constant_minutes: float  # τ_w
    x: float  # the oil exponent
    y: float  # the winding exponent
    k11: float
    k21: float
    k22: float
    upgraded_paper: bool = False


class Conditions(NamedTuple):
    """What a transformer goes through, step by step. Loads are in per unit of rated current."""

    oil_load: Floats  # what makes the losses; NaN while the unit is dead and has none
    winding_load: Floats  # of the most loaded winding; where NaN, the last load goes on
    ambient_c: Floats
    minutes: Floats


@kernel
def ageing_rate(hot_spot_c: float, upgraded_paper: bool) -> float:
    """Hours of life used per hour: 1 at 98 °C for normal paper, at 110 °C for upgraded paper."""
    if upgraded_paper:
        return math.exp(15000 / (110 + 273) - 15000 / (hot_spot_c + 273))
    return math.exp(math.log(2) * (hot_spot_c - 98) / 6)


@kernel
def heat(thermal: Thermal, conditions: Conditions, state: Floats, with_ageing: bool) -> Floats:
    """Top-oil and hot-spot temperature at the end of each step, and its mean ageing rate.

    `state` carries top oil, the two parts of the hot-spot gradient and their latest targets from
    the start of the first step to the start of the last. While NaN, the first load is steady.
    """
    oil_load, winding_load, ambient_c, minutes = conditions
    result = np.full((3, minutes.size), np.nan)
    oil, winding, flow, rise, gradient = state[0], state[1], state[2], state[3], state[4]
    step_minutes, parts = np.nan, 1
    oil_decay = winding_decay = flow_decay = 0.0
    for step in range(minutes.size):
        state[0], state[1], state[2], state[3], state[4] = oil, winding, flow, rise, gradient
        known = not math.isnan(winding_load[step])
        if known:
            losses = (1 + thermal.loss_ratio * oil_load[step] ** 2) / (1 + thermal.loss_ratio)
            rise = 0.0 if math.isnan(losses) else thermal.top_oil_rise_k * losses**thermal.x
            gradient = thermal.hot_spot_gradient_k * winding_load[step] ** thermal.y
        oil_end = ambient_c[step] + rise
        winding_end, flow_end = thermal.k21 * gradient, (thermal.k21 - 1) * gradient
        if math.isnan(oil):
            oil, winding, flow = oil_end, winding_end, flow_end
        if minutes[step] != step_minutes:
            step_minutes = minutes[step]
            parts = math.ceil(step_minutes / AGEING_STEP_MINUTES) if with_ageing else 1
            part = step_minutes / parts
            oil_decay = math.exp(-part / (thermal.k11 * thermal.oil_time_constant_minutes))
            winding_decay = math.exp(-part / (thermal.k22 * thermal.winding_time_constant_minutes))
            flow_decay = math.exp(-part * thermal.k22 / thermal.oil_time_constant_minutes)
        rate = 0.0
        for _ in range(parts):
            before = oil + winding - flow
            oil = oil_end + (oil - oil_end) * oil_decay
            winding = winding_end + (winding - winding_end) * winding_decay
            flow = flow_end + (flow - flow_end) * flow_decay
            if with_ageing:
                rate += ageing_rate((before + oil + winding - flow) / 2, thermal.upgraded_paper)
        if known:
            result[0, step], result[1, step] = oil, oil + winding - flow
            result[2, step] = rate / parts
    return result
