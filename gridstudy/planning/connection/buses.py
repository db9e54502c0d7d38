"""The buses that a user asks about."""

from collections.abc import Iterable
from numbers import Integral
from typing import TypeAlias

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import name_some, quoted, raise_problems, suggest
from gridstudy.report.wording import element_name

Buses: TypeAlias = int | str | Iterable[int | str]


def find_buses(net: pandapowerNet, buses: Buses, source: str) -> pd.Index:
    """Their indices, each once and in the order given. Text is a name, and a number an index."""
    several = isinstance(buses, Iterable) and not isinstance(buses, str)
    labels = list(buses) if several else [buses]  # type: ignore[arg-type]
    named: dict[str, list[int]] = {}
    for bus, name in net.bus["name"].dropna().items():
        named.setdefault(str(name).strip(), []).append(bus)
    found, problems = [], [] if labels else ["no bus is given. Name at least one."]
    for label in labels:
        if isinstance(label, str):
            matches = named.get(label.strip(), [])
            hint = suggest(label, named, "Use a name in net.bus, or an index without quotes.")
            unknown = f"the net has no bus named {quoted(label)}. {hint}"
        elif isinstance(label, Integral) and not isinstance(label, bool):
            matches = [int(label)] if label in net.bus.index else []
            hint = f'For the bus of that name, write "{label}".'
            hint = hint if str(label) in named else f"It has {name_some(net.bus.index)}."
            unknown = f"the net has no bus with the index {label}. {hint}"
        else:
            matches, unknown = [], f"{label!r} is not a bus. Give its index or its name."
        if len(matches) > 1:
            problems.append(
                f"several buses are named {quoted(label)}. Give the index: {name_some(matches)}."
            )
        elif not matches:
            problems.append(unknown)
        elif not in_service(net)[matches[0]]:
            problems.append(
                f"{bus_name(net, matches[0])} is out of service. Put it in service, or choose "
                "another bus."
            )
        found += matches
    raise_problems(source, list(dict.fromkeys(problems)))
    return pd.Index(list(dict.fromkeys(found)), name="bus")


def in_service(net: pandapowerNet) -> pd.Series:
    return net.bus["in_service"].eq(True)


def bus_name(net: pandapowerNet, bus: int) -> str:
    """With its index, since a user may have asked for the index 7 and be told of "Bus 12"."""
    return element_name("bus", bus, net.bus["name"][bus], shared=True)
