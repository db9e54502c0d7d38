"""Rule out harmless branch outages with line outage distribution factors."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.contingencies.outages import BRANCHES, Outage
from gridstudy.analysis.factors.distribution_factors import lodf
from gridstudy.analysis.limits import ElementLimits
from gridstudy.arrays import Floats
from gridstudy.caveats.limits import OUTAGES_SCREENED
from gridstudy.errors import InputError
from gridstudy.flow.results import PowerFlow, rating_share
from gridstudy.model.net.pandapower_model import with_tables
from gridstudy.model.net.required_columns import POWERS

_POWER_COLUMNS = {"line": "p_from_mw", "trafo": "p_hv_mw"}
# Profiles of these change the distribution factors.
_RESHAPING = {
    ("switch", "closed"),
    ("line", "x_ohm_per_km"),
    *((table, "in_service") for table in ("bus", "ext_grid", *BRANCHES)),
}
# A branch already beyond the screening level would force every outage to be solved. So it counts
# only against those that overload it or add this share of its limit.
_NOTICEABLE = 0.01


def check_screen_percent(percent: object, method: str) -> None:
    if method == "3ph":
        raise InputError('Distribution factors know no phases. Drop screen_percent or use "ac".')
    if not (isinstance(percent, Real) and 1 < float(percent) <= 100):
        raise InputError(
            f"screen_percent={percent!r} cannot be used. Give the percentage of a branch's "
            "limit from which an outage is solved, above 1 and up to 100, such as 80."
        )


class Screen:
    """Gathers, over the blocks of the intact flow, which outages need no full power flow.

    After outage k, branch m carries P_m + LODF_mk P_k, and its reactive power as before.
    """

    def __init__(
        self, net: pandapowerNet, outages: Sequence[Outage], limits: ElementLimits, percent: float
    ) -> None:
        self._limits, self._percent, self._outage_count = limits, percent, len(outages)
        self._tables = [table for table in _POWER_COLUMNS if len(net[table])]
        labels = [(table, int(key)) for table in self._tables for key in net[table].index]
        # The factors depend on no power, and the tables may lack those that profiles give.
        factors = lodf(with_tables(net, {table: net[table].iloc[:0] for table in POWERS}))
        rows = factors.index.get_indexer(labels)
        self._factors = factors.to_numpy()[np.ix_(rows, rows)]
        # Outages that split the net, or that reach a three-winding transformer, are always solved.
        is_winding = factors.index.get_level_values("element").str.startswith("trafo3w")
        on_windings = np.abs(factors.to_numpy()[np.ix_(is_winding, rows)])
        plain = np.isfinite(self._factors).all(axis=0) & ~(on_windings > _NOTICEABLE).any(axis=0)
        wanted = set(outages)
        self.harmless = {label: k for k, label in enumerate(labels) if label in wanted and plain[k]}
        self.notes: list[str] = []
        if all(limits.rating_mva[table].isna().all() for table in self._tables):
            self._give_up("no line or transformer has a rating")

    @property
    def unchecked(self) -> list[str]:
        if not self.harmless:
            return []
        return [
            OUTAGES_SCREENED(
                f"{len(self.harmless):,} of {self._outage_count:,} outages were screened out, as "
                f"they take no branch beyond {self._percent:g} % of its limit. Their voltages and "
                "other limits were not checked.",
                elements=[f"{table} {key}" for table, key in self.harmless],
            )
        ]

    def add(self, flow: PowerFlow) -> None:
        """Strike off the outages that would strain a branch in this block."""
        if not flow.converged.all():
            self._give_up("the intact net has unsolved steps")
        if any(key in _RESHAPING for key in flow.profiles):
            self._give_up("the profiles switch elements or change reactances")
        if not self.harmless:
            return
        p_mw, s_mva, limit_mva = np.hstack([self._powers(flow, table) for table in self._tables])
        rest_squared = np.maximum(s_mva**2 - p_mw**2, 0)
        level_mva = np.maximum(self._percent / 100 * limit_mva, s_mva + _NOTICEABLE * limit_mva)
        level_mva = np.where(s_mva <= limit_mva, np.minimum(level_mva, limit_mva), level_mva)
        headroom_mva = (level_mva - np.maximum(s_mva, np.abs(p_mw))).min(axis=1)
        for label, k in list(self.harmless.items()):
            near = np.abs(self._factors[:, k]) * np.abs(p_mw[k]).max() > headroom_mva
            after_mw = p_mw[near] + self._factors[near, k, None] * p_mw[k]
            if (after_mw**2 + rest_squared[near] > level_mva[near] ** 2).any():
                del self.harmless[label]

    def _powers(self, flow: PowerFlow, table: str) -> Floats:
        """Active power, apparent power and the limit, each as branch x step."""
        results, share = getattr(flow, f"res_{table}"), rating_share(flow, table)
        mva_per_percent = self._limits.rating_mva[table].to_numpy() / 100
        if share is not None:
            mva_per_percent = mva_per_percent * share
        p_mw = np.nan_to_num(results[_POWER_COLUMNS[table]])
        s_mva = np.nan_to_num(results.loading_percent) * mva_per_percent
        limit_mva = self._limits.max_loading_percent[table].to_numpy() * mva_per_percent
        return np.array(np.broadcast_arrays(p_mw, s_mva, limit_mva)).transpose(0, 2, 1)

    def _give_up(self, reason: str) -> None:
        self.harmless, self.notes = {}, [f"Nothing was screened out, because {reason}."]
