"""One draw of who gets which device, year by year."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Flags
from gridstudy.casefile.scenario import (
    BASE,
    EV,
    Scenario,
    build_scenario,
    charger,
    draw_sessions,
    on_homes,
    place,
)
from gridstudy.casefile.scenario.devices.layers import DeviceLayer, listed_devices
from gridstudy.casefile.scenario.layers import BATTERIES, SOLAR, Layer
from gridstudy.casefile.study import Log
from gridstudy.devices import heat_pumps, solar
from gridstudy.devices.batteries import batteries_of
from gridstudy.devices.inverters import ControlledSolar, as_sgens
from gridstudy.devices.placement import PLACE, DeviceKind, place_devices
from gridstudy.devices.results import Devices
from gridstudy.ev.charging import Charging
from gridstudy.ev.sessions.placement import in_placing_order
from gridstudy.model.net.homes import count_of, homes
from gridstudy.studies.planning.case import GROWING, PlanningCase

_SIZES: dict[DeviceKind, list[str]] = {"pv": [*solar.SIZES], "heat_pumps": [*heat_pumps.SIZES]}


class GrowthDraw:
    """The devices of the last year are simulated once, and each earlier year has some of them.

    So a home keeps its device and that device's profile. Only home batteries are run anew for each
    year, since they follow what their home has.
    """

    def __init__(self, case: PlanningCase, number: int, log: Log) -> None:
        self.case = case = case.model_copy(update={"seed": case.seed + number})
        self.years, self.last = case.growth.years, build_scenario(case, log, case.method)
        key = case.ev or EV(count=0)
        key = key.model_copy(update={"seed": None if key.seed is None else key.seed + number})
        self.ev = on_homes(key, self.last.net)
        # Dimming needs a table of sessions even without EVs, but then the report must not name it.
        fleet = self.last if case.ev else self.last.aside()
        drawn = draw_sessions(self.ev, fleet.index, fleet.log, seed=case.seed)
        self._sessions = place(self.ev, drawn, fleet)
        self._owned: dict[tuple[str, int], Flags] = {}
        self._charged: dict[int, Charging] = {}

    def scenario(self, year: int, *, inverter_control: bool = False) -> Scenario:
        """Without the EVs, and `aside`. Its net is the same in every year."""
        layers, net, others = dict(self.last.layers), self.last.net, list[Devices]()
        if inverter_control:
            layers[SOLAR], net = self._on_curves, self._on_curves.net
        for kind in (each for each in _SIZES if each in layers):
            whole, rows = layers[kind], self._owners(kind, year)
            others.append(devices := _some(devices_of(whole), rows))
            if isinstance(whole, ControlledSolar):  # the sgens of later systems stay idle
                own = rows[whole.rows]
                layers[kind] = replace(whole, rows=whole.rows[own], elements=whole.elements[own])
            else:
                layers[kind] = DeviceLayer(devices)
            if not layers[kind].width:
                del layers[kind]
        if BATTERIES in layers and year != self.years[-1]:
            layers[BATTERIES] = self._batteries(others)
        return replace(self.last, net=net, layers=layers, log=Log(self.last.log.track), retests=())

    def sessions(self, year: int) -> pd.DataFrame:
        """Those of the charge points that were placed first."""
        points, last = in_placing_order(self._sessions["charge_point"]), self.evs(self.years[-1])
        own = points[: round(len(points) * self.evs(year) / last) if last else 0]
        return self._sessions[self._sessions["charge_point"].isin(own)]

    def charging(self, year: int) -> Charging:
        """As the cars charge when the net has no say."""
        if year not in self._charged:
            self._charged[year] = charger(self.ev, self.last.aside())(self.sessions(year))
        return self._charged[year]

    def evs(self, year: int) -> float:
        if (shares := self.case.growth.ev) is not None:
            points = count_of(shares[self.years.index(year)], self._homes, "")
        else:
            points = self.ev.count or self._sessions["charge_point"].nunique()
        return points * self.ev.scale

    def count(self, kind: DeviceKind, year: int) -> int:
        return int(self._owners(kind, year).sum()) if kind in self.last.layers else 0

    @cached_property
    def _homes(self) -> pd.DataFrame:
        return homes(self.last.net)

    @cached_property
    def _on_curves(self) -> ControlledSolar:
        systems = devices_of(self.last.layers[SOLAR])
        return as_sgens(self.last.net, systems, self.case.inverter_rule)

    def _owners(self, kind: DeviceKind, year: int) -> Flags:
        """Which of the last year's devices are there. The net's own and listed ones always are."""
        if (kind, year) not in self._owned:
            table = devices_of(self.last.layers[kind]).table
            shares = getattr(self.case.growth, kind)
            rows = np.ones(len(table), dtype=bool)
            if shares is not None and (share := shares[self.years.index(year)]) < shares[-1]:
                given = len(listed_devices(getattr(self.case, kind), _SIZES[kind]))
                given += table["sgen"].count() if "sgen" in table else 0
                fixed = table[PLACE].iloc[:given] if given else None
                then = place_devices(
                    self.last.net, kind, share=share, table=fixed, seed=self.case.seed
                )
                rows = table["home"].isin(then["home"]).to_numpy()
            self._owned[kind, year] = rows
        return self._owned[kind, year]

    def _batteries(self, others: list[Devices]) -> Layer:
        assert self.case.batteries is not None
        last, options = self.last, self.case.batteries.model_dump(exclude={"share", "table"})
        table, base = devices_of(last.layers[BATTERIES]).table, last.layers[BASE].between
        return DeviceLayer(batteries_of(table, last.net, base, others, last.index, **options))


def check_homes(case: PlanningCase, net: pandapowerNet) -> None:
    """Refuse a net without homes. Placing devices would advise a count, which `growth` forbids."""
    if growing := [f"growth.{name}" for name in GROWING if any(getattr(case.growth, name) or ())]:
        remedy = (
            f"Study a net that has its low-voltage loads, or remove {' and '.join(growing)}: "
            "ev.count and tables of devices then give what is there in every year."
        )
        count_of(1, homes(net), remedy)


def devices_of(layer: Layer) -> Devices:
    assert isinstance(layer, DeviceLayer | ControlledSolar)
    return layer.devices if isinstance(layer, DeviceLayer) else layer.systems


def _some(devices: Devices, rows: Flags) -> Devices:
    table = devices.table[rows].reset_index(drop=True)
    return replace(devices, table=table, _sizes=devices._sizes[np.flatnonzero(rows)])
