"""A fleet's dispatch and its settlement, by the kernels."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.ev.kernels.dispatch import Calls, LinearLimits, dispatch
from gridstudy.ev.kernels.settlement import settle
from gridstudy.ev.regulating.market import BalancingMarket
from gridstudy.ev.schedules.batteries import CarBatteries
from gridstudy.ev.schedules.bills import wear_eur
from gridstudy.ev.schedules.need import Need

_TOTALS = (
    *("required_kwh", "up_kwh", "down_kwh", "up_volume_kwh", "down_volume_kwh"),
    *("cost_eur", "up_eur", "down_eur", "fed_in_kwh"),
)


@dataclass(frozen=True, eq=False)
class FleetDispatch:
    """Per slot, the grid energy and whether it was required; per session, what came of it."""

    energy_kwh: Floats
    required: Flags
    inherited_kwh: Floats
    shortfall_kwh: Floats
    need: Need
    saturated_steps: int


def run_dispatch(
    batteries: CarBatteries, calls: Calls, within: tuple[LinearLimits, Floats] | None = None
) -> FleetDispatch:
    """Dispatch at full power, or `within` the limits of a net and each slot's reservation."""
    intervals, cars, efficiency = batteries.intervals, batteries.cars, batteries.cars.efficiency
    nowhere = np.empty(0, dtype=np.int64)
    no_limits = LinearLimits(nowhere, np.empty((0, 0)), np.empty((0, 0), dtype=np.float32), nowhere)
    limits, reserved_kwh = within or (no_limits, np.empty(0))
    to_come_kwh = batteries.after_kwh + (
        intervals.totals(reserved_kwh) if within else batteries.within_kwh
    )
    behind = -efficiency * to_come_kwh - batteries.arrival_charge
    head_start = np.clip(behind, 0, efficiency * batteries.before_kwh)
    charge = batteries.arrival_charge + head_start
    chosen = batteries.in_period
    by_arrival = chosen[np.argsort(intervals.start[chosen], kind="stable")]
    edges = np.array(intervals.edges)
    energy_kwh, required, inherited_kwh, saturated_steps = dispatch(
        cars, by_arrival, edges, calls, charge, to_come_kwh, reserved_kwh, limits
    )
    shortfall_kwh = np.maximum(-charge / efficiency - batteries.after_kwh, 0)
    after_kwh = np.zeros(len(charge))
    after_kwh[chosen] = np.clip(-charge / efficiency, 0, batteries.after_kwh)[chosen]
    surplus_kwh = (np.maximum(charge, 0) - inherited_kwh) / efficiency
    before_kwh, put_off_kwh = head_start / efficiency, np.zeros(len(charge))
    need = Need(batteries.inside, before_kwh, after_kwh, put_off_kwh, surplus_kwh)
    return FleetDispatch(energy_kwh, required, inherited_kwh, shortfall_kwh, need, saturated_steps)


class Valuation(NamedTuple):
    """The volume that is settled per kWh at a charger.

    Each block of time is its first step and the factors, as connection points x steps.
    """

    connection: Integers  # per session
    blocks: Iterable[tuple[int, Floats]]

    @staticmethod
    def flat(batteries: CarBatteries, efficiency: float) -> "Valuation":
        intervals = batteries.intervals
        factors = np.full((1, len(intervals.index)), 1 / efficiency)
        return Valuation(np.zeros_like(intervals.first), [(0, factors)])


def settle_sessions(
    batteries: CarBatteries,
    market: BalancingMarket,
    runs: list[FleetDispatch],
    valuation: Valuation,
) -> list[dict[str, Floats]]:
    """The energies and the cost of each session, for each of the runs at the same factors."""
    cars, (connection, blocks) = batteries.cars, valuation
    feed_in = np.zeros(len(market.index)) if market.feed_in is None else market.feed_in
    prices = np.vstack([market.prices, feed_in]), market.up_pays
    totals = np.zeros((len(runs), len(connection), len(_TOTALS)))
    for begin, factor in blocks:
        for run, out in zip(runs, totals, strict=True):
            settle(cars, run.energy_kwh, run.required, *prices, connection, begin, factor, out)
    totals[:, :, [name.endswith("_eur") for name in _TOTALS]] /= 1000
    return [
        dict(zip(_TOTALS, out.T, strict=True))
        | {"wear_eur": wear_eur(batteries.intervals, run.energy_kwh, market.wear_eur_per_mwh)}
        for run, out in zip(runs, totals, strict=True)
    ]
