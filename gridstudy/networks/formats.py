"""The formats of network files, and how to tell them apart."""

import re
import zipfile
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from pandapower import pandapowerNet

from gridstudy.errors import InputError
from gridstudy.networks.opendss.script.folder import NEW_CIRCUIT
from gridstudy.networks.source import Source, check_member_size, content_of, decoded

_HEAD_BYTES = 100_000


class FormatReader(Protocol):
    """The `reader` module of a format's package."""

    def read(self, source: Source) -> pandapowerNet: ...

    def files(self, source: Source) -> list[Path]:
        """Every file that `read` would open. A format of one file needs no such function."""


@dataclass(frozen=True)
class Format:
    """`options` are the arguments of `load` that it takes."""

    name: str
    package: str
    options: tuple[str, ...] = ()

    @property
    def reader(self) -> FormatReader:
        """Imported when it is needed: the bundled nets need none."""
        return cast(FormatReader, import_module(f"gridstudy.networks.{self.package}.reader"))


PANDAPOWER = Format("pandapower", "pandapower_files")
MATPOWER = Format("MATPOWER", "matpower")
OPENDSS = Format("OpenDSS", "opendss", ("root",))
POWER_GRID_MODEL = Format("power-grid-model", "power_grid_model")
CGMES = Format("CGMES", "cgmes")
SIMBENCH = Format("SimBench", "simbench")
GIS = Format("GIS", "gis", ("tolerance_m", "tables"))
_BY_SUFFIX = {".m": MATPOWER, ".mat": MATPOWER, ".dss": OPENDSS, ".xml": CGMES, ".geojson": GIS}


def format_of(path: Path) -> Format:
    """By its suffix, and by its content where several formats share one."""
    if path.is_dir():
        return _of_names([file.name for file in path.iterdir()])
    head, suffix = content_of(path, _HEAD_BYTES), path.suffix.lower()
    if suffix == ".txt" and NEW_CIRCUIT.search(decoded(head)):
        return OPENDSS
    if suffix not in (*_BY_SUFFIX, ".json", ".xlsx", ".zip"):
        raise InputError(
            "its format is not known. Give a pandapower .json or .xlsx file, a MATPOWER .m or "
            ".mat file, an OpenDSS .dss file, power-grid-model .json, or a folder of CGMES files "
            "or of tables."
        )
    if not head:
        raise InputError("it is empty. Save the net again.")
    if suffix == ".json":
        return _of_json(decoded(head)) or PANDAPOWER
    if suffix in (".xlsx", ".zip"):
        with zipfile.ZipFile(path) as archive:
            if suffix == ".zip":
                return _of_names(archive.namelist())
            with archive.open("xl/workbook.xml") as book:
                sheets = re.findall(rb'sheet [^>]*?name="([^"]*)"', book.read(_HEAD_BYTES))
        return PANDAPOWER if {b"bus", b"parameters"} & set(sheets) else GIS
    return _BY_SUFFIX[suffix]


def is_network(path: Path) -> bool:
    """Whether it plainly holds a net, and not data."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in _BY_SUFFIX:
        return True
    try:
        if suffix == ".json":
            return _of_json(decoded(content_of(path, _HEAD_BYTES))) is not None
        if suffix not in (".xlsx", ".zip"):
            return False
        from gridstudy.networks.gis.tables.layers import find_layers

        return format_of(path) is not GIS or not find_layers(Source(path)).problems
    except (InputError, OSError, KeyError, zipfile.BadZipFile):
        return False


def files_of(source: Source) -> list[Path]:
    """Every file that a network is read from."""
    reader = format_of(source.path).reader
    files = reader.files(source) if hasattr(reader, "files") else [source.path]
    for file in files:
        check_member_size(file)
    return files


def _of_names(names: list[str]) -> Format:
    suffixes = {Path(name).suffix.lower() for name in names}
    if ".dss" in suffixes:
        return OPENDSS
    if "input.json" in map(str.lower, names):
        return POWER_GRID_MODEL
    if {"node.csv", "externalnet.csv"} <= {Path(name).name.lower() for name in names}:
        return SIMBENCH
    has_profiles = any(re.search(r"(?i)(\b|_)EQ.*\.(xml|zip)$", name) for name in names)
    has_tables = suffixes & {".csv", ".txt", ".xlsx", ".geojson", ".json", ".parquet"}
    return CGMES if has_profiles or (suffixes & {".xml", ".zip"} and not has_tables) else GIS


def _of_json(head: str) -> Format | None:
    if re.search(r'"(_class|bus)"\s*:\s*("pandapowerNet"|\{|"\{)', head):
        return PANDAPOWER
    if '"FeatureCollection"' in head:
        return GIS
    is_model = re.search(r'"(is_batch|u_rated|from_node)"\s*:|"node"\s*:\s*\[', head)
    return POWER_GRID_MODEL if is_model else None
