"""What qualifies the answer to a connection request."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridstudy.casefile.scenario import BASE, Scenario
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.limits import ALREADY_BROKEN
from gridstudy.caveats.series import GENERATION_HELD, PROFILE_AVERAGED
from gridstudy.caveats.studies import FITS_AS_TIMED
from gridstudy.model.net.table_columns import flags, numbers
from gridstudy.planning.connection.buses import bus_name
from gridstudy.report.wording import count, listing, power
from gridstudy.studies.connection.case import ConnectionCase
from gridstudy.studies.connection.customer import Customer

_PRECISION = 1.001  # of a capacity


def on_request(
    case: ConnectionCase, scenario: Scenario, customer: Customer, rows: pd.DataFrame
) -> Iterator[str]:
    """`rows` are the candidates, the best first."""
    firm, is_best_firm = rows[rows["firm"]], bool(rows["firm"].iloc[0])
    beyond = firm.index[firm["firm_mw"] * _PRECISION < customer.peak_mw]
    names = listing([f"{bus_name(scenario.net, b)} ({power(rows['firm_mw'][b])})" for b in beyond])
    if len(beyond) and np.ptp(customer.wanted_mw):
        yield FITS_AS_TIMED(
            f"The request fits only as it is timed: its {power(customer.peak_mw)} are more than "
            f"the capacity that holds at every step at {names}.",
            elements=elements_of("bus", beyond),
        )
    hides_peaks = customer.peak_mw > _PRECISION * np.abs(customer.wanted_mw).max()
    if len(beyond) and case.request.profile and hides_peaks:
        yield PROFILE_AVERAGED(
            f"The request's file reaches {power(customer.peak_mw)} within a step, which is more "
            f"than the firm capacity at {names}.",
            clause="the step averages away peaks of the request",
        )
    if is_best_firm and "outages_existing" in rows and (anyway := firm["outages_existing"].max()):
        yield ALREADY_BROKEN(
            f"The net fails {count(int(anyway), 'outage')} with or without the request, which "
            "makes none of them worse where it is called firm.",
            clause="the net fails outages without the request",
        )
    if not case.n_minus_1:
        yield "Outages were not checked. For N-1 with restoration, set n_minus_1 = true."
    yield from _idle_generation(scenario, matters=bool(customer.wanted_mw.min() < 0))


def _idle_generation(scenario: Scenario, matters: bool) -> Iterator[str]:
    """A net that is set up for peak load often has its generation scaled to nothing."""
    net = scenario.net
    idle = (numbers(net, "sgen", "scaling") == 0) & (numbers(net, "sgen", "p_mw") > 0)
    ids = net.sgen.index[idle & flags(net, "sgen")]
    scaled = scenario.layers[BASE].between(slice(0, 2)).get(("sgen", "scaling"), ())
    if len(ids := ids.difference(list(scaled))):
        yield GENERATION_HELD(
            f"{count(len(ids), 'static generator')} of {power(net.sgen['p_mw'][ids].sum())} in all "
            "have a scaling of 0. When they run, less can be fed in than is found here.",
            elements=elements_of("sgen", ids),
            clause="the net's own generation is switched off",
            minor=not matters,
        )
