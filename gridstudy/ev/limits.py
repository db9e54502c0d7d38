"""The options that smart and online charging share: one limit on power, or a net."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import InputError
from gridstudy.ev.charging import bus_of
from gridstudy.ev.prices import on_steps

NOTICEABLE_KW = 1e-4


def limit_problems(given: Mapping[str, Any]) -> list[str]:
    """The combinations among a strategy's arguments that contradict each other."""
    has_net, has_limit, problems = given["net"] is not None, given["limit_kw"] is not None, []
    if has_net and has_limit:
        problems.append("both limit_kw and net are given. Choose one limit or the net's own.")
    if given["base_load_kw"] is not None and not has_limit:
        problems.append("base_load_kw needs limit_kw. With a net, give the base load as profiles.")
    unset = given["profiles"] is None and given["limits"] is None and given["method"] == "ac"
    if not (has_net or unset):
        problems.append("profiles, limits and method need a net. Give net= as well.")
    return problems


def limit_and_base_kw(
    index: pd.DatetimeIndex,
    limit_kw: float | pd.Series | None,
    base_load_kw: float | pd.Series | None,
) -> tuple[Floats, Floats]:
    """In each step. Without a limit it is infinite."""
    limit = (
        np.full(len(index), np.inf) if limit_kw is None else on_steps(limit_kw, index, "limit_kw")
    )
    if limit.min() < 0:
        raise InputError(f"limit_kw is {limit.min():g}. Give 0 or more.")
    return limit, on_steps(0.0 if base_load_kw is None else base_load_kw, index, "base_load_kw")


def connection_points(tables: list[pd.DataFrame], method: str) -> tuple[pd.DataFrame, Integers]:
    """The distinct `bus` and `phase` in these tables, and the point of each of their rows.

    Only "3ph" tells phases apart.
    """
    bus = np.concatenate([bus_of(table) for table in tables])
    phase = np.concatenate([table["phase"] for table in tables]) if method == "3ph" else "abc"
    groups = pd.DataFrame({"bus": bus, "phase": phase}).groupby(["bus", "phase"])
    return groups.size().index.to_frame(index=False), groups.ngroup().to_numpy(dtype=np.int64)
