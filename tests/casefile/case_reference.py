"""The reference part of docs/case-files.md, made from the schemas of all kinds of study.

python -m tests.casefile.case_reference    rewrites it
"""

import ast
import inspect
import json
from datetime import date, datetime, time
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from gridstudy.casefile import scenario
from gridstudy.casefile.checking import tables_in
from gridstudy.casefile.reinforcement import ReinforcementKeys
from gridstudy.casefile.scenario.devices import keys
from gridstudy.casefile.scenario.devices.meters import Meter
from gridstudy.casefile.study import Case, Keys
from gridstudy.runs.registry import KINDS, find_study
from tests.public_interface import sections

PAGE = Path(__file__).parents[2] / "docs" / "case-files.md"
MARK = "<!-- The rest is written by: python -m tests.casefile.case_reference -->\n"
SHARED = {
    Case: "Every case",
    scenario.GridCase: "Every case on a network",
    scenario.Network: "Network",
    scenario.Time: "Time",
    scenario.Profile: "Profile",
    Meter: "Meter",
    keys.WeatherKeys: "Weather",
    keys.PV: "Solar",
    keys.HeatPumps: "Heat pumps",
    keys.Batteries: "Batteries",
    scenario.LimitKeys: "Limits",
    scenario.Sessions: "Sessions",
    scenario.EV: "EVs",
    scenario.DataFile: "Data file",
    scenario.SessionFile: "Session file",
    scenario.PriceFile: "Price file",
    scenario.SeriesFile: "Series file",
    keys.WeatherFile: "Weather file",
    ReinforcementKeys: "Reinforcement",
    scenario.BidFile: "Bid file",
}
WORDS = {
    bool: "true or false",
    int: "whole number",
    float: "number",
    str: "text",
    Path: "path",
    date: "date",
    datetime: "date or time",
    time: "time of day",
}


def reference():
    titles = dict(SHARED)
    groups = {"Shared keys": list(SHARED)}
    for kind in KINDS:
        case = find_study(kind).case
        titles[case] = f"The {kind} study"
        groups[f'study = "{kind}"'] = [case, *_new_tables(case, kind, titles)]
    parts = []
    for heading, tables in groups.items():
        parts += [f"## {heading}", *(_section(table, titles) for table in tables)]
    return "\n" + "\n\n".join(parts) + "\n"


def _new_tables(model, path, titles):
    for key, field in model.model_fields.items():
        for table in tables_in(field.annotation):
            if table not in titles:
                titles[table] = f"{path}: {field.alias or key}"
                yield table
                yield from _new_tables(table, f"{path} {key}", titles)


def _section(table, titles):
    base = next((base for base in table.__mro__[1:] if base in titles), Keys)
    lines = [f"### {titles[table]}", "", _one_line(inspect.getdoc(table).split("\n\n")[0])]
    if base is not Keys:
        lines[-1] += f" Takes the keys of {_link(base, titles)}."
    rows = [
        _row(
            field.alias or key, field, _docstring(table, key) or _option_meaning(table, key), titles
        )
        for key, field in table.model_fields.items()
        if key not in base.model_fields or key in vars(table).get("__annotations__", ())
    ]
    if rows:
        lines += ["", "| Key | Value | Default | Meaning |", "|---|---|---|---|", *rows]
    return "\n".join(lines)


def _docstring(table, key):
    """The text below a key, in its own class or the nearest base."""
    return next((_docstrings(base)[key] for base in table.__mro__ if key in _docstrings(base)), "")


@cache
def _docstrings(table):
    try:
        body = ast.parse(inspect.getsource(table)).body[0].body
    except (OSError, TypeError):  # made by keys_of, or built in
        return {}
    return {
        key.target.id: inspect.cleandoc(text.value.value)
        for key, text in pairwise(body)
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _option_meaning(table, key):
    """A base class made by `keys_of` carries the docstring that describes its options."""
    for base in table.__mro__[: table.__mro__.index(Keys)]:
        for entries in sections(base)[1].values():
            for head, text in entries:
                if key in head.partition(" : ")[0].split(", "):
                    return text.replace("``", "`")
    return ""


def _row(key, field, meaning, titles):
    meaning = _one_line(meaning).replace("|", r"\|")
    return f"| `{key}` | {_type(field.annotation, titles)} | {_default(field)} | {meaning} |"


def _type(annotation, titles):
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(inner[0], titles)
    if origin in (Union, UnionType):
        forms = [_type(part, titles) for part in inner if part is not NoneType]
        return ", or ".join(dict.fromkeys(forms))
    if origin is Literal:
        return ", ".join(f"`{json.dumps(choice)}`" for choice in inner)
    if origin is not None and origin.__name__ in ("dict", "Mapping"):
        return f"table of {_type(inner[1], titles)}"
    if origin is not None:
        return f"list of {_type(inner[0], titles)}"
    return _link(annotation, titles) if annotation in titles else WORDS.get(annotation, "any")


def _default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, "", (), [], {}) or isinstance(value, BaseModel):
        return ""
    text = json.dumps(to_jsonable_python(value))
    return f"`{text}`" if len(text) <= 60 and "{" not in text else "built in"


def _link(table, titles):
    anchor = titles[table].lower().replace(":", "").replace(" ", "-")
    return f"[{titles[table]}](#{anchor})"


def _one_line(text):
    return " ".join(text.split())


if __name__ == "__main__":
    introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(introduction + MARK + reference(), encoding="utf-8", newline="\n")
