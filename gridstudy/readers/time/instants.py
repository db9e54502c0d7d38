"""The instants that a time on a local clock can mean."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Integers
from gridstudy.readers.time.stamps import Stamps
from gridstudy.timeline import NS_PER_HOUR, NS_PER_SECOND, as_index


@dataclass(frozen=True)
class Instants:
    """The earlier and the later instant that each stamp can mean, in nanoseconds since 1970.

    They differ in the hour that autumn repeats. A stamp in the hour that spring skips is
    `skipped`, and counts from the clock before the change.
    """

    early: Integers
    late: Integers
    skipped: Flags


def localise(wall: Integers, zone: dt.tzinfo) -> Instants:
    """The instants at which a zone's clock showed these times."""
    if (fixed := zone.utcoffset(None)) is not None:
        instants = wall - pd.Timedelta(fixed).value
        return Instants(instants, instants.copy(), np.zeros(len(wall), dtype=bool))
    naive = as_index(wall, None)
    one, other = (
        naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT").asi8
        for summer in (True, False)
    )
    early, late = np.minimum(one, other), np.maximum(one, other)
    skipped = early == pd.NaT.value
    if skipped.any():
        before = 6 * NS_PER_HOUR
        early[skipped] = late[skipped] = localise(wall[skipped] - before, zone).early + before
    return Instants(early, late, skipped)


def instants_of(stamps: Stamps, zone: dt.tzinfo, earlier_ns: int = 0) -> Instants:
    """Stamps with an offset mean one instant; the others follow the zone's clock."""
    wall = stamps.wall - earlier_ns
    local = localise(wall, zone)
    fixed = ~np.isnan(stamps.offset)
    exact = wall - np.nan_to_num(stamps.offset).astype(np.int64) * NS_PER_SECOND
    early, late = np.where(fixed, exact, local.early), np.where(fixed, exact, local.late)
    return Instants(early, late, local.skipped & ~fixed)
