"""The rated ends of a net's branches, with their limits in the terms of a GridModel."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.analysis.limits import ElementLimits
from gridstudy.analysis.limits.caveats import branches_in_service, branches_without_limit
from gridstudy.analysis.limits.other_ratings import has_current_rating
from gridstudy.analysis.limits.resolving import BRANCH_TABLES
from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.limits import RATING_NOT_CHECKED, UNRATED_BRANCHES
from gridstudy.errors import name_some
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.table_columns import element_labels, numbers

BRANCH_LIMITS = ("current", "mva")


@dataclass(frozen=True, eq=False)
class BranchEnds:
    """One row for each end at which a limit holds.

    The loading is |I| * percent_per_pu, or |V conj(I)| * percent_per_pu if `by_power`.
    """

    label: list[str]
    branch: Integers
    node: Integers
    admittance: sp.csr_array
    """The current into each end is admittance @ V."""
    percent_per_pu: Floats
    limit_percent: Floats
    by_power: bool

    def loading_percent(self, voltage: Complexes) -> Floats:
        current = np.abs(self.admittance @ voltage) * self.percent_per_pu
        return np.asarray(current * np.abs(voltage[self.node]) if self.by_power else current)


def branch_ends(
    net: pandapowerNet, model: GridModel, limits: ElementLimits, branch_limit: str
) -> BranchEnds:
    """Both ends of every rated line and transformer in service; of three windings, the outer."""
    branches, by_power = model.branches, branch_limit == "mva"
    limit, percent_per_pu = np.full(len(branches), np.nan), branches.percent_per_pu.copy()
    label = np.empty(len(branches), dtype=object)
    for table in (table for table in BRANCH_TABLES if len(net[table])):
        rows, windings = branches.rows[table], 3 if table == "trafo3w" else 1
        limit[rows] = np.tile(limits.max_loading_percent[table], windings)
        label[rows] = element_labels(net, table) * windings
        if by_power:
            per_pu = 100 * model.base_mva / _winding_mva(net, table, limits)
            percent_per_pu[rows] = np.where(percent_per_pu[rows] > 0, per_pu[:, None], 0)
    rated = (branches.active & np.isfinite(limit))[:, None] & (percent_per_pu > 0)
    branch, end = np.nonzero(rated)
    return BranchEnds(
        label=label[branch].tolist(),
        branch=branch,
        node=np.where(end, branches.to_node[branch], branches.from_node[branch]),
        admittance=sp.vstack([model.yf, model.yt], format="csr")[end * len(branches) + branch],
        percent_per_pu=percent_per_pu[rated],
        limit_percent=limit[branch],
        by_power=by_power,
    )


def unlimited_branches(
    net: pandapowerNet, limits: ElementLimits, *, checked_later: bool = False
) -> list[str]:
    """The branches and switches on which no limit holds in an optimisation.

    If its result is `checked_later`, that check decides what they mean for the verdict.
    """
    unrated = branches_without_limit(net, limits, branches_in_service(net))
    groups = [(UNRATED_BRANCHES, table, ids) for table, ids in unrated.items()]
    if len(switches := net.switch.index[has_current_rating(net, "switch")]):
        groups.append((RATING_NOT_CHECKED, "switch", switches))
    return [
        kind(
            f"No limit holds on {table} {name_some(ids)}: only lines and transformers with a real "
            "rating have one.",
            elements=elements_of(table, ids),
            minor=checked_later,
        )
        for kind, table, ids in groups
    ]


def _winding_mva(net: pandapowerNet, table: str, limits: ElementLimits) -> Floats:
    if table != "trafo3w":
        return np.asarray(limits.rating_mva[table])
    return np.concatenate([numbers(net, table, f"sn_{side}_mva") for side in ("hv", "mv", "lv")])
