"""A fleet's dispatch and its settlement, by the kernels."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.ev.batteries import Batteries
from gridstudy.ev.kernels import dispatch as kernels
from gridstudy.ev.kernels.dispatch import Room
from gridstudy.ev.kernels.settlement import settle
from gridstudy.ev.regulating.market import Market

_TOTALS = ("required_kwh", "up_kwh", "down_kwh", "up_volume_kwh", "down_volume_kwh", "cost_eur")


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Per slot, the grid energy and whether it was required; per session, what came of it."""

    energy_kwh: Floats
    required: Flags
    inherited_kwh: Floats
    shortfall_kwh: Floats
    deferred_kwh: Floats  # to be taken after the period


def run_dispatch(
    batteries: Batteries, market: Market, within: tuple[Room, Floats] | None = None
) -> Dispatch:
    """Dispatch at full power, or `within` the room of a net and each slot's reservation."""
    stays, cars, efficiency = batteries.stays, batteries.cars, batteries.cars.efficiency
    nowhere = np.empty(0, dtype=np.int64)
    no_limits = Room(nowhere, np.empty((0, 0)), np.empty((0, 0), dtype=np.float32), nowhere)
    room, reserved_kwh = within or (no_limits, np.empty(0))
    to_come_kwh = batteries.after_kwh + (
        stays.totals(reserved_kwh) if within else batteries.within_kwh
    )
    behind = -efficiency * to_come_kwh - batteries.arrival_charge
    charge = batteries.arrival_charge + np.clip(behind, 0, efficiency * batteries.before_kwh)
    chosen = batteries.in_period
    by_arrival = chosen[np.argsort(stays.start[chosen], kind="stable")]
    pays = market.up_pays, market.down_pays
    energy_kwh, required, inherited_kwh = kernels.dispatch(
        cars, by_arrival, np.array(stays.edges), *pays, charge, to_come_kwh, reserved_kwh, room
    )
    shortfall_kwh = np.maximum(-charge / efficiency - batteries.after_kwh, 0)
    deferred_kwh = np.zeros(len(charge))
    deferred_kwh[chosen] = np.clip(-charge / efficiency, 0, batteries.after_kwh)[chosen]
    return Dispatch(energy_kwh, required, inherited_kwh, shortfall_kwh, deferred_kwh)


class Valuation(NamedTuple):
    """The volume that is settled per kWh at a charger.

    Each block of time is its first step and the factors, ports x steps. `port` is per session.
    """

    port: Integers
    blocks: Iterable[tuple[int, Floats]]

    @staticmethod
    def flat(batteries: Batteries, efficiency: float) -> "Valuation":
        stays = batteries.stays
        factors = np.full((1, len(stays.index)), 1 / efficiency)
        return Valuation(np.zeros_like(stays.first), [(0, factors)])


def settle_sessions(
    batteries: Batteries, market: Market, results: list[Dispatch], valuation: Valuation
) -> list[dict[str, Floats]]:
    """The energies and the cost of each session, for each of the results at the same factors."""
    port, blocks = valuation
    totals = np.zeros((len(results), len(port), len(_TOTALS)))
    for begin, factor in blocks:
        for result, out in zip(results, totals, strict=True):
            energy_kwh, required = result.energy_kwh, result.required
            settle(batteries.cars, energy_kwh, required, market.prices, port, begin, factor, out)
    totals[:, :, -1] /= 1000
    return [dict(zip(_TOTALS, out.T, strict=True)) for out in totals]
