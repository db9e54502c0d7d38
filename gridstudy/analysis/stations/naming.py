"""What stations and feeders are called: by the transformers or lines at their head."""

from collections import Counter
from typing import NamedTuple

from pandapower import pandapowerNet

from gridstudy.model.net.table_columns import texts
from gridstudy.report.wording import ELEMENTS

_MOST_HEADS = 3


class Member(NamedTuple):
    """One row of one of a net's tables."""

    element: str
    element_id: int


def area_names(net: pandapowerNet, heads: list[list[Member]]) -> list[str]:
    """Such as "Mill Lane", "Cable (index 7)", "transformer 2" or "North + South". All differ."""
    known: dict[str, dict[int, str]] = {}
    for table in {head.element for own in heads for head in own}:
        names = [name.strip() for name in texts(net, table, "name")]
        uses = Counter(names)
        known[table] = {
            key: (name if uses[name] == 1 else f"{name} (index {key})")
            if name
            else f"{ELEMENTS.get(table, table)} {key}"
            for key, name in zip(net[table].index.tolist(), names, strict=True)
        }
    given: dict[str, None] = {}
    for own in heads:
        parts = [known[table][key] for table, key in own[:_MOST_HEADS]]
        name = " + ".join(parts + [f"{len(own) - _MOST_HEADS} more"] * (len(own) > _MOST_HEADS))
        while name in given:  # elements of two tables may share a name
            name += f" ({own[0].element} {own[0].element_id})"
        given[name] = None
    return list(given)
