"""The label and unit of each series, and its conversion to another unit."""

import re

import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import name_some, quoted
from gridstudy.readers.cells.numbers import Numbers
from gridstudy.readers.cells.roles import folded, stated_unit
from gridstudy.readers.cells.units import BRACKETS, Unit, conversion, find_unit, split_unit
from gridstudy.readers.cells.vocabulary import BIDDING_ZONE, NOT_AN_AMOUNT
from gridstudy.readers.reading import Reading
from gridstudy.readers.series.layouts import LongNames
from gridstudy.timeline import step_hours

_UNIT_IN_TITLE = re.compile(r"(?i)\W*(?:units?|eenheid|einheit|enhe[td]|yksikkö)[\s:=]+(.+)")


def labels_and_units(
    numbers: list[Numbers], long: LongNames, given: Unit | None, reading: Reading
) -> tuple[list[str], list[Unit | None]]:
    labels, units, overruled = [], [], []
    titled = (_UNIT_IN_TITLE.fullmatch(title) for title in reading.titles)
    in_title = next((find_unit(title[1]) for title in titled if title), None)
    for name, unit_of_rows in zip(long.names or [""], long.units, strict=True):
        for column in numbers:
            header = column.column.name
            labels.append(name if name and len(numbers) == 1 else f"{name} {header}".strip())
            stated = stated_unit(column.column) or column.unit_in_cells or unit_of_rows
            stated = stated or split_unit(name)[1] or in_title
            if stated and stated.quantity in ("time", "money"):  # as in "load_min", "Price [EUR]"
                stated = None
            units.append(given or stated)
            reading.meanings[header] = f"values in {u.name}" if (u := units[-1]) else "values"
            if given and stated and stated != given:
                overruled.append(f"{quoted(labels[-1])} says {stated.name}")
    if given and overruled:
        reading.repairs.append(
            f"Values were read in {given.name}, as you asked, but {name_some(overruled, 3)}."
        )
    if twice := list(pd.Index(labels)[pd.Index(labels).duplicated()].unique()):
        reading.refuse(f"{name_some(map(quoted, twice))} heads more than one column. Rename one.")
    return labels, units


def adds_up(label: str, unit: Unit | None) -> bool:
    """Whether a series has a total to keep, as energy has and a price has not."""
    if unit is None:
        return not (NOT_AN_AMOUNT.search(folded(label)) or BIDDING_ZONE.fullmatch(label))
    return unit.quantity.endswith(("power", "energy"))


def factor_by_step(
    way: tuple[float, int], index: pd.DatetimeIndex, reading: Reading
) -> Floats | float:
    """What a `conversion` multiplies by. Between energy and power it depends on the step."""
    factor, power = way
    if power and len(index) == 1 and index.freq is None:
        reading.refuse("a single row does not show the length of its interval. Set step.")
    return factor * step_hours(index) ** power if power else factor


def converted(
    frame: pd.DataFrame, units: list[Unit | None], target: Unit, reading: Reading
) -> pd.DataFrame:
    ways = [conversion(unit, target) if unit else None for unit in units]
    if unknown := [quoted(label) for label, unit in zip(frame, units, strict=True) if not unit]:
        reading.problems.append(
            f"the header states no unit for {name_some(unknown, 4)}. Set unit, for example "
            '"kW", or "kWh" for energy per interval.'
        )
    for label, unit, way in zip(frame, units, ways, strict=True):
        if unit and not way:
            reading.problems.append(
                f"{quoted(label)} is in {unit.name}, which cannot become {target.name}. "
                "Leave it out with select."
            )
    reading.stop_on_problems()
    values = frame.to_numpy()  # a view: the frame is the reader's own, and may be large
    for place, way in enumerate(filter(None, ways)):
        values[:, place] *= factor_by_step(way, frame.index, reading)
    sources = " and ".join(dict.fromkeys(unit.name for unit in units if unit and unit != target))
    if sources:
        reading.notes.append(f"Values were converted from {sources} to {target.name}.")
    bare = [
        BRACKETS.sub(lambda part: "" if find_unit(part[1]) else part[0], label) or label
        for label in frame
    ]
    labels = bare if len(set(bare)) == len(bare) else frame.columns
    return pd.DataFrame(values, frame.index, labels, copy=False)
