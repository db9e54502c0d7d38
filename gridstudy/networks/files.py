"""Load a user's network file, whoever made it."""

import logging
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandapower as pp

from gridstudy.caveats.caveat import Caveat
from gridstudy.errors import InputError, raise_problems, warn
from gridstudy.networks import columns
from gridstudy.networks.formats import Format, files_of, format_of
from gridstudy.networks.pandapower_files.magnetising import keep_charging
from gridstudy.networks.pandapower_files.versions import convert_version, is_before_3
from gridstudy.networks.source import OPTIONS, Source


def load(
    path: str | os.PathLike[str],
    *,
    root: str | os.PathLike[str] | None = None,
    tolerance_m: float | None = None,
    tables: Mapping[str, Mapping[str, Any]] | None = None,
) -> pp.pandapowerNet:
    """Read a network from a file or folder, without running code from it.

    Parameters
    ----------
    path
        A pandapower .json or .xlsx file, a MATPOWER .m or .mat case, an OpenDSS master file,
        power-grid-model JSON, CGMES files or SimBench's tables in a folder or zip, or a GIS's
        tables in a folder or workbook. A file may have 200 MB.
    root
        OpenDSS: the folder whose files the model may read; by default that of `path`.
    tolerance_m
        GIS tables: end points this close to each other are joined.
    tables
        GIS tables: options for reading each, such as `{"cables": {"units": {"length": "m"}}}`.

    Returns
    -------
    pandapowerNet
        If anything was converted, assumed or left out, `net["notes"]` says so. What was
        assumed or left out also gives a DataWarning.

    Raises
    ------
    InputError
        If the file is damaged, is a pickle, comes from a newer pandapower, or names any class
        other than tables, numbers and pandapower's own controllers and data sources.
    """
    file = Path(path)
    source = Source(file, None if root is None else Path(root), tolerance_m, tables)
    notes = source.notes
    with _naming(file), _quiet():
        net = _checked_format(source).reader.read(source)
        net.pop("notes", None)  # a report must not repeat a file's own claims as ours
        problems = columns.broken_tables(net) or _bring_up_to_date(net, notes)
    raise_problems(str(file), problems)
    if not isinstance(net.name, str) or not net.name:
        net.name = file.stem
    if notes:
        net["notes"] = [*net.get("notes", ()), *notes]
    if caveats := [note for note in notes if isinstance(note, Caveat)]:
        warn(f"{file}: {' '.join(caveats)}")
    return net


def source_files(source: Source) -> list[Path]:
    """Every file that `load` would read, so that a case can hash them and send them on."""
    with _naming(source.path), _quiet():
        return files_of(source)


def _checked_format(source: Source) -> Format:
    found = format_of(source.path)
    for name in OPTIONS:
        if getattr(source, name) is not None and name not in found.options:
            raise InputError(f"{name} is not an option for a {found.name} network. Leave it out.")
    return found


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file}: {error}") from error.__cause__
    except Exception as error:  # the parsers of these formats raise every kind there is
        kind = f"{file.suffix} network".strip()
        raise InputError(
            f"{file}: it cannot be read as a {kind} ({type(error).__name__}: "
            f"{str(error)[:200]}). Check that it is whole and of that format, and save it again."
        ) from error


def _bring_up_to_date(net: pp.pandapowerNet, notes: list[str]) -> list[str]:
    """Types are repaired before the conversion too, since that casts the text "False" to true."""
    columns.respell_columns(net)
    if problems := columns.repair_types(net):
        return problems
    is_old = is_before_3(net)
    convert_version(net)
    columns.add_default_columns(net, notes)
    if not (problems := columns.repair_types(net)) and is_old:
        keep_charging(net, notes)
    return problems


@contextmanager
def _quiet() -> Iterator[None]:
    """Some of pandapower's loggers set their own level, so muting their parent is not enough."""
    level = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(level)
