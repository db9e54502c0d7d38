"""Where pandapower's own power flow is known to be wrong, and so is no reference."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import name_some
from gridstudy.model.net.islands import islands
from gridstudy.model.net.variables import CONSUMERS, ZIP_COLUMNS
from gridstudy.model.options import Options


def known_fault(net: pandapowerNet, options: Options) -> str | None:
    """What pandapower gets wrong on the net of one step, if anything."""
    if options.method == "dc":
        if net.asymmetric_load.in_service.any() or net.asymmetric_sgen.in_service.any():
            return "rundcpp leaves asymmetric loads and generators out"
        return None
    if options.other.get("voltage_depend_loads") is False:
        return None
    if buses := _buses_with_mixed_load_models(net, options):
        return (
            "runpp spreads the voltage dependence of a load over everything at its bus "
            f"(bus {name_some(buses)})"
        )
    return None


def _buses_with_mixed_load_models(net: pandapowerNet, options: Options) -> list[int]:
    used = net.load.in_service.to_numpy(bool)
    if not any(net.load[column].to_numpy(float)[used].any() for column in ZIP_COLUMNS):
        return []
    loads = net.load.loc[used, ["bus", *ZIP_COLUMNS]]
    tables = [table for table in (*CONSUMERS, "motor") if table not in ("bus", "load")]
    # runpp turns a generator at a reactive limit into a negative load.
    tables += ["gen"] if options.enforce_q_lims else []
    others = [net[table].loc[net[table].in_service.to_numpy(bool), ["bus"]] for table in tables]
    if options.enforce_q_lims:
        others += [net.dcline[[end]].set_axis(["bus"], axis=1) for end in ("from_bus", "to_bus")]
    models = pd.concat([loads, *(each for each in others if len(each))]).astype(float).fillna(0)
    buses = models.pop("bus").astype(int).to_numpy()
    node = fused_group(net)[net.bus.index.get_indexer(buses)]
    mixed = models.groupby(node).transform("nunique").gt(1).any(axis=1)
    return sorted(set(buses[mixed.to_numpy()].tolist()))


def fused_group(net: pandapowerNet) -> np.ndarray:
    """A label for each bus, the same for those that closed switches join."""
    switch = net.switch
    fused = switch[switch.closed.to_numpy(bool) & (switch.et == "b") & ~(switch.z_ohm > 0)]
    ends = [net.bus.index.get_indexer(fused[end]) for end in ("bus", "element")]
    return islands(len(net.bus), np.column_stack(ends))
