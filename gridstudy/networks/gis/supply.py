"""What follows from the transformers: voltage levels, sources, and what they do not reach."""

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import DisjointSet

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.network import (
    CONNECTIONS_UNSUPPLIED,
    NET_DATA_ASSUMED,
    NET_DATA_LEFT_OUT,
    NET_DATA_SUSPECT,
)
from gridstudy.errors import counted, name_some, quoted
from gridstudy.model.net.islands import islands
from gridstudy.networks.gis.elements.levels import level_of
from gridstudy.networks.gis.joining.attaching import SERVICE_M
from gridstudy.networks.gis.joining.routes import Routes
from gridstudy.networks.gis.joining.topology import GisTopology
from gridstudy.networks.gis.log import ImportLog

_ENDS = ["from_bus", "to_bus"]
_SAME_ROUTE = 1.2  # the greatest ratio of the lengths of parallel cables
_SAME_LEVEL = 1.2  # the greatest ratio of two rated voltages in one net


def bus_voltages(
    topology: GisTopology,
    trafos: pd.DataFrame,
    sources: pd.DataFrame,
    nodes: pd.DataFrame,
    log: ImportLog,
) -> Floats:
    """The nominal kV of each bus: that of the windings and sources that its cables lead to."""
    sections, size = topology.sections, len(topology.names)
    island = islands(size, sections[_ENDS][sections["in_service"]].to_numpy())
    # A winding of 420 V feeds a net of 400 V, and the voltage limits refer to that.
    is_raised = (trafos["lv"] > 0.4) & (trafos["lv"] <= 0.44)
    offers = [
        sources.assign(kv=sources["voltage"]),
        trafos.assign(kv=trafos["hv"], bus=trafos["hv_bus"]),
        trafos.assign(kv=trafos["lv"].mask(is_raised, 0.4)),
    ]
    rated = pd.concat([each for each in offers if len(each)], ignore_index=True)
    rated["island"] = island[rated["bus"]]
    by_island = rated.groupby("island")["kv"]
    log.refuse(
        rated[rated["kv"] > _SAME_LEVEL * by_island.transform("min")],
        "cables join it to a winding of a much lower voltage. Check its nodes and voltages, and "
        "give the cables a column with their voltage.",
    )
    kv = by_island.first().reindex(range(size))
    stated = pd.Series(topology.names).map(nodes.groupby("id")["voltage"].first()).astype(float)
    of_nodes = stated.where(stated > 0).groupby(island).median().reindex(kv.index)
    is_nominal = kv.isna() | (of_nodes / kv).between(1 / _SAME_LEVEL, _SAME_LEVEL)
    kv = of_nodes.where(is_nominal).fillna(kv)
    log.refuse(
        sources[np.isnan(kv.to_numpy()[island[sources["bus"]]])],
        "the source has no voltage, and no transformer shows it. Give its voltage in kV.",
    )
    if count := (is_raised & (kv.to_numpy()[island[trafos["bus"]]] == 0.4)).sum():
        log.notes.append(f"Windings of up to 440 V that feed a net of 400 V: {count:,}.")
    kv = kv.iloc[island].reset_index(drop=True)
    log.note(
        NET_DATA_SUSPECT,
        sections[(sections["voltage"] > 1) & (level_of(kv, 1)[sections["from_bus"]] == 0)],
        "cable",
        "The stated voltage of {} is above 1 kV, but a low-voltage winding feeds them.",
    )
    # What nothing feeds takes the voltage of the cables out of service that lead to it.
    wider = islands(size, sections[_ENDS].to_numpy())
    return np.asarray(kv.fillna(kv.groupby(wider).transform("min")).fillna(kv.min()), dtype=float)


def infeeds(
    topology: GisTopology,
    trafos: pd.DataFrame,
    sources: pd.DataFrame,
    nodes: pd.DataFrame,
    log: ImportLog,
) -> pd.DataFrame:
    """The table's sources, and one above each transformer that nothing else could feed."""
    sections = topology.sections
    island = islands(len(topology.names), sections[_ENDS].to_numpy())
    if np.isin(sections[_ENDS], sources["bus"]).all(axis=1).mean() > 0.5:
        log.refuse(
            sources,
            "most cables have a source at both ends, and would carry no load. Keep only the rows "
            "that feed the net, or name the column that marks them with "
            "tables.sources.columns.status.",
        )
    fed = island[np.append(trafos["bus"], sources["bus"])]
    top = trafos[trafos["in_service"] & ~np.isin(island[trafos["hv_bus"]], fed)]
    top = top.sort_values("setpoint", kind="stable", key=pd.isna).drop_duplicates("hv_bus")
    log.note(
        NET_DATA_ASSUMED,
        top[np.isin(island[top["hv_bus"]], island[sections["from_bus"][~sections["is_switch"]]])],
        "transformer",
        "No source is given for the cables above {}. Each got its own, so the load and voltage "
        "drop of those cables are missing. Add a table of sources.",
    )
    offers = [sources, top.assign(bus=top["hv_bus"]).sort_index()]
    found = [each[["name", "bus", "setpoint"]] for each in offers if len(each)]
    if not found:
        log.problems.append("no transformer in service has a source above it. Check them.")
        return sources
    feeds = pd.concat(found, ignore_index=True).drop_duplicates("bus")
    at_node = pd.Series(topology.names).map(nodes.groupby("id")["setpoint"].first())
    feeds["setpoint"] = feeds["setpoint"].fillna(feeds["bus"].map(at_node.astype(float)))
    log.note(
        NET_DATA_ASSUMED,
        feeds[feeds["setpoint"].isna()],
        "source",
        "A voltage of 1 pu was assumed at {}, with no drop in the net above. Give it as vm_pu.",
    )
    return feeds.fillna({"setpoint": 1.0})


def check_supply(
    topology: GisTopology,
    conducts: Flags,
    trafos: pd.DataFrame,
    feeds: pd.DataFrame,
    connections: pd.DataFrame,
    log: ImportLog,
) -> None:
    """Name what has no path to a source, and the gaps that are the likely cause."""
    sections, size = topology.sections, len(topology.names)
    windings = trafos[["hv_bus", "bus"]][trafos["in_service"]].to_numpy()
    island = islands(size, np.vstack([sections[_ENDS][conducts].to_numpy(), windings]))
    is_fed = np.isin(island, island[feeds["bus"]])
    in_use = np.concatenate([*sections[_ENDS].to_numpy().T, connections["bus"], trafos["hv_bus"]])
    log.note(
        NET_DATA_SUSPECT,
        trafos[trafos["in_service"] & ~np.isin(trafos["bus"], in_use)],
        "transformer",
        "No cable starts at or near {}.",
    )
    dead = sections[conducts & ~is_fed[sections["from_bus"]]]
    lost = connections[connections["in_service"] & ~is_fed[connections["bus"]]]
    gaps = _gaps(topology, conducts, is_fed, island) if len(dead) else ""
    log.note(NET_DATA_LEFT_OUT, dead, "cable", f"No source reaches {{}}.{gaps}")
    far = (~np.isin(lost["bus"], sections[_ENDS]) & (lost["node"] == "")).sum()
    log.note(
        CONNECTIONS_UNSUPPLIED,
        lost,
        "connection",
        "No source reaches {}"
        + (f" with {lost['energy'].sum():,.0f} kWh a year" if lost["energy"].any() else "")
        + ", so their load is not in the flows."
        + (f" Over {SERVICE_M:g} m from any cable in service: {far:,}." if far else ""),
        elements=elements_of("load", lost.index),
    )


def _gaps(topology: GisTopology, conducts: Flags, is_fed: Flags, island: Integers) -> str:
    """The shortest distances from islands without a source to cables with one."""
    sections = topology.sections
    ends = sections[conducts].melt("level", _ENDS, value_name="bus").drop_duplicates("bus")
    ends = ends[~is_fed[ends["bus"]] & np.isfinite(topology.points[ends["bus"], 0])]
    live = sections[conducts & is_fed[sections["from_bus"]]].drop_duplicates("link")
    search = Routes(list(live["route"])).search(np.ones(len(live), bool), live["level"].to_numpy())
    feet = search(topology.points[ends["bus"]], ends["level"].to_numpy(), SERVICE_M)
    ends = ends.assign(island=island[ends["bus"]], gap=feet.distance_m, cable=feet.route)
    nearest = (
        ends[ends["gap"].between(1e-3, SERVICE_M)].sort_values("gap").drop_duplicates("island")
    )
    names = list(live["name"])
    places = [
        f"{gap:.2f} m from {quoted(topology.names[bus])} to cable {quoted(names[cable])}"
        for bus, gap, cable in nearest[["bus", "gap", "cable"]].itertuples(index=False)
    ]
    if not places:
        return ""
    return f" Near misses: {name_some(places, 5)}. Mend the ids or gaps, or raise tolerance_m."


def note_loops(sections: pd.DataFrame, feeding: Integers, log: ImportLog) -> None:
    """A drawing does not show which joints are open. Parallel cables are no loop."""
    pairs = pd.DataFrame(np.sort(sections[_ENDS].to_numpy(), axis=1), sections["name"])
    lengths = sections["length"].groupby(list(pairs.to_numpy().T))
    are_alike = lengths.transform("max") <= _SAME_ROUTE * lengths.transform("min")
    pairs = pairs[~(pairs.duplicated().to_numpy() & are_alike.to_numpy())]
    joined = DisjointSet([-1, *np.unique(np.append(pairs, feeding)).tolist()])
    for bus in feeding.tolist():
        joined.merge(-1, bus)
    if closing := [name for name, one, other in pairs.itertuples() if not joined.merge(one, other)]:
        log.notes.append(
            NET_DATA_SUSPECT(
                f"Joined by geometry, the cables form {counted(len(closing), 'loop')} or "
                f"{'path' if len(closing) == 1 else 'paths'} between stations, closed by "
                f"{name_some(closing, 5)}. If the net is run radially, add a table of open points."
            )
        )
