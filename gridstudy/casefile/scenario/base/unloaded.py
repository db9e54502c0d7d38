"""A net that carries nothing holds every limit, which says nothing about the real one."""

from collections.abc import Iterator

import pandas as pd

from gridstudy.casefile.scenario.base.held import LOADS, SOURCES, controlled, held_mw
from gridstudy.casefile.scenario.base.layer import BaseLoad
from gridstudy.casefile.scenario.base.measured import ACTIVE_POWERS
from gridstudy.casefile.scenario.layers import BASE, Fails, Retest, Scenario
from gridstudy.caveats.caveat import BLOCKING_SHARE, Caveat, elements_of
from gridstudy.caveats.series import NO_LOAD
from gridstudy.report.wording import count


def check_loaded(base: BaseLoad) -> tuple[Retest, ...]:
    """Log loads that all draw nothing. A net without any can only be judged once EVs are added."""
    if any(_has_power(base, table) for table in (*LOADS, "bus")):
        base.log.unchecked += _left_without_size(base)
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


def _left_without_size(base: BaseLoad) -> Iterator[Caveat]:
    """In a net that gives no load a size, one without a profile is unknown rather than idle."""
    net = base.net
    if net.load["p_mw"].fillna(0).any() or base.draws(("load", "p_mw")):
        return
    acting = net.load.index[base.service.ever("load", net.load.index)]
    if len(left := held_mw(base, "load", "p_mw").index.intersection(acting)):
        yield NO_LOAD(
            f"The net gives no load a size, and the profiles leave out {len(left):,} of "
            f"{count(len(acting), 'load')}, which therefore draw nothing.",
            elements=elements_of("load", left),
            clause="loads have neither a size nor a profile",
            minor=len(left) <= BLOCKING_SHARE * len(acting),
        )


def _without_evs(scenario: Scenario, fails: Fails) -> Iterator[Caveat]:
    if set(scenario.layers) == {BASE}:
        yield NO_LOAD("The net has no load, no generation and no EVs.")


def _has_power(base: BaseLoad, table: str) -> bool:
    if controlled(base.net, table, "p_mw"):
        return True
    sizes = [held_mw(base, table, column) for column in (LOADS | SOURCES).get(table, ())]
    sizes += [
        part.ever_nonzero()
        for part in base.measured
        if part.key[0] == table and part.key[1] in ACTIVE_POWERS
    ]
    if base.draws((table, "p_mw")):
        sizes.append(base.sample.get((table, "p_mw"), pd.DataFrame()).any())
    return any(base.service.ever(table, size.index[size != 0]).any() for size in sizes if len(size))
