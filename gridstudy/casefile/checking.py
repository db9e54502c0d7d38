"""From the keys of a case file to a checked case, and back."""

import json
from collections.abc import Iterator, Mapping
from datetime import date, time
from pathlib import Path
from typing import Any, get_args

import tomli_w
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, to_jsonable_python

from gridstudy.casefile.inputs import path_keys
from gridstudy.casefile.study import Case
from gridstudy.errors import InputError, raise_problems, suggest

FORMAT = 1


def check_format(found: object, source: object) -> None:
    """Refuse a case or a result in a format that this version does not know."""
    if found is None:
        raise InputError(f"{source}: format is missing. Begin the file with format = {FORMAT}.")
    if type(found) is not int or found < 1:
        raise InputError(f"{source}: format = {found!r} is not known. Write format = {FORMAT}.")
    if found > FORMAT:
        raise InputError(
            f"{source} is in format {found}, and this version of gridstudy reads up to format "
            f"{FORMAT}. Upgrade gridstudy to open it."
        )


def check_keys(schema: type[Case], keys: Mapping[str, Any], path: Path) -> Case:
    """The keys as a case of this schema. Files are looked for beside `path`."""
    try:
        case = schema.model_validate(keys, context={"folder": path.parent})
    except ValidationError as error:
        raise_problems(str(path), _problems(error.errors(), schema, keys))
        raise
    raise_problems(str(path), [*_flags_as_numbers(keys, case), *_missing_files(case)])
    return case


def _problems(errors: list[ErrorDetails], schema: type[Case], keys: Mapping[str, Any]) -> list[str]:
    """One sentence per key. Of a key that may take several forms, the deepest complaint."""
    found: dict[str, str] = {}
    for error in errors:
        parts = _written_path(error, keys)
        name = ".".join(parts)
        sentence = _sentence(error, name, _known_keys(schema, parts[:-1]))
        if error["type"] == "extra_forbidden":
            sentence = _option_of_file(schema, parts) or sentence
        found.setdefault(name, sentence)
    outer = {name.rpartition(".")[0] for name in found if "." in name}
    return [sentence for name, sentence in found.items() if name not in outer]


def _written_path(error: ErrorDetails, keys: Any) -> list[str]:
    """The error's place without the labels that pydantic adds for the members of a union."""
    parts = []
    for position, part in enumerate(error["loc"], start=1):
        in_list = isinstance(keys, list) and isinstance(part, int)
        if in_list or (isinstance(keys, Mapping) and part in keys):
            keys = keys[part] if not in_list or int(part) < len(keys) else None
        elif error["type"] != "missing" or position < len(error["loc"]):
            continue
        parts.append(str(part))
    return parts


def tables_in(annotation: Any) -> list[type[BaseModel]]:
    """The tables that a key of this type can hold."""
    if isinstance(annotation, type) and not get_args(annotation):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [table for inner in get_args(annotation) for table in tables_in(inner)]


def _known_keys(schema: type[BaseModel], parts: list[str]) -> list[str]:
    tables = [schema]
    for part in parts:
        fields = [table.model_fields[part] for table in tables if part in table.model_fields]
        tables = [inner for field in fields for inner in tables_in(field.annotation)] or tables
    return [key for table in tables for key in table.model_fields]


def _option_of_file(schema: type[BaseModel], parts: list[str]) -> str:
    """For an option that stands beside the key `file`, in a table that takes it within that key."""
    *table, key = parts
    if "file" not in _known_keys(schema, table) or key not in _known_keys(schema, [*table, "file"]):
        return ""
    return (
        f'"{".".join(parts)}" is an option of the file. '
        f'Write file = {{ file = "...", {key} = ... }} under [{".".join(table)}].'
    )


def _sentence(error: ErrorDetails, name: str, known: list[str]) -> str:
    if error["type"] == "extra_forbidden":
        return f'"{name}" is not a known key. {suggest(name.rpartition(".")[2], known)}'
    if error["type"] == "missing":
        return f"{name} is missing. Add it."
    if error["type"] == "value_error":
        message = error["msg"].removeprefix("Value error, ")
        return f"{name}: {message}" if name else message
    if error["type"] in ("model_type", "dict_type"):
        return f"{name} should be a table. Put its keys under [{name}]."
    if error["type"] in ("list_type", "tuple_type") and isinstance(error["input"], dict):
        return f"{name} should be a list of tables. Write [[{name}]], with double brackets."
    rule = error["msg"].replace("Input should", "It should").partition(", unable to")[0]
    written = json.dumps(error["input"], default=str, ensure_ascii=False)
    return f"{name} = {written[:60]} cannot be used. {rule}."


def flat_keys(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Each value under its dotted name. Lists of plain values stay whole."""
    if isinstance(value, Mapping):
        parts = list(value.items())
    elif isinstance(value, list | tuple) and any(isinstance(v, Mapping | Path) for v in value):
        parts = list(enumerate(value))
    else:
        yield name, value
        return
    for part, inner in parts:
        yield from flat_keys(inner, f"{name}.{part}" if name else str(part))


def _flags_as_numbers(keys: Mapping[str, Any], case: Case) -> Iterator[str]:
    """pydantic would take true for 1."""
    checked = dict(flat_keys(case.model_dump()))
    for name, value in flat_keys(keys):
        if isinstance(value, bool) and type(checked.get(name)) in (int, float):
            yield f"{name} = {json.dumps(value)} cannot be used. It should be a number."


def _missing_files(case: Case) -> Iterator[str]:
    for name, table, key in path_keys(case):
        path = getattr(table, key)
        if path.is_dir() and key not in table.folder_keys:
            yield f"{name}: {path} is a folder. Name a file."
        elif set("\b\t\n\f\r") & set(str(path)):  # as "data\new.csv" gives in TOML
            yield f"{name}: a backslash was read as an escape. Write the path with forward slashes."
        elif not (path.is_file() or path.is_dir()):
            yield f"{name}: {path} does not exist. Paths are relative to the case file."


def resolved_keys(case: Case) -> dict[str, Any]:
    """Every key that has a value, defaults included, in TOML's types and with full paths."""
    keys: dict[str, Any] = _plain(case.model_dump(by_alias=True, exclude_none=True))
    return keys


def toml_bytes(keys: Mapping[str, Any]) -> bytes:
    """Resolved keys as a case file that repeats the run."""
    return readable(tomli_w.dumps(keys)).encode("utf-8")


def readable(text: str) -> str:
    """Text that can be stored, although a file name in it is not in the locale's encoding."""
    return text.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(inner) for key, inner in value.items() if inner is not None}
    if isinstance(value, list | tuple):
        return [_plain(inner) for inner in value]
    if isinstance(value, Path | str):
        return str(value)
    return value if isinstance(value, date | time) else to_jsonable_python(value)
