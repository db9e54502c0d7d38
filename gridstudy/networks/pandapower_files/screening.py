"""Screen what a pandapower file asks to be imported and called, before pandapower sees it.

pandapower rebuilds every JSON object that has `_module` and `_class` by importing that module,
also inside strings that hold more JSON. Screening returns a rewritten copy, so what pandapower
parses is exactly what was checked.
"""

import json
import re
import sys
from enum import Enum
from functools import cache
from importlib import import_module
from typing import Any

from pandapower.io_utils import JSONSerializableClass

from gridstudy.caveats.network import NET_DATA_LEFT_OUT
from gridstudy.errors import InputError
from gridstudy.model.net.inverters import InverterControl

DEEPEST_NESTING = 60
# Result writers and protection relays take no part in a power flow, and the former write files.
LEFT_OUT = ("output_writer", "protection")

# Package and class -> the module and class to build. Older pandas had more kinds of index.
_CONTAINERS = {
    ("pandapower", "pandapowerNet"): ("pandapower.auxiliary", "pandapowerNet"),
    ("pandas", "DataFrame"): ("pandas.core.frame", "DataFrame"),
    ("pandas", "Series"): ("pandas.core.series", "Series"),
    ("pandas", "DatetimeIndex"): ("pandas", "DatetimeIndex"),
    ("numpy", "array"): ("numpy", "array"),
    **{("builtins", name): ("builtins", name) for name in ("tuple", "set", "frozenset")},
    **{
        ("pandas", f"{kind}Index"): ("pandas", "Index")
        for kind in ("", "Range", "Int64", "UInt64", "Float64")
    },
}
_NUMBER = re.compile(r"numpy\.(u?int(8|16|32|64|c)|longlong|float(16|32|64))|builtins\.complex")
_PLAIN_DATA = re.compile(r"shapely\.(Point|LineString|Polygon)|networkx\.(Multi)?(Di)?Graph")
_DTYPE = re.compile(
    r"(?i)(u?int|float|complex)\d{0,3}|bool(ean)?|object|str|string(\[\w+\])?|category"
    r"|(datetime|timedelta)64\[[\w ,/+:-]{1,60}\]|[<>]?U\d{1,3}"
)
# All other keys would be passed on to pandas.read_json or to a constructor.
_OPTIONS = {
    "dtype", "orient", "typ", "index_name", "index_names", "column_name", "column_names",
    "is_multiindex", "is_multicolumn",
}  # fmt: skip


def screen(value: Any, depth: int = 0) -> Any:
    """A copy of parsed JSON that names allowed classes only. Raises InputError otherwise."""
    if depth > DEEPEST_NESTING:
        raise _too_deep()
    if isinstance(value, list):
        return [screen(v, depth + 1) if isinstance(v, list | dict | str) else v for v in value]
    if isinstance(value, dict):
        if "_module" in value and "_class" in value:
            return _screen_object(value, depth)
        return {key: screen(item, depth + 1) for key, item in value.items()}
    if isinstance(value, str) and value.lstrip()[:1] in ("{", "[", '"'):
        return _screen_text(value, depth)
    return value


def left_out_note(table: str) -> str:
    return NET_DATA_LEFT_OUT(f"The table {table} takes no part in a power flow and was not loaded.")


def parse(text: str) -> Any:
    """`json.loads`, with a refusal in place of a stack overflow."""
    try:
        return json.loads(text)
    except RecursionError:
        raise _too_deep() from None


def _too_deep() -> InputError:
    return InputError(
        f"it is nested more than {DEEPEST_NESTING} levels deep, which no network is. "
        "Save it again with pandapower."
    )


def _screen_text(text: str, depth: int) -> str:
    try:
        inner = parse(text)
    except json.JSONDecodeError:
        return text  # a name that happens to start with a bracket
    screened = screen(inner, depth + 1)
    return text if screened == inner else json.dumps(screened)


def _screen_object(saved: dict[str, Any], depth: int) -> Any:
    module, name = str(saved["_module"]), str(saved["_class"])
    package = module.partition(".")[0]
    content = saved.get("_object", saved.get("_state"))
    if package == "numpy" and name in ("bool", "bool_"):
        return content in (True, "true")  # pandapower would read the text "false" as true
    if _NUMBER.fullmatch(f"{module}.{name}") and isinstance(content, int | float | str):
        return {"_module": module, "_class": name, "_object": content}
    if _PLAIN_DATA.fullmatch(f"{package}.{name}"):
        return screen(content, depth + 1)
    target = _CONTAINERS.get((package, name))
    if target is None and package == "pandapower":
        target = _pandapower_classes().get(name)
    if (package, name) == ("gridstudy", InverterControl.__name__):
        target = (InverterControl.__module__, name)
    if target is None:
        raise InputError(
            f"it asks for {module[:80]}.{name[:80]}, which is not on the list of safe classes, "
            "and loading that could run code. Remove the object, or, if you trust the file, "
            "open it with pandapower in a script and pass the net."
        )
    options = {key: saved[key] for key in _OPTIONS & saved.keys()}
    _check_dtypes(options.get("dtype", {}))
    return {
        **screen(options, depth + 1),
        "_module": target[0],
        "_class": target[1],
        "_object": _screen_content(name, content, depth),
    }


def _screen_content(name: str, content: Any, depth: int) -> Any:
    if not isinstance(content, str) or name in _pandapower_enums():
        return screen(content, depth + 1)
    try:
        inner = parse(content)
    except json.JSONDecodeError:
        # pandas has a more lenient parser, and takes some strings for paths.
        raise InputError(
            f"a {name} in it is cut short or damaged: it holds {content[:40]!r}. "
            "Save it again with pandapower.to_json."
        ) from None
    if isinstance(inner, dict) and isinstance(inner.get("_state"), dict):  # as pandapower 2.1 saved
        inner = {key: value for key, value in inner["_state"].items() if key != "_init"}
    return json.dumps(screen(inner, depth + 1))


def _check_dtypes(dtypes: Any) -> None:
    for dtype in dtypes.values() if isinstance(dtypes, dict) else [dtypes]:
        if not isinstance(dtype, str) or not _DTYPE.fullmatch(dtype):
            raise InputError(
                f"it has a column of type {str(dtype)[:40]!r}, which is not supported. "
                "Remove that column, or convert it to numbers or text."
            )


def _descendants(base: type) -> list[type]:
    children: list[type] = base.__subclasses__()
    return [kind for child in children for kind in (child, *_descendants(child))]


def _defined_in(base: type, packages: tuple[str, ...]) -> dict[str, tuple[str, str]]:
    """Subclasses by name alone, since pandapower has moved some between versions."""
    for package in packages:
        import_module(package)
    return {
        kind.__name__: (kind.__module__, kind.__name__)
        for kind in _descendants(base)
        if kind.__module__.startswith(packages)
        and getattr(sys.modules[kind.__module__], kind.__name__, None) is kind
    }


@cache
def _pandapower_enums() -> dict[str, tuple[str, str]]:
    return _defined_in(Enum, ("pandapower.control",))


@cache
def _pandapower_classes() -> dict[str, tuple[str, str]]:
    """pandapower's own controllers, characteristics and data sources."""
    packages = ("pandapower.control", "pandapower.timeseries.data_sources.frame_data")
    return _defined_in(JSONSerializableClass, packages) | _pandapower_enums()
