"""Which elements go out, and which limits hold afterwards."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from numbers import Integral

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.limits.resolving import BRANCH_TABLES
from gridstudy.analysis.limits.settings import Limits, given_limits
from gridstudy.errors import InputError, name_some, raise_problems, suggest
from gridstudy.model.net.table_columns import numbers
from gridstudy.model.profiles.frames import Profiles, ever_in_service

Outage = tuple[str, int]

BRANCHES = (*BRANCH_TABLES, "impedance")
TABLES = (*BRANCHES, "gen", "sgen", "ext_grid")
_LIMIT_COLUMNS = {
    **dict.fromkeys(BRANCH_TABLES, ("max_loading_percent",)),
    "bus": ("min_vm_pu", "max_vm_pu"),
}


def list_outages(
    net: pandapowerNet, outages: Iterable[Outage | str] | None, profiles: Profiles
) -> list[Outage]:
    """Each outage once. A table's name stands for all of it that is ever in service."""
    listed: list[Outage] = []
    problems = []
    for item in _as_list(BRANCHES if outages is None else outages):
        table, *ids = item if isinstance(item, tuple | list) and item else [item]
        if len(ids) > 1 or not isinstance(table, str):
            problems.append(f'{item!r} is no outage. Write ("line", 3), or "line" for all lines.')
        elif table not in TABLES:
            problems.append(f'"{table}" is no table that can go out. {suggest(table, TABLES)}')
        elif not ids:
            used = net[table].index[ever_in_service(net, profiles, table)]
            listed += [(table, int(key)) for key in used]
        elif isinstance(ids[0], Integral) and ids[0] in net[table].index:
            listed.append((table, int(ids[0])))
        else:
            known = name_some(net[table].index) or "there are none"
            problems.append(
                f"the net has no {table} {ids[0]!r}. Use an index of net.{table}: {known}."
            )
    raise_problems("outages", problems)
    if not listed:
        raise InputError('outages names nothing in service. Give a list such as [("line", 3)].')
    return list(dict.fromkeys(listed))


def _as_list(outages: object) -> list[object]:
    """A lone table's name, or a lone outage, is a list of one."""
    is_pair = isinstance(outages, tuple) and len(outages) == 2 and isinstance(outages[1], Integral)
    is_lone = is_pair or isinstance(outages, str | Mapping)  # a mapping is refused as a whole
    return list(outages) if isinstance(outages, Iterable) and not is_lone else [outages]


def limits_after_outage(limits: Limits | None, post_outage_limits: Limits | None) -> Limits:
    """`limits`, with whatever `post_outage_limits` sets in its place."""
    before, after = given_limits(limits), given_limits(post_outage_limits)
    changed = {
        field.name: value
        for field in fields(Limits)
        if np.ndim(value := getattr(after, field.name)) or value != field.default
    }
    if "max_loading_percent" in changed:
        changed.setdefault("max_trafo_loading_percent", None)
    return replace(before, **changed)


def with_post_outage_columns(net: pandapowerNet) -> pandapowerNet:
    """A shallow copy in which limits in columns ending in _nminus1 replace the plain ones."""
    result = copy.copy(net)
    for table, columns in _LIMIT_COLUMNS.items():
        for column in columns:
            after = numbers(net, table, f"{column}_nminus1")
            if (after > 0).any():
                merged = np.where(after > 0, after, numbers(net, table, column))
                result[table] = result[table].assign(**{column: merged})
    return result
