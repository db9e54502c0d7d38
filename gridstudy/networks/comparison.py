"""Say how far an imported net's power flow is from the answer that its source has."""

from collections.abc import Sequence

import pandas as pd

from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.network import IMPORT_DIFFERS

MOST_DIFFERENCE_PU = 0.002
SAME_PU = 1e-4


def compared(difference_pu: pd.Series | None, answer: str, causes: Sequence[str] = ()) -> str:
    """A note or a caveat on the differences by bus name, which are None without a solution.

    `answer` is what was compared with, such as "the case's stored solution". `causes` are what
    the model cannot represent, such as "3 untransposed lines".
    """
    because = f" The model cannot represent {', '.join(causes)}." if causes else ""
    if difference_pu is None or not difference_pu.count():
        return IMPORT_DIFFERS(f"The power flow finds no solution to match {answer}.{because}")
    most, bus = difference_pu.max(), difference_pu.idxmax()
    if most < SAME_PU and not causes:
        return f"The power flow is within {most:.1e} pu of {answer}."
    return IMPORT_DIFFERS(
        f"The power flow differs from {answer} by up to {most:.3g} pu, at bus {bus}.{because}",
        elements=elements_of("bus", [bus]),
        minor=most <= MOST_DIFFERENCE_PU,
    )
