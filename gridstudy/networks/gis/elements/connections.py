"""Each connection's consumption, power, kind and phase."""

import re

import numpy as np
import pandas as pd

from gridstudy.caveats.caveat import BLOCKING_SHARE
from gridstudy.caveats.network import (
    CONSUMPTION_ASSUMED,
    NET_DATA_ASSUMED,
    NET_DATA_SUSPECT,
    NET_UNIT_SUSPECT,
)
from gridstudy.errors import name_some, quoted
from gridstudy.networks.gis.elements.checks import check_ranges, in_service, meanings
from gridstudy.networks.gis.log import ImportLog
from gridstudy.networks.gis.tables.units import compact
from gridstudy.networks.gis.tables.vocabulary import LOAD_KINDS, PHASES
from gridstudy.synthetic.load_profiles import HOURS_PER_YEAR, Q_PER_P
from gridstudy.synthetic.load_shapes import peak_to_mean

_RANGES = {
    "energy": (0, 1e10, "kWh"),
    "power": (-1e3, 1e3, "MW"),
    "solar": (0, 1e3, "MW"),
    "power_factor": (0, 1, ""),
}


def complete_connections(connections: pd.DataFrame, log: ImportLog) -> pd.DataFrame:
    """With `in_service`, and `power`, `reactive_power`, `kind` and `phase` in every row."""
    if connections.empty:
        log.problems.append("the table of connections has no rows. Export it again.")
    check_ranges(connections, _RANGES, log)
    connections["in_service"] = in_service(connections, "connections", log)
    connections["kind"] = _kinds(connections, log)
    connections["phase"] = _phases(connections, log)
    _fill_consumption(connections, log)
    log.note(
        NET_DATA_SUSPECT,
        connections[connections["id"].duplicated() & (connections["id"] != "")],
        "connection",
        "The id of {} is that of an earlier row. Each row counts as a load.",
    )
    is_zero = (connections["power"] == 0) & (connections["energy"] > 0)
    unstated = connections["power"].isna() | is_zero
    if unstated.any():
        kinds = connections["kind"]
        peaks = kinds.map({kind: peak_to_mean(kind) for kind in kinds.unique()})
        peak_mw = connections["energy"] / HOURS_PER_YEAR / 1e3 * peaks
        connections["power"] = connections["power"].mask(unstated, peak_mw)
        log.notes.append(
            f"Connections whose p_mw is the peak of their standard profile: {unstated.sum():,}."
        )
    q_per_p = np.tan(np.arccos(connections["power_factor"].where(lambda pf: (pf > 0) & (pf <= 1))))
    if assumed := (q_per_p.isna() & connections["reactive_power"].isna()).sum():
        log.notes.append(f"Connections with an assumed power factor of 0.95: {assumed:,}.")
    q_mvar = connections["power"] * q_per_p.fillna(Q_PER_P)
    connections["reactive_power"] = connections["reactive_power"].fillna(q_mvar)
    log.note(
        NET_DATA_ASSUMED,
        connections[connections["solar"] > 0],
        "connection",
        "The solar panels of {} feed in their peak power day and night, unless given a profile.",
    )
    return connections


def _fill_consumption(connections: pd.DataFrame, log: ImportLog) -> None:
    """An empty cell gets the mean of its kind, since 0 would understate the load."""
    energy, live = connections["energy"], connections["in_service"]
    lacking = energy.isna() & connections["power"].isna()
    if lacking.all():
        log.refuse(
            connections,
            "no connection has a consumption or a power. Fill them in, or set "
            'tables.connections.defaults.energy = "3000 kWh" or as fits.',
        )
    for role in ("energy", "power"):
        known = connections[role]
        mean = known.groupby(connections["kind"]).transform("mean").fillna(known.mean())
        connections[role] = known.mask(lacking & connections["energy"].isna(), mean)
    log.note(
        CONSUMPTION_ASSUMED,
        connections[lacking & live],
        "connection",
        "The mean of their kind was taken for {} without a consumption.",
        minor=(lacking & live).sum() <= BLOCKING_SHARE * live.sum(),
    )
    idle = live & (energy == 0) & (connections["power"].fillna(0) == 0)
    log.note(
        CONSUMPTION_ASSUMED,
        connections[idle],
        "connection",
        "The consumption of {} is 0, and was taken as measured.",
        minor=idle.sum() <= live.sum() / 2,
    )
    for values, least, unit in ((energy, 100, "kWh a year"), (1e6 * connections["power"], 20, "W")):
        if (values > 0).any() and (median := values[values > 0].median()) < least:
            log.notes.append(
                NET_UNIT_SUSPECT(
                    f"The median connection takes only {median:g} {unit}. Check the unit. If a "
                    'point separates thousands, set tables.connections.decimal = ",".'
                )
            )


def _kinds(connections: pd.DataFrame, log: ImportLog) -> pd.Series:
    found = {
        text: next((k for k, start in LOAD_KINDS.items() if re.match(start, compact(text))), "")
        for text in connections["kind"].unique()
    }
    kinds = connections["kind"].map(found)
    unknown = connections[(kinds == "") & (connections["kind"] != "")]
    words = name_some(map(quoted, unknown["kind"].unique()), 5)
    log.note(
        NET_DATA_ASSUMED,
        unknown,
        "connection",
        f"The profile of a household was taken for {{}} of the kind {words}. The kinds are "
        f"{name_some(LOAD_KINDS)}.",
    )
    return kinds.replace("", "household")


def _phases(connections: pd.DataFrame, log: ImportLog) -> pd.Series:
    """Under "phase" a figure is the phase, and under "phases" their number."""
    given = connections["phase"]
    if (given == "2").any():
        connections["phase"] = given.replace({"1": "a", "2": "b", "3": "c"})
    else:
        log.refuse(
            connections[given == "1"],
            'the phase "1" could be L1 or any single phase. Write L1, L2 and L3, or head the '
            'column "phases" if it counts them.',
        )
    advice = "L1, L2 or L3, or a, b or c, or abc for three phases"
    phases = meanings(connections, "phase", PHASES, advice, log)
    phases = phases.where(phases != "", meanings(connections, "phases", PHASES, advice, log))
    is_single = phases == "one"
    log.note(
        NET_DATA_ASSUMED,
        connections[is_single],
        "single-phase connection",
        "The phases L1, L2 and L3 were given in turn to {}. The real unbalance may be greater.",
    )
    phases[is_single] = np.resize(["a", "b", "c"], is_single.sum())
    return phases.replace("", "abc")
