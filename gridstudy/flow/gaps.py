"""A gap in a time index counts as one long step, which the user may not have meant."""

import datetime as dt

import numpy as np

from gridstudy.arrays import Integers
from gridstudy.caveats.network import UNEVEN_STEPS
from gridstudy.timeline import NS_PER_HOUR, as_index

_TIMES_SHORTEST = 3


def gap_note(edges: Integers, zone: dt.tzinfo | None) -> tuple[str, ...]:
    """Name the longest step if it is far longer than others. `edges` are those of all steps."""
    lengths = np.diff(edges)
    longest = int(lengths.argmax())
    if lengths[longest] <= _TIMES_SHORTEST * lengths.min():
        return ()
    return (
        UNEVEN_STEPS(
            f"The steps are uneven. A value holds until the next time stamp, so the step at "
            f"{as_index(edges[[longest]], zone)[0]} counts for "
            f"{lengths[longest] / NS_PER_HOUR:,.6g} hours. If that is a gap between separate "
            "periods, judge each period on its own."
        ),
    )
