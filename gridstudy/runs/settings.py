"""Values that replace those of a case file, by dotted key."""

from collections.abc import Container, Iterator, Mapping
from copy import deepcopy
from pathlib import PurePath
from typing import Any

from gridstudy.errors import InputError, quoted
from gridstudy.runs.toml_text import MOST_NESTING, parse_toml, too_deep

# A network is one or the other, so setting one replaces the other.
_ALTERNATIVES = {"network.name": "network.file", "network.file": "network.name"}


def parse_setting(text: str) -> tuple[str, Any]:
    """Split "ev.count=20" into its key and its value. What is not a TOML value is text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f'--set "{text}" is not of the form key=value. Write, say, ev.count=20.')
    try:
        return key, parse_toml(f"value = {value}", f"--set {quoted(key)}")["value"]
    except InputError:
        raise
    except ValueError:
        return key, value


def with_settings(keys: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the keys with values set by dotted name: "ev.count", "profiles.0.file"."""
    changed = deepcopy(dict(keys))
    for name, value in settings.items():
        *tables, last = name.split(".")
        if len(tables) >= MOST_NESTING:
            raise too_deep(f"The key {quoted(name)}")
        table: Any = changed
        for part in tables:
            slot = _slot(table, part, name)
            inner = table.setdefault(slot, {}) if isinstance(table, dict) else table[slot]
            # A lone file name stands for a table with that file.
            table[slot] = {"file": inner} if isinstance(inner, str) else inner
            table = table[slot]
        slot = _slot(table, last, name)
        before = table.get(slot) if isinstance(table, dict) else table[slot]
        # Another file is read with the same options, such as its time zone and its units.
        if isinstance(before, dict) and _is_file_name(value):
            before["file"] = value
        else:
            table[slot] = deepcopy(value)
        if name in _ALTERNATIVES:
            table.pop(_ALTERNATIVES[name].rpartition(".")[2], None)
    return changed


def is_replaced(name: str, others: Container[str]) -> bool:
    """Whether setting these other keys leaves nothing of this one."""
    return name in others or _ALTERNATIVES.get(name, name) in others


def keys_set(name: str, value: Any) -> Iterator[str]:
    """The dotted names that get a value: its own, or those of the keys in its table."""
    if value and isinstance(value, Mapping):
        for key, inner in value.items():
            yield from keys_set(f"{name}.{key}", inner)
    else:
        yield name


def _is_file_name(value: object) -> bool:
    return isinstance(value, str | PurePath) and bool(PurePath(value).suffix)


def _slot(table: object, part: str, name: str) -> Any:
    if isinstance(table, dict):
        return part
    if not isinstance(table, list):
        raise InputError(f'{name} cannot be set: what comes before "{part}" is not a table.')
    if not (part.isdecimal() and int(part) < len(table)):
        raise InputError(
            f'{name} cannot be set: "{part}" is no position in a list of {len(table)}. '
            "Count from 0, as in profiles.0.file."
        )
    return int(part)
