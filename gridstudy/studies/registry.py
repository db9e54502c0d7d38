"""The kinds of study that a case file can name."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridstudy.errors import check_choice

if TYPE_CHECKING:
    from gridstudy.studies.study import Study

# Each is the name of a module in this package, imported only when a case asks for it.
KINDS = (
    "congestion",
    "unbalance",
    "hosting_capacity",
    "contingency",
    "regulating",
    "smart_charging",
    "behaviour",
    "balancing",
    "day_ahead",
    "bidding",
    "retailer",
)


def find_study(kind: str) -> "Study[Any]":
    check_choice("study", kind, KINDS)
    study: Study[Any] = import_module(f"gridstudy.studies.{kind}").STUDY
    return study
