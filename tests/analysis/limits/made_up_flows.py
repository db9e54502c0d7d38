"""Results written by hand, so that a test knows exactly what a check must find."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.model.net.pandapower_model import empty_net


def two_buses():
    net = empty_net()
    pp.create_buses(net, 2, 0.4, index=[7, 3], name=["source", None])
    pp.create_ext_grid(net, 7)
    pp.create_line_from_parameters(net, 7, 3, 0.1, 0.2, 0.08, 0, 0.25, index=5, name="cable")
    return net


def _results(**columns):
    return SimpleNamespace(_stored=columns.__getitem__, **columns)


def made_up_flow(net, index, *, loading=50.0, vm_pu=1.0):
    """A flow on `two_buses` with this loading of the line and this voltage at its far end."""
    ones = np.ones(len(index))
    return SimpleNamespace(
        net=net,
        method="ac",
        profiles={},
        values=lambda table, column: pd.DataFrame(np.outer(ones, net[table][column]), index),
        solution=SimpleNamespace(dead_buses=lambda: None),
        index=index,
        converged=pd.Series(True, index),
        unsupplied_mw=pd.DataFrame(index=index),
        res_bus=_results(vm_pu=pd.DataFrame({7: ones, 3: ones * vm_pu}, index)),
        res_line=_results(loading_percent=pd.DataFrame({5: ones * loading}, index)),
    )


def in_blocks(net, index, cuts, **series):
    edges = sorted({0, len(index), *(cut for cut in cuts if cut < len(index))})
    for start, stop in itertools.pairwise(edges):
        parts = {name: np.asarray(values)[start:stop] for name, values in series.items()}
        yield made_up_flow(net, index[start:stop], **parts)
