"""Tap regulators as pandapower's tap controllers."""

import math
from collections.abc import Iterator

from pandapower import pandapowerNet
from pandapower.control import DiscreteTapControl

from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.network import CONTROLLERS_IGNORED, IMPORT_DIFFERS
from gridstudy.networks.comparison import MOST_DIFFERENCE_PU
from gridstudy.networks.power_grid_model.components import Component, Components

_NODES = {  # in the order in which control_side counts them
    "transformer": ("from_node", "to_node"),
    "three_winding_transformer": ("node_1", "node_2", "node_3"),
}


def add_regulators(net: pandapowerNet, components: Components) -> Iterator[str]:
    """Add the controllers to the net, and give the caveats on them."""
    regulated = {
        each["id"]: [each[node] for node in nodes]
        for kind, nodes in _NODES.items()
        for each in components[kind]
    }
    tapped = net.trafo[net.trafo["tap_pos"].notna()]
    trafo_of = dict(zip(tapped.get("pgm_id", ()), tapped.index, strict=True))
    bus_of = dict(zip(net.bus["pgm_id"], net.bus.index, strict=True))
    for each in components["transformer_tap_regulator"]:
        if (trafo := trafo_of.get(each["regulated_object"])) is None:
            continue  # its tap_size is 0, so it has nothing to move
        bus = bus_of[regulated[each["regulated_object"]][int(each["control_side"])]]
        sides = [side for side in ("hv", "lv") if net.trafo.at[trafo, f"{side}_bus"] == bus]
        if sides:
            volts = 1e3 * net.bus.at[bus, "vn_kv"]
            band = [(each["u_set"] + sign * each["u_band"] / 2) / volts for sign in (-1, 1)]
            control = DiscreteTapControl(
                net, trafo, *band, sides[0], in_service=bool(each["status"])
            )
            net.controller.loc[control.index, "pgm_id"] = each["id"]
            yield from _compensation_caveat(each, trafo, net.trafo.at[trafo, "sn_mva"], volts)
        elif each["status"]:
            yield CONTROLLERS_IGNORED(
                f"transformer_tap_regulator {each['id']} controls another winding of a "
                "three-winding transformer than the tapped one. Its tap stays where it is.",
                elements=elements_of("trafo", [trafo]),
            )


def _compensation_caveat(each: Component, trafo: int, sn_mva: float, volts: float) -> Iterator[str]:
    ohm = math.hypot(each["line_drop_compensation_r"], each["line_drop_compensation_x"])
    if ohm and each["status"]:
        shift_pu = ohm * sn_mva * 1e6 / volts**2
        yield IMPORT_DIFFERS(
            f"transformer_tap_regulator {each['id']} acts without its line drop compensation, "
            f"which moves the voltage by up to {shift_pu:.2g} pu at rated load.",
            elements=elements_of("trafo", [trafo]),
            minor=shift_pu <= MOST_DIFFERENCE_PU,
        )
