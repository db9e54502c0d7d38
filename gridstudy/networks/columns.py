"""Give the tables of a net that has just been read the columns and types that pandapower needs."""

import inspect
import re
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.caveats.network import NET_DATA_ASSUMED
from gridstudy.errors import name_some, quoted
from gridstudy.model.net.pandapower_model import empty_net

_CREATORS = {
    "line": pp.create_line_from_parameters,
    "trafo": pp.create_transformer_from_parameters,
    "trafo3w": pp.create_transformer3w_from_parameters,
    **{
        table: getattr(pp, f"create_{table}")
        for table in (
            *("bus", "load", "sgen", "gen", "ext_grid", "storage", "motor", "shunt", "switch"),
            *("ward", "xward", "impedance", "dcline", "asymmetric_load", "asymmetric_sgen"),
            "poly_cost",
        )
    },
}
# Optional columns are known to hold numbers by the unit in their name.
_UNIT = re.compile(r".*_(mw|mvar|mva|mwh|kw|kwh|kv|ka|pu|percent|degree|ohm|km)")
_OPTIONAL_FLAGS = ("controllable", "ev_allowed", "oltc")
# Their absence has a meaning: without tap_dependency_table, an older net's characteristics apply.
_NEVER_ADDED = re.compile(r"controllable|oltc|.*_dependency_table|id_characteristic_table")
_MUST_BE_STATED = ("in_service", "closed")
_TRUTH = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


def broken_tables(net: pp.pandapowerNet) -> list[str]:
    """Problems that leave a table unusable as a whole."""
    problems = []
    for name in _standard_dtypes():
        table = net.get(name, pd.DataFrame())
        if not isinstance(table, pd.DataFrame):
            problems.append(f"{name} is not a table. Save the net again with pandapower.")
        elif table.columns.has_duplicates:
            twice = name_some(table.columns[table.columns.duplicated()])
            problems.append(f"{name} has the column {twice} twice. Remove one.")
        elif len(table) and not (
            pd.api.types.is_integer_dtype(table.index) and table.index.is_unique
        ):
            problems.append(
                f"{name} has an index that is empty, repeated or not a whole number in some row. "
                "Give each row its own number."
            )
    return problems


def respell_columns(net: pp.pandapowerNet) -> None:
    """Rename, in place, "In service" to "in_service", which would otherwise get its default."""
    for name, missing in missing_columns(net).items():
        spelled = {"_".join(str(column).lower().split()): column for column in net[name]}
        net[name] = net[name].rename(columns={spelled[c]: c for c in missing if c in spelled})


def missing_columns(net: pp.pandapowerNet) -> dict[str, list[str]]:
    """The standard columns that each table with elements lacks."""
    missing = {
        name: [c for c in dtypes if c not in net[name] and not _NEVER_ADDED.fullmatch(c)]
        for name, dtypes in _standard_dtypes().items()
        if len(net.get(name, ()))
    }
    return {name: columns for name, columns in missing.items() if columns}


def add_default_columns(net: pp.pandapowerNet, notes: list[str]) -> None:
    """Add, in place, the missing columns for which pandapower has a default."""
    for name, columns in missing_columns(net).items():
        defaults = {c: default_values(name)[c] for c in columns if c in default_values(name)}
        for column, value in defaults.items():
            net[name][column] = value
        if stated := [f"{c} = {value}" for c, value in defaults.items() if pd.notna(value)]:
            notes.append(
                NET_DATA_ASSUMED(
                    f"The {name} table lacked columns, now set to {name_some(stated)}."
                )
            )


def repair_types(net: pp.pandapowerNet) -> list[str]:
    """Convert, in place, numbers and flags held as text or objects. Returns what is neither."""
    problems = []
    for name in ("f_hz", "sn_mva"):
        number = float(pd.to_numeric(str(net[name]), errors="coerce"))
        if not 0 < number < np.inf:
            problems.append(f"{name} is {quoted(net[name])}. Write a number above 0.")
        elif isinstance(net[name], str):
            net[name] = number
    for name, dtypes in _standard_dtypes().items():
        for column, values in net.get(name, {}).items():
            dtype = dtypes.get(column, _optional_dtype(str(column)))
            if values.dtype == dtype or pd.api.types.is_string_dtype(dtype):
                continue
            if pd.api.types.is_bool_dtype(dtype):
                repaired, wrong, wanted = *_flags(name, values), "true or false"
            else:
                repaired, wrong, wanted = *_numbers(values, dtype), "a number"
            if wrong.any():
                problems.append(
                    f"{name} {name_some(values.index[wrong])}: {column} is "
                    f"{str(values[wrong].iloc[0])[:40]!r}. Write {wanted}."
                )
            else:
                net[name][column] = repaired
    return problems


def _flags(table: str, values: pd.Series) -> tuple[pd.Series, pd.Series]:
    flags = values.astype(str).str.strip().str.lower().map(_TRUTH).astype("boolean")
    wrong = flags.isna() & (values.notna() | (values.name in _MUST_BE_STATED))
    if values.name in _OPTIONAL_FLAGS and flags.hasnans:
        return flags.astype(object).where(flags.notna(), np.nan), wrong  # empty has a meaning
    return flags.fillna(default_values(table).get(values.name) is True).astype(bool), wrong


def _numbers(values: pd.Series, dtype: Any) -> tuple[pd.Series, pd.Series]:
    numbers = pd.to_numeric(values.astype(object), errors="coerce").astype(float)
    wrong = numbers.isna() & values.notna() & ~values.astype(str).str.lower().isin(["", "nan"])
    if pd.api.types.is_integer_dtype(dtype):
        known = numbers.dropna() if isinstance(dtype, pd.Int64Dtype) else numbers
        # Anything else stays a float, for the check before solving to name.
        if ((known % 1 == 0) & known.between(0, 2**31 - 1)).all():
            return numbers.astype(dtype), wrong
    return numbers, wrong


def _optional_dtype(column: str) -> np.dtype[Any]:
    if column in _OPTIONAL_FLAGS:
        return np.dtype(bool)
    return np.dtype(float if _UNIT.fullmatch(column) else object)


@cache
def _standard_dtypes() -> dict[str, dict[str, Any]]:
    """All columns of the common elements; the flags of controllers and rarer elements."""
    return {
        name: (table if name in _CREATORS else table.select_dtypes(bool)).dtypes.to_dict()
        for name, table in empty_net().items()
        if name in _CREATORS or (isinstance(table, pd.DataFrame) and "in_service" in table)
    }


@cache
def default_values(table: str) -> dict[str, Any]:
    """Those of the function that creates the table's elements."""
    if table not in _CREATORS:
        return {}
    parameters = inspect.signature(_CREATORS[table]).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}
