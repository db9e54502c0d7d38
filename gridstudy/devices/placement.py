"""Which homes have a device."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.topology import unsupplied_buses

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, check_seed, name_some, quoted, raise_problems
from gridstudy.model.checks.net_check import check_type
from gridstudy.model.net.homes import count_of, customers, homes
from gridstudy.model.net.phases import has_phase
from gridstudy.ranges import Fraction, Range, option_problems

DeviceKind = Literal["pv", "heat_pumps", "batteries"]
PLACE = ["home", "bus", "phase"]


def place_devices(
    net: pandapowerNet,
    kind: DeviceKind,
    *,
    share: Fraction | None = None,
    table: pd.DataFrame | None = None,
    prefer: pd.DataFrame | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Choose the homes that have a device, or check a table that places devices outright.

    Parameters
    ----------
    net
        Its homes are the supplied loads up to 1 kV whose `profile` is empty or "household".
    kind
        Each kind has its own draw.
    share
        Of the homes. A larger share keeps the homes of a smaller one.
    table
        A row for each device, with its `load` or its `bus` by name or index, and any `phase` and
        sizes. They count towards a share.
    prefer
        Placed devices whose homes come first, such as the solar systems for batteries.
    seed
        The same seed gives the same homes.

    Returns
    -------
    DataFrame
        `home`, such as "load 3", `bus` and `phase`, followed by the table's other columns.
    """
    check_type(net)
    check_seed(seed)
    raise_problems("place_devices", option_problems(place_devices, locals()))
    if share is None and table is None:
        raise InputError("place_devices needs a share, a table, or both.")
    given = [] if table is None else [_placed(net, table, kind)]
    every = homes(net)
    wanted = count_of(share or 0, every, "Place the devices by a table of buses.")
    taken = every.index.isin([home for each in given for home in each["home"]])
    # Batteries follow the draw of solar, so that they keep their homes as either share grows.
    order = draws(every.index, seed, "pv" if kind == "batteries" else kind)
    order += ~every.index.isin(() if prefer is None else prefer["home"])
    chosen = np.argsort(order[~taken], kind="stable")[: max(0, wanted - taken.sum())]
    drawn = every[~taken].iloc[np.sort(chosen)].rename_axis("home").reset_index()[PLACE]
    return pd.concat([each for each in given if len(each)] + [drawn], ignore_index=True)


def draws(names: Iterable[str], seed: int, purpose: str) -> Floats:
    """From 0 to 1 for each home, whichever other homes there are."""
    texts = (f"{seed} {purpose} {name}".encode() for name in names)
    digests = b"".join(hashlib.blake2b(text, digest_size=4).digest() for text in texts)
    return np.asarray(np.frombuffer(digests, "<u4") / 2**32)


def with_sizes(
    devices: object, ranges: Mapping[str, Range], defaults: Mapping[str, float | Floats]
) -> pd.DataFrame:
    """A copy of placed devices, with these columns checked and their empty cells filled."""
    table, problems = checked(devices).copy(), []
    for name, allowed in ranges.items():
        given = table.get(name, pd.Series(np.nan, table.index))
        values = pd.to_numeric(given, errors="coerce").astype(float)
        if wrong := [at for at in given.index[given.notna()] if values[at] not in allowed]:
            problems.append(
                f"{name} is {quoted(given[wrong[0]])} at {name_some(table['home'][wrong])}. "
                f"Give {allowed.wanted}."
            )
        table[name] = values.fillna(pd.Series(defaults.get(name, np.nan), table.index))
    raise_problems("The table of devices", problems)
    return table


def checked(devices: object) -> pd.DataFrame:
    if not isinstance(devices, pd.DataFrame) or not set(PLACE) <= set(devices.columns):
        raise InputError("The devices have no home, bus and phase. Use place_devices first.")
    return devices.reset_index(drop=True)


def _placed(net: pandapowerNet, table: pd.DataFrame, kind: str) -> pd.DataFrame:
    """A device at a bus belongs to the first load there, if there is one."""
    if not isinstance(table, pd.DataFrame) or not table.columns.isin(["load", "bus"]).any():
        raise InputError(f'The table of {kind} needs a column "load" or "bus".')
    table, loads, problems = table.reset_index(drop=True), customers(net), list[str]()
    load, bus = (_indices(net, table, name, problems) for name in ("load", "bus"))
    raise_problems(f"The table of {kind}", problems)
    own_bus = load.map(net.load["bus"])
    buses = own_bus.fillna(bus).fillna(-1).astype(np.int64)
    first_at = loads.drop_duplicates("bus").reset_index().set_index("bus")["index"]
    home = "load " + load.fillna(-1).astype(np.int64).astype(str)
    home = home.where(load.notna(), [first_at.get(at, f"bus {at}") for at in buses])
    home = table["home"] if set(PLACE) <= set(table.columns) else home  # they were placed before
    written = table.get("phase", pd.Series("", table.index)).fillna("").astype(str)
    usual = [loads["phase"].get(each, "abc") for each in home]
    phase = written.str.strip().str.lower().replace({"l1": "a", "l2": "b", "l3": "c"})
    phase = phase.where(phase != "", usual)
    live = net.bus.index[net.bus["in_service"].astype(bool)].difference(list(unsupplied_buses(net)))
    present = {p: net.bus.index[has_phase(net, p)] for p in ("a", "b", "c", "abc")}
    has_it = np.array([at in present.get(p, ()) for at, p in zip(buses, phase, strict=True)], bool)
    faults = {
        "has neither a load nor a bus. Give one": buses < 0,
        "has a load that is not at its bus. Give only one of them": (own_bus - bus).abs() > 0,
        "is at a bus without supply. Choose another": (buses >= 0) & ~buses.isin(live),
        "has a phase that its bus lacks. Give a, b, c or abc": (buses >= 0) & ~has_it,
    }
    raise_problems(
        f"The table of {kind}",
        [
            f"device {name_some(table.index[at] + 1)} {what}."
            for what, at in faults.items()
            if at.any()
        ],
    )
    rest = table.drop(columns=["load", *PLACE], errors="ignore")
    return pd.DataFrame({"home": home, "bus": buses, "phase": phase}).join(rest)


def _indices(net: pandapowerNet, table: pd.DataFrame, name: str, problems: list[str]) -> pd.Series:
    """Numbers are indices. Text is all names or all indices, where it can be."""
    given = table.get(name, pd.Series(np.nan, table.index))
    words = given.dropna().astype(str).str.strip().str.casefold()
    words = words[words != ""]
    by_index = pd.Series(net[name].index, net[name].index.astype(str))
    names = net[name]["name"].dropna().astype(str).str.strip().str.casefold()
    by_name = pd.Series(names.index, names)[~names.duplicated(keep=False).to_numpy()]
    found = words.str.removesuffix(".0").map(by_index)
    if not pd.api.types.is_numeric_dtype(given):
        named = words.map(by_name)
        if len(words) and not (named.hasnans or found.hasnans or (named == found).all()):
            problems.append(
                f"{name} {quoted(words[named != found].iloc[0])} is the name of one {name} and "
                "the index of another. Give the elements names that are not numbers."
            )
        found = named.fillna(found) if found.hasnans else found
    if found.hasnans:
        unknown = name_some(map(quoted, given[found.index[found.isna()]].unique()))
        problems.append(
            f"{unknown} is not the name or index of one {name}. Use those of the net, such as "
            f"{name_some(net[name].index[:2])}."
        )
    return found.reindex(table.index).astype(float)
