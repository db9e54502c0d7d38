"""Arrays of numbers, written out or in a file, and files of coordinates."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, quoted
from gridstudy.networks.opendss.script.folder import Folder
from gridstudy.networks.opendss.script.syntax import in_full, is_yes, lines_of, parameters_of

MOST_VALUES = 20_000_000
BINARY_TYPES = {"dblfile": "<f8", "sngfile": "<f4"}


def number(text: str, name: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{name} is {quoted(text)}. Write a number.")


def whole_number(text: str, name: str, least: int, most: int) -> int:
    value = number(text, name)
    if value % 1 or not least <= value <= most:
        raise InputError(f"{name} is {quoted(text)}. Write a whole number, {least} to {most:,}.")
    return int(value)


def array(value: str, folder: Folder, start: Path) -> Floats:
    """From "1 2 3", "file=a.csv col=2 header=yes", "sngfile=a.sng" or "dblfile=a.dbl"."""
    if "=" not in value:
        return _numbers(value.replace(",", " ").split(), "a value")
    first, *others = parameters_of(value)
    kind = in_full(first.name, ("file", *BINARY_TYPES))
    if kind is None:
        raise InputError(f"{quoted(value)} is no array. Close its bracket, or begin it with file=.")
    file = folder.find(first.value, start)
    if kind in BINARY_TYPES:
        return binary(file, folder, kind)
    options = {in_full(each.name, ("column", "header")): each.value for each in others}
    column = whole_number(options.get("column", "1"), "column", 1, 100_000)
    return columns(file, folder, [column - 1], is_yes(options.get("header", "no"))).ravel()


def binary(file: Path, folder: Folder, kind: str) -> Floats:
    content, dtype = folder.content(file), np.dtype(BINARY_TYPES[kind])
    values = np.frombuffer(content, dtype, len(content) // dtype.itemsize).astype(float)
    if len(content) % dtype.itemsize or not np.isfinite(values).all():
        raise InputError(f"{folder.name_of(file)} is no {kind} of numbers. Write it again.")
    return values


def columns(file: Path, folder: Folder, wanted: list[int], header: bool = False) -> Floats:
    """Column x row, of a text file."""
    text = folder.text(file)
    if text.count("\n") > MOST_VALUES // 10:
        raise InputError(f"{folder.name_of(file)} has over {MOST_VALUES // 10:,} rows. Shorten it.")
    if wanted == [0] and not header:
        cells = text.strip().splitlines()
        with suppress(InputError):  # the slow way names the line
            return _numbers(cells, "a value")[None]
        if "," in text and all(re.fullmatch(r'"?-?\d+(,\d+)?"?', cell) for cell in cells):
            raise InputError(f"{folder.name_of(file)} has decimal commas. Write decimal points.")
    rows, found = [], list(_rows(text))[header:]
    for expected, (line, cells) in enumerate(found, found[0][0] if found else 0):
        place = f"{folder.name_of(file)}, line {expected}"
        if line != expected:
            raise InputError(f"{place} has no value, so the later ones would shift. Fill it in.")
        cells += [""] * (max(wanted) + 1 - len(cells))
        rows.append([number(cells[at], f"in {place}, column {at + 1}") for at in wanted])
    return np.array(rows, dtype=float).reshape(-1, len(wanted)).T


def coordinates(file: Path, folder: Folder) -> tuple[dict[str, tuple[float, float]], list[int]]:
    """The two numbers of each bus, and the lines that lack them."""
    found, unread = {}, []
    for line, (bus, *point) in _rows(folder.text(file)):
        try:
            x, y = (number(cell, bus) for cell in point[:2])
            found[bus.lower()] = (x, y)
        except ValueError:
            unread.append(line)
    return found, unread


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    for line, content in lines_of(text):
        if any(cells := [each.value for each in parameters_of(content)]):
            yield line, cells


def _numbers(cells: list[str], name: str) -> Floats:
    return np.array([number(cell, name) for cell in cells], dtype=float)
