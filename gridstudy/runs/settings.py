"""Values that replace those of a case file, by dotted key."""

import tomllib
from collections.abc import Mapping
from copy import deepcopy
from pathlib import PurePath
from typing import Any

from gridstudy.errors import InputError

# A network is one or the other, so setting one replaces the other.
_ALTERNATIVES = {"network.name": "network.file", "network.file": "network.name"}


def parse_setting(text: str) -> tuple[str, Any]:
    """Split "ev.count=20" into its key and its value. What is not a TOML value is text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f'--set "{text}" is not of the form key=value. Write, say, ev.count=20.')
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value


def with_settings(keys: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the keys with values set by dotted name: "ev.count", "profiles.0.file"."""
    changed = deepcopy(dict(keys))
    for name, value in settings.items():
        *tables, last = name.split(".")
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


def is_replaced(name: str, settings: Mapping[str, Any]) -> bool:
    """Whether the settings leave nothing of this key."""
    return name in settings or _ALTERNATIVES.get(name) in settings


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
