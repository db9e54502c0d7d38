"""A net in the making, with what its conversion has to tell."""

from collections import defaultdict
from typing import Any

import pandapower as pp
import pandas as pd

from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.networks.power_grid_model.components import Component

FREQUENCY_HZ = 50.0
_DEFAULTS: dict[str, dict[str, Any]] = {
    "bus": {"type": "b"},
    "line": {"length_km": 1.0, "df": 1.0, "parallel": 1},
    "trafo": {"df": 1.0, "parallel": 1, "tap_dependency_table": False},
    "impedance": dict.fromkeys(("gf_pu", "bf_pu", "gt_pu", "bt_pu"), 0.0),
    "switch": {"z_ohm": 0.0},
    "ext_grid": {"slack_weight": 1.0},
    "gen": {"scaling": 1.0, "slack": False, "slack_weight": 0.0},
    "shunt": {"step": 1.0, "max_step": 1, "step_dependency_table": False},
    **{
        table: {"scaling": 1.0, "type": "wye"}
        for table in ("load", "sgen", "asymmetric_load", "asymmetric_sgen")
    },
}


class Draft:
    """Rows are gathered first, since pandapower copies a table for each element that it adds."""

    def __init__(self, nodes: list[Component]) -> None:
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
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
        self.rows[table].append(_DEFAULTS[table] | own | columns)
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
        is_transmission = max(bus["vn_kv"] for bus in self.rows["bus"]) > 60
        net = empty_net(f_hz=FREQUENCY_HZ, sn_mva=100.0 if is_transmission else 1.0)
        for table, rows in self.rows.items():
            frame, empty = pd.DataFrame(rows), net[table]
            for column, dtype in empty.dtypes.items():
                if column not in frame:
                    gap = {"b": False, "f": float("nan")}.get(dtype.kind)
                    frame[column] = pd.Series(gap, frame.index, dtype)
            net[table] = frame[empty.columns.union(frame.columns, sort=False)]
        return net
