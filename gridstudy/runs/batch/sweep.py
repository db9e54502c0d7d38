"""The [sweep] table of a case file: every combination of the values that it lists."""

import glob
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

from gridstudy.errors import InputError

MOST_CASES = 100_000
TOGETHER = "together"
Settings = dict[str, Any]


def variants(sweep: object, file: Path) -> list[Settings]:
    """The settings of each case of a sweep, by dotted key."""
    if not isinstance(sweep, Mapping) or not sweep:
        raise InputError(f'{file}: [sweep] needs keys with their values: "ev.count" = [10, 20].')
    axes = {name: _values(name, values, file) for name, values in _dotted(sweep)}
    if (size := math.prod(map(len, axes.values()))) > MOST_CASES:
        raise InputError(
            f"{file}: the sweep has {size:,} cases, more than the limit of {MOST_CASES:,}. "
            "Split it, or list fewer values."
        )
    combined = []
    for values in product(*axes.values()):
        settings = dict(zip(axes, values, strict=True))
        combined.append({**dict(_dotted(settings.pop(TOGETHER, {}))), **settings})
    return combined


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
        found = glob.glob(values, root_dir=file.parent, recursive=True)  # noqa: PTH207 - may be absolute
        if not found:
            raise InputError(f'{where}: no file matches "{values}" in {file.parent.resolve()}.')
        return sorted(Path(match).as_posix() for match in found)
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
            f"{where} needs whole numbers that rise: {{ from = 1, to = 9, step = 2 }}."
        )
    if (last - first) // step >= MOST_CASES:
        raise InputError(f"{where} has more values than the limit of {MOST_CASES:,} cases.")
    return range(first, last + 1, step)
