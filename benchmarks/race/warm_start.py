"""Imported by the process that all others are forked from: load the kernels once for all."""

import pandapower.networks as pn

from race.nets import daily_swing
from race.timing import FEW, Gridstudy, quieten

quieten()
for net in (pn.case33bw(), pn.case9()):
    by_step = daily_swing(net, FEW, 0.1)
    by_element = {key: frame.copy() for key, frame in by_step.items()}
    for profiles in (by_step, by_element):
        Gridstudy.solve(net, profiles, 1, None)
