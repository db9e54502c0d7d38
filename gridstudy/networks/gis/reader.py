"""A folder or workbook of cables, transformers and connections as a net."""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Flags
from gridstudy.caveats.network import NET_DATA_ASSUMED
from gridstudy.errors import InputError
from gridstudy.networks.gis import supply
from gridstudy.networks.gis.building import build_net
from gridstudy.networks.gis.elements.cables import complete_cables, per_km
from gridstudy.networks.gis.elements.checks import check_ranges, in_service
from gridstudy.networks.gis.elements.connections import complete_connections
from gridstudy.networks.gis.elements.levels import level_of, voltages_at
from gridstudy.networks.gis.elements.switches import check_not_bypassed, on_lines, split_switches
from gridstudy.networks.gis.elements.transformers import SETPOINT_RANGE, complete_transformers
from gridstudy.networks.gis.joining.links import (
    ENDS,
    lengths_km,
    levels_of,
    node_points,
    with_routes,
)
from gridstudy.networks.gis.joining.node_ids import settle_nodes
from gridstudy.networks.gis.joining.plane import place_shapes
from gridstudy.networks.gis.joining.routes import Routes
from gridstudy.networks.gis.joining.topology import GisTopology, join
from gridstudy.networks.gis.log import ImportLog
from gridstudy.networks.gis.tables.frames import read_frames
from gridstudy.networks.gis.tables.layers import find_layers
from gridstudy.networks.source import Source

TOLERANCE_M = 0.5
LARGEST_TOLERANCE_M = 100


def files(source: Source) -> list[Path]:
    """The files that hold the tables."""
    return find_layers(source).files


def read(source: Source) -> pandapowerNet:
    """Problems are raised in up to three rounds: of the files, of the rows, and of the joints."""
    tolerance_m = _tolerance_m(source.tolerance_m)
    log = ImportLog(source.notes)
    frames = read_frames(source, log)
    plane = place_shapes(frames)
    links = _complete_elements(frames, log)
    nodes = node_points(frames["nodes"], links, log)
    links = with_routes(links, nodes, tolerance_m, log)
    settle_nodes(frames, links, nodes, log)
    if _rests_on_coordinates(frames, links):
        log.notes += plane.notes
        log.problems += plane.problems
    routes = Routes(list(links["route"]))
    links["level"] = levels_of(links, routes)
    links["length"] = lengths_km(links, routes.drawn_m, log)
    links = per_km(links, log)
    log.stop_on_problems()

    topology = join(frames, links, routes, nodes, tolerance_m, log)
    trafos, sources = frames["transformers"], frames["sources"]
    kv = supply.bus_voltages(topology, trafos, sources, frames["nodes"], log)
    frames["sources"] = supply.infeeds(topology, trafos, sources, frames["nodes"], log)
    conducts = _sort_sections(topology, frames, log)
    log.stop_on_problems()

    supply.check_supply(topology, conducts, trafos, frames["sources"], frames["connections"], log)
    if (links[ENDS] == "").any(axis=None):
        feeding = np.append(trafos["bus"][trafos["in_service"]], sources["bus"])
        supply.note_loops(topology.sections[conducts], feeding, log)
    net = build_net(topology, kv, frames)
    if plane.crs:
        net["crs"] = plane.crs
    return net


def _tolerance_m(given: object) -> float:
    if given is None:
        return TOLERANCE_M
    if not isinstance(given, Real) or not 0 <= float(given) <= LARGEST_TOLERANCE_M:
        raise InputError(
            f"tolerance_m={given!r} cannot be used. Give metres, from 0 to {LARGEST_TOLERANCE_M}."
        )
    return float(given)


def _complete_elements(frames: dict[str, pd.DataFrame], log: ImportLog) -> pd.DataFrame:
    """Complete the frames in place, and return the cables and two-ended switches as links."""
    trafos = frames["transformers"] = complete_transformers(
        frames["transformers"], frames["transformer_types"], frames["nodes"], log
    )
    for kind in ("sources", "nodes"):
        check_ranges(frames[kind], SETPOINT_RANGE, log)
    sources = frames["sources"]
    frames["sources"] = sources[in_service(sources, "sources", log)].reset_index(drop=True)
    if trafos.empty and frames["sources"].empty:
        log.problems.append(
            "no source is in service. Check their status."
            if len(sources)
            else "the table of transformers has no rows. Export it again."
        )
    frames["connections"] = complete_connections(frames["connections"], log)
    levels = level_of(trafos["lv"] if len(trafos) else frames["sources"]["voltage"])
    lowest = int(min(levels, default=0))
    cables = frames["cables"]
    cables["voltage"] = cables["voltage"].fillna(voltages_at(cables["from_node"], frames["nodes"]))
    cables = complete_cables(cables, frames["cable_types"], lowest, log)
    if not cables["in_service"].any():
        log.problems.append("no cable is in service. Check the status of the cables.")
        log.stop_on_problems()
    couplers, frames["switches"] = split_switches(frames["switches"], log)
    cables = cables.assign(is_switch=False, closed=True)
    if couplers.empty:
        return cables
    couplers = couplers.drop(columns=["x", "y"]).assign(
        is_switch=True, in_service=True, level=lowest
    )
    return pd.concat([cables, couplers], ignore_index=True)


def _rests_on_coordinates(frames: Mapping[str, pd.DataFrame], links: pd.DataFrame) -> bool:
    by_point = [frames[kind]["node"] == "" for kind in ("transformers", "connections", "sources")]
    unmeasured = ~(links["length"] > 0) & ~links["is_switch"]
    return any(rows.any(axis=None) for rows in (links[ENDS] == "", unmeasured, *by_point))


def _sort_sections(topology: GisTopology, frames: dict[str, pd.DataFrame], log: ImportLog) -> Flags:
    """Add the frames of lines and bus-bus switches. Returns which sections carry current."""
    sections = topology.sections
    is_line = (sections["length"] > 0) & ((sections["r"] > 0) | (sections["x"] > 0))
    log.note(
        NET_DATA_ASSUMED,
        sections[~is_line & ~sections["is_switch"]],
        "cable",
        "A switch stands for each of {} without length or impedance, whose load is not checked.",
    )
    conducts: Flags = (sections["closed"] & sections["in_service"]).to_numpy(bool, copy=True)
    frames["couplers"] = sections.assign(closed=conducts)[~is_line]
    frames["lines"] = sections[is_line].reset_index(drop=True)
    check_not_bypassed(frames["couplers"], frames["lines"], log)
    switches = frames["switches"] = on_lines(frames["switches"], frames["lines"], log)
    conducts[np.flatnonzero(is_line)[switches["line"][~switches["closed"]]]] = False
    return conducts
