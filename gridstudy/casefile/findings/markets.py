"""What the market studies share: the [fleet] table, a net to check, and parts of a report."""

from typing import TYPE_CHECKING

import pandas as pd

import gridstudy as gs
from gridstudy.analysis.limits import LimitCheck, Limits
from gridstudy.casefile.findings.sentences import unchecked_phases
from gridstudy.casefile.findings.tables import events_table, limits_table
from gridstudy.casefile.study import Findings, Log
from gridstudy.model.profiles.input import ProfileInput
from gridstudy.report import plots
from gridstudy.report.document import Figure, Section
from gridstudy.report.wording import number, quantity

if TYPE_CHECKING:
    from pandapower import pandapowerNet

NO_NETWORK_NOTE = "The case has no network, so no line or voltage was checked."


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
