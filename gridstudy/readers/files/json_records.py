"""The table inside a JSON document, or in one JSON record per line."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import islice
from types import UnionType
from typing import Any

import numpy as np

from gridstudy.caveats.series import DATA_LEFT_OUT
from gridstudy.errors import name_some, quoted, suggest
from gridstudy.readers import bounds
from gridstudy.readers.cells.columns import RawTable, column_of, default_header
from gridstudy.readers.cells.roles import name_key
from gridstudy.readers.cells.vocabulary import TIME_AXIS, Vocabulary
from gridstudy.readers.exports import find_export
from gridstudy.readers.files.header import LONGEST_TITLE, SAMPLE_ROWS
from gridstudy.readers.reading import Reading

Record = dict[str, Any]

_SCALAR = str | int | float | None
# What a parent says about the records in it, as in {"meter": "A", "values": [...]}.
_LABEL_ROLES = ("name", "unit", "charge_point", "connector", "user", "vehicle", "bus", "direction")
_SHORTEST_STAMP = len("20190107")


def read_json(text: bytes, vocabulary: Vocabulary, reading: Reading) -> RawTable:
    """Records at any depth, a list per column, or any layout of `DataFrame.to_json`."""
    bounds.check_size(reading.source, "the JSON text", len(text), bounds.MAX_JSON_BYTES)
    reading.row_word = "record"
    document = _parse(text, reading)
    labels = {name for role in _LABEL_ROLES for name in vocabulary.get(role, ())}
    found: dict[str, list[Record]] = defaultdict(list)
    for path, records in _tables(document, [], labels, reading):
        found[".".join(path)] += records
    found.pop("schema.fields", None)  # a Table Schema describes the columns
    found = _of_sessions(document, found, vocabulary, reading) or found
    chosen = _choose(found, vocabulary, reading)
    reading.form.append(f"JSON, records at {chosen}" if chosen else "JSON")
    if chosen and isinstance(document, dict):
        around = (
            f"{key.rpartition('.')[2]}: {value}"[:LONGEST_TITLE]
            for key, value in _flat(document, "", 0, reading)
            if not key.startswith(f"{chosen}.")
        )
        reading.titles = list(islice(around, SAMPLE_ROWS))
    records = [dict(_flat(record, "", 0, reading)) for record in found[chosen]]
    names = list(dict.fromkeys(name for record in records for name in record))
    bounds.check_shape(reading.source, len(records), len(names))
    with reading.parsing("JSON file"):
        columns = [
            column_of(name.encode().decode().strip(), [record.get(name) for record in records])
            for name in names
        ]
    return RawTable(columns, np.arange(1, len(records) + 1), point_is_decimal=True)


def _parse(text: bytes, reading: Reading) -> Any:
    def unique_keys(pairs: list[tuple[str, Any]]) -> Record:
        record = dict(pairs)
        if len(record) < len(pairs):
            keys = [key for key, _ in pairs]
            twice = next(key for at, key in enumerate(keys) if keys.index(key) < at)
            reading.refuse(f"the key {quoted(twice)} occurs twice in one object. Keep one.")
        return record

    with reading.parsing("JSON file"):
        decoder = json.JSONDecoder(object_pairs_hook=unique_keys)
        document, values, at = text.decode().rstrip(), [], 0
        try:
            while at < len(document):
                while document[at].isspace():
                    at += 1
                value, at = decoder.raw_decode(document, at)
                values.append(value)
        except RecursionError:
            _check_depth(bounds.MAX_JSON_DEPTH + 1, reading)
        except json.JSONDecodeError as error:
            reading.refuse(
                f"line {error.lineno}, character {error.colno} is not valid JSON: {error.msg}. "
                "Correct it, or export the file again."
            )
    return values[0] if len(values) == 1 else values


def _check_depth(depth: int, reading: Reading) -> None:
    if depth > bounds.MAX_JSON_DEPTH:
        reading.refuse(
            f"the JSON is nested more than the limit of {bounds.MAX_JSON_DEPTH} deep. "
            "Save it as a list of records."
        )


def _all(values: Collection[object], kind: type | UnionType) -> bool:
    return bool(values) and all(isinstance(value, kind) for value in values)


def _tables(
    node: Any, path: list[str], labels: set[str], reading: Reading
) -> Iterator[tuple[list[str], list[Record]]]:
    """Every list of records in a node, with the keys that lead to it."""
    _check_depth(len(path), reading)
    if isinstance(node, list):
        items = [item for item in node if item is not None]
        if _all(items, dict):
            yield path, items
            for item in filter(_holds_list, items):
                own = _labels_of(item, labels) if len(items) > 1 else {}
                for key, value in item.items():
                    for inner, records in _tables(value, [*path, key], labels, reading):
                        yield inner, [own | record for record in records]
        elif _all(items, list) and items[0]:
            named = _all(items[0], str) and not any(name[:1].isdigit() for name in items[0])
            names = items[0] if named else list(map(default_header, range(len(items[0]))))
            yield path, _named_rows(names, items[named:], reading)
    elif isinstance(node, dict):
        for layout in (_columns_and_data, _list_per_column, _object_per_row_or_column):
            if records := layout(node, reading):
                yield path, records
                return
        for key, value in node.items():
            yield from _tables(value, [*path, key], labels, reading)


def _labels_of(parent: Record, labels: set[str]) -> Record:
    return {k: v for k, v in parent.items() if isinstance(v, _SCALAR) and name_key(k) in labels}


def _holds_list(node: Any) -> bool:
    pending = [node]
    while pending:
        value = pending.pop()
        if isinstance(value, list):
            return True
        pending += value.values() if isinstance(value, dict) else ()
    return False


def _named_rows(names: list[Any], rows: list[list[Any]], reading: Reading) -> list[Record]:
    if len(set(map(str, names))) < len(names) or any(len(row) != len(names) for row in rows):
        reading.refuse("the rows do not all have one value per name. Save it as a list of records.")
    return [dict(zip(map(str, names), row, strict=True)) for row in rows]


def _columns_and_data(node: Record, reading: Reading) -> list[Record]:
    names, data, index = node.get("columns"), node.get("data"), node.get("index")
    if not (isinstance(names, list) and isinstance(data, list) and _all(data, list)):
        return []
    rows = _named_rows(names, data, reading)
    if isinstance(index, list) and len(index) == len(rows):
        return [{"": label, **row} for label, row in zip(index, rows, strict=True)]
    return rows


def _list_per_column(node: Record, reading: Reading) -> list[Record]:
    lists = {key: v for key, v in node.items() if isinstance(v, list) and _all(v, _SCALAR)}
    if len(lists) < 2 or any(_holds_list(v) for key, v in node.items() if key not in lists):
        return []
    if len({len(values) for values in lists.values()}) > 1:
        reading.refuse(f"the lists {name_some(map(quoted, lists))} differ in length.")
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def _object_per_row_or_column(node: Record, reading: Reading) -> list[Record]:
    """Outer keys that are figures are rows. If the inner keys are too, they must be stamps."""
    if not (_all(node.values(), dict) and all(_all(v.values(), _SCALAR) for v in node.values())):
        return []
    inner = list(dict.fromkeys(key for value in node.values() for key in value))
    outer_figures, inner_figures = (
        all(key[:1].isdigit() for key in keys) for keys in (node, inner)
    )
    if outer_figures and (not inner_figures or max(map(len, node)) >= _SHORTEST_STAMP):
        return [{"": label, **row} for label, row in node.items()]
    bounds.check_shape(reading.source, len(inner), len(node))
    return [{"": label, **{k: v.get(label) for k, v in node.items()}} for label in inner]


def _of_sessions(
    document: Any, found: dict[str, list[Record]], vocabulary: Vocabulary, reading: Reading
) -> dict[str, list[Record]]:
    """Sessions, even a single one, rather than the longer lists of periods and tariffs in them."""
    if "arrival" not in vocabulary or reading.sheet is not None:
        return {}
    lone = {"": document, "data": document.get("data")} if isinstance(document, dict) else {}
    lists = found | {path: [r] for path, r in lone.items() if isinstance(r, dict)}

    def are_sessions(records: list[Record]) -> bool:
        headers = [key for record in records[:1] for key, _ in _flat(record, "", 0, reading)]
        if export := find_export(headers):
            return "arrival" in export.columns
        keys = set(map(name_key, headers[:100]))
        has_roles = all(keys & vocabulary[role].keys() for role in ("arrival", "energy"))
        return has_roles and "time" not in vocabulary and len(records) > 1

    sessions = {path: records for path, records in lists.items() if are_sessions(records)}
    return sessions if len(sessions) == 1 else {}


def _choose(found: dict[str, list[Record]], vocabulary: Vocabulary, reading: Reading) -> str:
    if not any(found.values()):
        reading.refuse("the JSON holds no list of records. Check the export.")
    if reading.sheet is not None:
        path, reading.sheet = str(reading.sheet), None
        if path not in found:
            reading.refuse(f"there is no list at {quoted(path)}. {suggest(path, found)}")
        return path
    longest = max(found, key=lambda path: (len(found[path]), len(path)))
    if "time" in vocabulary and not _are_timed(found[longest]):  # as the phases in each reading
        around = [path for path in found if longest.startswith(path) and _are_timed(found[path])]
        longest = max(around, key=len, default=longest)
    others = [path for path in found if path != longest and not longest.startswith(path)]
    if any(
        found[path][:1] and found[path][0].keys() == found[longest][0].keys() for path in others
    ):
        reading.refuse(f"there are records at {name_some(map(quoted, found))}. Set sheet to one.")
    if others:
        reading.notes.append(
            DATA_LEFT_OUT(
                f"The records at {quoted(longest)} were read, not those at "
                f"{name_some(map(quoted, others))}. Set sheet to read another list."
            )
        )
    return longest


def _are_timed(records: list[Record]) -> bool:
    return any(
        name_key(key) in TIME_AXIS[role]
        or re.search(r"\d:\d\d|\d-\d\d-\d|^\d{10}", str(value)[:30])
        for record in records[:1]
        for key, value in record.items()
        if isinstance(value, _SCALAR)
        for role in ("time", "end", "interval")
    )


def _flat(record: Record, prefix: str, depth: int, reading: Reading) -> Iterator[tuple[str, Any]]:
    _check_depth(depth, reading)
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.", depth + 1, reading)
        elif not isinstance(value, list):
            yield prefix + key, value
