"""What the market studies share: the [fleet] table, a net to check, and parts of a report."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import pandas as pd
from pydantic import Field

import gridstudy as gs
from gridstudy.analysis.limits import LimitCheck, Limits
from gridstudy.casefile.findings.sentences import unchecked_phases
from gridstudy.casefile.findings.tables import events_table, limits_table
from gridstudy.casefile.study import Findings, Keys, Log
from gridstudy.markets.fleet import Fleet
from gridstudy.model.profiles.input import ProfileInput
from gridstudy.report import plots
from gridstudy.report.document import Figure, Section
from gridstudy.report.wording import number, quantity

if TYPE_CHECKING:
    from pandapower import pandapowerNet

Fraction = Annotated[float, Field(ge=0, le=1)]
Hour = Annotated[int, Field(ge=0, le=23)]
NO_NETWORK_NOTE = "The case has no network, so no line or voltage was checked."


class FleetKeys(Keys):
    """The average EV. The defaults are those of Balram (2014)."""

    battery_kwh: float = Fleet.battery_kwh
    """Its battery."""
    max_power_kw: float = Fleet.max_power_kw
    """Its charger."""
    daily_kwh: float = Fleet.daily_kwh
    """What it takes from its battery in a day."""
    min_soc: float = Fleet.min_soc
    """The lowest state of charge, as a fraction."""
    max_soc: float = Fleet.max_soc
    """The highest state of charge."""
    initial_soc: float | None = None
    """The state of charge at the start and the end; by default `min_soc`."""
    efficiency: float = Fleet.efficiency
    """One way, between grid and battery."""
    driving_pattern: tuple[float, ...] | None = None
    """24 weights: the part of a day's driving in each clock hour."""
    driving_h: float = Fleet.driving_h
    """How long it is on the road in a day, and so cannot charge."""

    def fleet(self, vehicles: float | Mapping[Any, float], log: Log) -> Fleet:
        """That many of these cars."""
        log.assumptions.append(
            "The fleet is one battery per place, and every day is alike. Cars that are not "
            "driving are plugged in."
        )
        if self.driving_pattern is None:
            log.assumptions.append("The driving pattern is assumed, with peaks at 07:00 and 17:00.")
        return Fleet(
            vehicles, **self.model_dump(include=set(FleetKeys.model_fields), exclude_none=True)
        )


def check_network(
    net: "pandapowerNet", profiles: ProfileInput, limits: Limits, log: Log
) -> tuple[LimitCheck, float]:
    """A schedule's AC power flow against the limits, and its losses in MW on average."""
    flow = log.flow(gs.run_power_flow(net, profiles))
    check = gs.check_limits(flow, limits)
    log.notes += check.notes
    log.unchecked += [*check.unchecked, *unchecked_phases(net, "ac")]
    return check, float(flow.losses_mw.mean(skipna=False))


def network_sections(findings: Findings) -> list[Section]:
    """The limits of the net, if the case has one."""
    if "limits" not in findings.tables:
        return []
    blocks = [limits_table(findings.tables["limits"], "The limits that are used most.")]
    if len(events := findings.tables["events"]):
        blocks.append(events_table(events, "Stretches beyond a limit."))
    return [Section("Effect on the network", blocks)]


def figure_over_time(
    name: str, data: pd.Series | pd.DataFrame, label: str, caption: str, height_inches: float = 3.0
) -> Figure:
    return Figure(
        name, lambda ax: plots.timeseries(data, label=label, ax=ax), caption, height_inches
    )


def money(eur: float) -> str:
    """To the cent, the euro or three digits of a million, by its size."""
    if abs(eur) >= 1e6:
        return f"{number(eur / 1e6)} million EUR"
    return quantity(eur, "EUR", 2 if abs(eur) < 100 else 0)
