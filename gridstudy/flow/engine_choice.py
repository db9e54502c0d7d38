"""What makes a net need pandapower's own solver."""

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import name_some
from gridstudy.flow.reference.engine import DC_GRID, DEVICES
from gridstudy.model.net.regulators import TAP_CONTROLLERS
from gridstudy.model.options import Options
from gridstudy.model.profiles.controllers import running_controllers


def beyond_the_fast_solver(net: pandapowerNet, options: Options) -> list[str]:
    """What the net has that only pandapower models."""
    reasons = [
        f"{table} {name_some(net[table].index[net[table]['in_service'].to_numpy(bool)])}"
        for table in (*DEVICES, *DC_GRID)
        if len(net.get(table, ())) and net[table]["in_service"].any()
    ]
    kinds = {type(each) for each in running_controllers(net)} - set(TAP_CONTROLLERS)
    reasons += [f"a {name} controller" for name in sorted(kind.__name__ for kind in kinds)]
    reasons += [f"{name}={value!r} in user_pf_options" for name, value in options.other.items()]
    if options.enforce_q_lims and "q_capability_characteristic" in net:
        curves = [net[t].get("reactive_capability_curve", pd.Series()) for t in ("gen", "sgen")]
        if any(each.eq(True).any() for each in curves):
            reasons.append("reactive capability curves")
    return reasons
