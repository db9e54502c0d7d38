"""Voltage-regulating tap changers as controllers. Those of pandapower's converter lack the band."""

from collections.abc import Iterator

from pandapower import pandapowerNet
from pandapower.control import DiscreteTapControl

from gridstudy.caveats.network import CONTROLLERS_IGNORED, NET_DATA_ASSUMED
from gridstudy.errors import name_some
from gridstudy.networks.cgmes.mending import SIDES
from gridstudy.networks.cgmes.model import Item
from gridstudy.networks.cgmes.taps import Windings
from gridstudy.networks.cgmes.topology import CimTopology

_LEAST_BAND_STEPS = 1.2  # a band narrower than a step would have the tap hunt


def add_controls(net: pandapowerNet, topology: CimTopology, windings: Windings) -> Iterator[str]:
    """Add the controllers to the net, and give the caveats on those that do not act."""
    model = topology.model
    idle = [each for each in windings.folded if topology.acting_control(each, "TapChangerControl")]
    for table in SIDES:
        for index, id in net[table]["origin_id"][net[table]["in_service"]].items():
            changer = windings.movable.get(id) or Item("", "")
            if control := topology.acting_control(changer, "TapChangerControl"):
                nodes = [model.at(end, "Terminal")["node"] for end in windings.ends[id]]
                sides = dict(zip(map(topology.fused.get, nodes), SIDES[table], strict=True))
                node = model.at(control, "Terminal").get("node", "")
                band = _band(topology, changer, control, node)
                if band and (side := sides.get(topology.fused.get(node))):
                    DiscreteTapControl(net, index, *band, side=side, element=table)
                else:
                    idle.append(changer)
    if idle:
        yield CONTROLLERS_IGNORED(
            f"The control of {name_some(idle, 3)} does not act. One acts only on a plain ratio tap "
            "changer, for a bus of its own that the state variables show within its band.",
            minor=True,
        )
    shunts = model.of("LinearShuntCompensator", "NonlinearShuntCompensator")
    connected = filter(topology.is_connected, shunts)
    if switched := [s for s in connected if topology.acting_control(s, "RegulatingControl")]:
        yield NET_DATA_ASSUMED(f"The control of {name_some(switched, 3)} does not switch sections.")


def _band(
    topology: CimTopology, changer: Item, control: Item, node: str
) -> tuple[float, float] | None:
    """The voltage band in pu. None if data are missing, or the SV's voltage lies outside it."""
    step = abs(changer["stepVoltageIncrement"]) / 100
    is_whole = node and step and changer.keys() >= {"lowStep", "highStep"}
    if not (is_whole and control.get("mode") == "voltage" and control.get("targetValue", 0) > 0):
        return None
    kv = topology.kv[node]
    target = control["targetValue"] / kv
    half = max(control.get("targetDeadband", 0) / kv, _LEAST_BAND_STEPS * step * target) / 2
    if (solved := topology.solved_pu(node)) and abs(solved - target) > half:
        return None
    return target - half, target + half
