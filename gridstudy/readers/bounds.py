"""The largest input that the readers accept. Each limit lies well above real use."""

from gridstudy.errors import InputError
from gridstudy.resources import check_memory

MAX_FILE_BYTES = 2_000_000_000
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_JSON_BYTES = 500_000_000
MAX_ARCHIVE_DEPTH = 3
MAX_JSON_DEPTH = 50
MAX_COLUMNS = 100_000
MAX_CELLS = 500_000_000

# Peak memory while reading, per byte of text.
MEMORY_PER_BYTE = 4
_SPLIT = "Split it by period, or leave out columns."


def check_size(source: str, what: str, size: int, limit: int) -> None:
    """Refuse a number of bytes that is past its limit or would not fit in memory."""
    if size > limit:
        raise InputError(
            f"{source}: {what} is more than the limit of {limit / 1e6:,.0f} MB. {_SPLIT}"
        )
    _check_memory(source, size * MEMORY_PER_BYTE)


def check_shape(source: str, rows: int, columns: int) -> None:
    """Refuse a table with too many columns or cells, before it is built."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{source}: {rows:,} rows by {columns:,} columns is more than the limit of "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Split it by period or by column."
        )
    _check_memory(source, rows * columns * 8)


def _check_memory(source: str, needed: int) -> None:
    if needed > 100_000_000:
        check_memory(needed, f"{source}: reading it", _SPLIT)
