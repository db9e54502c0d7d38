"""The gencost table of a MATPOWER case, as the net's cost tables."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower.idx_cost import COST, MODEL, NCOST, POLYNOMIAL, PW_LINEAR

from gridstudy.arrays import Floats
from gridstudy.caveats.network import NET_DATA_LEFT_OUT

_TERMS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}


def add_costs(
    net: pp.pandapowerNet, gencost: Floats, owners: list[tuple[int, str]], notes: list[str]
) -> None:
    """Add all costs or none, since a generator without its cost would run for free.

    `owners` has each generator's index and table. A second block of rows prices reactive power.
    """
    if not gencost.size:
        return
    if fault := _fault(gencost, len(owners)):
        notes.append(NET_DATA_LEFT_OUT(f"The costs were not loaded: {fault}."))
        return
    polynomials: dict[tuple[int, str], dict[str, float]] = {}
    curves = []
    for number, row in enumerate(gencost):
        owner, power = owners[number % len(owners)], "pq"[number // len(owners)]
        if row[MODEL] == POLYNOMIAL:
            terms = zip(_TERMS[power], _parameters(row)[::-1], strict=False)
            polynomials.setdefault(owner, {}).update(terms)
        else:
            curves.append({"element": owner[0], "et": owner[1], "power_type": power} | _curve(row))
    if polynomials:
        table = pd.DataFrame(polynomials.values(), columns=_TERMS["p"] + _TERMS["q"], dtype=float)
        elements, tables = map(list, zip(*polynomials, strict=True))
        pp.create_poly_costs(net, elements, tables, check=False, **table.fillna(0).to_dict("list"))
    if curves:
        net["pwl_cost"] = pd.DataFrame(curves).astype(net.pwl_cost.dtypes)


def _curve(row: Floats) -> dict[str, object]:
    """pandapower's pieces have slopes only, and the first passes through the origin."""
    power, cost = _points(row).T
    if len(power) == 1:  # a unit that has one output, at one cost
        power, cost = np.append(power, power + 1), np.append(cost, cost)
    slope = np.diff(cost) / np.diff(power)
    return {
        "points": np.column_stack([power[:-1], power[1:], slope]).tolist(),
        "constant_eur": cost[0] - slope[0] * power[0],
    }


def _points(row: Floats) -> Floats:
    """Without those that repeat the one before."""
    points = _parameters(row).reshape(-1, 2)
    return points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)]


def _count(row: Floats) -> float:
    return float(row[NCOST] * (2 if row[MODEL] == PW_LINEAR else 1))


def _parameters(row: Floats) -> Floats:
    """Without the zeros that pad a row to the width of the table."""
    return row[COST : COST + int(_count(row))]


def _fault(gencost: Floats, generators: int) -> str:
    if len(gencost) not in (generators, 2 * generators) or gencost.shape[1] <= COST:
        return "gencost does not have a row for each generator"
    for number, row in enumerate(gencost, start=1):
        if row[MODEL] not in (PW_LINEAR, POLYNOMIAL):
            return f"the model in row {number} of gencost is neither 1 nor 2"
        if row[NCOST] % 1 or not 0 <= _count(row) <= len(row) - COST:
            return f"row {number} of gencost does not have the values that its NCOST announces"
        values = _parameters(row)
        if row[MODEL] == POLYNOMIAL and values[:-3].any():
            return f"row {number} of gencost is above quadratic, which pandapower cannot hold"
        if row[MODEL] == PW_LINEAR and (
            len(values) < 4 or (np.diff(_points(row)[:, 0]) <= 0).any()
        ):
            return f"row {number} of gencost needs two or more points, in order of rising power"
    return ""
