"""The question about units, for power far beyond what the net can carry."""

from collections.abc import Sequence

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import InputError
from gridstudy.grid.limits import resolve_limits
from gridstudy.report.wording import number, quantity
from gridstudy.studies.scenario.profiles import Measured, Profile

# A slip of kW for MW is a factor of 1,000; no overload worth studying is a factor of 20.
TIMES_RATING = 20
_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}


def check_units(measured: Sequence[Measured], keys: Sequence[Profile], net: pandapowerNet) -> None:
    """Ask about units where a file's power is many times the rating of what has to carry it."""
    rating_mva = _rating_at_buses(net) if measured else pd.Series(dtype=float)
    for part in measured:
        element, variable = part.key
        if not variable.endswith(("_mw", "_mvar")) or part.frame.empty:
            continue
        table = net[element].loc[part.frame.columns]
        buses = table["bus"] if "bus" in table else table.index.to_series()
        power = part.frame * table.get("scaling", 1.0)
        peaks = power.abs().max()
        times = peaks / rating_mva.reindex(buses).to_numpy()
        files = {key.file.name for key in keys if key.element == element}
        if times.max() > TIMES_RATING:
            worst = times.idxmax()
            _ask(files, f"{element} {worst}", peaks[worst], times[worst], "the branches at its bus")
        total, supply = power.sum(axis=1).abs().max(), _supply_mva(net, rating_mva)
        if element == "load" and total > TIMES_RATING * supply:
            _ask(files, "the total load", total, total / supply, "the net's supply")


def _ask(files: set[str], what: str, peak_mw: float, times: float, carrier: str) -> None:
    raise InputError(
        f"{', '.join(sorted(files))}: {what} reaches {quantity(peak_mw, 'MW')}, which is "
        f"{number(times)} times the rating of {carrier}. Is the unit right? Values in W or kW "
        'read as MW give this. Check the header and the key unit, as in unit = "kW".'
    )


def _rating_at_buses(net: pandapowerNet) -> pd.Series:
    """The summed rating of the branches at each bus; infinite where one is unrated or a switch."""
    ratings = resolve_limits(net).rating_mva
    ends = [
        ratings[table].fillna(float("inf")).set_axis(net[table][end])
        for table, columns in _ENDS.items()
        for end in columns
        if len(net[table])
    ]
    coupled = net.switch.loc[net.switch["et"] == "b", ["bus", "element"]].to_numpy().ravel()
    joined = net.impedance[["from_bus", "to_bus"]].to_numpy().ravel()
    ends.append(pd.Series(float("inf"), index=[*coupled, *joined, -1]))
    return pd.concat(ends).groupby(level=0).sum()


def _supply_mva(net: pandapowerNet, rating_mva: pd.Series) -> float:
    """What the external grids and the generators can deliver; infinite if a load is beside one."""
    sources = pd.Index([*net.ext_grid["bus"], *net.gen["bus"]]).unique()
    if net.load["bus"].isin(sources).any():
        return float("inf")
    return float(rating_mva.reindex(sources).sum() + net.sgen["p_mw"].abs().sum())
