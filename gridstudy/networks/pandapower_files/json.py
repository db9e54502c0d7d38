"""Nets saved by `pandapower.to_json`."""

import json
from functools import lru_cache, partial
from typing import Any

import pandapower as pp
import pandas as pd
from pandapower.io_utils import PPJSONDecoder

from gridstudy.errors import InputError
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.networks.pandapower_files.screening import LEFT_OUT, left_out_note, parse, screen
from gridstudy.networks.pandapower_files.versions import checked_format

_decode = partial(json.loads, cls=PPJSONDecoder)
_decode_once = lru_cache(maxsize=512)(_decode)


def read_json(text: str, notes: list[str]) -> pp.pandapowerNet:
    """The net as it was saved, not yet converted to this version of pandapower."""
    tables = _tables(text)
    tables["format_version"] = checked_format(tables)
    for name, table in list(tables.items()):
        is_map = isinstance(table, dict) and table.get("_class") == "GeoDataFrame"
        if name in LEFT_OUT or is_map:
            notes.append(left_out_note(name))
            del tables[name]
        elif name.startswith("_"):
            del tables[name]
    tables = screen(tables)
    if not isinstance(tables["bus"], dict) or "_class" not in tables["bus"]:  # the oldest form
        return pp.from_json_string(json.dumps(tables), convert=False)
    net = empty_net()
    net.update({name: _rebuilt(table) for name, table in tables.items()})
    return net


def _rebuilt(saved: Any) -> Any:
    """Most tables have no rows and are alike in every net, yet take longest to rebuild."""
    is_table = isinstance(saved, dict) and saved.get("_class") == "DataFrame"
    if is_table and str(saved.get("_object")).endswith('"data": []}'):
        table = _decode_once(json.dumps(saved))
        if isinstance(table, pd.DataFrame):
            return table.copy(deep=False)
    return _decode(json.dumps(saved))


def _tables(text: str) -> dict[str, Any]:
    try:
        saved = parse(text)
        if isinstance(saved, dict) and saved.get("_class") == "pandapowerNet":
            saved = saved.get("_object")
            saved = parse(saved) if isinstance(saved, str) else saved
    except json.JSONDecodeError as error:
        raise InputError(
            f"it is not valid JSON at line {error.lineno}, column {error.colno} ({error.msg}). "
            "It may be cut short or encrypted. Save it again with pandapower.to_json."
        ) from None
    if not isinstance(saved, dict) or "bus" not in saved or "_class" in saved:
        screen(saved)
        raise InputError(
            "it is JSON, but not a pandapower net: it has no bus table. "
            "Save the net with pandapower.to_json."
        )
    return saved
