"""Incremental transmission losses and penalty factors."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import cast

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, suggest
from gridstudy.flow.balanced.columns import COLUMNS
from gridstudy.flow.balanced.engine import FastEngine
from gridstudy.flow.balanced.segments import AcSegment, Segment
from gridstudy.flow.balanced.solution import FastSolution
from gridstudy.flow.engine import MOST_DIFFERENCE_PU, SeriesNet
from gridstudy.flow.engine_choice import beyond_the_fast_solver
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.pandapower_model import with_tables
from gridstudy.model.profiles.controllers import running_controllers
from gridstudy.solver.inputs import POWER


@dataclass(frozen=True, eq=False, repr=False)
class LossFactors:
    """Loss factors as time x bus; NaN for an unsolved step and for a bus that is cut off.

    Attributes
    ----------
    itl : DataFrame
        Incremental transmission loss in MW/MW: the rise in losses for power that is injected at
        the bus and taken out at the reference.
    reference : str or int
    """

    itl: pd.DataFrame
    reference: str | int

    @cached_property
    def penalty(self) -> pd.DataFrame:
        """PF = 1 / (1 - ITL): the MW to inject at a bus for one MW to reach the reference."""
        values = np.subtract(1, self.itl.to_numpy())
        np.reciprocal(values, out=values)
        return pd.DataFrame(values, self.itl.index, self.itl.columns, copy=False)

    def __repr__(self) -> str:
        steps, buses = self.itl.shape
        return f"LossFactors({steps} steps, {buses} buses, reference {self.reference!r})"


def loss_factors(flow: PowerFlow, *, reference: str | int = "slack") -> LossFactors:
    """ITL = dP_loss / dP at every bus and step of an AC power flow, and the penalty factors.

    A generator's bus is a PV bus, or a PQ bus if it is at a reactive limit. Taps stay put.

    Parameters
    ----------
    flow : PowerFlow
    reference : "slack", "load" or a bus index
        Where the injected power is taken out. "load" spreads it over the loads and bus powers of
        the same island, in proportion to what they draw at that step. The reference scales all
        penalty factors alike.
    """
    _check_arguments(flow, reference)
    solution = _on_fast_solver(flow)
    itl = solution.gather(lambda s: _itl(cast(AcSegment, s), reference), len(flow.net.bus))
    itl[:, ~flow.solution.converged] = np.nan
    return LossFactors(pd.DataFrame(itl.T, flow.index, flow.net.bus.index, copy=False), reference)


def _check_arguments(flow: PowerFlow, reference: str | int) -> None:
    if not isinstance(flow, PowerFlow):
        raise InputError("loss_factors takes one PowerFlow. For a stream, call it on each block.")
    if flow.method != "ac":
        raise InputError(
            f'A flow with method="{flow.method}" has no loss factors. Use method="ac".'
        )
    if isinstance(reference, Integral):
        if reference not in flow.net.bus.index:
            raise InputError(f"reference={reference} is not a bus of the net. Give a bus index.")
    elif not isinstance(reference, str) or reference not in ("slack", "load"):
        hint = suggest(reference, ("slack", "load"))
        raise InputError(f"reference={reference!r} is not known, nor a bus index. {hint}")


def _on_fast_solver(flow: PowerFlow) -> FastSolution:
    if isinstance(flow.solution, FastSolution):
        return flow.solution
    # What the controllers did is in the flow's profiles.
    net = with_tables(flow.net, {"controller": flow.net.controller.iloc[:0]})
    if reasons := beyond_the_fast_solver(net, flow.options):
        raise InputError(
            f"Loss factors need the fast solver's model, which lacks: {'; '.join(reasons)}. "
            "Replace these by fixed elements, such as a shunt or a generator."
        )
    solution = FastEngine(net, flow.options).solve(SeriesNet(net), flow.profiles.packed())
    if running_controllers(flow.net):
        ours, theirs = (each.column("res_bus", "vm_pu") for each in (solution, flow.solution))
        if (np.abs(ours - theirs) > MOST_DIFFERENCE_PU).any():
            raise InputError(
                "Loss factors need the fast solver, which does not reproduce what the controllers "
                "did. Take them step by step: loss_factors(run_power_flow(flow.net_at(time)))."
            )
    return solution


def _itl(segment: AcSegment, reference: str | int) -> Floats:
    itl, model = segment.loss_slopes(), segment.model
    if reference == "slack" and not segment.state.options.distributed_slack:
        return itl
    weight, delivered = _reference_weights(segment, reference), segment.delivered_shares(itl)
    island = np.append(model.island, -1)[model.bus_node]
    for buses in (island == each for each in range(model.island.max() + 1)):
        # The reference takes out so much that the slack stays where it is.
        reference_itl, reaching = (
            (each[buses] * weight[buses]).sum(axis=0) for each in (itl, delivered)
        )
        with np.errstate(all="ignore"):  # an island without the reference has no factors
            itl[buses] -= reference_itl * (delivered[buses] / reaching)
    return itl


def _reference_weights(segment: Segment, reference: str | int) -> Floats:
    """Bus x step, or one column for all steps."""
    net, model = segment.injections.net, segment.model
    if reference == "slack":
        buses_at_node = np.bincount(model.bus_node, minlength=model.nodes + 1)[model.bus_node]
        return np.asarray(
            (np.append(model.slack_weight, 0)[model.bus_node] / buses_at_node)[:, None]
        )
    if reference != "load":
        return np.asarray(net.bus.index == reference, dtype=float)[:, None]
    added = segment.injections.powers("bus", segment.table).get(POWER)
    drawn = np.zeros((len(net.bus), segment.table.shape[1])) if added is None else -added.real
    drawn = np.maximum(drawn, 0)
    for table in ("load", "asymmetric_load", "motor"):
        if len(net[table]):
            p_mw = np.maximum(COLUMNS[f"res_{table}"]["p_mw"](segment), 0)
            for bus, row in zip(net.bus.index.get_indexer(net[table]["bus"]), p_mw, strict=True):
                drawn[bus] += row
    return drawn
