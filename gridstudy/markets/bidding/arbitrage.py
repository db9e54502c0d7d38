"""The least cost of taking batteries to their targets when all prices are known.

The cost of holding a charge after a step is convex and piecewise linear. It is kept as its lowest
charge, the cost there, and pieces (slope, length) in order of slope. A step adds its own pieces,
and the bounds cut off both ends. This solves each battery's linear programme exactly.

What a battery must charge in a step pays the tariff. That is a convex cost on the charge before
the step. It is exact for a step at full power, and a little too low otherwise.
"""

from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.vector.compiling import kernel


class Storage(NamedTuple):
    """Battery energy in kWh. `wear` is in EUR at 1 kWh, or negative for "never discharges"."""

    first: Integers
    offsets: Integers
    successor: Integers
    efficiency: Floats
    target: Floats
    ceiling: Floats
    wear: Floats
    storable: Floats
    biddable: Floats
    required: Floats


class Trades(NamedTuple):
    """EUR per kWh from the grid in each step; infinite where there is no such trade.

    `down` and `up` hold for their `share` of the step and for `charger_share` of the power.
    """

    tariff: Floats
    buy: Floats
    sell: Floats
    down: Floats
    up: Floats
    share: Floats
    charger_share: float


@kernel
def _buying_prices(trades: Trades, t: int, may_bid: bool, part: int) -> tuple[float, float]:
    """The lowest price for all of the power, and for `charger_share` of it."""
    buy = min(trades.tariff[t], trades.buy[t] if may_bid else np.inf)
    return buy, min(buy, trades.down[t] if may_bid and part == 0 else np.inf)


@kernel
def _corners(
    cars: Storage,
    trades: Trades,
    s: int,
    k: int,
    part: int,
    curve: Floats,
    exponent: float,
    out: Floats,
) -> int:
    """Rows (change in charge, cost), from discharging to charging; returns how many."""
    t, efficiency, count = cars.first[s] + k - cars.offsets[s], cars.efficiency[s], 0
    may_bid, grid_kwh = cars.biddable[k] > 0, cars.storable[k] / efficiency
    sell = max(trades.sell[t], trades.up[t] if part == 1 else -np.inf)
    if may_bid and cars.wear[s] >= 0 and sell > -np.inf:
        sold_kwh = grid_kwh * (1.0 if trades.sell[t] > -np.inf else trades.charger_share)
        wear_eur = cars.wear[s] * (sold_kwh / efficiency) ** exponent
        for row in range(len(curve)):
            out[row, 0] = -curve[row, 0] * sold_kwh / efficiency
            out[row, 1] = curve[row, 1] * wear_eur - curve[row, 0] * sold_kwh * sell
        count = len(curve)
    buy, cheapest = _buying_prices(trades, t, may_bid, part)
    out[count, 0], out[count, 1] = 0.0, 0.0
    out[count + 1, 0] = trades.charger_share * cars.storable[k]
    out[count + 1, 1] = trades.charger_share * grid_kwh * cheapest
    out[count + 2, 0] = cars.storable[k]
    out[count + 2, 1] = out[count + 1, 1] + (1 - trades.charger_share) * grid_kwh * buy
    return count + 3


@kernel
def _add_lower_hull(corners: Floats, share: float, pieces: Floats, count: int) -> int:
    """Sort the pieces of the corners' lower convex hull, scaled by `share`, into `pieces`."""
    at = 0
    while corners[at, 0] < corners[-1, 0]:
        slope, to = np.inf, at
        for other in range(at + 1, len(corners)):
            length = corners[other, 0] - corners[at, 0]
            if length > 0 and (corners[other, 1] - corners[at, 1]) / length <= slope:
                slope, to = (corners[other, 1] - corners[at, 1]) / length, other
        place = count
        while place > 0 and pieces[place - 1, 0] > slope:
            pieces[place, 0], pieces[place, 1] = pieces[place - 1, 0], pieces[place - 1, 1]
            place -= 1
        pieces[place, 0], pieces[place, 1] = slope, share * (corners[to, 0] - corners[at, 0])
        at, count = to, count + 1
    return count


@kernel
def _cut(pieces: Floats, count: int, skip: float, keep: float) -> tuple[int, float]:
    """Use up the cheapest `skip` kWh and keep the next `keep`: the pieces left, and the cost."""
    kept, cost = 0, 0.0
    for row in range(count):
        slope, length = pieces[row, 0], pieces[row, 1]
        used = min(length, skip)
        length = min(length - used, keep)
        skip, keep, cost = skip - used, keep - length, cost + slope * used
        if length > 0:
            pieces[kept, 0], pieces[kept, 1] = slope, length
            kept += 1
    return kept, cost


@kernel
def _surcharge(pieces: Floats, count: int, short: float, rate: float) -> tuple[int, float]:
    """Add `rate` for each kWh below `short`: the pieces then, and the cost at the lowest charge."""
    if short <= 0 or rate <= 0:
        return count, 0.0
    left = short
    for row in range(count):
        if pieces[row, 1] > left:
            for place in range(count, row, -1):
                pieces[place, 0], pieces[place, 1] = pieces[place - 1, 0], pieces[place - 1, 1]
            pieces[row + 1, 1] -= left
            pieces[row, 0], pieces[row, 1] = pieces[row, 0] - rate, left
            return count + 1, rate * short
        pieces[row, 0] -= rate
        left -= pieces[row, 1]
    return count, rate * short


@kernel
def _pay_tariff(
    cars: Storage, trades: Trades, s: int, k: int, lowest: float, pieces: Floats, count: int
) -> tuple[int, float]:
    """Take back what the markets would save on the charging that slot `k` cannot do without."""
    t, short = cars.first[s] + k - cars.offsets[s], cars.required[k] - lowest
    buy, cheapest = _buying_prices(trades, t, cars.biddable[k] > 0, 0)
    count, cost = _surcharge(pieces, count, short, (trades.tariff[t] - buy) / cars.efficiency[s])
    short -= (1 - trades.charger_share) * cars.storable[k]
    rate = trades.share[0, t] * (buy - cheapest) / cars.efficiency[s]
    count, more = _surcharge(pieces, count, short, rate)
    return count, cost + more


@kernel
def least_cost(cars: Storage, trades: Trades, curve: Floats, exponent: float) -> float:
    """EUR for all sessions. Charge beyond a session's target passes to its successor."""
    corners = np.empty((len(curve) + 3, 2))
    pieces = np.empty(((3 * len(corners) + 2) * (len(trades.tariff) + 1), 2))
    inherits = np.zeros(len(cars.first), dtype=np.bool_)
    for heir in cars.successor:
        if heir >= 0:
            inherits[heir] = True
    cost = 0.0
    for head in range(len(cars.first)):
        s, count = -1 if inherits[head] else head, 0
        while s >= 0:
            lowest = 0.0
            for k in range(cars.offsets[s], cars.offsets[s + 1]):
                t = cars.first[s] + k - cars.offsets[s]
                count, paid = _pay_tariff(cars, trades, s, k, lowest, pieces, count)
                cost += paid
                down, up = trades.share[0, t], trades.share[1, t]
                for part, share in enumerate((down, up, 1 - down - up)):
                    if share > 1e-12:
                        rows = _corners(cars, trades, s, k, part, curve, exponent, corners)
                        lowest, cost = lowest + share * corners[0, 0], cost + share * corners[0, 1]
                        count = _add_lower_hull(corners[:rows], share, pieces, count)
                skip = max(cars.required[k] - lowest, 0.0)
                count, paid = _cut(pieces, count, skip, max(cars.ceiling[s] - lowest - skip, 0.0))
                lowest, cost = lowest + skip, cost + paid
            s = cars.successor[s]
    return cost
