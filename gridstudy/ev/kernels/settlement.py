"""The energy and the money of a regulating dispatch."""

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.ev.kernels.dispatch import CarArrays
from gridstudy.vector.compiling import kernel


@kernel
def settle(
    cars: CarArrays,
    energy: Floats,
    required: Flags,
    prices: Floats,
    up_pays: Flags,
    connection: Integers,
    begin: int,
    to_market: Floats,
    totals: Floats,
) -> None:
    """Add the steps from `begin` on to each session's totals.

    `prices` has the rows electricity, up, down and feed-in. `to_market[connection, t - begin]` is
    the volume at the system operator per unit at the charger. `totals` has the columns required, up
    and down energy at the charger, up and down volume, cost, up and down income, and the energy fed
    in outside the market. Money is in thousandths of the prices' currency.
    """
    for s in range(len(connection)):
        shift = cars.offsets[s] - cars.first[s]
        stop = min(cars.offsets[s + 1] - shift, begin + to_market.shape[1])
        for t in range(max(cars.first[s], begin), stop):
            kwh = energy[t + shift]
            if required[t + shift]:
                totals[s, 0] += kwh
                totals[s, 5] += kwh * prices[0, t]
            elif kwh < 0.0 and not up_pays[t]:
                totals[s, 8] -= kwh
                totals[s, 5] += kwh * prices[3, t]
            elif kwh != 0.0:
                side = 1 if kwh < 0 else 2
                volume = kwh * to_market[connection[s], t - begin]
                totals[s, side] += abs(kwh)
                totals[s, side + 2] += abs(volume)
                totals[s, 5] += volume * prices[side, t]
                totals[s, side + 5] -= volume * prices[side, t]


@kernel
def add_responses(cars: CarArrays, energy: Floats, required: Flags, out: Floats) -> None:
    """Add the fleet's up energy in each step to out[0], and its down energy to out[1]."""
    for s in range(len(cars.first)):
        for k in range(cars.offsets[s], cars.offsets[s + 1]):
            if not required[k]:
                out[int(energy[k] > 0), cars.first[s] + k - cars.offsets[s]] += abs(energy[k])
