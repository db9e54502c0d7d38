"""A list of balancing bids."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.errors import counted, name_some, quoted, suggest
from gridstudy.readers.bid_times import BidPeriod, on_steps, time_columns
from gridstudy.readers.cells.columns import RawColumn, RawTable, matches
from gridstudy.readers.cells.numbers import Numbers, read_numbers, report_cells, report_unreadable
from gridstudy.readers.cells.roles import Roles, find_roles, folded, name_key, same_name
from gridstudy.readers.cells.units import rescaled, words_of
from gridstudy.readers.cells.vocabulary import ANSWERS, BID_TIMES, BIDS, DIRECTIONS, TIME_AXIS
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import ColumnNames, DecimalMark, FilePath, Reading, read_with
from gridstudy.readers.time.stamps import shape_of

_SIGN_HEADER = re.compile(r"(?i)payment.?direction|zahlungsrichtung|betaalrichting")
_PRODUCT = r"(?i)^(pos|neg|up|down)([ _-](\d[\d_-]*|[hn]t))$"
_OPERATOR_PAYS = {
    **dict.fromkeys(("gridtoprovider", "netzananbieter"), True),
    **dict.fromkeys(("providertogrid", "anbieterannetz"), False),
}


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
    where: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read balancing bids from CSV, xlsx, Parquet or JSON, or a zip or gzip of one.

    Parameters
    ----------
    path
        A table with a row for each bid.
    columns, units
        Headers and units by role, where they are not recognised: "bus", "direction", "volume",
        "price", "minimum", "divisible" and "indivisible".
    decimal, encoding, sheet, eur_per
        As for `read_timeseries`.
    bus
        The bus of all bids, for a list that names none.
    where
        The rows to keep, by a column's text or a pattern: ``{"PRODUCT": "*_001"}``.

    Returns
    -------
    DataFrame
        `bus`, `direction` ("up" or "down"), `volume_mw` and `price_eur_per_mwh`, in the file's
        order; `min_volume_mw` if the file has a minimum or says which bids are divisible; and
        the file's other columns as text.
    """
    return read_with(partial(load_bids, names=False), **locals())


def load_bids(
    reading: Reading,
    names: bool = True,
    period: BidPeriod | None = None,
    *,
    bus: int | None = None,
    where: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """With `names`, a bus is text. With a `period`, each bid has the steps for which it holds."""
    vocabulary = {**BIDS, **BID_TIMES} if period else BIDS
    table = _rows_where(read_table(reading, vocabulary), {} if where is None else where, reading)
    roles = find_roles(table, vocabulary, reading)
    if bus is not None:
        if roles.candidates["bus"]:
            reading.refuse("bus is for lists without buses, and this one has them. Leave it out.")
        roles.candidates["bus"] = [RawColumn("bus", pa.array([str(bus)] * len(table.lines)))]
    elif not roles.candidates["bus"]:
        roles.report_missing("bus", "If it names no buses, set bus to put all bids at one.")
    found = {role: column for role in BIDS if (column := roles.one(role))}
    for role in ("direction", "volume", "price"):
        if role not in found:
            roles.report_missing(role)
    reading.stop_on_problems()
    others = [column for column in table.columns if column not in found.values()]
    has_bus = matches(found["bus"].text(), r"^\d+(\.0+)?$") & (bus is None)
    junk = found["direction"].blank() & ~has_bus
    reading.reject(table.lines[junk], "not a bid")
    if junk.all():
        reading.refuse("no row has a bus and a direction. Check the file.")
    times = time_columns(roles) if period else {}
    table, kept = table.without(junk), np.flatnonzero(~junk)
    found = {role: column.take(kept) for role, column in found.items()}
    numeric = ["volume", "price", *found.keys() & {"minimum"}, *["bus"] * (not names)]
    read = dict(
        zip(numeric, read_numbers([found[r] for r in numeric], table, reading), strict=True)
    )
    bids = pd.DataFrame(
        {
            "bus": _names(found["bus"], table, reading)
            if names
            else _buses(read["bus"], table, reading),
            "direction": _directions(found["direction"], table, reading),
            "volume_mw": _amounts("volume", read["volume"], "MW", table, roles),
            "price_eur_per_mwh": _amounts("price", read["price"], "EUR/MWh", table, roles),
        }
    )
    cause = "is negative. Give a positive volume; the direction has the sign"
    report_cells(found["volume"], read["volume"].values < 0, cause, table, reading)
    if found.keys() & {"minimum", "divisible", "indivisible"}:
        bids["min_volume_mw"] = _minimum_mw(bids["volume_mw"].to_numpy(), found, read, table, roles)
    reading.stop_on_problems()
    timed = [column for columns in times.values() for column in columns]
    untimed = [column.take(kept) for column in others if column not in timed]
    for column in untimed:
        if _SIGN_HEADER.search(column.name):
            bids["price_eur_per_mwh"] = _signed_prices(bids, column, reading)
    _question_periods(
        found["direction"], untimed, reading, refuse=bool(period) and "start" not in times
    )
    for column in others:
        if column.name not in bids:
            bids[column.name] = column.take(kept).text().to_pylist()
    if (again := bids.duplicated().to_numpy()).any():
        reading.notes.append(
            READING_ASSUMED(
                f"Bids that repeat an earlier one were kept ({reading.at(table.lines[again])})."
            )
        )
    if not (period and times):
        return bids
    times = {role: [column.take(kept) for column in columns] for role, columns in times.items()}
    return on_steps(bids, times, period, table, reading)


def _minimum_mw(
    volume_mw: Floats,
    found: Mapping[str, RawColumn],
    read: Mapping[str, Numbers],
    table: RawTable,
    roles: Roles,
) -> Floats:
    """An indivisible bid's minimum is its volume. An empty cell leaves a bid free."""
    least = np.zeros(len(volume_mw))
    if given := read.get("minimum"):
        least = np.nan_to_num(_amounts("minimum", given, "MW", table, roles))
        wrong = (least < 0) | (least > volume_mw * (1 + 1e-9))
        cause = "is not between 0 and the bid's volume. Correct one of them"
        report_cells(given.column, wrong, cause, table, roles.reading)
    for role in found.keys() & {"divisible", "indivisible"}:
        codes, texts = found[role].labels()
        said = np.array([ANSWERS.get(folded(text), np.nan) for text in texts], float)[codes]
        wrong = np.isnan(said) & ~found[role].blank()
        report_cells(found[role], wrong, 'is not clear. Write "yes" or "no"', table, roles.reading)
        least = np.where(said == (role == "indivisible"), volume_mw, least)
    return np.minimum(least, volume_mw)


def _rows_where(table: RawTable, where: Mapping[str, str], reading: Reading) -> RawTable:
    if not isinstance(where, Mapping):
        reading.refuse(f"where={where!r} is not a mapping. Write {{header: text}}.")
    count, why = len(table.lines), "as you asked"
    if (export := reading.export) and not all(
        any(same_name(name, str(given)) for given in where) for name in export.where
    ):
        where = {**export.where, **where}
        why = f"by where={where}"
    for name, pattern in where.items():
        column = next((c for c in table.columns if same_name(c.name, str(name))), None)
        if column is None:
            reading.refuse(f"there is no column {quoted(name)}. {suggest(name, reading.headers)}")
        codes, texts = column.labels()
        fit = [text == pattern or fnmatchcase(folded(text), folded(str(pattern))) for text in texts]
        if not any(fit):
            reading.refuse(
                f"no row has {quoted(pattern)} in column {quoted(name)}. Set where to one of "
                f"{name_some(map(quoted, texts), 4)}."
            )
        table = table.keeping(np.flatnonzero(np.array(fit)[codes]))
    if where:
        reading.notes.append(f"Kept {len(table.lines):,} of {counted(count, 'row')}, {why}.")
    return table


def _signed_prices(bids: pd.DataFrame, payer: RawColumn, reading: Reading) -> pd.Series:
    """The operator pays the price of an up bid, and is paid that of a down bid."""
    codes, texts = payer.labels()
    prices, operator_pays = bids.price_eur_per_mwh, [_OPERATOR_PAYS.get(name_key(t)) for t in texts]
    if None in operator_pays or (prices < 0).any():
        reading.repairs.append(
            f"Prices were taken as written, although {quoted(payer.name)} says who pays. "
            "Write the prices with their sign."
        )
        return prices
    reading.meanings[payer.name] = "sign of the price"
    opposite = (np.array(operator_pays)[codes] != (bids.direction == "up")) & (prices > 0)
    reading.notes.append(
        f"By {quoted(payer.name)}, {counted(int(opposite.sum()), 'price')} became negative: where "
        "the provider pays for up, or the operator for down."
    )
    return prices.mask(opposite, -prices)


def _question_periods(
    direction: RawColumn, others: Sequence[RawColumn], reading: Reading, *, refuse: bool
) -> None:
    """A period is a time, or what a product's code has besides its direction: "NEG_012"."""
    periods = {column: column.labels()[1] for column in others[:50] if _holds_times(column)}
    for column in (direction, *others[:50]):
        if matches(column.text()[:100], _PRODUCT).all():
            codes = (re.sub(_PRODUCT, r"*\2", text) for text in column.labels()[1])
            periods[column] = list(dict.fromkeys(codes))
    for column, texts in periods.items():
        if len(texts) > 1 and refuse:
            reading.refuse(
                f"column {quoted(column.name)} has {len(texts):,} different times, but it is not "
                'clear when each bid holds. Give columns "start" and "end", or keep one period '
                f"for all steps with where={{{quoted(column.name)}: {quoted(texts[0])}}}."
            )
        if len(texts) > 1:
            reading.repairs.append(
                f"Column {quoted(column.name)} has {len(texts):,} different times, but all bids "
                "count as offered together. If they are not, keep one period with "
                f"where={{{quoted(column.name)}: {quoted(texts[0])}}}."
            )


def _holds_times(column: RawColumn) -> bool:
    return name_key(column.name) in TIME_AXIS["interval"] or bool(
        matches(column.text()[:100], r"\d:\d\d|\d[-./]\d+[-./]\d").any() and shape_of(column)
    )


def _amounts(role: str, read: Numbers, wanted: str, table: RawTable, roles: Roles) -> Floats:
    report_unreadable(read, table, roles.reading)
    empty = np.isnan(read.values) & ~read.unreadable & (role != "minimum")
    cause = f"is empty, which is not 0. Give the {role}"
    report_cells(read.column, empty, cause, table, roles.reading)
    factor, unit = roles.unit_in_euros(role, read.column, read.unit_in_cells)
    values = rescaled(factor * read.values, unit, wanted)
    if values is None:
        roles.report_unit(role, read.column, unit, wanted)
    return read.values if values is None else values


def _names(column: RawColumn, table: RawTable, reading: Reading) -> list[str]:
    report_cells(column, column.blank(), "is not a bus. Give its name or index", table, reading)
    codes, texts = column.labels()
    return [re.sub(r"^(\d+)[.,]0+$", r"\1", texts[code]) for code in codes]


def _buses(read: Numbers, table: RawTable, reading: Reading) -> Integers:
    whole = (read.values >= 0) & (read.values < 2**53) & (read.values % 1 == 0)
    cause = "is not a bus. Give the bus's index in the net"
    report_cells(read.column, ~whole, cause, table, reading)
    return np.where(whole, read.values, -1).astype(np.int64)


def _directions(column: RawColumn, table: RawTable, reading: Reading) -> pd.Series:
    codes, written = column.labels()
    own = reading.export.directions if reading.export else {}
    meant = [own.get(text) or _direction(text) for text in written]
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
