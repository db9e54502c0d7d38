"""A list of balancing bids."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import RawColumn, RawTable, matches
from gridstudy.readers.cells.numbers import Numbers, read_numbers, report_cells, report_unreadable
from gridstudy.readers.cells.roles import Roles, find_roles, folded, name_key
from gridstudy.readers.cells.units import rescaled, words_of
from gridstudy.readers.cells.vocabulary import BIDS, DIRECTIONS
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import ColumnNames, DecimalMark, FilePath, Reading, read_with
from gridstudy.readers.time.stamps import shape_of

_SIGN_HEADER = re.compile(r"(?i)payment.?direction|zahlungsrichtung|betaalrichting")


def read_bids(
    path: FilePath,
    *,
    columns: ColumnNames | None = None,
    units: Mapping[str, str] | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    bus: int | None = None,
    eur_per: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Read balancing bids from CSV, xlsx, Parquet or JSON, or a zip or gzip of one.

    Parameters
    ----------
    path
        A table with a row for each bid.
    columns, units
        Headers and units by role, where they are not recognised: "bus", "direction", "volume"
        and "price".
    decimal, encoding, sheet, eur_per
        As for `read_timeseries`.
    bus
        The bus of all bids, for a list that names none.

    Returns
    -------
    DataFrame
        `bus`, `direction` ("up" or "down"), `volume_mw` and `price_eur_per_mwh`, in the file's
        order, followed by the file's other columns as text.
    """
    return read_with(load_bids, **locals())


def load_bids(reading: Reading, *, bus: int | None = None) -> pd.DataFrame:
    table = read_table(reading, BIDS)
    roles = find_roles(table, BIDS, reading)
    if bus is not None:
        if roles.candidates["bus"]:
            reading.refuse("bus is for lists without buses, and this one has them. Leave it out.")
        roles.candidates["bus"] = [RawColumn("bus", pa.array([str(bus)] * len(table.lines)))]
    elif not roles.candidates["bus"]:
        roles.report_missing("bus")
        reading.problems[-1] += " If it names no buses, set bus to put all bids at one."
    found = {role: column for role in BIDS if (column := roles.one(role))}
    for role in ("direction", "volume", "price"):
        if role not in found:
            roles.report_missing(role)
    reading.stop_on_problems()
    others = [column for column in table.columns if column not in found.values()]
    has_bus = matches(found["bus"].text(), r"^\d+(\.0+)?$") & (bus is None)
    junk = found["direction"].blank() & ~has_bus
    reading.reject(table.lines[junk], "not a bid")
    table = replace(table, columns=[*found.values(), *others]).without(junk)
    if junk.all():
        reading.refuse("no row has a bus and a direction. Check the file.")
    buses, volume, price = read_numbers([table.columns[0], *table.columns[2:4]], table, reading)
    bids = pd.DataFrame(
        {
            "bus": _buses(buses, table, reading),
            "direction": _directions(table.columns[1], table, reading),
            "volume_mw": _amounts("volume", volume, "MW", table, roles),
            "price_eur_per_mwh": _amounts("price", price, "EUR/MWh", table, roles),
        }
    )
    cause = "is negative. Give a positive volume; the direction has the sign"
    report_cells(volume.column, volume.values < 0, cause, table, reading)
    reading.stop_on_problems()
    _question_other_columns(table.columns[4:], reading)
    for column in table.columns[4:]:
        if column.name not in bids:
            bids[column.name] = column.text().to_pylist()
    if (again := bids.duplicated().to_numpy()).any():
        reading.notes.append(
            READING_ASSUMED(
                f"Bids that repeat an earlier one were kept ({reading.at(table.lines[again])})."
            )
        )
    return bids


def _question_other_columns(columns: Sequence[RawColumn], reading: Reading) -> None:
    for column in columns[:50]:
        if _SIGN_HEADER.search(column.name):
            reading.repairs.append(
                f"Prices were taken as written, although {quoted(column.name)} says who pays. "
                "Write the prices with their sign."
            )
        elif _holds_times(column) and (count := len(column.labels()[1])) > 1:
            reading.repairs.append(
                f"Column {quoted(column.name)} has {count:,} different times, but all bids count "
                "as offered together. Keep the rows of one period if they are not."
            )


def _holds_times(column: RawColumn) -> bool:
    return bool(
        matches(column.text()[:100], r"\d:\d\d|\d[-./]\d+[-./]\d").any() and shape_of(column)
    )


def _amounts(role: str, read: Numbers, wanted: str, table: RawTable, roles: Roles) -> Floats:
    report_unreadable(read, table, roles.reading)
    empty = np.isnan(read.values) & ~read.unreadable
    cause = f"is empty, which is not 0. Give the {role}"
    report_cells(read.column, empty, cause, table, roles.reading)
    factor, unit = roles.unit_in_euros(role, read.column, read.unit_in_cells)
    values = rescaled(factor * read.values, unit, wanted)
    if values is None:
        roles.report_unit(role, read.column, unit, wanted)
    return read.values if values is None else values


def _buses(read: Numbers, table: RawTable, reading: Reading) -> Integers:
    whole = (read.values >= 0) & (read.values < 2**53) & (read.values % 1 == 0)
    cause = "is not a bus. Give the bus's index in the net"
    report_cells(read.column, ~whole, cause, table, reading)
    return np.where(whole, read.values, -1).astype(np.int64)


def _directions(column: RawColumn, table: RawTable, reading: Reading) -> pd.Series:
    codes, written = column.labels()
    meant = list(map(_direction, written))
    directions = pd.Series(np.array(meant, dtype=object)[codes])
    cause = 'is not a direction. Write "up" or "down"'
    report_cells(column, directions.isna().to_numpy(), cause, table, reading)
    return directions


def _direction(text: str) -> str | None:
    """By the whole text, or by the one direction among its words, as in "NEG_012"."""
    whole = DIRECTIONS.get(folded(text)) or DIRECTIONS.get(name_key(text))
    named = {DIRECTIONS.get(folded(word)) for word in words_of(text)} - {None}
    is_code = re.fullmatch(r"[\w -]+", text)
    return whole or (named.pop() if len(named) == 1 and is_code else None)
