"""A net in the making, with what its conversion has to tell."""

from collections import defaultdict
from typing import Any

import pandapower as pp

from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.networks.power_grid_model.components import Component
from gridstudy.networks.rows import Row, base_mva, fill_tables

FREQUENCY_HZ = 50.0


class PgmDraft:
    def __init__(self, nodes: list[Component]) -> None:
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.bus_of = {n["id"]: self.add("bus", n, vn_kv=n["u_rated"] / 1e3) for n in nodes}
        self.unmodelled: dict[str, list[int]] = defaultdict(list)
        """What only a three-phase power flow would miss, with the ids of the components."""
        self.coupling_ohm: dict[int, float] = {}
        """By untransposed line: the largest drop per ampere that its symmetric model misses."""

    def add(self, table: str, component: Component, **columns: Any) -> int:
        """The new element's index."""
        own = {"name": component["name"], "pgm_id": component["id"]}
        if table != "switch":
            own["in_service"] = bool(component.get("status", 1))
        self.rows[table].append(own | columns)
        return len(self.rows[table]) - 1

    def kv(self, bus: int) -> float:
        return float(self.rows["bus"][bus]["vn_kv"])

    def ends(self, branch: Component) -> tuple[int, int]:
        return self.bus_of[branch["from_node"]], self.bus_of[branch["to_node"]]

    def open_ends(self, branch: Component, table: str, element: int) -> None:
        """An open switch at each end whose status is 0."""
        for end, bus in zip(("from", "to"), self.ends(branch), strict=True):
            if not branch[f"{end}_status"]:
                self.add("switch", branch, bus=bus, element=element, et=table[0], closed=False)

    def net(self) -> pp.pandapowerNet:
        sn_mva = base_mva(bus["vn_kv"] for bus in self.rows["bus"])
        net = empty_net(f_hz=FREQUENCY_HZ, sn_mva=sn_mva)
        fill_tables(net, self.rows)
        return net
