"""The firm connection capacity of each bus."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import LimitCheck, Limits
from gridstudy.analysis.limits.settings import given_limits
from gridstudy.errors import counted, raise_problems
from gridstudy.model.checks.net_check import check_type
from gridstudy.model.profiles.input import ProfileInput
from gridstudy.planning.connection.base_case import NEVER, BaseCase
from gridstudy.planning.connection.buses import Buses, find_buses, in_service
from gridstudy.planning.connection.caveats import on_base_case, on_values
from gridstudy.planning.connection.firm import FirmPowers
from gridstudy.planning.connection.trials import Trials
from gridstudy.ranges import Range, option_problems
from gridstudy.report.notebook import summary_html

PowerFactor = Annotated[float, Range("a power factor from 0.5 to 1", ge=0.5, le=1)]
_NO_SUPPLY = {"kind": "unsupplied", "element": "net", "element_id": -1, "name": "", "existing": ""}


@dataclass(frozen=True, eq=False, repr=False)
class ConnectionCapacity:
    """The most that each bus can draw or feed in at every step, on top of the base load.

    Attributes
    ----------
    draw_mw, feed_in_mw : Series
        By bus. Infinite if nothing limits it, as at a slack. Zero if the bus is ever without
        supply, if a step has no solution, or if the power would worsen a broken limit.
    draw_binding, feed_in_binding : DataFrame
        By bus, the `kind`, `element`, `element_id`, `name` and `time` of the limit that binds. The
        kind "collapse" is the end of the PV curve. `existing` says what the power does to limits
        that the base load breaks: "worsened", "relieved" or "unaffected", or "" if there are none.
    base_check : LimitCheck
        Of the base load alone.
    notes : tuple of str
        What the values assume, and which limits they do not cover.
    """

    draw_mw: pd.Series
    feed_in_mw: pd.Series
    draw_binding: pd.DataFrame
    feed_in_binding: pd.DataFrame
    base_check: LimitCheck
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        draw, feed_in = (
            f"{mw.min():.4g} to {mw.max():.4g} MW" for mw in (self.draw_mw, self.feed_in_mw)
        )
        return (
            f"ConnectionCapacity({counted(len(self.draw_mw), 'bus')}, draw {draw}, "
            f"feed in {feed_in}, {len(self.notes)} notes)"
        )

    def _repr_html_(self) -> str:
        table = pd.concat([self.draw_mw, self.feed_in_mw], axis=1).sort_values("draw_mw")
        title = f"Connection capacity of {counted(len(table), 'bus')}"
        return summary_html(title, "The weakest first:", table.reset_index(), self.notes)


def connection_capacity(
    net: pandapowerNet,
    profiles: ProfileInput = None,
    *,
    buses: Buses | None = None,
    limits: Limits | None = None,
    power_factor: PowerFactor = 1.0,
    enforce_q_lims: bool = False,
) -> ConnectionCapacity:
    """Find the most active power that each bus, on its own, can draw or feed in at every step.

    Each value comes from balanced AC power flows. A limit that the base load already breaks may
    not get worse.

    Parameters
    ----------
    net : pandapowerNet
        With tap controllers each trial is a run over all steps, so choose few `buses`.
    profiles : optional
        The base load, as for `run_power_flow`. Without it there is one step.
    buses : index or name of a bus, or a list of them, optional
        By default all.
    limits : Limits, optional
        `max_hot_spot_c` is refused. Voltages are held at every step, also with "en50160".
    power_factor
        Of the new connection. It absorbs reactive power, whether it draws or feeds in.
    enforce_q_lims
        Generators give up their voltage at a reactive limit. Otherwise that limit binds.

    Raises
    ------
    InputError
        If one of `buses` is unknown, out of service or never supplied.
    """
    check_type(net)
    raise_problems("connection_capacity", option_problems(connection_capacity, locals()))
    limits, options = given_limits(limits), {"enforce_q_lims": enforce_q_lims}
    chosen = net.bus.index[in_service(net)] if buses is None else find_buses(net, buses, "buses")
    base = BaseCase(Trials(net, profiles, chosen, limits, power_factor, options))
    if buses is not None:
        base.refuse_unsupplied("buses")
    return firm_capacity(base, limits, net.bus.index if buses is None else chosen)


def firm_capacity(base: BaseCase, limits: Limits, buses: pd.Index) -> ConnectionCapacity:
    """Those of `buses` that are no points of the base case are out of service."""
    firm, trials = FirmPowers(base), base.trials
    table = base.layout.causes(firm.column).drop(columns="phase").reset_index(drop=True)
    if not len(base.unsolved):
        table["kind"] = table["kind"].replace("unsolved", "collapse")
    times = pd.Series(trials.grid.index[firm.step]).convert_dtypes()  # step numbers stay whole
    table["time"] = times.where(firm.step != NEVER)
    table["existing"] = np.select(
        [firm.worsens, (firm.mw == 0) | base.check.ok, firm.relieves],
        ["worsened", "", "relieved"],
        "unaffected",
    ).astype(object)
    draw, feed_in = (
        table.assign(mw=firm.mw)[firm.sign == sign]
        .set_axis(trials.buses)
        .reindex(buses.rename("bus"))
        .fillna(_NO_SUPPLY | {"mw": 0.0})
        .astype({"element_id": np.int64})
        for sign in (1, -1)
    )
    ways = {"drawing": draw, "feeding in": feed_in}
    notes = (*on_values(base, firm, ways), *on_base_case(base, limits))
    draw_mw, feed_in_mw = draw.pop("mw").rename("draw_mw"), feed_in.pop("mw").rename("feed_in_mw")
    return ConnectionCapacity(draw_mw, feed_in_mw, draw, feed_in, base.check, notes)
