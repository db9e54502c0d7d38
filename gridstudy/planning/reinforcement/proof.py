"""Show that no single work can be left out, by solving the net without each."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from gridstudy.planning.reinforcement.catalogue import Catalogue
from gridstudy.planning.reinforcement.judge import Judge, Works
from gridstudy.planning.reinforcement.works import Work

Reasons = dict[Work, pd.Series | None]


def needed_works(
    judge: Judge,
    works: Works,
    catalogue: Catalogue,
    to_try: Collection[Work],
    proven: Collection[Work] = (),
) -> tuple[Works, Reasons]:
    """Drop what the limits can do without, the dearest first, and say what breaks without the rest.

    Only the works `to_try` are left out in turn. Once one is dropped, those `proven` before are
    tried again. A work stays without a reason if it joins two trenches for less than one's charge.
    """
    net = judge.part.net
    while True:
        reasons, listed = Reasons(), works
        for at in np.argsort(-catalogue.costs_eur(net, listed), kind="stable").tolist():
            if (work := listed[at]) not in to_try:
                continue
            rest = tuple(each for each in works if each != work)
            if len(findings := judge.without(works, work)):
                reasons[work] = findings.iloc[0]
            elif catalogue.cost_eur(net, rest) > catalogue.cost_eur(net, works) + 1e-6:
                reasons[work] = None
            else:
                works = rest
        if works == listed:
            return works, reasons
        to_try = {*to_try, *proven}
