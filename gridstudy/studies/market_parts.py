"""What the market studies share: the [fleet] table, a net to check, and amounts of money."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import gridstudy as gs
from gridstudy.grid.limits import LimitCheck, Limits
from gridstudy.markets.fleet import DRIVING_ASSUMPTION, Fleet
from gridstudy.report.document import Section
from gridstudy.report.wording import number, quantity
from gridstudy.studies.congestion.evidence import events_table, limits_table
from gridstudy.studies.study import Findings, Keys, Log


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
    """Of charging."""
    driving_pattern: tuple[float, ...] | None = None
    """24 weights: the part of a day's driving in each clock hour."""

    def fleet(self, vehicles: float | Mapping[Any, float], log: Log) -> Fleet:
        """That many of these cars."""
        if self.driving_pattern is None:
            log.assumptions.append(DRIVING_ASSUMPTION)
        return Fleet(
            vehicles, **self.model_dump(include=set(FleetKeys.model_fields), exclude_none=True)
        )


def check_network(net: Any, profiles: Any, limits: Limits, log: Log) -> tuple[LimitCheck, float]:
    """A schedule's AC power flow against the limits, and its losses in MW on average."""
    flow = log.flow(gs.run_power_flow(net, profiles))
    check = gs.check_limits(flow, limits)
    log.notes += check.notes
    log.unchecked += check.unchecked
    return check, float(flow.losses_mw.mean(skipna=False))


def network_sections(findings: Findings) -> list[Section]:
    """The limits of the net, if the case has one."""
    if "limits" not in findings.tables:
        return []
    blocks = [limits_table(findings.tables["limits"], "The limits that are used most.")]
    if len(events := findings.tables["events"]):
        blocks.append(events_table(events, "Stretches beyond a limit."))
    return [Section("Effect on the network", blocks)]


def money(eur: float) -> str:
    """To the cent, the euro or three digits of a million, by its size."""
    if abs(eur) >= 1e6:
        return f"{number(eur / 1e6)} million EUR"
    return quantity(eur, "EUR", 2 if abs(eur) < 100 else 0)


def by_percent(frame: pd.DataFrame) -> pd.DataFrame:
    """Columns that are EV shares, headed "20 % EVs"."""
    return frame.rename(columns=lambda share: f"{share:g} % EVs").rename_axis(columns=None)
