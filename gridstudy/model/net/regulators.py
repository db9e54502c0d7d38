"""pandapower's tap controllers, read as one rule for each transformer."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.control import ContinuousTapControl, DiscreteTapControl

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import name_some, raise_problems

TAP_CONTROLLERS = (DiscreteTapControl, ContinuousTapControl)


@dataclass(frozen=True)
class Regulator:
    """One transformer under a controller."""

    controller: int
    levels: tuple[float, ...]
    table: str
    element: int
    bus_position: int
    direction: float
    """+1 if a higher tap lowers the controlled voltage."""
    tap_range: tuple[float, float]
    band_pu: tuple[float, float]
    """For a continuous controller, both are the setpoint."""
    tolerance: float
    taps_per_pu: float | None
    """None for a discrete controller."""

    def is_at_rest(self, tap: float, vm_pu: Floats) -> Flags:
        low, high = self.band_pu
        raising, lowering = self.tap_range[:: int(self.direction)]
        at_its_end = (vm_pu < low) & (tap == raising) | (vm_pu > high) & (tap == lowering)
        if self.taps_per_pu is None:
            within = (low < vm_pu) & (vm_pu < high)
        else:
            within = np.abs(1 - low / vm_pu) < self.tolerance
        return np.asarray(at_its_end | within | np.isnan(vm_pu))

    def next_tap(self, tap: float, vm_pu: float) -> float:
        low, high = self.band_pu
        if self.taps_per_pu is not None:
            change = np.nan_to_num(vm_pu - low) * self.taps_per_pu * self.direction
            return float(np.clip(tap + change, *self.tap_range))
        change = self.direction * (int(vm_pu > high) - int(vm_pu < low))
        has_room = tap < self.tap_range[1] if change > 0 else tap > self.tap_range[0]
        return tap + change * has_room


def read_regulators(net: pandapowerNet) -> list[Regulator]:
    running = net.controller[net.controller["in_service"].to_numpy(bool)]
    running = running[np.array([type(each) in TAP_CONTROLLERS for each in running["object"]], bool)]
    regulators, problems = [], []
    for index, row in running.sort_values("order", kind="stable").iterrows():
        controller = row["object"]
        count = np.size(controller.element_index)
        for i, element in enumerate(np.atleast_1d(controller.element_index)):
            name = f"controller {index}: {controller.element} {element}"
            if element not in net[controller.element].index:
                problems.append(f"{name} does not exist. Remove the controller.")
                continue
            trafo = net[controller.element].loc[element]
            needed = ["tap_pos", "tap_min", "tap_max", "tap_step_percent", "tap_side"]
            if lacking := [column for column in needed if pd.isna(trafo[column])]:
                problems.append(f"{name} has no {name_some(lacking)}. Fill in its tap changer.")
            elif (
                trafo[f"{controller.side}_bus"]
                not in net.ext_grid.bus[net.ext_grid.in_service].array
            ):
                regulators.append(_regulator(net, row, trafo, i, count))
    raise_problems("The net", problems)
    return regulators


def _regulator(
    net: pandapowerNet, row: pd.Series, trafo: pd.Series, i: int, count: int
) -> Regulator:
    controller = row["object"]

    def setting(name: str) -> float:
        return float(np.broadcast_to(getattr(controller, name), count)[i])

    turned = np.cos(np.deg2rad(pd.to_numeric(trafo["tap_step_degree"]))) < 0
    flips = [
        trafo["tap_side"] != "hv",
        controller.side == "hv",
        trafo["tap_step_percent"] < 0,
        turned,
    ]
    tap_range, taps_per_pu = (float(trafo["tap_min"]), float(trafo["tap_max"])), None
    if isinstance(controller, ContinuousTapControl):
        band_pu = (setting("vm_set_pu"), setting("vm_set_pu"))
        side = "mv" if controller.side == "mv" else "lv"
        hv_kv, kv = (net.bus.vn_kv.at[trafo[f"{each}_bus"]] for each in ("hv", side))
        nominal_ratio = trafo[f"vn_{side}_kv"] / trafo["vn_hv_kv"] * hv_kv / kv
        taps_per_pu = 100 / abs(trafo["tap_step_percent"]) / nominal_ratio
        tap_range = tap_range if controller.check_tap_bounds else (-np.inf, np.inf)
    else:
        band_pu = (setting("vm_lower_pu"), setting("vm_upper_pu"))
    return Regulator(
        controller=row.name,
        levels=tuple(np.atleast_1d(row["level"]).tolist()),
        table=controller.element,
        element=trafo.name,
        bus_position=net.bus.index.get_loc(trafo[f"{controller.side}_bus"]),
        direction=(-1.0) ** sum(map(bool, flips)),
        tap_range=tap_range,
        band_pu=band_pu,
        tolerance=setting("tol"),
        taps_per_pu=taps_per_pu,
    )
