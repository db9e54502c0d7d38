"""Nets saved by `pandapower.to_excel`, and perhaps edited by hand since."""

import json
import zipfile
from contextlib import closing, suppress
from io import BytesIO

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
from openpyxl.worksheet.worksheet import Worksheet
from pandapower.io_utils import from_dict_of_dfs

from gridstudy.errors import InputError
from gridstudy.networks.pandapower_files.screening import LEFT_OUT, left_out_note, screen
from gridstudy.networks.pandapower_files.versions import checked_format
from gridstudy.networks.source import LARGEST_UNPACKED_MB

MOST_CELLS = 10_000_000
_LONGEST_CELL = 32_767  # Excel's own limit, at which pandapower's writer cuts an object off
_LISTS = (("pwl_cost", "points"), ("group", "element_index"))


def read_excel(content: bytes, notes: list[str]) -> pp.pandapowerNet:
    """The net as it was saved, with cell values as they are: `repair_types` gives them types.

    pandapower's own reader would turn an empty or misspelt `in_service` cell into true.
    """
    sheets = _sheets(content, notes)
    if "bus" not in sheets or len(sheets.get("parameters", ())) == 0:
        raise InputError(
            'it is not a pandapower workbook: it needs the sheets "bus" and "parameters". '
            "Save the net with pandapower.to_excel."
        )
    if "parameter" in sheets["parameters"]:  # before pandapower 2, one row per parameter
        sheets["parameters"] = sheets["parameters"][["parameter"]].T
    parameters = sheets["parameters"].iloc[0].dropna().to_dict()
    parameters["format_version"] = checked_format(parameters)
    public = {key: value for key, value in parameters.items() if not key.startswith("_")}
    sheets["parameters"] = pd.DataFrame([public], dtype=object)
    sheets.pop("dtypes", None)
    for name, column in _LISTS:
        if column in sheets.get(name, ()):
            sheets[name][column] = sheets[name][column].map(_list_from_text)
    maps = {name: sheets.pop(name) for name in ("bus_geodata", "line_geodata") if name in sheets}
    net = from_dict_of_dfs(sheets)  # it fails on those two, though convert_format takes them
    for name, table in maps.items():
        if len(table := table[table.index.isin(net[name.removesuffix("_geodata")].index)]):
            net[name] = table if name == "bus_geodata" else _routes(table)
    return net


def _routes(table: pd.DataFrame) -> pd.DataFrame:
    """Before pandapower 3, a workbook had each line's points in the columns x0, y0, x1 and on."""
    count = table.columns.str.fullmatch(r"x\d+").sum()
    columns = [f"{axis}{number}" for number in range(count) for axis in "xy"]
    points = table[columns].to_numpy(float).reshape(len(table), count, 2)
    routes = pd.Series([row[~np.isnan(row).any(axis=1)].tolist() for row in points], table.index)
    return routes[routes.map(len) > 1].to_frame("coords")


def _sheets(content: bytes, notes: list[str]) -> dict[str, pd.DataFrame]:
    with zipfile.ZipFile(BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > LARGEST_UNPACKED_MB * 1e6:
            raise _too_large(f"{LARGEST_UNPACKED_MB} MB when unpacked")
    sheets, cells_left = {}, MOST_CELLS
    with closing(openpyxl.load_workbook(BytesIO(content), read_only=True, data_only=True)) as book:
        for sheet in book.worksheets:
            if sheet.title in LEFT_OUT:
                notes.append(left_out_note(sheet.title))
            elif not sheet.title.startswith("_") and (rows := _rows(sheet, cells_left)):
                cells_left -= len(rows) * max(map(len, rows))
                sheets[sheet.title] = _table(rows)
    return sheets


def _rows(sheet: Worksheet, most_cells: int) -> list[list[object]]:
    sheet.reset_dimensions()
    rows: list[list[object]] = []
    width = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        width = max(width, len(row))
        if max(number, (len(rows) + 1) * width) > most_cells:
            raise _too_large(f"{MOST_CELLS:,} cells")
        if any(cell is not None for cell in row):
            rows.append([_cell(cell, sheet.title, number) for cell in row])
        else:
            most_cells -= len(row)
    return rows


def _cell(value: object, sheet: str, row: int) -> object:
    if not isinstance(value, str):
        return value
    if len(value) >= _LONGEST_CELL:
        raise InputError(
            f'row {row} of sheet "{sheet}" was cut off at the {_LONGEST_CELL:,} characters that '
            "a cell can hold. Save the net with pandapower.to_json."
        )
    try:
        return screen(value) or None
    except InputError as error:
        raise InputError(f'in row {row} of sheet "{sheet}", {error}') from None


def _table(rows: list[list[object]]) -> pd.DataFrame:
    """The first row holds the column names, and the first column the index."""
    cells = pd.DataFrame(rows, dtype=object)
    named = cells.iloc[0].notna().to_numpy() & (cells.columns > 0)
    table = cells.iloc[1:, named].set_axis([str(name) for name in cells.iloc[0, named]], axis=1)
    table.index = pd.Index(cells.iloc[1:, 0].tolist())
    numbers = table.map(lambda cell: cell is None or type(cell) in (int, float)).all()
    for column in table.columns[numbers & table.notna().any()].difference(["name"]):
        table[column] = pd.to_numeric(table[column].where(table[column].notna(), np.nan))
    return table.infer_objects()


def _list_from_text(cell: object) -> object:
    if isinstance(cell, str) and cell.startswith("["):
        with suppress(json.JSONDecodeError):
            return json.loads(cell.replace("(", "[").replace(")", "]"))
    return cell


def _too_large(limit: str) -> InputError:
    return InputError(
        f"it has more than {limit}, the limit for a workbook. Delete stray cells far outside the "
        "tables, or save the net with pandapower.to_json."
    )
