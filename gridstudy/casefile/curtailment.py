"""The energy that a scenario's inverters hold back, as a figure of its study."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import pandas as pd

from gridstudy.casefile.scenario.devices.layers import SOLAR_ACCOUNT
from gridstudy.casefile.scenario.layers import SOLAR, Scenario
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.inverters import inverter_controls
from gridstudy.report.wording import percent, quantity
from gridstudy.timeline import step_hours


def log_curtailment(scenario: Scenario) -> None:
    """For a study that has no pass of its own over the scenario."""
    streams = (scenario.solver.stream(list(p.values()), check=False) for p in scenario.parts())
    if inverter_controls(scenario.net):
        deque(with_curtailment(scenario, chain.from_iterable(streams)), maxlen=0)


def with_curtailment(scenario: Scenario, flows: Iterator[PowerFlow]) -> Iterator[PowerFlow]:
    """The same flows of the whole period. After the last, the log has `curtailed_mwh`."""
    if scenario.method == "dc" or not inverter_controls(scenario.net):
        yield from flows
        return
    hours, by_block = pd.Series(step_hours(scenario.index), scenario.index), []
    for flow in flows:
        by_block.append(flow.curtailed_mw.mul(hours[flow.index], axis=0).sum(skipna=False))
        yield flow
    mwh, log = pd.concat(by_block, axis=1).sum(axis=1, skipna=False), scenario.log
    # A total over only the solved steps would mislead, so it is NaN if any is unsolved.
    log.figures["curtailed_mwh"] = float(mwh.sum(skipna=False))
    solar = scenario.layers[SOLAR].between(slice(1)) if SOLAR in scenario.layers else {}
    if ("sgen", "p_mw") in solar and mwh.notna().all():
        account, kwh = log.accounts[SOLAR_ACCOUNT], 1000 * mwh[solar["sgen", "p_mw"].columns].sum()
        log.account(replace(account, used_kwh=account.offered_kwh - kwh, withheld_kwh=kwh))
        if kwh > 0:
            log.notes.append(
                f"The inverters curtail {quantity(kwh, 'kWh')}, which is "
                f"{percent(100 * kwh / account.offered_kwh)} of the solar output. Sums of demand "
                "and feed-in count the output before that."
            )
