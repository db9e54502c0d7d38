"""Bring a net saved by another version of pandapower to the installed one."""

import re
from collections.abc import Mapping

import pandapower as pp

from gridstudy.errors import InputError
from gridstudy.networks.columns import missing_columns

# Formats from which pandapower's conversion adds and renames columns, and does little else.
_BEFORE_NEW_COLUMNS = "3.1.3"
_BEFORE_TAP_CHANGER_TYPES = "2.14.0"


def checked_format(saved: Mapping[str, object]) -> object:
    """The file format of a saved net. One that the installed pandapower lacks is refused.

    An old file states none. It would inherit that of the empty net, and never be converted.
    """
    version = saved.get("version")
    file_format = saved.get("format_version") or version or pp.__format_version__
    if _release(file_format) > _release(pp.__format_version__):
        raise InputError(
            f"it was saved by pandapower {version} in file format {file_format}, but the "
            f"installed pandapower {pp.__version__} reads formats up to {pp.__format_version__}. "
            "Upgrade gridstudy and pandapower, or rebuild the net with the installed version."
        )
    return file_format


def is_before_3(net: pp.pandapowerNet) -> bool:
    """Whether a net that is not yet converted has a format from before pandapower 3."""
    return _release(net.format_version) < (3, 0, 0)


def convert_version(net: pp.pandapowerNet) -> None:
    """Convert a net that has just been read, in place, and say so in its notes."""
    saved_by = net.version = str(net.version)
    net.format_version = str(net.format_version)
    if _release(net.format_version) < _release(pp.__format_version__):
        net["notes"] = [f"The net was converted from pandapower {saved_by} to {pp.__version__}."]
    elif "tap_phase_shifter" in net.trafo and "tap_changer_type" not in net.trafo:
        net.format_version = _BEFORE_TAP_CHANGER_TYPES  # old tables under a new version number
    elif missing_columns(net):
        net.format_version = _BEFORE_NEW_COLUMNS
    try:
        pp.convert_format(net)
    except Exception as error:
        raise InputError(
            f"it was saved by pandapower {saved_by} and cannot be converted to the installed "
            f"{pp.__version__} ({type(error).__name__}: {error}). Check that it opens in the "
            "version that saved it, and save it again from a version in between."
        ) from error


def _release(version: object) -> tuple[int, ...]:
    numbers = [int(part) for part in re.findall(r"\d{1,9}", str(version))]
    return tuple([*numbers, 0, 0, 0][:3])
