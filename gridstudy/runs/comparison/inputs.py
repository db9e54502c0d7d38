"""What differs in the inputs of some results, and a name for each that says so."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy.casefile.checking import flat_keys, readable, resolved_keys
from gridstudy.casefile.scenario.ev.keys import EV
from gridstudy.errors import InputError
from gridstudy.runs.closing import written
from gridstudy.runs.naming import NOT_SET, short_names
from gridstudy.runs.registry import check_case
from gridstudy.runs.results import StudyResult

_MOST_KEYS_IN_A_NAME = 2
_LONGEST_NAME = 36


def differing_inputs(results: Sequence[StudyResult]) -> pd.DataFrame:
    """Dotted key x position of the result, as text. Files are told apart by their contents."""
    values = [_values(result) for result in results]
    rows = {}
    for key in dict.fromkeys(key for each in values for key in each):
        row = [each.get(key) for each in values]
        same = [each["sha256"] if isinstance(each, Mapping) else each for each in row]
        if any(each != same[0] for each in same):
            rows[key] = _as_text(row)
    return pd.DataFrame.from_dict(rows, orient="index", columns=range(len(results)))


def result_names(results: Sequence[StudyResult], differences: pd.DataFrame) -> list[str]:
    """By their few differing keys, or else by their folders."""
    if len(differences) <= _MOST_KEYS_IN_A_NAME:
        names = short_names([own.to_dict() for _, own in differences.items()])
        if len(set(names)) == len(names) and max(map(len, names)) <= _LONGEST_NAME:
            return names
    folders = [Path(os.path.realpath(result.folder)).parts for result in results]
    depth = 1
    while len({parts[-depth:] for parts in folders}) < len(set(folders)):
        depth += 1
    return [readable("/".join(parts[-depth:])) for parts in folders]


def _values(result: StudyResult) -> dict[str, Any]:
    """With today's defaults, or each key that was added since would pass for a difference."""
    keys = result.case
    with suppress(InputError):
        case = check_case(keys, result.folder / "case.toml")
        keys = resolved_keys(case)
        if isinstance(ev := getattr(case, "ev", None), EV):  # also those of other strategies
            keys["ev"] |= {k: v for k, v in ev.idle_defaults().items() if k not in keys["ev"]}
    values = dict(flat_keys(keys)) | result.summary["inputs"]
    return {k: v for k, v in values.items() if k not in ("format", "title") and v != []}


def _as_text(row: list[Any]) -> list[str]:
    files = [each for each in row if isinstance(each, Mapping)]
    namesakes = len({each["name"] for each in files}) < len({each["sha256"] for each in files})

    def text(value: Any) -> str:
        if isinstance(value, Mapping):
            return f"{value['name']}" + f" (SHA-256 {value['sha256'][:8]})" * namesakes
        return NOT_SET if value is None else written(value)

    texts = [text(value) for value in row]
    if len(set(texts)) == 1:  # long lists that differ beyond what is shown
        return [f"{texts[0]} (list {row.index(value) + 1})" for value in row]
    return texts
