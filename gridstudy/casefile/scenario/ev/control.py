"""Online charging and dimming in a scenario: their keys, their limits, and the heat pumps' part."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from gridstudy.casefile.options import keys_of
from gridstudy.casefile.scenario.devices.layers import HEAT_PUMP_ACCOUNT, DeviceLayer
from gridstudy.casefile.scenario.layers import BASE, HEAT_PUMPS, Frames, Layer, Scenario
from gridstudy.caveats.devices import HEAT_MISSED
from gridstudy.devices.results import power_between
from gridstudy.ev.charging import Charging
from gridstudy.ev.online.bounds import ControlLimits
from gridstudy.ev.online.control import DimmedHeatPumps
from gridstudy.ev.online.dimming import Dimming, by_home, heat_pump_shift
from gridstudy.ev.online.strategies import charge_dimmed, charge_online, dimmed
from gridstudy.ev.online.users import STORED_H
from gridstudy.model.net.homes import customers
from gridstudy.report.wording import count, duration, percent, quantity

DIMMING = "dimming"
_NOTABLE_PERCENT = 0.1
OnlineKeys = keys_of(charge_online, "min_current_a departure_error_h")
RuleKey = keys_of(charge_online, "rule")
DimmingKey = keys_of(charge_dimmed, "guaranteed_kw")


def bounds_of(scenario: Scenario, limit_kw: float | None, *, on_net: bool) -> ControlLimits:
    """All layers are the base load. A net gets them part by part."""

    def stretches() -> Iterator[tuple[pd.DatetimeIndex, list[Frames]]]:
        for part in scenario.parts():
            yield next(iter(part[BASE].values())).index, [each for each in part.values() if each]

    if on_net:
        net, limits, method = scenario.net, scenario.limits, scenario.method
        return ControlLimits(net=net, stretches=stretches, limits=limits, method=method)
    if limit_kw is None:
        return ControlLimits()
    return ControlLimits(limit_kw=limit_kw, base_load_kw=1000 * scenario.demand_mw().sum(axis=1))


class Dimmer:
    """Dims any fleet together with the scenario's heat pumps."""

    def __init__(
        self,
        scenario: Scenario,
        limit_kw: float | None,
        guaranteed_kw: float,
        *,
        on_net: bool,
        scale: float = 1.0,
        price_eur_per_mwh: float | pd.Series | None = None,
    ) -> None:
        self._index, self._price, self._pumps = scenario.index, price_eur_per_mwh, None
        self._car_kw = scale * guaranteed_kw
        if isinstance(layer := scenario.layers.get(HEAT_PUMPS), DeviceLayer):
            table = layer.devices.table.assign(guaranteed_kw=guaranteed_kw)
            self._pumps = DimmedHeatPumps(table, lambda steps: power_between(layer.devices, steps))
            scenario = scenario.with_layer(HEAT_PUMPS, _Reactive(layer))
        self._bounds = bounds_of(scenario, limit_kw, on_net=on_net)

    def __call__(self, sessions: pd.DataFrame) -> Dimming:
        return dimmed(sessions, self._index, self._bounds, self._car_kw, self._price, self._pumps)


def with_dimmed_heat_pumps(scenario: Scenario, charging: Charging) -> Scenario:
    """As it is, unless heat pumps were dimmed along with these cars."""
    if not isinstance(charging, Dimming) or charging._pumps is None:
        return scenario
    layer = scenario.layers[HEAT_PUMPS]
    return scenario.with_layer(HEAT_PUMPS, _Shifted(layer, charging))


def log_dimming(charging: Charging, scenario: Scenario) -> None:
    """Each home's hours and missed energy go into the study's result, if there was dimming."""
    if not isinstance(charging, Dimming):
        return
    log, loads = scenario.log, customers(scenario.net)
    table = by_home(charging, loads[loads["ev_allowed"]])
    log.tables[DIMMING] = table.sort_values("dimmed_h", ascending=False, ignore_index=True)
    homes, most_h = int((table["dimmed_h"] > 0).sum()), float(max(table["dimmed_h"], default=0))
    log.figures |= {"dimmed_homes": homes, "max_dimmed_h": most_h}
    if homes:
        longest = duration(pd.Timedelta(hours=most_h).round("s").ceil("min"))
        log.notes.append(f"Dimming reaches {count(homes, 'home')}, for up to {longest} each.")
    if charging._pumps is None:
        return
    missed_kwh, account = (
        float(table["heat_pump_missed_kwh"].sum()),
        log.accounts[HEAT_PUMP_ACCOUNT],
    )
    used_kwh = account.offered_kwh - missed_kwh
    log.account(replace(account, used_kwh=used_kwh, withheld_kwh=missed_kwh))
    log.figures["heat_pump_energy_mwh"] = used_kwh / 1000
    log.figures["heat_pump_missed_mwh"] = missed_kwh / 1000
    log.assumptions.append(
        f"A dimmed heat pump catches up at its rated power, on at most {STORED_H:g} hours of it."
    )
    if missed_kwh > 0.01:
        share = 100 * missed_kwh / account.offered_kwh
        text = (
            f"Heat pumps miss {quantity(missed_kwh, 'kWh')}, or {percent(share)} of their energy."
        )
        log.notes.append(HEAT_MISSED(text, minor=share <= _NOTABLE_PERCENT))


@dataclass(frozen=True, eq=False)
class _Reactive:
    """What dimming leaves as it is."""

    layer: Layer

    @property
    def width(self) -> int:
        return self.layer.width

    def between(self, steps: slice) -> Frames:
        return {key: f for key, f in self.layer.between(steps).items() if key[1].endswith("mvar")}


@dataclass(frozen=True, eq=False)
class _Shifted(_Reactive):
    dimming: Dimming

    def between(self, steps: slice) -> Frames:
        frames, shift = self.layer.between(steps), heat_pump_shift(self.dimming, steps)
        return {key: f + shift[key] if key in shift else f for key, f in frames.items()}
