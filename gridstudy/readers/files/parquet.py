"""A Parquet file, whose numbers and stamps keep their types."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from gridstudy.readers import bounds
from gridstudy.readers.cells.columns import RawColumn, RawTable, trimmed
from gridstudy.readers.reading import Reading


def read_parquet(content: bytes, reading: Reading) -> RawTable:
    reading.row_word = "row"
    reading.form.append("Parquet")
    with reading.parsing("Parquet file"):
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        bounds.check_shape(reading.source, about.num_rows, about.num_columns)
        size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
        bounds.check_size(reading.source, "its unpacked size", size, bounds.MAX_UNPACKED_BYTES)
        table = file.read(use_threads=False)
        table.validate(full=True)
        columns = [
            _column("" if name.startswith("__index_level_") else name.strip(), cells)
            for name, cells in zip(table.column_names, table.columns, strict=True)
            if not pa.types.is_nested(cells.type)
        ]
    return RawTable(columns, np.arange(1, len(table) + 1))


def _column(name: str, chunks: pa.ChunkedArray) -> RawColumn:
    cells, kind = chunks.combine_chunks(), chunks.type
    if pa.types.is_integer(kind) or pa.types.is_timestamp(kind):
        return RawColumn(name, cells)
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        cells = pc.cast(cells, pa.float64())
        return RawColumn(name, pc.if_else(pc.is_nan(cells), None, cells))
    if pa.types.is_duration(kind):
        seconds = cells.to_pandas().dt.total_seconds()
        return RawColumn(name, pa.array(seconds, pa.float64()), unit="s")
    return RawColumn(name, trimmed(pc.cast(cells, pa.string()).fill_null("")))
