"""What the market studies share: parts of a report."""

import pandas as pd

from gridstudy.casefile.findings.tables import events_table, limits_table
from gridstudy.casefile.study import Findings
from gridstudy.caveats.studies import NO_NETWORK
from gridstudy.report import plots
from gridstudy.report.document import Figure, Section

NO_NETWORK_NOTE = NO_NETWORK("The case has no network, so no line or voltage was checked.")


def network_sections(findings: Findings) -> list[Section]:
    """The limits of the net, if the case has one."""
    if "limits" not in findings.tables:
        return []
    blocks = [limits_table(findings.tables["limits"], "The limits that are used most.")]
    if len(events := findings.tables["events"]):
        blocks.append(
            events_table(events, "Stretches beyond a limit.", among=findings.tables["limits"])
        )
    return [Section("Effect on the network", blocks)]


def figure_over_time(
    name: str, data: pd.Series | pd.DataFrame, label: str, caption: str, height_inches: float = 3.0
) -> Figure:
    return Figure(
        name, lambda ax: plots.timeseries(data, label=label, ax=ax), caption, height_inches
    )
