"""The buses, the sections of cable between them, and the bus of every element."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.network import NET_DATA_ASSUMED, NET_DATA_LEFT_OUT, NET_DATA_SUSPECT
from gridstudy.errors import counted, name_some
from gridstudy.networks.gis.elements.levels import level_of
from gridstudy.networks.gis.joining.attaching import attach_connections, attach_switches, sites_of
from gridstudy.networks.gis.joining.plane import NOWHERE
from gridstudy.networks.gis.joining.routes import Routes
from gridstudy.networks.gis.joining.sites import Sites
from gridstudy.networks.gis.joining.snapping import EXACT_M, Snapping
from gridstudy.networks.gis.log import ImportLog

_SHORTEST_SECTION_M = 0.05


@dataclass(frozen=True)
class GisTopology:
    """`sections` are links, or parts of one, with `link`, `from_bus`, `to_bus` and `geo`."""

    names: list[str]
    points: Floats
    sections: pd.DataFrame


def join(
    frames: Mapping[str, pd.DataFrame],
    links: pd.DataFrame,
    routes: Routes,
    nodes: Mapping[str, Floats],
    tolerance_m: float,
    log: ImportLog,
) -> GisTopology:
    """Also gives the elements' frames their `bus`, and the transformers their `hv_bus`."""
    trafos, sources = frames["transformers"], frames["sources"]
    lowest = int(links["level"].min())
    windings = dict.fromkeys(filter(None, [*trafos["hv_node"], *trafos["node"]]), NOWHERE)
    sites = Sites(links, routes, windings | dict(nodes), lowest)
    low, high = level_of(trafos["lv"]), level_of(trafos["hv"])
    trafos["bus"] = sites_of(trafos, "node", low, "", sites)
    trafos["hv_bus"] = sites_of(trafos, "hv_node", np.where(high > low, high, -1), " HV", sites)
    source_levels = level_of(sources["voltage"], int(links["level"].max()))
    sources["bus"] = sites_of(sources, "node", source_levels, "", sites)
    feeding = np.append(trafos["bus"][trafos["in_service"]], sources["bus"])
    stations = np.concatenate([trafos["bus"], trafos["hv_bus"], sources["bus"]])
    snapping = Snapping(sites, stations, feeding, tolerance_m)
    snapping.run()
    attach_connections(frames["connections"], sites, lowest, tolerance_m, log)
    attach_switches(frames["switches"], links, sites, tolerance_m, log)
    sections = _sections(links, sites)
    topology, bus_of = _numbered(frames, sections, sites, log)
    _note_gaps(snapping, [topology.names[bus_of[site]] for site in snapping.kept_apart], log)
    return topology


def _sections(links: pd.DataFrame, sites: Sites) -> pd.DataFrame:
    """Each link from cut to cut, with sites for buses. Cuts under 5 cm apart count as one."""
    stops: dict[int, list[tuple[float, int]]] = {}
    ends, drawn_m = sites.ends.tolist(), sites.routes.drawn_m.tolist()
    for link, cuts in groupby(sorted(sites.cuts), key=lambda cut: cut[0]):
        own, (first, last) = [(0.0, ends[link][0])], ends[link]
        for _, along_m, site in cuts:
            at_end = drawn_m[link] - along_m < min(_SHORTEST_SECTION_M, along_m)
            at_previous = along_m - own[-1][0] < _SHORTEST_SECTION_M
            if not (
                sites.unite(site, last) if at_end else at_previous and sites.unite(site, own[-1][1])
            ):
                own.append((along_m, site))
        if len(own) > 1:
            stops[link] = [*own, (drawn_m[link], last)]
    rows = []
    for link, (name, route) in enumerate(zip(links["name"], links["route"], strict=True)):
        if link not in stops:
            rows.append((link, name, *ends[link], 1.0, route[:, :2]))
            continue
        pieces = sites.routes.cut(link, [along_m for along_m, _ in stops[link]])
        for part, ((start_m, first), (end_m, last)) in enumerate(pairwise(stops[link])):
            share = (end_m - start_m) / drawn_m[link]
            rows.append((link, f"{name} part {part + 1}", first, last, share, pieces[part]))
    own_columns = pd.DataFrame(rows, columns=["link", "name", "from_bus", "to_bus", "share", "geo"])
    sections = links.iloc[own_columns["link"]].reset_index(drop=True).assign(**own_columns)
    return sections.assign(length=sections["length"] * sections["share"])


def _numbered(
    frames: Mapping[str, pd.DataFrame], sections: pd.DataFrame, sites: Sites, log: ImportLog
) -> tuple[GisTopology, Integers]:
    """Replace, in place, sites by buses numbered from 0. Also returns each site's bus."""
    first_site = sites.buses()
    columns = [(sections, "from_bus"), (sections, "to_bus"), (frames["transformers"], "hv_bus")]
    columns += [(frames[kind], "bus") for kind in ("transformers", "connections", "sources")]
    used = np.unique(first_site[np.concatenate([frame[name] for frame, name in columns])])
    number = np.full(len(first_site), -1)
    number[used] = np.arange(len(used))
    bus_of = np.append(number[first_site], -1)  # site -1 is no site
    for frame, name in (*columns, (frames["switches"], "bus")):
        frame[name] = bus_of[frame[name].to_numpy(np.int64)]
    if idle := [name for name, site in sites.ids.items() if bus_of[site] < 0]:
        log.notes.append(
            NET_DATA_LEFT_OUT(
                f"Left out {counted(len(idle), 'node')} without a cable: {name_some(idle, 5)}."
            )
        )
    names = _bus_names(sites, bus_of, sections)
    is_shorted = sections["from_bus"] == sections["to_bus"]
    log.refuse(
        sections[is_shorted & ~sections["closed"]],
        "both ends of the open switch are one node. Correct them, or lower tolerance_m.",
    )
    log.note(
        NET_DATA_LEFT_OUT, sections[is_shorted], "cable", "Left out {} with both ends at one node."
    )
    return GisTopology(
        names, sites.points[used], sections[~is_shorted].reset_index(drop=True)
    ), bus_of


def _bus_names(sites: Sites, bus_of: Integers, sections: pd.DataFrame) -> list[str]:
    """A node's id, or else that of a transformer, connection or cable there. No two are equal."""
    names: dict[int, str] = {}
    offers = [
        zip(bus_of.tolist(), sites.names, strict=False),
        zip(sections["to_bus"], sections["name"] + " end", strict=True),
        zip(sections["from_bus"], sections["name"] + " start", strict=True),
    ]
    seen: dict[str, int] = defaultdict(int)
    for bus, name in (offer for each in offers for offer in each):
        if name and bus >= 0 and bus not in names:
            seen[name] += 1
            names[bus] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return [names[bus] for bus in range(len(names))]


def _note_gaps(snapping: Snapping, kept_apart: list[str], log: ImportLog) -> None:
    if gaps := [gap for gap in snapping.gaps_m if gap > EXACT_M]:
        log.notes.append(
            f"Closed {counted(len(gaps), 'gap')} of up to {max(gaps):.2f} m, within the tolerance "
            f"of {snapping.tolerance_m:g} m."
        )
    if gaps := snapping.station_gaps_m:
        log.notes.append(
            NET_DATA_ASSUMED(
                f"{counted(len(gaps), 'cable')} up to {max(gaps):.1f} m from a transformer or "
                "source, which is beyond the tolerance, were taken to start at it."
            )
        )
    if kept_apart:
        log.notes.append(
            NET_DATA_SUSPECT(
                f"{counted(len(kept_apart), 'loose end')} beside another cable stayed loose, since "
                f"a joint would close a loop: {name_some(kept_apart, 5)}. If there is a joint, "
                "draw the end exactly on the cable."
            )
        )
