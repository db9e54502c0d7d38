"""Whether stamps mark the start or the end of their intervals."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import RawColumn
from gridstudy.readers.cells.roles import folded
from gridstudy.readers.cells.units import words_of
from gridstudy.readers.reading import Reading
from gridstudy.readers.time.clocks import SECONDS_PER_DAY
from gridstudy.readers.time.stamps import Stamps
from gridstudy.timeline import NS_PER_DAY

_END_WORD = re.compile(
    r"(interval+|period|hour)?(end(e|ed|ing)?|einde?|slutt?)|(end|eind|slutt?)(time|zeit|tijd|tid)"
    r"|until|bis|fin|he"
)
_SPAN = r"(?:interval\w*|period\w*|(?:half.?|quarter.?)?hour|(?:time.?)?step|stunde|uur|kwartier)"
_STAMP = r"(?:time.?stamps?|times|zeitstempel|zeitangaben?|tijdstempels?|tijdstip\w*)"
# Not "Period end: 2024-01-31", which is about the export as a whole.
_ENDS_IN_TITLE = re.compile(
    rf"(?:\b(?:ende?|einde?) (?:of|des|der|van) (?:[\w-]+ ){{0,3}}{_SPAN}"
    rf"|{_SPAN}[ _-]?(?:ending|ended|ende?)\b|\b(?:preceding|voorgaande|afgelopen) {_SPAN}"
    rf"|{_STAMP}\b[^.\d]{{0,40}}\b(?:ende?|einde?)\b|right.?label)(?![\W_]*(?:date\W*)?\d+[-./ ]\w)"
)
_MIDDLES = re.compile(rf"\b(?:middle|mid.?point|cent(?:re|er)d?|mitte|midden)\b.{{0,20}}{_SPAN}")


def find_side(
    stamps: Stamps, given: str | None, reading: Reading, *, only_ends: bool, has_ends: bool
) -> tuple[Stamps, bool]:
    """The stamps, and whether they are ends: by the user, the header, the days, or a title."""
    if _midnight_closes_its_day(stamps):
        reading.repairs.append("Each 00:00 comes last under its date, and was read as 24:00.")
        stamps = replace(stamps, clock=np.where(stamps.clock, stamps.clock, SECONDS_PER_DAY))
    headed = only_ends or any(map(called_an_end, stamps.columns))
    titled = next((t for t in reading.titles if _ENDS_IN_TITLE.search(folded(t))), None)
    if has_ends or any(_called_a_start(column.name) for column in stamps.columns):
        titled = None
    if given is not None:
        if given == "start" and (headed or titled):
            said = quoted(titled or stamps.columns[-1].name)
            reading.repairs.append(
                f"Stamps were taken as starts, as you asked, but the file says {said}."
            )
        return stamps, given == "end"
    if headed or _runs_up_to_midnight(stamps) or (reading.export and reading.export.at_end):
        return stamps, True
    if titled and not reading.export:
        reading.repairs.append(f"Stamps were taken as ends, since the file says {quoted(titled)}.")
        return stamps, True
    for text in [*reading.titles, *(column.name for column in stamps.columns)]:
        if _MIDDLES.search(folded(text)):
            reading.repairs.append(
                f"Stamps were taken as starts, but the file says {quoted(text)}. If they mark the "
                "middle of each interval, the values are half a step late."
            )
    if not has_ends and _look_like_ends(stamps):
        reading.repairs.append(
            "Stamps were taken as the start of each interval, but they begin after midnight and "
            'look like ends. Set stamps="end" if they are, or else stamps="start".'
        )
    return stamps, False


def called_an_end(column: RawColumn) -> bool:
    """As in "Read Date and End Time", but not "Period (start - end)"."""
    header = f"{column.name} {column.unit}"
    return not _called_a_start(header) and any(
        _END_WORD.fullmatch(word.casefold()) for word in words_of(header)
    )


def _called_a_start(header: str) -> bool:
    return bool(re.search(r"(?i)start|begin|\b(from|von|van)\b", header))


def _midnight_closes_its_day(stamps: Stamps) -> bool:
    """In rows that are otherwise in order, each 00:00 follows the evening of its own date."""
    wall = stamps.wall[stamps.known]
    wall = wall[np.diff(wall, prepend=wall[:1] - 1) != 0]  # a long table repeats its stamps
    if np.sign(np.diff(wall)).sum() < 0:
        wall = wall[::-1]
    steps, midnight = np.diff(wall, prepend=wall[:1]), wall % NS_PER_DAY == 0
    after_its_evening = (steps > -NS_PER_DAY) & (steps < -NS_PER_DAY // 2)
    # A profile from noon to noon goes on under the same date, with times that it has not had.
    goes_on = np.append(((steps < NS_PER_DAY) & ~pd.Index(wall).duplicated())[1:], False)
    closes = after_its_evening & ~goes_on
    return bool(midnight.any() and closes[midnight].all() and (steps > 0).mean() > 0.8)


def _runs_up_to_midnight(stamps: Stamps) -> bool:
    """Days that have a 24:00 and no 00:00 are stamped at the end of each interval."""
    clock = stamps.clock[stamps.known]
    return bool((clock == SECONDS_PER_DAY).any() and not (clock == 0).any())


def _look_like_ends(stamps: Stamps) -> bool:
    """The first is one step after midnight, or a little less where days run up to 23:59."""
    seconds = np.unique((stamps.day * SECONDS_PER_DAY + stamps.clock)[stamps.known])
    if len(seconds) < 24:
        return False
    step, first, last = seconds[1] - seconds[0], *(seconds[[0, -1]] % SECONDS_PER_DAY)
    short = -last % SECONDS_PER_DAY
    return bool(first == step or (short in (1, 60) and short < first and first + short == step))
