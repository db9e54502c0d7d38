"""How much of each margin a kW at each connection point uses, by finite differences."""

from typing import NamedTuple

import numpy as np

from gridstudy.analysis.headroom.connection_points import NetWithConnections
from gridstudy.analysis.headroom.margins import Margins
from gridstudy.arrays import Floats
from gridstudy.errors import SolveError

_SAMPLED_STEPS = 97
CARRIED = 0.05  # a branch carries a connection point's power if it sees at least this share of it


class MarginSlopes(NamedTuple):
    """Sides x elements x connection points, in the quantity's unit per kW.

    `direct` leaves out the connection points that reach a branch only through the voltage.
    """

    full: Floats
    direct: Floats


def measure_sensitivities(
    grid: NetWithConnections, all_margins: list[Margins]
) -> list[MarginSlopes]:
    """The sensitivities at the sampled step with the highest losses that solves when nudged."""
    sample = np.unique(np.linspace(0, grid.base_steps - 1, _SAMPLED_STEPS).astype(np.int64))
    sampled = grid.solve(sample)
    losses = np.where(sampled.converged, sampled.losses_mw, np.nan)
    size_kw = grid.connections[["lowest_kw", "highest_kw"]].abs().max(axis=1).to_numpy(float)
    nudge_kw = np.maximum(0.02 * size_kw, 0.1)
    power_kw = np.vstack([np.zeros(len(nudge_kw)), np.diag(nudge_kw)])
    for step in sample[np.argsort(-losses)[: np.isfinite(losses).sum()]]:
        flow = grid.solve(np.full(len(power_kw), step), power_kw)
        if flow.converged.all():
            break
    else:
        raise SolveError(
            "The power flow does not converge under the base load, so the net's headroom is "
            "unknown. Check the profiles and their units with run_power_flow."
        )
    found = []
    for margins in all_margins:
        columns = np.arange(len(margins.quantity.ids))
        sides = margins.sides(flow, margins.level(flow), columns)
        full = np.nan_to_num(sides[:, :1] - sides[:, 1:]).transpose(0, 2, 1) / nudge_kw
        full[np.abs(full) * size_kw < 0.01 * margins.quantity.tolerance] = 0.0
        direct = full
        if margins.quantity.element != "bus":
            mva = margins.phasor(flow, columns)
            direct = full * (1000 * np.abs(mva[1:] - mva[0]).T / nudge_kw > CARRIED)
        found.append(MarginSlopes(full, direct))
    return found
