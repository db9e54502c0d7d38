"""The tables in a SimBench folder or zip."""

import io
import zipfile
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from gridstudy.errors import InputError, name_some, quoted
from gridstudy.networks.source import LARGEST_UNPACKED_MB, content_of, decoded, naming_member
from gridstudy.readers.files.containers import is_visible

_UNIT = "id node type profile calc_type"
# The columns that are read: those of text, and those of numbers. A ? marks what may be empty.
_COLUMNS = {
    "Node": ("id type coordID", "vmR vmSetp? vaSetp? vmMin? vmMax?"),
    "Coordinates": ("id", "x? y?"),
    "Line": ("id nodeA nodeB type", "length loadingMax?"),
    "LineType": ("id type", "r x b iMax"),
    "Transformer": ("id nodeHV nodeLV type", "tappos? autoTap? loadingMax?"),
    "TransformerType": (
        "id tapside",
        "sR vmHV vmLV va0 vmImp pCu pFe iNoLoad dVm? dVa? tapNeutr? tapMin? tapMax?",
    ),
    "Switch": ("id nodeA nodeB type", "cond"),
    "ExternalNet": ("id node calc_type", "pExtNet? qExtNet?"),
    "Load": ("id node profile", "pLoad qLoad"),
    "RES": (_UNIT, "pRES? qRES? sR?"),
    "PowerPlant": (_UNIT, "pPP? qPP? sR? qMin? qMax?"),
    "Storage": ("id node type profile", "pStor qStor sR? eStore?"),
}
PROFILES = {
    "LoadProfile": "load",
    "RESProfile": "renewables",
    "PowerPlantProfile": "powerplants",
    "StorageProfile": "storage",
}
UNMODELLED = ("Shunt", "Transformer3W")
_FILES = {f"{name}.csv".lower(): name for name in (*_COLUMNS, *PROFILES, *UNMODELLED)}
_REMEDY = "Download the net again."


def files_in(path: Path) -> list[Path]:
    """Those that are read: the tables of a folder, or the zip."""
    if not path.is_dir():
        return [path]
    return sorted(file for file in path.iterdir() if file.name.lower() in _FILES)


def read_tables(path: Path) -> dict[str, pd.DataFrame]:
    """By SimBench's names. A table of elements that has no file is empty."""
    tables = {
        name: pd.DataFrame(columns=" ".join(columns).replace("?", "").split())
        for name, columns in _COLUMNS.items()
    }
    for file, content in _contents(path):
        name = _FILES[file.lower()]
        with naming_member(Path(file)):
            text = io.StringIO(decoded(content))
            kind = None if name in PROFILES else str
            tables[name] = _checked(name, pd.read_csv(text, sep=";", dtype=kind))
    return tables


def _contents(path: Path) -> Iterable[tuple[str, bytes]]:
    if path.is_dir():
        return ((file.name, content_of(file)) for file in files_in(path))
    with zipfile.ZipFile(path) as archive:
        names = {each: PurePosixPath(each.filename).name for each in archive.infolist()}
        members = [m for m in names if names[m].lower() in _FILES and is_visible(m.filename)]
        if len({names[each].lower() for each in members}) < len(members):
            raise InputError("it holds several SimBench nets. Unpack it, and give one's folder.")
        if sum(each.file_size for each in members) > LARGEST_UNPACKED_MB * 1e6:
            raise InputError(f"it unpacks to over {LARGEST_UNPACKED_MB} MB. Give a smaller net.")
        return [(names[each], archive.read(each)) for each in members]


def _checked(name: str, table: pd.DataFrame) -> pd.DataFrame:
    if name in UNMODELLED:
        return table
    texts, figures = ["time"], [column for column in table if column != "time"]
    if name in _COLUMNS:
        texts, figures = (each.split() for each in _COLUMNS[name])
    if lacking := [c for c in texts + figures if c.removesuffix("?") not in table]:
        raise InputError(f"it has no column {name_some(c.rstrip('?') for c in lacking)}. {_REMEDY}")
    label = table[texts[0]]
    if name in _COLUMNS and label.duplicated().any():
        raise InputError(f"it has {quoted(label[label.duplicated()].iloc[0])} twice. {_REMEDY}")
    for figure in figures:
        cells = table[figure.removesuffix("?")]
        values = table[cells.name] = pd.to_numeric(cells, errors="coerce").astype(float)
        if (wrong := ~np.isfinite(values) & (cells.notna() | (cells.name == figure))).any():
            rows = name_some(map(quoted, label[wrong]))
            raise InputError(f"{cells.name} is not a number for {rows}. Correct it.")
    return table
