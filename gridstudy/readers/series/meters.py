"""Meter readings: telling them from consumption, and taking their differences."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats
from gridstudy.caveats.caveat import BLOCKING_SHARE
from gridstudy.caveats.series import VALUES_FILLED
from gridstudy.errors import counted, name_some, quoted
from gridstudy.readers.cells.roles import folded
from gridstudy.readers.cells.units import RATE_OF, Unit
from gridstudy.readers.reading import Reading
from gridstudy.timeline import ticks

_CALLED_A_READING = re.compile(
    r"cumul|kumul|register|meter.?read|meterst|za?e?hlerstand|m[aå][tl][ae]rsta|odometer|lifetime"
    r"|(?<![\d.])[12]\.8\.\d"  # the OBIS codes of energy registers
)
_LONGEST_DIP = 3


@dataclass(frozen=True)
class _Differences:
    amounts: Floats
    resets: int
    dropouts: int
    spread: float


def question_readings(
    frame: pd.DataFrame, units: list[Unit | None], reading: Reading, *, converting: bool
) -> None:
    """Readings that would become power are refused. Left as they are, they draw a warning."""
    by_export = bool(reading.export and reading.export.cumulative)
    suspects = [
        quoted(label)
        for (label, values), unit in zip(frame.items(), units, strict=True)
        if unit is None or unit.quantity in RATE_OF
        if _look_like_readings(
            values.to_numpy(),
            called_so=by_export or bool(_CALLED_A_READING.search(folded(label))),
            is_energy=unit is not None,
        )
    ]
    if suspects:
        warning = (
            f"the energy in {name_some(suspects, 3)} hardly ever falls, like a meter reading. Set "
            "cumulative=True to take differences, or cumulative=False if it is per interval."
        )
        if converting:
            reading.refuse(warning)
        reading.repairs.append(f"Values were left as written, but {warning}")


def consumption(frame: pd.DataFrame, units: list[Unit | None], reading: Reading) -> pd.DataFrame:
    """The energy from each reading to the next. Columns that hold no readings stay as they are."""
    values, instants = frame.to_numpy(), ticks(frame.index)
    found = {
        place: _differences(values[:, place], instants)
        for place, unit in enumerate(units)
        if (unit is None or unit.quantity in RATE_OF) and _mostly_rises(values[:, place])
    }
    if not found or len(frame) < 2:
        reading.refuse("no column rises like a meter reading. Leave cumulative out.")
    result = values[:-1].copy()
    for place, each in found.items():
        result[:, place] = each.amounts
    reading.notes.append(
        f"The readings in {name_some((quoted(frame.columns[at]) for at in found), 4)} became the "
        "energy up to the next reading."
    )
    if resets := sum(each.resets for each in found.values()):
        reading.repairs.append(
            f"The readings have {counted(resets, 'reset')}. Such a step got the new reading if "
            "the meter began again at 0, and was otherwise left empty."
        )
    if dropouts := sum(each.dropouts for each in found.values()):
        whole = sum(float(np.nansum(each.amounts)) for each in found.values())
        share = sum(each.spread for each in found.values()) / whole if whole else 0
        reading.repairs.append(
            VALUES_FILLED(
                f"{counted(dropouts, 'reading')} dropped out. The energy between the readings on "
                f"either side, {100 * share:.3g} % of all, was spread evenly.",
                minor=share <= BLOCKING_SHARE,
            )
        )
    return pd.DataFrame(result, frame.index[:-1], frame.columns, copy=False)


def _changes(values: Floats) -> Floats:
    """From each value to the next, leaving out the zeros that a logger writes for none."""
    return np.diff(values[values > 0])


def _mostly_rises(values: Floats) -> bool:
    changes = _changes(values)
    return bool(3 * (changes < 0).sum() <= max(3, (changes > 0).sum()) and not (values < 0).all())


def _look_like_readings(values: Floats, *, called_so: bool, is_energy: bool) -> bool:
    changes = _changes(values)
    rises, falls = changes[changes > 0], (changes < 0).sum()
    if not len(changes) or 8 * falls > len(rises):
        return False
    if called_so or not len(rises):
        return called_so
    level = np.median(values[values > 0]) / np.median(rises)
    if is_energy:
        return bool(len(rises) >= 24 or (len(rises) >= 3 and level > 100))
    return bool(len(rises) >= 24 and level > 1000)


def _differences(readings: Floats, instants: np.ndarray) -> _Differences:
    rows = np.flatnonzero(~np.isnan(readings))
    rows = rows[~_stray(readings[rows])]
    amounts = np.full(len(readings) - 1, np.nan)
    if len(rows) < 2:
        return _Differences(amounts, 0, 0, 0)
    rises, steps = np.diff(readings[rows]), np.diff(rows)
    per_step = (rises / steps)[rises > 0]
    # Another meter, with a higher reading, shows as a rise far beyond all ordinary ones.
    limit = 1000 * np.quantile(per_step, 0.75, method="lower") if len(per_step) else np.inf
    reset = (rises < 0) | (rises / steps > limit)
    after, most = readings[rows[1:]], (rises / steps)[~reset].max(initial=0)
    rises = np.where(reset, np.where((after >= 0) & (after <= most * steps), after, np.nan), rises)
    rates = np.repeat(rises / np.diff(instants[rows]), steps)
    lengths = np.diff(instants)[rows[0] : rows[-1]]
    whole = np.repeat(steps == 1, steps)
    amounts[rows[0] : rows[-1]] = np.where(whole, np.repeat(rises, steps), rates * lengths)
    spread = float(np.nansum(rises[steps > 1]))
    return _Differences(amounts, int(reset.sum()), int((steps - 1).sum()), spread)


def _stray(readings: Floats) -> Flags:
    """Readings after which the meter goes on where it was: dips, runs of zeros, and spikes."""
    stray, count = np.zeros(len(readings), dtype=bool), len(readings)
    for last in np.flatnonzero(np.diff(readings) < 0):
        if stray[last]:
            continue
        level, low, back = readings[last], readings[last + 1], last + 1
        while back < count and readings[back] < level:
            if readings[back] != low and back - last > _LONGEST_DIP:
                break
            back += 1
        if last and 0 < readings[last - 1] <= low and back > last + 2:
            stray[last] = True
        elif readings[back] >= level if back < count else not readings[last + 1 :].any():
            stray[last + 1 : back] = True
    return stray
