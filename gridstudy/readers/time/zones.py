"""Which time zone stamps are in, and the instants that a local clock time can mean."""

import datetime as dt
import re
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Integers
from gridstudy.errors import InputError, quoted
from gridstudy.readers.reading import Reading
from gridstudy.readers.time.stamps import Stamps
from gridstudy.timeline import NS_PER_HOUR, NS_PER_SECOND, UTC_OFFSET, as_index, parse_zone

# Clocks that may change in summer, as headers write them. Two offsets stand for such a clock.
_CHANGING = {
    "Europe/Brussels": r"ces?t|mes?z|(utc|gmt) ?\+0?1(:00)? ?/ ?(utc|gmt)? ?\+0?2",
    "Europe/Helsinki": r"ees?t|(utc|gmt) ?\+0?2(:00)? ?/ ?(utc|gmt)? ?\+0?3",
    "Europe/London": r"bst|wet ?/ ?west",
}
_ZONE_NAME = re.compile(r"[A-Z][a-z]+(/[A-Z][A-Za-z_]+)+")
_ZONE_IN_TITLE = re.compile(rf"\b(UTC|GMT|[CE]ES?T|MES?Z)\b|{_ZONE_NAME.pattern}")
# Words that hold the letters of UTC or GMT by chance, such as "Dutch" and "PlugOutClock".
_NOT_UTC = re.compile(r"(?i:dutch|mgmt)|[Oo]ut[Cc](?=[a-z])|OutC(?=E)|OUTC(?=[A-Z])")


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


def find_zones(
    stamps: Stamps, reading: Reading, beside: Stamps | None = None
) -> tuple[dt.tzinfo, dt.tzinfo]:
    """The zone of the stamps that carry no offset, and the zone to give the result in.

    A header that says nothing about its clock follows that of the stamps `beside` it.
    """
    given = None if reading.timezone is None else parse_zone(reading.timezone)
    first, header = stamps.columns[0], _header(stamps)
    stated = _stated_zone(header, given)
    if beside and not stated and not re.search(r"(?i)local|lokaa?l", header):
        stated = _stated_zone(_header(beside), given)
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
    _question_given_zone(given, reading)
    return given, given


def _header(stamps: Stamps) -> str:
    return " ".join(f"{column.name} {column.unit}" for column in stamps.columns)


def _stated_zone(text: str, given: dt.tzinfo | None) -> dt.tzinfo | None:
    for named in _ZONE_NAME.finditer(text):
        if named[0] in zoneinfo.available_timezones():
            return parse_zone(named[0])
    text = _NOT_UTC.sub(" ", text).replace("_", " ")
    text = re.sub("(?i)minus|[\u2212\u2013]", "-", re.sub("(?i)plus", "+", text))
    utc = UTC_OFFSET.search(text)
    for name, pattern in _CHANGING.items():
        found = re.search(rf"(?i)(?<![a-z])({pattern})(?![a-z])", text)
        # "CET (UTC+1)" is a clock that stays on winter time, but "GMT/BST" is not.
        if found and (not utc or "/" in text):
            zone = parse_zone(name)
            # "CET" leaves open whether summer time is kept, so a zone that fits it wins.
            return given if _same_in_winter(given, zone) else zone
    if not utc:
        return None
    # Windows names a zone by its winter offset and its cities: "(UTC+01:00) Amsterdam, Berlin".
    zone, city = parse_zone(utc[0]), str(given).partition("/")[2].replace("_", " ")
    return given if city and city in text and _same_in_winter(given, zone) else zone


def _same_in_winter(given: dt.tzinfo | None, zone: dt.tzinfo) -> bool:
    winter = dt.datetime(2020, 1, 1)
    return given is not None and given.utcoffset(winter) == zone.utcoffset(winter)


def _question_given_zone(given: dt.tzinfo, reading: Reading) -> None:
    asked = f"Times were read as {given}, as you asked"
    for title in filter(_ZONE_IN_TITLE.search, reading.titles):
        if stated := _stated_zone(title, given):
            if str(stated) != str(given):
                reading.repairs.append(f"{asked}, but the file says {quoted(title)}.")
            break
    if others := [zone for zone in reading.zones_in_cells if zone != str(given)]:
        reading.repairs.append(
            f"{asked}. The file's column of time zones, which says {quoted(others[0])}, was not "
            "used."
        )


def localise(wall: Integers, zone: dt.tzinfo) -> Instants:
    """The instants at which a zone's clock showed these times."""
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
