"""A net from rows that are gathered first, since pandapower copies a table for each new element."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandapower as pp
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.networks.columns import default_values

Row = dict[str, Any]
"""The arguments of one of pandapower's create functions, and any further columns."""


def fill_tables(net: pp.pandapowerNet, rows: Mapping[str, list[Row]]) -> None:
    """In place. A standard column that a row lacks gets pandapower's default."""
    for table in filter(rows.get, rows):
        standard = net[table].dtypes
        defaults = {c: v for c, v in default_values(table).items() if c in standard and pd.notna(v)}
        defaults = dict.fromkeys(net[table].select_dtypes(bool), False) | defaults
        frame = pd.DataFrame([defaults | row for row in rows[table]])
        frame = frame.reindex(columns=standard.index.union(frame.columns, sort=False))
        frame = frame.astype(standard.to_dict())
        texts = frame.select_dtypes(object)
        frame[texts.columns] = texts.where(texts.notna(), None)
        net[table] = frame


def base_mva(kv: Iterable[float]) -> float:
    """The usual per-unit base for these nominal voltages: of transmission, or of distribution."""
    return 100.0 if max(kv) > 60 else 1.0


def geo_cells(kind: str, coordinates: Iterable[Floats]) -> list[str | None]:
    """The column `geo`: a GeoJSON "Point" or "LineString", or None without coordinates."""
    texts = (str(each.tolist()) for each in coordinates)
    return [
        None if text == "[]" or "nan" in text else f'{{"coordinates": {text}, "type": "{kind}"}}'
        for text in texts
    ]
