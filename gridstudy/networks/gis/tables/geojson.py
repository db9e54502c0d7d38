"""The features of a GeoJSON file as a table."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridstudy.readers import bounds
from gridstudy.readers.cells.columns import RawTable, column_of
from gridstudy.readers.files.containers import unpacked_bytes
from gridstudy.readers.files.encodings import as_utf8
from gridstudy.readers.reading import Reading

MOST_PROPERTIES = 1000
MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Feature:
    number: int
    properties: dict[str, Any]
    geometry: Any


@dataclass(frozen=True)
class Collection:
    """`crs` is the coordinate system that the file declares, if it does."""

    features: list[Feature]
    crs: str


def read_collection(reading: Reading) -> Collection | None:
    """None for JSON that is not GeoJSON."""
    text = as_utf8(unpacked_bytes(reading), reading)
    bounds.check_size(reading.source, "the JSON text", len(text), bounds.MAX_JSON_BYTES)
    if b'"FeatureCollection"' not in text and not reading.source.lower().endswith(".geojson"):
        return None
    with reading.parsing("GeoJSON file"):
        document = json.loads(text)
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list):
        reading.refuse("it has no list of features. Export it as a GeoJSON FeatureCollection.")
    found = []
    for number, feature in enumerate(features, 1):
        properties = (feature.get("properties") or {}) if isinstance(feature, dict) else None
        if not isinstance(properties, dict):
            reading.refuse(f"feature {number} is not a GeoJSON feature. Export the file again.")
        if "id" in feature:  # of all ids, this one counts last
            properties.setdefault("fid", feature["id"])
        found.append(Feature(number, properties, feature.get("geometry")))
    crs = str(document.get("crs") or "")
    code = re.search(r"(?i)EPSG\D.{0,12}?(\d{4,6})|CRS:?84", crs)
    return Collection(found, f"EPSG:{code[1] or 4326}" if code else crs)


def as_table(features: list[Feature], reading: Reading) -> RawTable:
    """The features' properties."""
    reading.row_word = "feature"
    names = list(dict.fromkeys(name for feature in features for name in feature.properties))
    if len(names) > MOST_PROPERTIES or len(names) * len(features) > MOST_CELLS:
        reading.refuse(
            f"{len(features):,} features with {len(names):,} properties are more than the limit of "
            f"{MOST_PROPERTIES:,} properties and {MOST_CELLS:,} values. Export fewer."
        )
    with reading.parsing("GeoJSON file"):
        columns = [
            column_of(name.strip(), [feature.properties.get(name) for feature in features])
            for name in names
        ]
    numbers = np.array([feature.number for feature in features], dtype=np.int64)
    return RawTable(columns, numbers, point_is_decimal=True)
