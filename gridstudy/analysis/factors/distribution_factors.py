"""Power transfer and line outage distribution factors of the DC power flow."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Integers
from gridstudy.errors import InputError
from gridstudy.flow.power_flow import Solver
from gridstudy.model.compiled.states import State

_TABLES = ("line", "trafo", "impedance")
_WINDINGS = ("trafo3w_hv", "trafo3w_mv", "trafo3w_lv")
_ISLANDING = 1e-9  # a branch that carries all of a transfer between its own ends is a bridge


def ptdf(net: pandapowerNet, *, reference: str | int = "slack") -> pd.DataFrame:
    """The MW that each branch carries for one MW from a bus to the reference.

    Parameters
    ----------
    net : pandapowerNet
    reference : "slack" or a bus index

    Returns
    -------
    DataFrame
        Rows are ``(element, element_id)``, such as ``("line", 3)``; a three-winding transformer
        has the rows ``trafo3w_hv``, ``trafo3w_mv`` and ``trafo3w_lv``. Flow counts from the
        from bus or the HV side. Columns are buses, NaN for one with no path to the reference.
    """
    state = Solver(net, method="dc", engine="fast").state()
    model = state.model
    if reference != "slack" and reference not in net.bus.index:
        raise InputError(f'reference={reference!r} is neither "slack" nor a bus index of the net.')
    rows, labels = _labelled_rows(net, state)
    by_node = state.dc_system().flow_changes(np.eye(model.nodes))[rows]
    factors = np.column_stack([by_node, np.full(len(rows), np.nan)])[:, model.bus_node]
    if reference != "slack":
        at, island = net.bus.index.get_loc(reference), np.append(model.island, -1)[model.bus_node]
        factors = np.where(island == island[at], factors - factors[:, [at]], np.nan)
    return pd.DataFrame(factors, labels, net.bus.index.rename("bus"))


def lodf(net: pandapowerNet) -> pd.DataFrame:
    """The share of an opened branch's flow that each branch takes over.

    Returns
    -------
    DataFrame
        Rows are the monitored branches and columns the opened ones, both labelled as in `ptdf`.
        The column of a branch whose outage cuts buses off is NaN.
    """
    state = Solver(net, method="dc", engine="fast").state()
    rows, labels = _labelled_rows(net, state)
    transfer = state.dc_system().flow_changes(state.model.incidence[rows].T.toarray())[rows]
    elsewhere = 1 - np.diag(transfer)
    factors = transfer / np.where(np.abs(elsewhere) < _ISLANDING, np.nan, elsewhere)
    np.fill_diagonal(factors, np.where(np.isnan(np.diag(factors)), np.nan, -1))
    return pd.DataFrame(factors, labels, labels.rename(["outage_element", "outage_id"]))


def _labelled_rows(net: pandapowerNet, state: State) -> tuple[Integers, pd.MultiIndex]:
    branches = state.model.branches
    numbers = np.arange(len(branches))
    rows = {table: numbers[branches.rows[table]] for table in _TABLES}
    rows |= dict(zip(_WINDINGS, numbers[branches.rows["trafo3w"]].reshape(3, -1), strict=True))
    names = sorted(rows)
    ids = [net[name.split("_")[0]].index.to_numpy(np.int64) for name in names]
    labels = pd.MultiIndex.from_arrays(
        [np.repeat(names, list(map(len, ids))), np.concatenate(ids)],
        names=["element", "element_id"],
    )
    return np.concatenate([rows[name] for name in names]), labels
