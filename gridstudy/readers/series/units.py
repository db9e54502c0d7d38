"""The label and unit of each series, and its conversion to another unit."""

import re
from dataclasses import dataclass
from functools import cache

import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import name_some, quoted
from gridstudy.readers.cells.currencies import currency_in, currency_of_table, in_euros, rate_of
from gridstudy.readers.cells.numbers import Numbers
from gridstudy.readers.cells.roles import Roles, folded, stated_unit
from gridstudy.readers.cells.units import (
    BRACKETS,
    RATE_OF,
    Unit,
    conversion,
    find_unit,
    may_be_a_rating,
    split_unit,
)
from gridstudy.readers.cells.vocabulary import BIDDING_ZONE, NOT_AN_AMOUNT
from gridstudy.readers.reading import Reading
from gridstudy.readers.series.layouts import LongNames
from gridstudy.readers.time.options import TimeOptions
from gridstudy.timeline import step_hours

_PER_ENERGY = re.compile(r"(?i)[(\[][^()\[\]]+/ ?[km]wh[)\]]")


@dataclass(frozen=True)
class DescribedSeries:
    """The values times `factor` are in `unit`: the user's, the `stated` one, or the usual one.

    `currency` is that of a price, which counts for more than the currency in its unit.
    """

    label: str
    unit: Unit | None
    stated: Unit | None
    factor: float
    currency: str | None
    needs_euros: bool


def describe_series(
    numbers: list[Numbers],
    long: LongNames,
    roles: Roles,
    given: Unit | None,
    usual: Unit | None,
    target: Unit | None,
) -> list[DescribedSeries]:
    """Each column of values under each name, with what the file says of it anywhere."""
    reading, statements = roles.reading, roles.statements
    in_titles = cache(lambda: statements.of_table(option="unit"))
    of_table = cache(lambda: currency_of_table(roles.table, reading))
    needs_euros = any(unit and unit.currency == "EUR" for unit in (target or given, usual))
    in_names = {name: unit for name in long.names if (unit := split_unit(name)[1])}
    if 10 * len(in_names) < len(long.names):  # among many codes, a few end in "KW" by chance
        in_names = {}
    found = []
    for column in numbers:
        header, own = column.column.name, stated_unit(column.column) or column.unit_in_cells
        if (statements.declared and may_be_a_rating(header)) or (own and own.quantity == "time"):
            own = None  # as in "load_min" and "G(h)"
        factor, said = (None if own else statements.of_column(header)) or (1, None)
        for name, unit_of_rows in zip(long.names or [""], long.units, strict=True):
            label = name if name and len(numbers) == 1 else f"{name} {header}".strip()
            stated = own or said or unit_of_rows or in_names.get(name)
            is_level = bool(NOT_AN_AMOUNT.search(folded(f"{name} {header}")))
            if stated is None and (stated := in_titles()) and is_level and not stated.currency:
                stated = statements.declared
            currency = stated and stated.currency
            if stated and stated.quantity.startswith(("time", "money")):  # "Price [EUR]"
                stated = None
            unit = given or stated or usual
            if unit.currency if unit else is_level or needs_euros or header != header.lower():
                currency = currency or currency_in(f"{name} {header}")
                currency = currency or (of_table() if unit or is_level or needs_euros else None)
            else:
                currency = None
            if needs_euros and not (given or stated or currency) and _PER_ENERGY.search(label):
                reading.problems.append(
                    f'{quoted(label)} has a unit that is not known. Set unit, as in "EUR/MWh".'
                )
            if given and given.currency not in (None, "EUR"):
                currency = given.currency
            found.append(DescribedSeries(label, unit, stated, factor, currency, needs_euros))
            reading.meanings[header] = f"values in {unit.name}" if unit else "values"
    count = len(long.units)
    found = [each for at in range(count) for each in found[at::count]]
    labels = pd.Index([each.label for each in found])
    if twice := list(labels[labels.duplicated()].unique()):
        reading.refuse(f"{name_some(map(quoted, twice))} heads more than one column. Rename one.")
    if statements.declared:
        _question_declared_unit(found, statements.declared, reading)
    return found


def _question_declared_unit(found: list[DescribedSeries], declared: Unit, reading: Reading) -> None:
    for each in found:
        if each.stated and each.stated != declared and conversion(each.stated, declared):
            reading.repairs.append(
                f"{quoted(each.label)} was read in {each.stated.name} by its header, but a title "
                f"says {declared.name}. Set unit if the title is right."
            )
            return


def settle_units(
    series: list[DescribedSeries], given: Unit | None, reading: Reading
) -> tuple[list[float], list[Unit | None]]:
    """The factor for each series and its unit after that, with prices in euros if they must be."""
    factors, units = [], []
    foreign: dict[str, list[str]] = {}
    for each in series:
        factor, unit = 1.0, each.unit
        if each.currency and (each.needs_euros or rate_of(each.currency, reading)):
            factor, unit = in_euros(each.label, each.unit, each.currency, reading)
        elif each.currency not in (None, "EUR"):
            foreign.setdefault(str(each.currency), []).append(quoted(each.label))
        factors.append(factor * each.factor)
        units.append(unit)
    reading.stop_on_problems()
    for currency, labels in foreign.items():
        reading.repairs.append(
            f"The values of {name_some(labels, 3)} are in {currency}, not euros. Set "
            f'eur_per={{"{currency}": ...}} to convert them.'
        )
    if scaled := [
        f"{quoted(each.label)} by {each.factor:g}" for each in series if each.factor != 1
    ]:
        reading.notes.append(f"To be in their units, these were multiplied: {name_some(scaled)}.")
    overruled = [
        f"{quoted(each.label)} says {each.stated.name}"
        for each in series
        if each.stated and each.stated != each.unit
    ]
    if given and overruled:
        reading.repairs.append(
            f"Values were read in {given.name}, as you asked, but {name_some(overruled, 3)}."
        )
    return factors, units


def adds_up(series: DescribedSeries) -> bool:
    """Whether a series has a total to keep, as energy has and a price has not."""
    if series.unit is None:
        label = series.label
        return not (NOT_AN_AMOUNT.search(folded(label)) or BIDDING_ZONE.fullmatch(label))
    return series.unit.quantity.endswith(("power", "energy"))


def is_summed(series: DescribedSeries, options: TimeOptions) -> bool:
    """Whether a series is an amount per interval, or the readings of a meter of such."""
    return series.unit.quantity in RATE_OF if series.unit else bool(options.cumulative)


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
        example = f'"{target.name}"'
        if target.quantity in ("power", "energy"):
            example = '"kW", or "kWh" for energy per interval'
        remedy = f"Set unit, for example {example}."
        if len(unknown) > 1:
            remedy += " It holds for all series, so use select if they differ."
        if fitting := [quoted(label) for label, way in zip(frame, ways, strict=True) if way]:
            remedy = f"Set select to the series that have one: {name_some(fitting, 4)}."
        reading.problems.append(f"the header states no unit for {name_some(unknown, 4)}. {remedy}")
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
