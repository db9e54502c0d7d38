"""Optional columns of a net's tables, as plain arrays, and how messages name its elements."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandapower import pandapowerNet

from gridstudy.arrays import Flags, Floats
from gridstudy.caveats.caveat import Kind, elements_of
from gridstudy.errors import InputError, name_some


def numbers(net: pandapowerNet, table: str, column: str) -> Floats:
    """A column as floats, NaN where it or its value is missing."""
    frame = net[table]
    if column not in frame:
        return np.full(len(frame), np.nan)
    if isinstance(values := frame[column].values, np.ndarray) and values.dtype.kind in "fiub":
        return values.astype(np.float64)  # several times as fast as what follows
    try:
        return np.asarray(frame[column].to_numpy(dtype=np.float64, na_value=np.nan))
    except (TypeError, ValueError):
        text = frame[column].notna() & pd.to_numeric(frame[column], errors="coerce").isna()
        raise InputError(
            f"net.{table}.{column} holds text at {table} {name_some(frame.index[text])}. "
            "Give a number or leave it empty."
        ) from None


def flags(net: pandapowerNet, table: str, column: str = "in_service") -> Flags:
    """A column as booleans, False where it or its value is missing."""
    return np.asarray(numbers(net, table, column) > 0)


def bus_kv(net: pandapowerNet, table: str, column: str) -> Floats:
    """The nominal voltage of the bus that a column names, for each element."""
    return np.asarray(numbers(net, "bus", "vn_kv")[net.bus.index.get_indexer(net[table][column])])


def texts(net: pandapowerNet, table: str, column: str) -> list[str]:
    """A column as text, empty where it or its value is missing."""
    if column not in net[table]:
        return [""] * len(net[table])
    values = net[table][column].to_numpy(object)
    return ["" if gap else str(value) for value, gap in zip(values, pd.isna(values), strict=True)]


def element_names(net: pandapowerNet, table: str) -> NDArray[Any]:
    """Each element's name; "line 3" where it has none."""
    rows = zip(net[table].index.tolist(), texts(net, table, "name"), strict=True)
    return np.array([name or f"{table} {key}" for key, name in rows], dtype=object)


def element_labels(net: pandapowerNet, table: str) -> list[str]:
    """How a message names each element: 'line 3 (Main cable)', or 'line 3'."""
    rows = zip(net[table].index.tolist(), texts(net, table, "name"), strict=True)
    return [f"{table} {key} ({name})" if name else f"{table} {key}" for key, name in rows]


def about(net: pandapowerNet, table: str, rows: Flags, text: str) -> Iterator[str]:
    """The sentence "line 3, 4: text", if there are any such rows."""
    if rows.any():
        yield f"{table} {name_some(net[table].index[rows])}: {text}"


def caveat_about(
    kind: Kind, net: pandapowerNet, table: str, rows: Flags, text: str, *, minor: bool = False
) -> Iterator[str]:
    """As `about`, as a caveat on those elements."""
    for sentence in about(net, table, rows, text):
        yield kind(sentence, elements=elements_of(table, net[table].index[rows]), minor=minor)
