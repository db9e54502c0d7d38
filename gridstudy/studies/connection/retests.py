"""Whether a request that fits would still do so without what the case only assumes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.casefile.assessment import what_fails
from gridstudy.casefile.scenario import Scenario
from gridstudy.casefile.scenario.layers import Fails
from gridstudy.caveats.caveat import Caveat, prefixed
from gridstudy.caveats.studies import FITS_ON_HELD_LOAD
from gridstudy.errors import SolveError
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.planning.connection.base_case import BaseCase
from gridstudy.planning.connection.buses import bus_name
from gridstudy.planning.connection.caveats import held_loads_mw
from gridstudy.planning.connection.flexible import try_power
from gridstudy.report.wording import capitalised, count, power
from gridstudy.studies.connection.answer import failure
from gridstudy.studies.connection.candidates import base_case, broken_limit
from gridstudy.studies.connection.case import ConnectionCase

_REQUEST = "request"


def retested(
    case: ConnectionCase, scenario: Scenario, base: BaseCase, point: int, mw: Floats
) -> Iterator[str]:
    """The caveats on a pass with `mw` drawn at this point."""
    buses = base.trials.buses
    connected = scenario.with_layer(_REQUEST, base.trials.added(point, mw))
    # A net that is beyond its limits fails in every variant, so only the request is judged there.
    by_request = partial(_request_fails, case, buses[point])
    fails = what_fails if base.check.ok else by_request
    found = [caveat for retest in scenario.retests for caveat in retest(connected, fails)]
    if mw.min() < 0:
        found += _without_held_loads(connected, held_loads_mw(base.trials), by_request)
    where = f"With the request at {bus_name(scenario.net, buses[point])}: " * (len(buses) > 1)
    return (caveat if caveat.effect == "note" else prefixed(where, caveat) for caveat in found)


def _request_fails(case: ConnectionCase, bus: int, variant: Scenario) -> str:
    request = variant.layers[_REQUEST].between(slice(0, len(variant.index)))
    try:
        base = base_case(case, variant.without(_REQUEST), pd.Index([bus]))
    except SolveError:
        return "The power flow then has no solution."
    fit = try_power(base, 0, request["bus", "p_mw"][bus].to_numpy(), confirm=False)
    if not fit.fails.any():
        return ""
    return f"{capitalised(failure(pd.Series(broken_limit(base, fit)), base.check.summary))}."


def _without_held_loads(scenario: Scenario, held: pd.Series, fails: Fails) -> Iterator[Caveat]:
    """A net's own values are mostly its peak loads, which a feed-in cannot count on."""
    if held.empty:
        return
    net = copy_net(scenario.net)
    for table, own in held.groupby(level=0):
        net[table].loc[own.droplevel(0).index, "in_service"] = False
    if why := fails(replace(scenario, net=net)):
        yield FITS_ON_HELD_LOAD(
            f"The request fits only with {power(held.sum())} drawn by {count(len(held), 'load')} "
            f"at every step, which no profile supports. Without that: {why}",
            elements=[f"{table} {element}" for table, element in held.index],
        )
