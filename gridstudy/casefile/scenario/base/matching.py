"""Which elements of a net the columns of a file go to."""

import fnmatch

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.casefile.scenario.base.keys import Profile
from gridstudy.casefile.study import Log
from gridstudy.caveats.series import (
    READING_ASSUMED,
)
from gridstudy.errors import InputError, name_some, suggest
from gridstudy.readers.cells.units import split_unit
from gridstudy.report.wording import count


def free_rows(
    key: Profile, net: pandapowerNet, taken: pd.Index, file: pd.DataFrame
) -> pd.DataFrame:
    """The elements that a shape or a pool serves."""
    if key.match == "shape" and file.shape[1] > 1:
        raise InputError(
            f"{key.file} has the columns {name_some(file.columns)}, and a shape is one. Set "
            f'select = ["{file.columns[0]}"], or match = "pool".'
        )
    rows = net[key.element]
    if key.variable not in rows:
        raise InputError(f"{key.element} has no {key.variable}. {suggest(key.variable, rows)}")
    names, fits = rows["name"].fillna("").astype(str).str.strip().str.casefold(), not key.elements
    for pattern in key.elements or ():
        if not (own := names.str.match(fnmatch.translate(pattern.casefold()))).any():
            hint = suggest(pattern, rows["name"].dropna(), "Correct elements.")
            raise InputError(f'{key.file}: no {key.element} has a name like "{pattern}". {hint}')
        fits |= own
    if (free := rows[~rows.index.isin(taken) & fits]).empty:
        raise InputError(f"{key.file}: each {key.element} has a profile already. Remove one file.")
    return free


def elements_in_order(headers: pd.Index, key: Profile, table: pd.DataFrame, log: Log) -> pd.Index:
    if len(headers) > len(table):
        raise InputError(
            f"{key.file} has {len(headers)} columns for {len(table)} {key.element} elements. "
            "Name those to use with select = [...]."
        )
    log.assumptions.append(
        READING_ASSUMED(
            f"The {count(len(headers), 'column')} of {key.file.name} went to the net's "
            f"{key.element} elements in order."
        )
    )
    return table.index[: len(headers)]


def elements_by_name(headers: pd.Index, key: Profile, table: pd.DataFrame, log: Log) -> pd.Index:
    named = table.get("name", pd.Series(dtype=object)).dropna().astype(str).str.strip()
    folded = named.str.casefold()
    by_name = dict(zip(folded, named.index, strict=True))
    by_index = {str(element): element for element in table.index}
    words = [str(header).strip().casefold() for header in headers]
    words = [w if w in by_name else split_unit(w)[0].strip(" _-") for w in words]
    # Headers are all names or all indices where they can be, as a name may look like an index.
    lookup = by_index if set(words) - set(by_name) and set(words) <= set(by_index) else by_name
    if lookup is by_name and (shared := set(words) & set(folded[folded.duplicated()])):
        raise InputError(
            f"{key.file}: several {key.element} elements are named {name_some(sorted(shared))}. "
            "Head the columns with indices, or give the elements names of their own."
        )
    elements = [lookup.get(word, by_index.get(word)) for word in words]
    unknown = [header for header, found in zip(headers, elements, strict=True) if found is None]
    if unknown:
        raise InputError(
            f"{key.file}: no {key.element} has the name or index {name_some(unknown)}. "
            f"{suggest(unknown[0], named if len(named) else table.index)} "
            'To leave columns out, use select = [...]; to take them in order, match = "order".'
        )
    found = pd.Index(elements, dtype=np.int64)
    if found.has_duplicates:
        twice = name_some(headers[found.duplicated(keep=False)])
        raise InputError(f"{key.file}: the columns {twice} name one {key.element}. Keep one.")
    if set(words) <= set(by_index) and elements != [by_index[word] for word in words]:
        log.assumptions.append(
            READING_ASSUMED(
                f"The headers of {key.file.name} were taken as {key.element} names. They could "
                "also be indices, which would give other elements."
            )
        )
    return found
