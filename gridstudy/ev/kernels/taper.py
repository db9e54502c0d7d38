"""Charging power that falls as the battery fills.

P = P_max clip(headroom / knee, LEAST_SHARE, 1), where `headroom` is the grid energy that would fill
the battery, and `knee` the headroom at which the taper sets in. A knee of 0 stands for no taper.
"""

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.vector.compiling import kernel

LEAST_SHARE = 0.1  # of full power: a taper down to zero would never fill the battery


@kernel
def effort_kwh(headroom: float, knee: float) -> float:
    """P_max times the hours that it takes to fill the battery: the integral of P_max / P."""
    if knee == 0.0:
        return headroom
    if headroom <= LEAST_SHARE * knee:
        return headroom / LEAST_SHARE
    falling = knee * (1 + float(np.log(min(headroom / knee, 1.0) / LEAST_SHARE)))
    return falling + max(headroom - knee, 0.0)


@kernel
def gain_kwh(headroom: float, knee: float, full_power_kwh: float) -> float:
    """What a battery takes in the time in which full power would give `full_power_kwh`."""
    if full_power_kwh <= headroom - knee or knee == 0.0:
        return min(full_power_kwh, headroom)
    effort = max(effort_kwh(headroom, knee) - full_power_kwh, 0.0)
    left = LEAST_SHARE * (effort if effort <= knee else knee * float(np.exp(effort / knee - 1)))
    return max(headroom - left, 0.0) if full_power_kwh > 0.0 else 0.0


@kernel
def gains_kwh(headroom: Floats, knee: Floats, full_power_kwh: Floats) -> Floats:
    """`gain_kwh` for each session."""
    gains = np.empty(len(headroom))
    for s in range(len(headroom)):
        gains[s] = gain_kwh(headroom[s], knee[s], full_power_kwh[s])
    return gains


@kernel
def charge_when_cheapest(
    first: Integers,
    offsets: Integers,
    full_power_kwh: Floats,
    price: Floats,
    wanted_kwh: Floats,
    headroom: Floats,
    knee: Floats,
) -> Floats:
    """The energy of each slot. The time that a car needs does not depend on when it is spent, so
    it takes that time from its cheapest slots, and from the earliest of equally cheap ones."""
    energy = np.zeros(offsets[-1])
    for s in range(len(first)):
        slots, most = energy[offsets[s] : offsets[s + 1]], full_power_kwh[offsets[s] :]
        effort = effort_kwh(headroom[s], knee[s]) - effort_kwh(headroom[s] - wanted_kwh[s], knee[s])
        for k in np.argsort(price[first[s] : first[s] + len(slots)], kind="mergesort"):
            slots[k] = max(min(most[k], effort), 0.0)
            effort -= slots[k]
        left = headroom[s]
        for k in range(len(slots)):
            slots[k] = gain_kwh(left, knee[s], slots[k])
            left -= slots[k]
    return energy
