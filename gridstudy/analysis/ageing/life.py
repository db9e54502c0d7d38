"""Loss of life of transformers over a power flow."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.ageing.constants import typical_values_note
from gridstudy.analysis.ageing.heating import Heating
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.limits import THERMAL_MODEL
from gridstudy.errors import InputError, check_choice, name_some
from gridstudy.flow.gaps import gap_note
from gridstudy.flow.results import PowerFlow
from gridstudy.flow.streams import SeenSteps, blocks_in_order
from gridstudy.model.net.ratings import rating_mva
from gridstudy.model.net.table_columns import element_names
from gridstudy.timeline import step_edges, step_hours, ticks


@dataclass(frozen=True, repr=False, eq=False)
class TransformerAgeing:
    """Temperatures and ageing, time x transformer.

    Attributes
    ----------
    top_oil_c, hot_spot_c : DataFrame
        In °C, as reached at the end of each step.
    ageing_rate : DataFrame
        Hours of insulation life used per hour, as the mean of each step.
    summary : DataFrame
        By transformer: `name`, `peak_hot_spot_c`, `peak_time`, `peak_top_oil_c`,
        `loss_of_life_h` and `mean_ageing_rate`. Above 1, a unit ages faster than designed.
    notes : tuple of str
        What was assumed or left out.
    """

    top_oil_c: pd.DataFrame
    hot_spot_c: pd.DataFrame
    ageing_rate: pd.DataFrame
    summary: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        peak_c, lost = self.summary[["peak_hot_spot_c", "loss_of_life_h"]].max()
        return (
            f"TransformerAgeing(hot spot up to {peak_c:.1f} °C, up to {lost:.4g} h of life used, "
            f"{len(self.notes)} notes)"
        )


def transformer_ageing(
    flow: PowerFlow | Iterable[PowerFlow],
    *,
    ambient_c: float | pd.Series = 20.0,
    element: str = "trafo",
) -> TransformerAgeing:
    """Hot-spot temperature and loss of life of oil-filled transformers, by IEC 60076-7.

    Each transformer starts in the steady state of its first step. Its constants come from the
    optional columns `cooling`, `paper`, `top_oil_rise_k`, `hot_spot_gradient_k`, `loss_ratio`,
    `oil_time_constant_minutes` and `winding_time_constant_minutes`, or else are typical for its
    size.

    Parameters
    ----------
    flow
        From `run_power_flow` or `stream_power_flow`, with time stamps.
    ambient_c
        The air around the transformers in °C, a number or a Series over time.
    element
        ``"trafo"`` or ``"trafo3w"``.

    Returns
    -------
    TransformerAgeing
    """
    check_choice("element", element, ("trafo", "trafo3w"))
    coverage = SeenSteps()
    blocks = blocks_in_order(flow, "transformer_ageing", coverage)
    first = next(blocks)
    net, ids = first.net, first.net[element].index
    if ids.empty:
        raise InputError(f"The net has no {element}, so there is nothing to age.")
    heating = Heating(net, element, ambient_c)
    parts, solved = [heating.advance(first, with_ageing=True)], [first.converged]
    for block in blocks:
        parts[-1:] = parts[-1][..., :-1], heating.advance(block, with_ageing=True)
        solved.append(block.converged)

    values, converged = np.concatenate(parts, axis=2), pd.concat(solved)
    values[:, np.isnan(rating_mva(net, element))] = np.nan
    top_oil_c, hot_spot_c, rate = (pd.DataFrame(part.T, converged.index, ids) for part in values)
    hours = step_hours(converged.index)
    lost_hours = rate.mul(hours, axis=0).sum(min_count=1)
    summary = pd.DataFrame(
        {
            "name": element_names(net, element),
            "peak_hot_spot_c": hot_spot_c.max(),
            "peak_time": hot_spot_c.fillna(-np.inf).idxmax().where(lost_hours.notna()),
            "peak_top_oil_c": top_oil_c.max(),
            "loss_of_life_h": lost_hours,
            "mean_ageing_rate": lost_hours / rate.notna().mul(hours, axis=0).sum(),
        }
    )
    notes = (*_notes(net, element, first.method, converged), *coverage.caveats())
    return TransformerAgeing(top_oil_c, hot_spot_c, rate, summary, notes)


def _notes(net: pandapowerNet, table: str, method: str, converged: pd.Series) -> Iterator[str]:
    yield from typical_values_note(net, table)
    if (unrated := np.isnan(rating_mva(net, table))).any():
        ids = net[table].index[unrated]
        text = f"No rating, so no temperature: {table} {name_some(ids)}."
        yield THERMAL_MODEL(text, elements=elements_of(table, ids))
    if table == "trafo" and len(net.trafo3w):
        yield THERMAL_MODEL(
            'Three-winding transformers are left out. Ask for them by element="trafo3w".',
            elements=elements_of("trafo3w", net.trafo3w.index),
        )
    if unsolved := int((~converged).sum()):
        yield THERMAL_MODEL(
            f"Unsolved steps ({unsolved}) are NaN and add no loss of life. The temperatures after "
            "them assume that the last solved load went on."
        )
    if method == "dc":
        yield THERMAL_MODEL(
            "A DC flow leaves out reactive current, so the temperatures are too low."
        )
    yield from gap_note(ticks(step_edges(converged.index)), converged.index.tz)
