"""Make a net that a file or a converter has left untidy safe for pandapower."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.model.net.pandapower_model import with_tables
from gridstudy.model.net.required_columns import BUS_COLUMNS, NUMBERS, POSITIVE, POWERS

_NUMBER_ENDINGS = (
    *("_percent", "_degree", "_pos", "_neutral", "_min", "_max", "_ka", "_ohm", "_kv", "_mw"),
    *("_mvar", "_mva", "_pu", "df", "weight", "element"),
)
_FLAGS = ("in_service", "closed", "slack", "tap_at_star_point", "tap_dependency_table")
_TRUTHS = dict.fromkeys(("true", "1", "1.0"), True) | dict.fromkeys(("false", "0", "0.0"), False)


def tidy_types(net: pandapowerNet) -> None:
    """Give flags and numbers NumPy's types, in place.

    Files and converters leave `object`, nullable types or flags of 0 and 1, which pandapower
    refuses or, worse, takes for positions.
    """
    for table in ("bus", *BUS_COLUMNS):
        frame = net[table]
        numeric = [
            column for kind in (BUS_COLUMNS, POSITIVE, NUMBERS) for column in kind.get(table, ())
        ]
        for column, dtype in frame.dtypes.items() if len(frame) else ():
            if column in _FLAGS and dtype != np.dtype(bool):
                frame[column] = _as_flags(frame[column], column)
            elif dtype.kind == "O":
                kind = pd.api.types.infer_dtype(frame[column])
                if kind == "boolean" and not frame[column].hasnans:
                    frame[column] = frame[column].astype(bool)
                elif column in numeric or (
                    _names_a_number(column) and _holds_numbers(frame[column])
                ):
                    frame[column] = pd.to_numeric(frame[column].astype(object), errors="coerce")
                elif dtype != np.dtype(object):
                    frame[column] = frame[column].to_numpy(object, na_value=None)
            elif not isinstance(dtype, np.dtype) and (column in numeric or _names_a_number(column)):
                whole = dtype.kind in "iu" and not frame[column].hasnans
                indexes = whole and column.endswith(("bus", "element", "parallel"))
                frame[column] = frame[column].astype(np.int64 if indexes else float)


def _names_a_number(column: object) -> bool:
    return str(column).endswith(_NUMBER_ENDINGS)


def _holds_numbers(values: pd.Series) -> bool:
    """Also if they are written as text."""
    return bool(pd.to_numeric(values.dropna().astype(object), errors="coerce").notna().all())


def _as_flags(values: pd.Series, column: str) -> pd.Series:
    """What is neither true nor false becomes empty, for `check_net` to name."""
    flags = values.astype(str).str.strip().str.lower().map(_TRUTHS)
    if column not in ("in_service", "closed"):
        return flags.eq(True)
    return flags if flags.hasnans else flags.astype(bool)


def without_idle_gaps(net: pandapowerNet) -> pandapowerNet:
    """The net with zero for the missing powers of elements that are out of service.

    pandapower multiplies those by zero, and the NaN spreads. The net itself if there are none.
    """
    filled = {}
    for table in (*POWERS, "shunt"):
        frame = net[table]
        if len(frame) and "in_service" in frame and not frame["in_service"].to_numpy(bool).all():
            columns = frame.columns.intersection(NUMBERS[table])
            gaps = frame[columns].isna().to_numpy() & ~frame[["in_service"]].to_numpy(bool)
            if gaps.any():
                filled[table] = frame.assign(**frame[columns].mask(gaps, 0.0))
    return with_tables(net, filled) if filled else net
