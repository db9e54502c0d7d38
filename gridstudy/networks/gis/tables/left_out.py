"""The tables that are not read, and whether the net is incomplete without them."""

import re
from collections.abc import Iterator
from pathlib import PurePath

from gridstudy.caveats.network import NET_DATA_LEFT_OUT, NET_PART_LEFT_OUT
from gridstudy.errors import InputError, name_some
from gridstudy.networks.gis.tables.headers import match_columns
from gridstudy.networks.gis.tables.layers import GisLayer, GisLayers, kind_of, read_layer
from gridstudy.networks.gis.tables.units import compact
from gridstudy.networks.gis.tables.vocabulary import OPEN_WORDS
from gridstudy.readers.reading import Reading

_PLACES = {"node", "to_node", "cable", "y", "to_y", "geometry"}
_TELLING_ROLES = {
    "connections": {"energy", "power", "solar"},
    "cables": {"r", "max_current"},
    "transformers": {"rating"},
    "switches": {"open"},
}
_CROSS_SECTION = re.compile(r"[1-5] ?[x\u00d7] ?\d")  # as in "4x95"
_CARRYING = {*_TELLING_ROLES, "open_points", "devices"}


def left_out(layers: GisLayers) -> Iterator[str]:
    """A table that may carry power blocks a pass. Any other is only named."""
    if devices := [layer.label for layer in layers.devices if _has_rows(layer)]:
        yield NET_PART_LEFT_OUT(
            f"Not read: {name_some(devices)}. Generation and other devices count only as the "
            "solar, power or energy of a connection."
        )
    for layer in layers.unknown:
        if kind := _kind_by_columns(layer):
            yield NET_PART_LEFT_OUT(
                f"{layer.label} was not read, but has the columns of a table of {kind}. Put "
                f'"{kind}" at the end of its name, or remove it.'
            )
    if foreign := [name for name in layers.foreign if kind_of(PurePath(name).stem) in _CARRYING]:
        yield NET_PART_LEFT_OUT(f"Not read: {name_some(foreign)}. Export as GeoJSON or CSV.")
    if others := layers.unread + layers.foreign:
        yield NET_DATA_LEFT_OUT(f"Not read as a table of the network: {name_some(others)}.")


def _has_rows(layer: GisLayer) -> bool:
    try:
        table, _ = read_layer(layer, "connections", Reading(layer.file, sheet=layer.part))
    except InputError:
        return True
    return len(table.lines) > 0


def _kind_by_columns(layer: GisLayer) -> str:
    """Empty unless its rows have a place, and data that only a part of a net has."""
    reading = Reading(layer.file, sheet=layer.part)
    try:
        table, collection = read_layer(layer, "connections", reading)
    except InputError:
        return ""
    for kind, telling in _TELLING_ROLES.items():
        found = match_columns(table, kind, reading)
        states, types = (
            found[role][0].column.labels()[1] if role in found else []
            for role in ("closed", "type")
        )
        is_telling = (
            any(found[role][0].unit or role in ("energy", "open") for role in telling & set(found))
            or any(compact(state) in OPEN_WORDS for state in states)
            or any(map(_CROSS_SECTION.search, types))
        )
        if is_telling and (collection or _PLACES & set(found)):
            return kind
    return ""
