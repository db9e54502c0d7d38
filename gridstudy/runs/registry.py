"""The kinds of study that a case file can name."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from gridstudy.casefile.checking import check_format, check_keys
from gridstudy.casefile.study import Case, Study
from gridstudy.errors import InputError, check_choice, suggest

# Each is the name of a package in `studies`, imported only when a case asks for it.
KINDS = (
    "congestion",
    "unbalance",
    "hosting_capacity",
    "contingency",
    "connection",
    "planning",
    "regulating",
    "smart_charging",
    "behaviour",
    "balancing",
    "day_ahead",
    "bidding",
    "retailer",
)


def find_study(kind: str) -> Study[Any]:
    check_choice("study", kind, KINDS)
    study: Study[Any] = import_module(f"gridstudy.studies.{kind}").STUDY
    return study


def check_case(keys: Mapping[str, Any], path: Path) -> Case:
    """The keys as a case of the kind of study that they name."""
    check_format(keys.get("format"), path)
    kind = keys.get("study")
    if kind not in KINDS:
        cause = "study is missing" if kind is None else f"study = {kind!r} is not known"
        raise InputError(f"{path}: {cause}. {suggest(kind, KINDS)}")
    return check_keys(find_study(kind).case, keys, path)
