"""A net that carries nothing holds every limit, which says nothing about the real one."""

from collections.abc import Iterator

import pandas as pd

from gridstudy.casefile.scenario.base_load import BaseLoad
from gridstudy.casefile.scenario.held import LOADS, SOURCES, controlled, held_mw
from gridstudy.casefile.scenario.layers import BASE, Fails, Retest, Scenario
from gridstudy.casefile.scenario.measured import ACTIVE_POWERS
from gridstudy.caveats.caveat import Caveat, elements_of
from gridstudy.caveats.series import NO_LOAD
from gridstudy.report.wording import count


def check_loaded(base: BaseLoad) -> tuple[Retest, ...]:
    """Log loads that all draw nothing. A net without any can only be judged once EVs are added."""
    if any(_has_power(base, table) for table in (*LOADS, "bus")):
        return ()
    tables = ("load", "asymmetric_load", "motor")
    if loads := [name for table in tables for name in elements_of(table, base.net[table].index)]:
        text = (
            f"The net has {count(len(loads), 'load')}, but none draws any power in the period: "
            "each is zero or out of service."
        )
        base.log.unchecked.append(NO_LOAD(text, elements=loads))
        return ()
    flows = any(_has_power(base, table) for table in SOURCES) or len(base.net.dcline)
    return () if flows or len(base.net.ext_grid) > 1 else (_without_evs,)


def _without_evs(scenario: Scenario, fails: Fails) -> Iterator[Caveat]:
    if set(scenario.layers) == {BASE}:
        yield NO_LOAD("The net has no load, no generation and no EVs.")


def _has_power(base: BaseLoad, table: str) -> bool:
    if controlled(base.net, table, "p_mw"):
        return True
    sizes = [held_mw(base, table, column) for column in (LOADS | SOURCES).get(table, ())]
    sizes += [
        part.frame.any()
        for part in base.measured
        if part.key[0] == table and part.key[1] in ACTIVE_POWERS
    ]
    if base.draws((table, "p_mw")):
        sizes.append(base.sample.get((table, "p_mw"), pd.DataFrame()).any())
    return any(base.service.ever(table, size.index[size != 0]).any() for size in sizes if len(size))
