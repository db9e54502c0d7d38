"""What the network plots are given, as one value for each bus and branch."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.errors import InputError, check_choice, name_some
from gridstudy.report.layout import BRANCHES, BUSES, network_tables
from gridstudy.report.plots.axes import numbers

RATED = ("line", "trafo", "trafo3w")


def _is_flow(net: Any) -> bool:
    """Told by its shape, since reports do not import the grid package."""
    return not isinstance(net, Mapping) and hasattr(net, "net")


def tables(net: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The buses and branches of a net, a power flow or a stored result's tables."""
    net = net.net if _is_flow(net) else net
    if isinstance(net, Mapping) and BUSES not in net and "ext_grid" in net:
        net = network_tables(net)
    if not isinstance(net, Mapping) or BUSES not in net or BRANCHES not in net:
        raise InputError(
            f"Cannot draw a network from this {type(net).__name__}. Give a pandapower net, a "
            f'PowerFlow, or a result\'s tables that hold "{BUSES}" and "{BRANCHES}".'
        )
    return net[BUSES], net[BRANCHES].reset_index(drop=True)


def own_loading(net: Any) -> dict[str, pd.DataFrame]:
    if not _is_flow(net):
        return {}
    suffix = "_3ph" if net.method == "3ph" else ""
    present = [element for element in RATED if len(net.net[element])]
    return {element: getattr(net, f"res_{element}{suffix}").loading_percent for element in present}


def own_voltage(net: Any) -> pd.DataFrame | None:
    if not _is_flow(net) or net.method == "dc":
        return None
    if net.method == "3ph":
        return pd.concat([getattr(net.res_bus_3ph, f"vm_{phase}_pu") for phase in "abc"])
    return net.res_bus.vm_pu


def by_branch(values: Any, branches: pd.DataFrame, option: str) -> pd.Series:
    """Each branch's highest value; NaN where none is given."""
    if isinstance(values, Real):
        return pd.Series(float(values), branches.index)
    if isinstance(values, pd.Series) and values.index.nlevels == 2:
        values = {element: part.droplevel(0) for element, part in values.groupby(level=0)}
    highest = pd.Series(np.nan, branches.index)
    for element, part in (values if isinstance(values, Mapping) else {"line": values}).items():
        check_choice("element", element, RATED)
        ids = branches.element_id[branches.element == element]
        highest[ids.index] = ids.map(_by_element(part, ids, element, option).max())
    return highest


def bus_range(
    values: Any, buses: pd.DataFrame, option: str, *, single: bool = False
) -> tuple[pd.Series, pd.Series]:
    """Each bus's lowest and highest value; NaN where none is given."""
    if values is None:
        values = pd.Series(dtype=float)
    frame = _by_element(values, buses.index, "bus", option)
    if single and len(frame) > 1:
        raise InputError(f"{option} needs one value per bus. Pick a step, or take .mean().")
    return frame.min().reindex(buses.index), frame.max().reindex(buses.index)


def _by_element(values: Any, known: Any, element: str, option: str) -> pd.DataFrame:
    """Steps x element index."""
    frame = numbers(values, option)
    frame = frame.T if isinstance(values, pd.Series) else frame
    if len(unknown := frame.columns[~frame.columns.isin(known)]):
        raise InputError(
            f"{option} has values for {name_some(unknown)}, but the net has no {element} with such "
            f"an index. Give a Series by {element} index, or a frame with a column per {element}."
        )
    return frame
