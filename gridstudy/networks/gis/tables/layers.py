"""Which file, sheet or group of features holds which kind of table."""

import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import openpyxl

from gridstudy.errors import InputError, name_some, quoted, raise_problems, suggest
from gridstudy.networks.gis.tables.geojson import Collection, as_table, read_collection
from gridstudy.networks.gis.tables.headers import known_headers
from gridstudy.networks.gis.tables.vocabulary import ROLES, TABLE_NAMES
from gridstudy.networks.source import Source, check_member_size
from gridstudy.readers.cells.columns import RawTable
from gridstudy.readers.cells.roles import folded, same_name
from gridstudy.readers.files.containers import is_visible, unpacked_bytes
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import Reading

MOST_FILES = 200
_JSON_SUFFIXES = (".geojson", ".json")
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".parquet", *_JSON_SUFFIXES)
_OTHER_SUFFIXES = (".shp", ".gpkg", ".gdb", ".kml", ".gml", ".dxf", ".xls", ".ods")
_OPTIONS: dict[str, Any] = {
    **dict.fromkeys(("file", "sheet"), str | list),
    **dict.fromkeys(("columns", "units", "defaults"), Mapping),
    **dict.fromkeys(("decimal", "encoding"), str),
    "crs": str | int,
}
# What a table is if there is no better one, and what it is otherwise.
_SECOND_CHOICES = {"stations": ("transformers", "nodes"), "buildings": ("connections", "")}


@dataclass(frozen=True)
class GisLayer:
    """One table. `part` is its sheet, its member of a zip, or its group of features."""

    file: Path
    part: str | None = None
    collection: Collection | None = None

    @property
    def title(self) -> str:
        """The name that says what it holds."""
        name = self.file.name if self.part is None else self.part
        return PurePosixPath(name).stem if name.lower().endswith(_SUFFIXES) else name

    @property
    def label(self) -> str:
        return self.file.name + ("" if self.part is None else f", {quoted(self.part)}")


@dataclass(frozen=True)
class GisLayers:
    """The layers of each kind of table, and those that are not read.

    `unknown` ones have a name that says nothing of their content.
    """

    by_kind: dict[str, list[GisLayer]]
    devices: list[GisLayer]
    unknown: list[GisLayer]
    unread: list[str]
    foreign: list[str]
    """Files in formats that are not read."""
    problems: list[str]

    @property
    def files(self) -> list[Path]:
        groups = (*self.by_kind.values(), self.devices, self.unknown)
        return sorted({layer.file for layers in groups for layer in layers})


def _words(title: str) -> str:
    return re.sub(r"[\W_\d]+", " ", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title))).strip()


def kind_of(title: str) -> str:
    """What a table of this name holds, by the last telling word. Empty if there is none."""
    found = [
        (match.end(), -match.start(), kind)
        for kind, pattern in TABLE_NAMES.items()
        for match in re.finditer(pattern, _words(title))
    ]
    kinds = [kind for *_, kind in sorted(found)]
    if not kinds or "" in kinds:
        return ""
    if "types" in kinds:
        others = set(kinds) - {"types", "cables"}
        return "transformer_types" if "transformers" in others else "" if others else "cable_types"
    if "devices" in kinds and "cables" not in kinds:
        return "devices"
    return "transformers" if kinds[-2:] == ["transformers", "buildings"] else kinds[-1]


def find_layers(source: Source) -> GisLayers:
    """By the user's `file` and `sheet`, or else by their names."""
    options = source.tables or {}
    _check_options(options)
    files, foreign = _files(source.path)
    offered = [layer for file in files for layer in _layers_in(file, file == source.path)]
    chosen = {
        kind: list(_chosen(kind, given, source.path, offered))
        for kind, given in options.items()
        if given.keys() & {"file", "sheet"}
    }
    used = [layer for layers in chosen.values() for layer in layers]
    named = defaultdict(list)
    for layer in offered:
        if not any(layer.file == own.file and own.part in (None, layer.part) for own in used):
            named[kind_of(layer.title)].append(layer)
    named["switches"] += named.pop("open_points", [])
    for name, (first, second) in _SECOND_CHOICES.items():
        named[second if named[first] or first in chosen else first] += named.pop(name, [])
    by_kind = {kind: chosen[kind] if kind in chosen else named.pop(kind, []) for kind in ROLES}
    devices = named.pop("devices", [])
    others = [layer.label for layers in named.values() for layer in layers]
    unknown = [each for each in named[""] if not re.search(TABLE_NAMES[""], _words(each.title))]
    problems = [*_lacking(by_kind, others, foreign), *_doubled(by_kind, chosen)]
    return GisLayers(by_kind, devices, unknown, others, foreign, problems)


def read_layer(layer: GisLayer, kind: str, reading: Reading) -> tuple[RawTable, Collection | None]:
    """Its cells, which may have no rows, and its features if it is GeoJSON."""
    check_member_size(layer.file)
    collection, nothing = layer.collection, RawTable([], np.empty(0, np.int64))
    name = (layer.part or layer.file.name).lower()
    may_be_json = name.endswith(_JSON_SUFFIXES) or not (layer.part or name.endswith(_SUFFIXES))
    if collection is None and may_be_json:
        collection = read_collection(reading)
        reading.sheet = layer.part
    if collection:
        features = collection.features
        return as_table(features, reading) if features else nothing, collection
    try:
        return read_table(reading, known_headers(kind)), None
    except InputError:
        if reading.is_header_alone:
            return nothing, None
        raise


def _check_options(options: Any) -> None:
    if not isinstance(options, Mapping):
        raise InputError('tables is not a mapping. Write {"cables": {...}}.')
    problems = []
    for kind, given in options.items():
        if kind not in ROLES:
            problems.append(f"{quoted(kind)} is not a kind of table. {suggest(kind, ROLES)}")
        elif not isinstance(given, Mapping):
            problems.append(f'{kind} is not a mapping. Write {kind} = {{file = "..."}}.')
        else:
            for key, value in given.items():
                if key not in _OPTIONS:
                    problems.append(f"{kind} has no option {quoted(key)}. {suggest(key, _OPTIONS)}")
                elif not isinstance(value, _OPTIONS[key]):
                    form = "{role = ...}" if _OPTIONS[key] is Mapping else "it as text"
                    problems.append(f"{kind}.{key} is {quoted(value)}. Write {form}.")
    raise_problems("tables", problems)


def _files(path: Path) -> tuple[list[Path], list[str]]:
    """The files that may hold tables, and the names of those in formats that are not read."""
    if not path.is_dir():
        return [path], []
    visible = sorted(file for file in path.iterdir() if not file.name.startswith((".", "~$")))
    files = [file for file in visible if file.suffix.lower() in _SUFFIXES and file.is_file()]
    if len(files) > MOST_FILES:
        raise InputError(
            f"it has more than the limit of {MOST_FILES} tables. Give the network's a folder of "
            "their own."
        )
    stems = {file.stem for file in files}
    foreign = [f for f in visible if f.suffix.lower() in _OTHER_SUFFIXES and f.stem not in stems]
    return files, [file.name for file in foreign]


def _layers_in(file: Path, is_alone: bool) -> list[GisLayer]:
    suffix, reading, is_named = file.suffix.lower(), Reading(file), bool(kind_of(file.stem))
    if suffix == ".zip":
        with reading.parsing("zip file"), zipfile.ZipFile(file) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(_SUFFIXES)]
        return [GisLayer(file, name) for name in names if is_visible(name)]
    if suffix == ".xlsx":
        sheets = [GisLayer(file, name) for name in _sheets(file)]
        telling = sum(bool(kind_of(sheet.title)) for sheet in sheets)
        return sheets if is_alone or telling > is_named else [GisLayer(file)]
    if suffix in _JSON_SUFFIXES and (is_alone or (suffix == ".geojson" and not is_named)):
        check_member_size(file)
        collection = read_collection(reading)
        return (collection and _groups(file, collection)) or [GisLayer(file)]
    return [GisLayer(file)]


def _sheets(file: Path) -> list[str]:
    reading = Reading(file)
    check_member_size(file)
    unpacked_bytes(reading)  # refuses what unpacks to too much
    with reading.parsing("workbook"), file.open("rb") as opened:
        return list(openpyxl.load_workbook(opened, read_only=True).sheetnames)


def _groups(file: Path, collection: Collection) -> list[GisLayer]:
    """A whole network in one file: its features by the property that names the most tables."""
    features = collection.features
    best: tuple[int, str] = (1, "")
    for key in list(features[0].properties if features else ())[:100]:
        values = {str(feature.properties.get(key)) for feature in features}
        if len(values) <= 30 and "cables" in (kinds := set(map(kind_of, values)) - {""}):
            best = max(best, (len(kinds), key), key=lambda pair: pair[0])
    groups = defaultdict(list)
    for feature in features if best[1] else ():
        name = str(feature.properties.pop(best[1], None))
        groups[name].append(feature)
    return [GisLayer(file, name, replace(collection, features=own)) for name, own in groups.items()]


def _chosen(
    kind: str, given: Mapping[str, Any], path: Path, offered: list[GisLayer]
) -> Iterator[GisLayer]:
    files, sheets = (
        [str(name) for name in (value if isinstance(value, list) else [value])]
        for value in (given.get("file", []), given.get("sheet", []))
    )
    if path.suffix.lower() == ".zip" and path.is_file():
        files, sheets = [], files + sheets
    folder = path if path.is_dir() else path.parent
    for name in files:
        if not (folder / name).is_file():
            hint = suggest(name, [layer.file.name for layer in offered], "Check the name.")
            raise InputError(f"tables.{kind}.file: there is no file {quoted(name)}. {hint}")
        yield from [GisLayer(folder / name, sheet) for sheet in sheets] or [GisLayer(folder / name)]
    parts = {layer.part: layer for layer in offered if layer.part is not None}
    for name in () if files else sheets:
        found = [part for part in parts if same_name(part, name) or part.endswith(f"/{name}")]
        if not found:
            hint = suggest(name, parts, "" if parts else "Name its workbook with file.")
            raise InputError(f"tables.{kind}.sheet: there is no sheet {quoted(name)}. {hint}")
        yield parts[found[0]]


def _lacking(
    by_kind: Mapping[str, list[GisLayer]], others: list[str], foreign: list[str]
) -> Iterator[str]:
    for kind in ("cables", "transformers", "connections"):
        if not by_kind[kind] and not (kind == "transformers" and by_kind["sources"]):
            yield (
                f"there is no table of {kind}. Load a folder or workbook with a file or sheet "
                f'named "{kind}", or choose one with tables.{kind}.file or tables.{kind}.sheet.'
                + " A table of sources will do instead." * (kind == "transformers")
                + (f" Not recognised: {name_some(others)}." if others else "")
                + (f" Export {name_some(foreign)} as GeoJSON or CSV." if foreign else "")
            )


def _doubled(by_kind: Mapping[str, list[GisLayer]], chosen: Mapping[str, Any]) -> Iterator[str]:
    for kind, layers in by_kind.items():
        titles = [folded(layer.title) for layer in layers]
        twins = [layer.label for layer in layers if titles.count(folded(layer.title)) > 1]
        if twins and kind not in chosen:
            yield (
                f"{name_some(twins)} seem to hold the same {kind}. Remove one, or choose with "
                f"tables.{kind}.file."
            )
