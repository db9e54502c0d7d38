"""A power-grid-model JSON file as records by component, in whichever form it was saved."""

import json
from pathlib import Path
from typing import Any

from gridstudy.errors import InputError, quoted
from gridstudy.networks.source import content_of, decoded

MOST_COMPONENTS = 2_000_000
_AGAIN = "Save it again with power_grid_model.utils.json_serialize_to_file."

Records = dict[str, list[dict[str, Any]]]


def read_dataset(file: Path, wanted: str) -> Records:
    """`wanted` is the type of data set: "input", "sym_output" or "asym_output"."""
    content = _parsed(decoded(content_of(file)))
    if isinstance(content, list) or (isinstance(content, dict) and content.get("is_batch")):
        raise InputError(f"it is a batch of scenarios. Give a single {wanted} data set.")
    if not isinstance(content, dict):
        raise InputError(f"it holds no components. {_AGAIN}")
    data: object = content
    attributes: object = {}
    if "data" in content or "version" in content:
        if (kind := content.get("type", wanted)) != wanted:
            raise InputError(f"its type is {quoted(kind)}. Give the {wanted} data set.")
        data, attributes = content.get("data"), content.get("attributes") or {}
    if not isinstance(data, dict) or not isinstance(attributes, dict):
        raise InputError(f'"data" and "attributes" must be objects by component. {_AGAIN}')
    if sum(len(rows) for rows in data.values() if isinstance(rows, list)) > MOST_COMPONENTS:
        raise InputError(f"it has over {MOST_COMPONENTS:,} components, the limit. Split the net.")
    return {name: _records(name, rows, attributes.get(name)) for name, rows in data.items()}


def _parsed(text: str) -> object:
    try:
        return json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: it is not whole JSON ({error.msg}). "
            f"{_AGAIN}"
        ) from None
    except RecursionError:
        raise InputError(f"it is nested far deeper than any data set. {_AGAIN}") from None


def _records(component: str, rows: object, attributes: object) -> list[dict[str, Any]]:
    """In the compact form, a row is a list in the order of `attributes`."""
    if not isinstance(rows, list):
        raise InputError(f"{quoted(component)} is not a list of components. {_AGAIN}")
    names = list(map(str, attributes)) if isinstance(attributes, list) else []
    records = []
    for place, row in enumerate(rows, 1):
        if isinstance(row, list) and names and len(row) == len(names):
            row = dict(zip(names, row, strict=True))
        if not isinstance(row, dict):
            raise InputError(
                f"{quoted(component)}, entry {place}: it is neither an object nor a list of the "
                f'{len(names)} values that "attributes" names. {_AGAIN}'
            )
        records.append(row)
    return records
