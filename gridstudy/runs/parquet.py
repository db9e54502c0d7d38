"""Tables with any labels, as Parquet that other tools can read too."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from gridstudy.report.thinning import THINNED

_OWN_METADATA = b"gridstudy"
_MIXED_TYPES = (pa.ArrowException, OverflowError, TypeError)


def parquet_bytes(frame: pd.DataFrame) -> bytes:
    """Parquet names columns by unique text, so the labels themselves go in its metadata.

    So does the mark of a thinned table, which keeps a duration curve from being drawn of it.
    """
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    flat = frame.set_axis(_unique_names(frame.columns), axis=1, copy=False)
    flat.attrs = {}
    try:
        table = pa.Table.from_pandas(flat, nthreads=1)
    except _MIXED_TYPES:
        table = pa.Table.from_pandas(_without_mixed_types(flat.copy()), nthreads=1)
    own = {
        "labels": frame.columns.tolist(),
        "names": list(frame.columns.names),
        THINNED: THINNED in frame.attrs,
    }
    metadata = {**table.schema.metadata, _OWN_METADATA: json.dumps(own, default=json_scalar)}
    sink = pa.BufferOutputStream()
    # Only text is dictionary-encoded: for numbers that is slow, and makes the file larger.
    texts = [column.name for column in table.schema if pa.types.is_string(column.type)]
    table = table.replace_schema_metadata(metadata)
    pq.write_table(table, sink, compression="zstd", use_dictionary=texts)
    return bytes(sink.getvalue())


def read_parquet(source: Path | bytes) -> pd.DataFrame:
    """A table as `parquet_bytes` was given it."""
    raw = source.read_bytes() if isinstance(source, Path) else source
    table = pq.ParquetFile(pa.BufferReader(raw)).read(use_threads=False)
    frame = table.to_pandas(use_threads=False)
    if stored := (table.schema.metadata or {}).get(_OWN_METADATA):
        own = json.loads(stored)
        labels, names = own["labels"], own["names"]
        frame.attrs = {THINNED: True} if own[THINNED] else {}
        if len(names) > 1:
            frame.columns = pd.MultiIndex.from_tuples(map(tuple, labels), names=names)
        else:
            labels = [tuple(label) if isinstance(label, list) else label for label in labels]
            frame.columns = pd.Index(labels, name=names[0], tupleize_cols=False)
    return frame


def json_scalar(value: Any) -> Any:
    """What JSON makes of a NumPy number, a time or anything else that it does not know."""
    if pd.isna(value) is True:
        return None
    if hasattr(value, "isoformat"):
        return value.isoformat()
    return value.item() if hasattr(value, "item") else str(value)


def _unique_names(columns: pd.Index) -> list[str]:
    names: dict[str, None] = {}
    for label in columns:
        name = ".".join(map(str, label)) if isinstance(label, tuple) else str(label)
        while name in names:
            name += "_"
        names[name] = None
    return list(names)


def _without_mixed_types(flat: pd.DataFrame) -> pd.DataFrame:
    for name in flat.columns[flat.dtypes == "object"]:
        flat[name] = _of_one_type(flat[name])
    if flat.index.nlevels == 1:
        flat.index = _of_one_type(flat.index)
    else:
        levels = [flat.index.get_level_values(n) for n in range(flat.index.nlevels)]
        flat.index = pd.MultiIndex.from_arrays([_of_one_type(level) for level in levels])
    return flat


def _of_one_type(values: Any) -> Any:
    """Values of mixed types, such as names that are partly numbers, become text."""
    if values.dtype != object:
        return values
    try:
        pa.array(values, from_pandas=True)
    except _MIXED_TYPES:
        return values.map(str, na_action="ignore")
    return values
