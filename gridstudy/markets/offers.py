"""Regulating bids from generators' headroom and from an EV fleet's plan."""

from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.opf.costs import Curve, read_curves
from gridstudy.analysis.opf.units import GENERATOR_TABLES, NO_LIMIT_MW, controllable
from gridstudy.arrays import Flags, Floats
from gridstudy.errors import InputError, name_some, raise_problems
from gridstudy.flow.plain_net import plain_net
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.results import PowerFlow
from gridstudy.markets.bids import BID_COLUMNS
from gridstudy.markets.fleet import car_steps, vehicles_by_place
from gridstudy.model.net.table_columns import element_names
from gridstudy.ranges import Number, Positive, option_problems
from gridstudy.timeline import position_of

if TYPE_CHECKING:
    from gridstudy.markets.fleet_plan import FleetPlan

COLUMNS = (*BID_COLUMNS, "name")
SMALLEST_SHARE = 1e-5  # of a unit's size; less is a solver's rounding
MOST_BLOCKS = 100_000


class _Generator(NamedTuple):
    table: str
    position: int
    bus: int
    name: str
    running: Flags
    powers_mw: Floats
    """The output, its maximum and its minimum, by step."""


def generator_bids(
    net: pandapowerNet, *, block_mw: Positive | None = None, max_volume_mw: Positive | None = None
) -> pd.DataFrame:
    """Offer each controllable generator's headroom, up and down, at its marginal cost.

    Parameters
    ----------
    net : pandapowerNet
        Holds the schedule, limits and costs, such as ``run_opf(net).flow.net_at(time)``. External
        grids, generators and controllable static generators bid. A slack's schedule is its output
        in the AC power flow.
    block_mw : float, optional
        Split the headroom into blocks, each at its own mean marginal cost. Without it, a
        generator's bid is at the marginal cost of its schedule, which flatters a large activation.
        A piecewise-linear cost is always split at its corners.
    max_volume_mw : float, optional
        The most that one generator offers in each direction.

    Returns
    -------
    DataFrame
        `bus`, `direction`, `volume_mw`, `price_eur_per_mwh` and `name`. ``attrs["notes"]`` names
        the generators that do not bid for lack of a cost or a limit.
    """
    raise_problems("generator_bids", option_problems(generator_bids, locals()))
    net = plain_net(net, "generator_bids")[0]
    flow = Solver(net).solve(check=False)
    headroom = GeneratorOffers(flow)
    if not flow.converged.iloc[0]:
        raise InputError("The net's AC power flow does not converge. Give a net with a schedule.")
    return headroom.bids(0, block_mw, max_volume_mw)


class GeneratorOffers:
    """What the generators can offer at each solved step of a flow."""

    def __init__(self, flow: PowerFlow) -> None:
        self._generators = list(_generators(flow))
        self._curves: dict[tuple[str, int], list[Curve]] = {}
        for curve in read_curves(flow.net):
            if curve.power == "p":
                self._curves.setdefault((curve.table, curve.position), []).append(curve)

    def bids(self, step: int, block_mw: float | None, max_volume_mw: float | None) -> pd.DataFrame:
        bidders, offers, unpriced, unlimited = [], [np.empty((2, 0))], [], []
        for table, at, bus, name, running, powers_mw in self._generators:
            if not running[step]:
                continue
            p_mw, max_p_mw, min_p_mw = powers_mw[:, step]
            if (table, at) not in self._curves:
                unpriced += [name] if max_p_mw != min_p_mw else []
                continue
            for direction, sign, limit in (("up", 1, max_p_mw), ("down", -1, min_p_mw)):
                headroom_mw = sign * (limit - p_mw) if abs(limit) < NO_LIMIT_MW else np.inf
                headroom_mw = min(headroom_mw, max_volume_mw or np.inf)
                if np.isinf(headroom_mw):
                    unlimited.append(name)
                    continue
                offers.append(_blocks(self._curves[table, at], p_mw, sign, headroom_mw, block_mw))
                bidders.append((bus, direction, name))
        remarks = {
            "No bids were made for {}, for lack of a cost.": unpriced,
            "Bids of {} are missing for lack of min_p_mw or max_p_mw; max_volume_mw stands in for "
            "those.": list(dict.fromkeys(unlimited)),
        }
        counts = [offer.shape[1] for offer in offers[1:]]
        buses, directions, names = np.array(bidders, object).reshape(-1, 3).repeat(counts, axis=0).T
        columns = buses.astype(np.int64), directions, *np.hstack(offers), names
        bids = pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))
        bids.attrs["notes"] = tuple(
            say.format(name_some(who)) for say, who in remarks.items() if who
        )
        return bids


def _generators(flow: PowerFlow) -> Iterator[_Generator]:
    net, supplied = flow.net, flow.res_bus.vm_pu.notna()
    for table in (table for table in GENERATOR_TABLES if len(net[table])):
        buses, names = net[table]["bus"], element_names(net, table)
        output = getattr(flow, f"res_{table}").p_mw.to_numpy()
        limits = [
            flow.values(table, column) if column in net[table] else np.full(output.shape, np.nan)
            for column in ("max_p_mw", "min_p_mw")
        ]
        powers_mw = np.array([output, *limits])
        running = (flow.values(table, "in_service").to_numpy() != 0) & supplied[buses].to_numpy()
        for at in np.flatnonzero(controllable(net, table) | (table == "ext_grid")).tolist():
            bus = int(buses.iloc[at])
            yield _Generator(table, at, bus, names[at], running[:, at], powers_mw[:, :, at])


def _blocks(
    curves: list[Curve], p_mw: float, sign: int, headroom_mw: float, block_mw: float | None
) -> Floats:
    """A row of volumes and one of prices, outward from the schedule."""
    smallest = SMALLEST_SHARE * max(abs(p_mw), headroom_mw, 1e-3)
    if headroom_mw <= smallest:
        return np.empty((2, 0))
    if block_mw and headroom_mw / block_mw > MOST_BLOCKS:
        raise InputError(
            f"block_mw={block_mw} cuts {headroom_mw:.6g} MW into more than {MOST_BLOCKS:,} bids. "
            "Use larger blocks, or set max_volume_mw."
        )
    curved = block_mw is not None and any(curve.quadratic for curve in curves)
    cuts = [sign * (curve.corners - p_mw) for curve in curves]
    inner = np.concatenate([*cuts, np.arange(0, headroom_mw, block_mw) if curved else []])
    inner = inner[(inner > smallest) & (inner < headroom_mw - smallest)]
    edges = np.unique(np.append(inner, [0, headroom_mw]))
    middle = p_mw + sign * (edges[:-1] + edges[1:]) / 2
    price: Floats = np.sum([curve.marginal(middle) for curve in curves], axis=0)
    if not curved:
        price -= 2 * sum(curve.quadratic for curve in curves) * (middle - p_mw)
    return np.array([edges[1:] - edges[:-1], price])


def fleet_bids(
    plan: "FleetPlan",
    time: pd.Timestamp | str,
    price_eur_per_mwh: float | pd.Series,
    *,
    margin_eur_per_mwh: Number = 5.0,
) -> pd.DataFrame:
    """Offer what the fleet at each bus can do in one step of its plan.

    Up is the power that the plan holds energy back for. Down is the smaller of the idle chargers
    and the headroom of the batteries.

    Parameters
    ----------
    plan, time : FleetPlan, time stamp
        From `plan_fleet`, and one of its steps. A time without a zone is on the plan's clock.
    price_eur_per_mwh : float or Series
        The day-ahead price of that step: a number, or a Series by bus such as a row of `lmp`.
    margin_eur_per_mwh : float
        Up bids ask this much more than the price, and down bids pay this much less.

    Returns
    -------
    DataFrame
        `bus`, `direction`, `volume_mw`, `price_eur_per_mwh` and `name`.
    """
    fleet, index, cars = plan.fleet, plan.charging_mw.index, vehicles_by_place(plan.fleet)
    step, car = position_of(index, time), car_steps(fleet, index)
    price = _price_by_bus(price_eur_per_mwh, cars.index)
    raise_problems("fleet_bids", option_problems(fleet_bids, locals()))
    up_mw, hours = plan.up_mw.iloc[step], car.hours[step]
    # The plan's SOC counts the held energy as delivered; in down regulation it is still there.
    headroom_mwh = (fleet.max_soc - plan.soc.iloc[step]) * fleet.battery_kwh * cars / 1000
    headroom_mwh -= up_mw * hours / fleet.efficiency
    idle_mw = car.plugged_kw[step] * cars / 1000 - plan.charging_mw.iloc[step]
    down_mw = np.minimum(idle_mw, headroom_mwh / hours / fleet.efficiency)
    rows = [
        (bus, direction, volume[bus], price[bus] + sign * margin_eur_per_mwh, f"EVs at bus {bus}")
        for direction, sign, volume in (("up", 1, up_mw), ("down", -1, down_mw))
        for bus in cars.index
        if volume[bus] > SMALLEST_SHARE * cars[bus] * fleet.max_power_kw / 1000
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _price_by_bus(price: object, buses: pd.Index) -> pd.Series:
    if isinstance(price, Real):
        price = pd.Series(price, buses)
    if not isinstance(price, pd.Series) or not price.index.is_unique:
        raise InputError("price_eur_per_mwh must be a number or a Series by bus, as lmp.loc[time].")
    by_bus = pd.to_numeric(price.reindex(buses), errors="coerce").astype(float)
    if len(missing := buses[~np.isfinite(by_bus)]):
        raise InputError(f"price_eur_per_mwh has no value for bus {name_some(missing)}. Add them.")
    return by_bus
