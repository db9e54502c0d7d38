"""Load a user's network file, whoever made it."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandapower as pp

from gridstudy.byte_order import marked_encoding
from gridstudy.caveats.caveat import Caveat
from gridstudy.errors import InputError, raise_problems, warn
from gridstudy.networks import columns
from gridstudy.networks.pandapower_files.magnetising import keep_charging
from gridstudy.networks.pandapower_files.versions import convert_version, is_before_3

LARGEST_FILE_MB = 200
SUFFIXES = (".json", ".xlsx", ".m", ".mat")
_PICKLE_SUFFIXES = (".p", ".pkl", ".pickle")
_PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


def load(path: str | os.PathLike[str]) -> pp.pandapowerNet:
    """Read a network from a pandapower or MATPOWER file, without running code from it.

    Parameters
    ----------
    path
        A pandapower .json or .xlsx file, or a MATPOWER .m or .mat case, of at most 200 MB.
        Older pandapower formats are converted. MATPOWER's bus numbers become the bus index.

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
    notes: list[str] = []
    try:
        with _quiet():
            net = _read(file, notes)
            net.pop("notes", None)  # a report must not repeat a file's own claims as ours
            problems = columns.broken_tables(net) or _bring_up_to_date(net, notes)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error.__cause__
    except Exception as error:  # the parsers of four formats raise every kind there is
        raise InputError(
            f"{file}: it cannot be read as a {file.suffix} network ({type(error).__name__}: "
            f"{str(error)[:200]}). Check that it is whole and of that format, and save it again."
        ) from error
    raise_problems(str(file), problems)
    if not isinstance(net.name, str) or not net.name:
        net.name = file.stem
    if notes:
        net["notes"] = [*net.get("notes", ()), *notes]
    if caveats := [note for note in notes if isinstance(note, Caveat)]:
        warn(f"{file}: {' '.join(caveats)}")
    return net


def _read(file: Path, notes: list[str]) -> pp.pandapowerNet:
    """Each reader is imported when it is needed: the bundled nets need none."""
    content, suffix = _content(file), file.suffix.lower()
    if suffix == ".json":
        from gridstudy.networks.pandapower_files.json import read_json

        return read_json(_decode(content), notes)
    if suffix == ".xlsx":
        from gridstudy.networks.pandapower_files.excel import read_excel

        return read_excel(content, notes)
    from gridstudy.networks.matpower.conversion import net_from_case
    from gridstudy.networks.matpower.files import read_m, read_mat

    return net_from_case(read_m(_decode(content)) if suffix == ".m" else read_mat(content), notes)


def _content(file: Path) -> bytes:
    if not file.is_file():
        raise InputError("there is no such file. Check the path.")
    if file.stat().st_size > LARGEST_FILE_MB * 1e6:
        raise InputError(
            f"it is larger than {LARGEST_FILE_MB} MB, the limit for a network. "
            "Save the net without its results and profiles."
        )
    try:
        content = file.read_bytes()
    except OSError as error:
        raise InputError(
            f"it cannot be opened ({error.strerror}). Close it in other programs and check "
            "its permissions."
        ) from None
    if file.suffix.lower() in _PICKLE_SUFFIXES or content.startswith(_PICKLE_STARTS):
        raise InputError(
            "it is a pickle, and opening one runs whatever code it holds. "
            "Ask its author to save the net with pandapower.to_json."
        )
    if file.suffix.lower() not in SUFFIXES:
        raise InputError(
            "its format is not known. Give a pandapower .json or .xlsx file, "
            "or a MATPOWER .m or .mat file."
        )
    if not content:
        raise InputError("it is empty. Save the net again.")
    return content


def _decode(content: bytes) -> str:
    if marked_encoding(content) == "utf-16":
        return content.decode("utf-16")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _bring_up_to_date(net: pp.pandapowerNet, notes: list[str]) -> list[str]:
    """Types come first too, since pandapower's conversion casts the text "False" to true."""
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
