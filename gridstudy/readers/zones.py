"""Which time zone stamps are in, and the instants that a local clock time can mean."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Integers
from gridstudy.errors import InputError, quoted
from gridstudy.readers.reading import Reading
from gridstudy.readers.stamps import Stamps
from gridstudy.timeline import NS_PER_SECOND, UTC_OFFSET, parse_zone

_CHANGING = {"Europe/Brussels": r"ces?t|mes?z", "Europe/Helsinki": r"ees?t"}


class MissingZoneError(InputError):
    """Neither the file nor the user says which clock the stamps follow."""


@dataclass(frozen=True)
class Instants:
    """The earlier and the later instant that each stamp can mean, in nanoseconds since 1970.

    They differ in the hour that autumn repeats. A stamp in the hour that spring skips is
    `skipped`, and counts from the clock before the change.
    """

    early: Integers
    late: Integers
    skipped: Flags


def find_zones(stamps: Stamps, reading: Reading) -> tuple[dt.tzinfo, dt.tzinfo]:
    """The zone of the stamps that carry no offset, and the zone to give the result in."""
    given = None if reading.timezone is None else parse_zone(reading.timezone)
    first = stamps.columns[0]
    stated = _header_zone(" ".join(f"{c.name} {c.unit}" for c in stamps.columns), given)
    if not np.isnan(stamps.offset[stamps.known]).any():
        reading.zone_origin = "each stamp states its offset"
        return dt.UTC, given or stated or parse_zone(first.zone or "UTC")
    if stated:
        reading.zone_origin = f"the header states {stated}"
        if given and str(given) != str(stated):
            reading.notes.append(f"Times are in {stated}, as the header says; shown in {given}.")
        return stated, given or stated
    if given is None:
        raise MissingZoneError(
            f"{reading.source}: the times in column {quoted(first.name)} state no time zone. "
            'Set timezone, for example "Europe/Amsterdam" or "UTC".'
        )
    reading.zone_origin = reading.zone_origin or "as you gave it"
    title = next((title for title in reading.titles if re.search(r"\b(UTC|GMT)\b", title)), None)
    if title and str(given) != str(_header_zone(title, None)):
        reading.repairs.append(
            f"Times were read as {given}, as you asked, but the file says {quoted(title)}."
        )
    if others := [zone for zone in reading.zones_in_cells if zone != str(given)]:
        reading.repairs.append(
            f"Times were read as {given}, as you asked. The file's column of time zones, which "
            f"says {quoted(others[0])}, was not used."
        )
    return given, given


def _header_zone(header: str, given: dt.tzinfo | None) -> dt.tzinfo | None:
    # "UTC" may be glued to other words, but the "utc" in "Dutch" says nothing.
    if utc := UTC_OFFSET.search(re.sub(r"(?i)dutch|mgmt|_", " ", header)):
        return parse_zone(utc[0])
    for name, abbreviation in _CHANGING.items():
        if re.search(rf"(?i)(?<![a-z])({abbreviation})(?![a-z])", header):
            zone, winter = parse_zone(name), dt.datetime(2020, 1, 1)
            # "CET" leaves open whether summer time is kept, so a zone that fits it wins.
            return given if given and given.utcoffset(winter) == zone.utcoffset(winter) else zone
    return None


def localise(wall: Integers, zone: dt.tzinfo) -> Instants:
    """The instants at which a zone's clock showed these times."""
    naive = pd.DatetimeIndex(wall.view("datetime64[ns]"))
    one, other = (
        naive.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT").asi8
        for summer in (True, False)
    )
    early, late = np.minimum(one, other), np.maximum(one, other)
    skipped = early == pd.NaT.value
    if skipped.any():
        before = 6 * 3600 * NS_PER_SECOND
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
