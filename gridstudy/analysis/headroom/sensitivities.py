"""How much of each margin a kW at each port uses, by finite differences of the power flow."""

from dataclasses import dataclass

import numpy as np

from gridstudy.analysis.headroom.connection_points import PortedNet
from gridstudy.analysis.headroom.margins import Margins
from gridstudy.arrays import Floats
from gridstudy.errors import SolveError

_SAMPLED_STEPS = 97
_CARRIED = 0.05  # a branch carries a port's power if it sees at least this share of it


@dataclass(frozen=True)
class Effects:
    """Sides x elements x ports, in the gauge's unit per kW.

    `direct` leaves out the ports that reach a branch only through the voltage.
    """

    full: Floats
    direct: Floats


def measure_effects(grid: PortedNet, all_margins: list[Margins]) -> list[Effects]:
    """The effects at a heavily loaded step."""
    sample = np.unique(np.linspace(0, grid.base_steps - 1, _SAMPLED_STEPS).astype(np.int64))
    sampled = grid.solve(sample)
    losses = np.where(sampled.converged, sampled.losses_mw, np.nan)
    size_kw = np.maximum(grid.ports.highest_kw, -grid.ports.lowest_kw).to_numpy(dtype=float)
    nudge_kw = np.maximum(0.02 * size_kw, 0.1)
    power_kw = np.vstack([np.zeros(len(nudge_kw)), np.diag(nudge_kw)])
    for step in sample[np.argsort(-losses)[: np.isfinite(losses).sum()]]:
        flow = grid.solve(np.full(len(power_kw), step), power_kw)
        if flow.converged.all():
            break
    else:
        raise SolveError(
            "The power flow does not converge under the base load, so the room in the net is "
            "unknown. Check the profiles and their units with run_power_flow."
        )
    found = []
    for margins in all_margins:
        columns = np.arange(len(margins.gauge.ids))
        sides = margins.sides(flow, margins.level(flow), columns)
        full = np.nan_to_num(sides[:, :1] - sides[:, 1:]).transpose(0, 2, 1) / nudge_kw
        full[np.abs(full) * size_kw < 0.01 * margins.gauge.tolerance] = 0.0
        direct = full
        if margins.gauge.element != "bus":
            mva = margins.phasor(flow, columns)
            direct = full * (1000 * np.abs(mva[1:] - mva[0]).T / nudge_kw > _CARRIED)
        found.append(Effects(full, direct))
    return found
