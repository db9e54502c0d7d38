"""pandapower's model of a net, kept to solve steps that differ from its tables only in power."""

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes
from gridstudy.flow.reference.faults import known_fault
from gridstudy.flow.reference.runpp import run_pandapower, start_at
from gridstudy.model.net.pandapower_model import (
    copy_net,
    solve_on_last_matrices,
    voltages_on_last_matrices,
)
from gridstudy.model.options import Options
from gridstudy.model.profiles.frames import Profiles, input_values
from gridstudy.model.profiles.step_net import BUS_POWER_NAME, add_elements

_AT_BUSES = {("bus", "p_mw"), ("bus", "q_mvar")}
# runpp reads these anew on its last matrices. It would miss a change in any other column.
_POWERS = [(t, c) for t in ("load", "sgen", "storage") for c in ("p_mw", "q_mvar", "scaling")]


class KeptModel:
    """Building the matrices takes runpp four times as long as solving and reading the results."""

    def __init__(self, net: pandapowerNet, options: Options) -> None:
        self._given, self._options = net, options
        self.net = copy_net(net)
        """With a load for the power at each bus. It holds the results of the latest step."""
        add_elements(self.net, "load", net.bus.index, name=BUS_POWER_NAME)
        self._usable = not (len(net.dcline) or len(net.trafo3w) or known_fault(self.net, options))
        self._built = False

    def voltages(self, step: Profiles, start: Complexes) -> Complexes:
        """After `solve`, another step's bus voltages alone, in a third of the time."""
        self._take(step)
        return voltages_on_last_matrices(self.net, start)

    def solve(self, step: Profiles, start: Complexes, tolerance: float) -> bool:
        """Iterate on from these bus voltages. False if that fails, or the step does not suit."""
        if not self._usable or step.keys() - {*_POWERS, *_AT_BUSES}:
            return False
        self._take(step)
        if not self._built:
            self._built = run_pandapower(self.net, self._options, tolerance, **start_at(start))
        # Also right after building, so that no figure depends on what was solved before.
        self._built = self._built and solve_on_last_matrices(self.net, start, results=True)
        return self._built

    def _take(self, step: Profiles) -> None:
        """Write whole columns, so that nothing remains of an earlier step."""
        for table, column in (key for key in _POWERS if len(self.net[key[0]])):
            values = input_values(self._given, step, table, column)[:, 0]
            if table == "load":
                added = np.ones(len(self.net.bus))
                if ("bus", column) in _AT_BUSES:
                    added = input_values(self._given, step, "bus", column)[:, 0]
                values = np.concatenate([values, added])
            self.net[table][column] = values
