"""Which time zone stamps are in: by their header, the titles, the publisher or the user."""

import datetime as dt
import re
import zoneinfo

import numpy as np

from gridstudy.caveats.series import ZONE_CONTRADICTED
from gridstudy.errors import InputError, quoted
from gridstudy.readers.cells.statements import read_statements
from gridstudy.readers.exports import AS_TITLED
from gridstudy.readers.reading import Reading
from gridstudy.readers.time.stamps import Stamps
from gridstudy.timeline import UTC_OFFSET, parse_zone

# Clocks that may change in summer, as headers write them. Two offsets stand for such a clock.
_CHANGING = {
    "Europe/Brussels": r"ces?t|mes?z|(utc|gmt) ?\+0?1(:00)? ?/ ?(utc|gmt)? ?\+0?2"
    r"|central european",
    "Europe/Helsinki": r"ees?t|(utc|gmt) ?\+0?2(:00)? ?/ ?(utc|gmt)? ?\+0?3|eastern european",
    "Europe/London": r"bst|wet ?/ ?west|(?-i:WET)|(uk|british) (local |summer )?time",
    "Australia/Sydney": r"ae[sd]t|australian eastern",
    "Australia/Adelaide": r"ac[sd]t|australian central",
    "Australia/Perth": r"awst",
    "Pacific/Auckland": r"nz[sd]?t",
    "Asia/Tokyo": r"jst",
    **{
        zone: rf"(?-i:{name[0]}[SDP]?T)|{name[0]}[sdp]t$|{name} (\w+ )?time"
        for name, zone in (
            ("Eastern", "America/New_York"),
            ("Central", "America/Chicago"),
            ("Mountain", "America/Denver"),
            ("Pacific", "America/Los_Angeles"),
        )
    },
}
_ZONE_NAME = re.compile(r"[A-Z][a-z]+(/[A-Z][A-Za-z_]+)+")
# In a title, two letters such as "CT" are more likely something else.
_ZONE_IN_TITLE = re.compile(
    r"\b((?i:utc|gmt)|UT|[CE]ES?T|MES?Z|BST|[ECMP][SDP]T|A[ECW][SD]T|NZ[SD]T|JST)\b"
    rf"|{_ZONE_NAME.pattern}|(?i:(eastern|central|mountain|pacific|uk|british) (\w+ )?time)"
)
_ABOUT_THE_TIMES = re.compile(
    r"(?i)zone|zon\b|\btz\b|offset|\b(times?|time.?stamps?|dates?|hours?|zeit\w*|tijd\w*|tid\w*)\b"
)
# A zone that follows a time of day is that of this one time, as in "Exported 12:00 UTC".
_OF_ONE_TIME = re.compile(r"\d:\d\d(:\d\d)?( ?[AP]M)? ?\(?[A-Z]{3,4}\b")
_OFFSET_IN_TITLE = re.compile(
    r"(?i)\W*(?:time.?zone|utc.?offset(?P<seconds>.?seconds)?|tz)\W*?(?P<offset>[-+]?\d+(\.\d+)?)"
)
_STANDARD_NAME = re.compile(r"(?<![A-Za-z])([CE]ET|MEZ|[ECMP]ST|A[EC]ST|NZST)(?![A-Za-z])")
_SUMMER_NAME = re.compile(r"[CE]EST|MESZ|DT\b")
_NO_SUMMER_TIME = re.compile(
    r"\bLST\b|(?i:(standard|winter|normal) ?(time|zeit|tijd|tid)\b"
    r"|\b(no|not|without|ignor\w+|ohne|zonder)\b.{0,25}(dst|daylight|sommerzeit|zomertijd))"
)
_LOCAL_TIME = re.compile(
    r"(?i)local.?(time|date)|time.{0,2}local|lokale? ?(tijd|zeit|tid)|ortszeit"
)
_SOLAR_TIME = re.compile(r"\bLST\b|(?i:solar time)")
_UNKNOWN_ZONE = re.compile(r"(?<![A-Za-z])(?!LST|DST|LAST|POST|TEST)[A-Z]{1,2}[SD]T(?![A-Za-z])")
# Words that hold the letters of UTC or GMT by chance, such as "Dutch" and "PlugOutClock".
_NOT_UTC = re.compile(r"(?i:dutch|mgmt)|[Oo]ut[Cc](?=[a-z])|OutC(?=E)|OUTC(?=[A-Z])")


class MissingZoneError(InputError):
    """Neither the file nor the user says which clock the stamps follow."""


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
    origin = "the header"
    if not stated:
        stated, origin = _zone_of_file(stamps, given, reading)
    zone = stated or given
    if zone is None:
        raise MissingZoneError(
            f"{reading.source}: the times in column {quoted(first.name)} state no time zone. "
            'Set timezone, for example "Europe/Amsterdam" or "UTC".'
        )
    if stated:
        reading.zone_origin = f"{origin} states {stated}"
        if given and str(given) != str(stated):
            reading.notes.append(f"Times are in {stated}, as {origin} says; shown in {given}.")
    else:
        reading.zone_origin = reading.zone_origin or "as you gave it"
        _question_given_zone(zone, header, stamps, reading)
    _question_summer_time(zone, header, stamps, reading)
    return zone, given or zone


def _zone_of_file(
    stamps: Stamps, given: dt.tzinfo | None, reading: Reading
) -> tuple[dt.tzinfo | None, str]:
    """By the legend or the publisher, or else, if the user names none, by a title or a column."""
    export, legend = reading.export, read_statements(reading).legend
    said = legend.get(stamps.columns[-1].name.casefold(), "")
    if not export and not _OF_ONE_TIME.search(said) and (zone := _stated_zone(said, given)):
        return zone, "the legend"
    if export and export.zone not in ("", AS_TITLED):
        if np.nanmin(stamps.day) < (export.zone_since - 1970) * 365.25 - 1:
            reading.repairs.append(
                f"All times were read as {export.zone}, but before {export.zone_since} the "
                "publisher used another clock in some files. Check its description."
            )
        return parse_zone(export.zone), "the publisher"
    if given is None or (export and export.zone):
        zones = [zone for zone, _, is_firm in _zones_said(None, reading) if is_firm]
        if zones and (export or len(set(map(str, zones))) == 1):
            return zones[0], "the file"
    return None, ""


def _zones_said(given: dt.tzinfo | None, reading: Reading) -> list[tuple[dt.tzinfo, str, bool]]:
    """Each zone that a title or a column names, the text, and whether it is about the stamps."""
    said: list[tuple[dt.tzinfo, str, bool]] = []
    for text in [*reading.titles, *(f"time zone: {cell}" for cell in reading.zones_in_cells)]:
        if offset := _OFFSET_IN_TITLE.fullmatch(text):
            hours = float(offset["offset"]) / (3600 if offset["seconds"] else 1)
            if abs(hours) <= 14:
                fixed = dt.timezone(dt.timedelta(hours=hours))
                said.insert(0 if offset["seconds"] else len(said), (fixed, text, True))
        elif _ZONE_IN_TITLE.search(rest := _OF_ONE_TIME.sub("", text)) and (
            zone := _stated_zone(re.sub(r"\bUT\b", "UTC", rest), given)
        ):
            said.append((zone, text, bool(_ABOUT_THE_TIMES.search(text))))
    return said


def _header(stamps: Stamps) -> str:
    return " ".join(f"{column.name} {column.unit}" for column in stamps.columns)


def _stated_zone(text: str, given: dt.tzinfo | None) -> dt.tzinfo | None:
    for named in _ZONE_NAME.finditer(text):
        if named[0] in zoneinfo.available_timezones():
            return parse_zone(named[0])
    text = _NOT_UTC.sub(" ", text).replace("_", " ").strip()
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


def winter_offset(zone: dt.tzinfo) -> dt.timedelta:
    return min(zone.utcoffset(dt.datetime(2020, month, 1)) or dt.timedelta() for month in (1, 7))


def _same_in_winter(given: dt.tzinfo | None, zone: dt.tzinfo) -> bool:
    return given is not None and winter_offset(given) == winter_offset(zone)


def _offsets(zone: dt.tzinfo, stamps: Stamps) -> list[dt.timedelta | None]:
    """The zone's offset at noon, on a day in each week that has stamps."""
    days = np.unique(stamps.day[stamps.known])
    noon = dt.datetime(1970, 1, 1, 12)
    return [zone.utcoffset(noon + dt.timedelta(days=day)) for day in (*days[::7], *days[-1:])]


def _question_given_zone(given: dt.tzinfo, header: str, stamps: Stamps, reading: Reading) -> None:
    asked = f"Times were read as {given}, as you asked"
    said = _zones_said(given, reading)
    differing = [each for each in said if _offsets(each[0], stamps) != _offsets(given, stamps)]
    if differing:
        zone, text, is_firm = max(differing, key=lambda each: each[2])
        where = "file" if text in reading.titles else "column of time zones"
        reading.repairs.append(
            ZONE_CONTRADICTED(
                f'{asked}, but the {where} says {quoted(text)}. Set timezone="{zone}" if that '
                "holds for them.",
                minor=not is_firm or len(differing) < len(said),
            )
        )
    elif not said:
        for text in [header.strip(), *reading.zones_in_cells, *reading.titles]:
            is_about_zones = text in reading.zones_in_cells or re.search(r"(?i)time.?zone", text)
            is_unknown = text == header.strip() and _UNKNOWN_ZONE.search(text)
            is_local = str(given) == "UTC" and _LOCAL_TIME.search(text)
            if is_about_zones or is_unknown or is_local or _SOLAR_TIME.search(text):
                reading.repairs.append(
                    f"{asked}. The file says {quoted(text)}; check that it fits."
                )
                break


def _question_summer_time(zone: dt.tzinfo, header: str, stamps: Stamps, reading: Reading) -> None:
    """Some mean by "CET" the clock on the wall, and some a clock that stays on winter time."""
    texts = [header.strip(), *(_OF_ONE_TIME.sub("", title) for title in reading.titles)]
    told = [text for text in texts if _NO_SUMMER_TIME.search(text)]
    named = [text for text in texts if _STANDARD_NAME.search(text)]
    if reading.export or not (told or named) or _SUMMER_NAME.search(" ".join(texts)):
        return
    winter, offsets = winter_offset(zone), set(_offsets(zone, stamps))
    # Across a clock change, the rows themselves show which clock they follow.
    if offsets != {winter} and (told or len(offsets) == 1):
        reading.repairs.append(
            f"Times were read with summer time, but the file says {quoted((told + named)[0])}. "
            f'If its clock never changes, set timezone="{dt.timezone(winter)}".'
        )
