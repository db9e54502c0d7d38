"""What a report calls the elements of a stored result."""

import re
from collections.abc import Mapping

import pandas as pd

from gridstudy.report.layout import BRANCHES, BUSES
from gridstudy.report.wording import element_name

Tables = Mapping[str, pd.DataFrame]
_KEYS = ["element", "element_id", "name"]


def elements_in(tables: Tables) -> pd.DataFrame:
    """`element`, `element_id` and `name` of a result's buses and branches."""
    buses = tables[BUSES]
    rows = pd.DataFrame({"element": "bus", "element_id": buses.index, "name": buses["name"]})
    return pd.concat([rows, tables[BRANCHES][_KEYS]], ignore_index=True)


def element_names(rows: pd.DataFrame, among: pd.DataFrame | None = None) -> pd.Series:
    """`element_name` of each row. Its name may be shared in the rows, or `among` further ones."""
    every = pd.concat(
        [each[_KEYS] for each in (rows, among) if each is not None and len(each)] or [rows]
    )
    every = every[_KEYS].drop_duplicates()
    twins = every[every.duplicated(["element", "name"], keep=False)]
    shared = set(zip(twins["element"], twins["element_id"], strict=True))
    phases = rows["phase"].fillna("") if "phase" in rows else [""] * len(rows)
    keys = list(zip(*(rows[name].tolist() for name in _KEYS), phases, strict=True))
    names = {
        key: element_name(*key[:3], shared=key[:2] in shared, phase=key[3]) for key in set(keys)
    }
    return pd.Series([names[key] for key in keys], rows.index, dtype=object)


def bus_names(tables: Tables) -> pd.Series:
    """By index, for a sentence: 'bus "Mill"'."""
    rows = elements_in(tables).query("element == 'bus'")
    return element_names(rows).set_axis(tables[BUSES].index)


def short_bus_names(tables: Tables) -> pd.Series:
    """By index, for a column or an axis that already says "Bus": Mill, or Mill (index 3)."""
    names = bus_names(tables)
    short = names.map(lambda name: re.sub(r'(?s)^bus (?:"(.*)")?', r"\1", name))
    # A bus without a name must not be taken for the one that has its index as a name.
    return short.where(~short.duplicated(keep=False), names)
