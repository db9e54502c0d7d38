"""Each alternative: the load that its works are sized for, and its control on a given net."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.casefile.scenario import STRATEGY_WORDS, Scenario, charger
from gridstudy.casefile.scenario.devices.layers import DeviceLayer
from gridstudy.casefile.scenario.ev.short_steps import with_charging
from gridstudy.casefile.scenario.layers import HEAT_PUMPS, SOLAR
from gridstudy.devices.results import power_between
from gridstudy.ev.charging import Charging
from gridstudy.ev.online.dimming import heat_missed_kwh
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.studies.planning.case import Flexibility
from gridstudy.studies.planning.growth import GrowthDraw, devices_of

Alternative = Literal["reinforcement"] | Flexibility
ALONE: Alternative = "reinforcement"
WORDS = {
    ALONE: "reinforcement alone",
    "online": STRATEGY_WORDS["online"],
    "dimming": STRATEGY_WORDS["dimming"],
    "inverter_control": "inverter control",
}


class Operated(NamedTuple):
    """A scenario under a control, and the energy in the period that this control withholds."""

    scenario: Scenario
    charging: Charging
    ev_kwh: float = 0.0
    heat_pump_kwh: float = 0.0


def alone_in(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a stored table that belong to reinforcement alone."""
    return table[table["alternative"] == ALONE]


def others_in(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["alternative"] != ALONE]


def why_not(alternative: Flexibility, draw: GrowthDraw) -> str:
    """Empty if the case has something for this control to act on."""
    layers, cars = draw.last.layers, len(draw.sessions(draw.years[-1]))
    if alternative == "online":
        return "" if cars else "the case has no EVs"
    if alternative == "dimming":
        return "" if cars or HEAT_PUMPS in layers else "the case has no EVs and no heat pumps"
    if SOLAR not in layers:
        return "the case has no solar systems"
    return "pv.control already holds in every plan" if draw.case.pv and draw.case.pv.control else ""


def without_evs(alternative: Alternative, draw: GrowthDraw, year: int) -> Scenario:
    return draw.scenario(year, inverter_control=alternative == "inverter_control")


def design_load(alternative: Alternative, draw: GrowthDraw, year: int) -> Scenario:
    """What the control cannot take away, and so what the net must carry.

    Online charging can pause every car. Dimming leaves each charger and heat pump its guaranteed
    power; a car that never gets more charges for longest, so it overlaps most with the others.
    """
    scenario = without_evs(alternative, draw, year)
    if alternative == "online":
        return scenario
    if alternative != "dimming":
        return with_charging(scenario, draw.charging(year), None)
    most_kw, sessions = draw.ev.guaranteed_kw, draw.sessions(year)
    if HEAT_PUMPS in scenario.layers:
        pumps = devices_of(scenario.layers[HEAT_PUMPS])
        dimmed = replace(
            pumps,
            _sizes=sparse.eye_array(len(pumps.table), format="csr"),
            _sources=lambda steps: np.minimum(power_between(pumps, steps), most_kw),
        )
        scenario = scenario.with_layer(HEAT_PUMPS, DeviceLayer(dimmed))
    if not most_kw:
        return scenario
    power_kw = sessions["max_power_kw"].clip(upper=most_kw * draw.ev.scale)
    slow = sessions.drop(columns="taper_soc", errors="ignore").assign(max_power_kw=power_kw)
    return with_charging(scenario, charge_uncontrolled(slow, scenario.index), None)


def operate(alternative: Alternative, draw: GrowthDraw, year: int, scenario: Scenario) -> Operated:
    """Add the cars to a scenario `without_evs`, under the control as it reacts to that net.

    Inverters need no such run, as their curves are part of the power flow.
    """
    free, sessions = draw.charging(year), draw.sessions(year)
    dims_heat = alternative == "dimming" and HEAT_PUMPS in scenario.layers
    if alternative not in ("online", "dimming") or not (len(sessions) or dims_heat):
        return Operated(with_charging(scenario, free, None), free)
    key = draw.ev.model_copy(update={"strategy": alternative})
    charging = charger(key, scenario.aside())(sessions)
    # What a plug-in interval is too short for is lacking without any control too.
    lacking_kwh = charging.sessions["shortfall_kwh"].sum() - free.sessions["shortfall_kwh"].sum()
    heat_kwh = float(heat_missed_kwh(charging).sum())
    return Operated(
        with_charging(scenario, charging, None), charging, max(lacking_kwh, 0), heat_kwh
    )
