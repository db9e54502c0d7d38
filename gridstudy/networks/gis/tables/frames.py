"""All tables of a source, each kind as one frame whose rows remember where they came from."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.caveats.caveat import prefixed
from gridstudy.errors import InputError, counted, name_some, quoted
from gridstudy.networks.gis.log import ImportLog
from gridstudy.networks.gis.tables.cells import Cells
from gridstudy.networks.gis.tables.headers import Match, match_columns
from gridstudy.networks.gis.tables.layers import GisLayer, find_layers, kind_of, read_layer
from gridstudy.networks.gis.tables.left_out import left_out
from gridstudy.networks.gis.tables.shapes import MOST_PARTS, Geometry, shape_of
from gridstudy.networks.gis.tables.units import compact, is_unit
from gridstudy.networks.gis.tables.vocabulary import CLOSED, OPEN_WORDS, SWITCHING
from gridstudy.networks.source import Source
from gridstudy.readers.cells.columns import RawColumn, RawTable
from gridstudy.readers.cells.vocabulary import TOTALS
from gridstudy.readers.reading import SHARED_OPTIONS, Reading

MOST_ROWS = 1_000_000
IMPLIED_DEGREES = "degrees"
"""The `crs` of a table that should be in WGS 84, being GeoJSON or having a longitude."""

_PLACES = ("geometry", "x y", "node", "id")
_ENDS = ("from_node to_node", "geometry", "from_x from_y to_x to_y")
# A table needs all roles of one entry in each group.
_NEEDED = {
    "cables": (_ENDS, ("type", "r")),
    "transformers": (_PLACES, ("rating", "type")),
    "connections": (_PLACES, ("energy", "power")),
    "nodes": (("id", "geometry", "x y"),),
    "switches": (("cable", "from_node to_node", *_PLACES), ("closed", "open")),
    "sources": (_PLACES,),
    "cable_types": (("type",), ("r",)),
    "transformer_types": (("type",), ("rating",)),
}


def read_frames(source: Source, log: ImportLog) -> dict[str, pd.DataFrame]:
    """Besides its roles, a frame has each row's `name`, `shape` and `crs`, and its place."""
    layers = find_layers(source)
    frames, counts, questions = {}, [], list(layers.problems)
    for kind, own in layers.by_kind.items():
        parts, noun = [], re.sub(r"(?<=ch)es$|s$", "", kind).replace("_", " ")
        options = (source.tables or {}).get(kind, {})
        for layer in own:
            try:
                parts.append(_read(layer, kind, options, log, questions))
                counts.append(f"{counted(len(parts[-1]), noun)} from {layer.label}")
            except InputError as error:
                way_out = f" To do without the {kind}, set tables.{kind}.file = []."
                questions.append(str(error) + way_out * (kind in ("nodes", "sources")))
        filled = [part for part in parts if len(part)]
        frames[kind] = pd.concat(filled, ignore_index=True) if filled else _empty(kind)
    if not questions and frames["cables"].empty:
        questions.append("the table of cables has no rows. Export it again.")
    if questions:  # checks of the rows would only add false alarms
        log.problems[:0] = questions
        log.stop_on_problems()
    log.notes[:0] = [f"Read {'; '.join(counts)}.", *left_out(layers)]
    return frames


def _empty(kind: str) -> pd.DataFrame:
    frame = Cells(kind, RawTable([], np.empty(0, np.int64)), {}, Reading("")).frame({})
    texts = np.empty(0, dtype=object)
    return frame.assign(name=texts, shape=texts, crs=texts, label=texts, row_word=texts, row=0)


def _read(
    layer: GisLayer, kind: str, options: Mapping[str, Any], log: ImportLog, questions: list[str]
) -> pd.DataFrame:
    """`questions` takes what is not known about its columns."""
    shared = {key: options[key] for key in SHARED_OPTIONS if key in options and key != "sheet"}
    reading = Reading(layer.file, sheet=layer.part, **shared)
    table, collection = read_layer(layer, kind, reading)
    if not len(table.lines):
        return _empty(kind)
    if not collection:
        table = _data_rows(table, reading)
    if len(table.lines) > MOST_ROWS:
        reading.refuse(f"it has more than the limit of {MOST_ROWS:,} rows. Export a smaller area.")
    found = match_columns(table, kind, reading)
    defaults = options.get("defaults", {})
    all_open = kind_of(layer.title) == "open_points" and not found.keys() & {"closed", "open"}
    present = {*found, *defaults, *["geometry"] * bool(collection), *["open"] * all_open}
    cells = Cells(kind, table, found, reading, _lacking_columns(kind, present, table))
    frame = cells.frame(defaults)
    questions += [f"{layer.label}: {question}" for question in cells.questions]
    if all_open:
        frame["open"] = "yes"
    frame = frame.assign(label=layer.label, row_word=reading.row_word, row=table.lines)
    frame["name"] = f"{layer.title} " + frame["row"].astype(str)
    if "id" in frame:
        frame["name"] = frame["id"].where(frame["id"] != "", frame["name"])
    if "geometry" in frame:
        geometries = [each.geometry for each in collection.features] if collection else None
        frame["shape"] = _shapes(frame, geometries, log)
        declared = (collection.crs or IMPLIED_DEGREES) if collection else _implied_crs(frame, found)
        frame["crs"] = str(options.get("crs", declared))
    used = {match.column for matches in found.values() for match in matches}
    if unread := [column for column in table.columns if column not in used]:
        reading.notes.append(
            f"Columns not read: {name_some((quoted(c.name) for c in unread), 20)}."
        )
    if kind == "cables" and not {"closed", "open"} & {*found, *options.get("columns", ())}:
        questions += [
            f"{layer.label}: column {quoted(column.name)} may say which cables are open. Name it "
            "with tables.cables.columns.closed or columns.open, or set columns.closed = []."
            for column in filter(_has_open_points, unread)
        ]
    log.problems += [f"{layer.label}: {problem}" for problem in reading.problems]
    log.notes += [prefixed(f"{layer.label}: ", remark) for remark in reading.remarks]
    return frame


def _has_open_points(column: RawColumn) -> bool:
    """Whether a column may mark open cables. Taken as closed, those would hide overloads."""
    words = set(map(compact, column.labels()[1])) - {""}
    if not words <= CLOSED.keys():
        return False
    is_mixed = len({CLOSED[word] for word in words}) > 1
    return bool(words & OPEN_WORDS or (is_mixed and re.search(SWITCHING, compact(column.name))))


def _data_rows(table: RawTable, reading: Reading) -> RawTable:
    """Without a row of units under the header, and a total or remarks at the end."""
    first = [column.text()[0].as_py() for column in table.columns]
    units = [cell for cell in first if compact(cell)]
    if len(table.lines) > 1 and units and all(map(is_unit, units)) and not compact(first[0]):
        columns = [replace(c, unit=unit) for c, unit in zip(table.columns, first, strict=True)]
        table = replace(table, columns=columns).keeping(np.arange(1, len(table.lines)))
    end = len(table.lines)
    while end > max(1, len(table.lines) - 10):
        last = [c.take(np.array([end - 1])).text()[0].as_py() for c in table.columns]
        is_remark = not any(last[1:]) and len(last[0].split()) > 2 and "(" not in last[0][:20]
        if not is_remark and compact(last[0]) not in TOTALS:
            break
        end -= 1
    reading.reject(table.lines[end:], "a total or a remark")
    return table.keeping(np.arange(end))


def _lacking_columns(kind: str, present: set[str], table: RawTable) -> list[str]:
    lacking = [
        " or ".join(" and ".join(entry.split()) for entry in group)
        for group in _NEEDED[kind]
        if not any(present.issuperset(entry.split()) for entry in group)
    ]
    if not lacking:
        return []
    headers = name_some((quoted(column.name) for column in table.columns), 20)
    return [
        f"no column was recognised as {', nor as '.join(lacking)}. Name it with "
        f'tables.{kind}.columns.ROLE = "header", or give all rows one value with '
        f"tables.{kind}.defaults.ROLE. The table has {headers or 'no columns'}."
    ]


def _shapes(frame: pd.DataFrame, geometries: list[Any] | None, log: ImportLog) -> pd.Series:
    """From the geometry, or else from the columns of coordinates."""
    shapes = [shape_of(each) for each in (frame["geometry"] if geometries is None else geometries)]
    log.refuse(
        frame[[shape is None for shape in shapes]],
        f"the geometry is not a point, a line of up to {MOST_PARTS:,} parts or a polygon, in WKT "
        "or GeoJSON. Export it again in one of those forms; a spreadsheet may have cut it short.",
    )
    axes = ["from_x", "from_y", "to_x", "to_y"] if "from_x" in frame else ["x", "y"]
    vertices = frame[axes].to_numpy(float).reshape(len(frame), -1, 2)
    is_given = (np.abs(vertices) < 1e9).all(axis=(1, 2))
    filled: list[Geometry] = [
        shape or ([own] if given else [])
        for shape, own, given in zip(shapes, vertices, is_given, strict=True)
    ]
    return pd.Series(filled, frame.index, dtype=object)


def _implied_crs(frame: pd.DataFrame, found: Mapping[str, list[Match]]) -> str:
    first = next(filter(None, frame["geometry"]), "")
    if srid := re.match(r"(?i)SRID=([1-9]\d*);", first):
        return f"EPSG:{srid[1]}"
    headers = [found[role][0].column.name for role in ("y", "from_y") if role in found]
    in_degrees = not first and any(re.search("lat|breite|breedte", compact(h)) for h in headers)
    return IMPLIED_DEGREES if in_degrees else ""
