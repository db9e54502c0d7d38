"""The [sweep] table of a case file: every combination of the values that it lists."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from gridstudy.errors import InputError
from gridstudy.runs.batch.patterns import matches
from gridstudy.runs.folders import is_output
from gridstudy.runs.settings import is_replaced, keys_set

MOST_CASES = 100_000
TOGETHER = "together"
Settings = dict[str, Any]


def variants(sweep: object, file: Path) -> list[Settings]:
    """The settings of each case of a sweep, by dotted key."""
    if not isinstance(sweep, Mapping) or not sweep:
        raise InputError(f'{file}: [sweep] needs keys with their values: "ev.count" = [10, 20].')
    written = list(_dotted(sweep))
    _check_once([name for name, _ in written], file)
    axes = {name: _values(name, values, file) for name, values in written}
    if (size := math.prod(map(len, axes.values()))) > MOST_CASES:
        raise InputError(
            f"{file}: the sweep has {size:,} cases, more than the limit of {MOST_CASES:,}. "
            "Split it, or list fewer values."
        )
    apart = [key for name in axes if name != TOGETHER for key in _keys_of(name, axes[name])]
    for group in axes.get(TOGETHER, [{}]):
        _check_once([*apart, *(name for name, _ in _dotted(group))], file)
    combined = []
    for values in product(*axes.values()):
        settings = dict(zip(axes, values, strict=True))
        combined.append({**dict(_dotted(settings.pop(TOGETHER, {}))), **settings})
    return combined


def _keys_of(name: str, values: Sequence[Any]) -> list[str]:
    """The dotted keys that an axis sets. Of two that replace each other, only the first."""
    keys: dict[str, None] = {}
    for key in (key for value in values for key in keys_set(name, value)):
        if not is_replaced(key, keys):
            keys[key] = None
    return list(keys)


def _check_once(names: list[str], file: Path) -> None:
    """Of two values for one key, only the last would be run."""
    seen = set[str]()
    for name in names:
        if is_replaced(name, seen):
            raise InputError(
                f"{file}: the sweep sets {name} twice, or together with a key that replaces it. "
                f"Give it once, either in [sweep] or under [[sweep.{TOGETHER}]]."
            )
        seen.add(name)


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads an unquoted ev.count as a table in a table."""
    for key, value in table.items():
        if value and isinstance(value, Mapping) and not {"from", "to"} & value.keys():
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _values(name: str, values: Any, file: Path) -> Sequence[Any]:
    where = f"{file}: sweep.{name}"
    if name == TOGETHER:
        if not (isinstance(values, list) and values and all(type(v) is dict for v in values)):
            raise InputError(f"{where} needs a list of tables, each with the keys of one case.")
        return values
    if isinstance(values, Mapping):
        return _range(values, where)
    if isinstance(values, str) and set("*?") & set(values):
        found = matches(Path(values), file.parent)
        if "*" in Path(values).name:  # or the next batch would take this one's results for input
            found = [match for match in found if not is_output(file.parent / match)]
        if not found:
            raise InputError(f'{where}: no file matches "{values}" in {file.parent.resolve()}.')
        return sorted(match.as_posix() for match in found)
    if not isinstance(values, list) or not values:
        raise InputError(
            f"{where} needs a list such as [10, 20], a range such as {{ from = 1, to = 100 }}, "
            'or a file pattern such as "feeders/*.json".'
        )
    return values


def _range(ends: Mapping[str, Any], where: str) -> range:
    first, last, step = ends.get("from", ""), ends.get("to", ""), ends.get("step", 1)
    whole = all(type(value) is int for value in (first, last, step))
    if not whole or ends.keys() - {"from", "to", "step"} or step < 1 or last < first:
        raise InputError(
            f"{where} needs whole numbers that rise: {{ from = 1, to = 9, step = 2 }}. "
            "Give other values as a list: [0.9, 0.95]."
        )
    if (last - first) // step >= MOST_CASES:
        raise InputError(f"{where} has more values than the limit of {MOST_CASES:,} cases.")
    return range(first, last + 1, step)
