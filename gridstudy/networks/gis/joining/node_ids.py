"""The node that each transformer, connection, source and switch names."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats
from gridstudy.caveats.network import NET_DATA_ASSUMED, NET_DATA_SUSPECT
from gridstudy.errors import counted, name_some, suggest
from gridstudy.networks.gis.joining.links import ENDS
from gridstudy.networks.gis.joining.plane import points_of
from gridstudy.networks.gis.log import ImportLog


def settle_nodes(
    frames: Mapping[str, pd.DataFrame],
    links: pd.DataFrame,
    nodes: Mapping[str, Floats],
    log: ImportLog,
) -> None:
    """Leave, in place, a known id in each `node`, or "" for an element that goes by its point."""
    on_links = set(links[ENDS].to_numpy().ravel()) - {""}
    transformers = frames["transformers"]
    # Two tables that agree on a node need no cable at it.
    beside = set(frames["connections"]["node"]) & set(transformers["node"])
    known = (on_links | set(nodes) | set(transformers["hv_node"]) | beside) - {""}
    if nodes and (absent := sorted(on_links - set(nodes) - set(_own_ids(frames)))):
        log.notes.append(
            NET_DATA_SUSPECT(
                f"The cables name {counted(len(absent), 'node')} that the table of nodes lacks: "
                f"{name_some(absent, 5)}. Check their spelling."
            )
        )
    for kind in ("transformers", "connections", "sources", "switches"):
        frame = frames[kind]
        has_point = np.isfinite(points_of(frame)[:, 0])
        unknown = (frame["node"] != "") & ~frame["node"].isin(known)
        if not on_links:
            frame.loc[unknown & has_point, "node"] = ""
            unknown &= ~has_point
        if unknown.any():
            first = frame["node"][unknown].iloc[0]
            near = sorted(name for name in known if name[-1] == first[-1])[:2000]
            hint = suggest(first, near, "Correct it, or add its cable.")
            log.refuse(frame[unknown], f"no cable ends at the node {{}}. {hint}", "node")
        if kind != "switches":
            _by_own_id(frame, kind, on_links, has_point, log)
        unplaced = (frame["node"] == "") & ~has_point & (frame.get("cable", "") == "")
        log.refuse(
            frame[unplaced],
            "it has neither a node nor a point. Give it one, or name the column with "
            f"tables.{kind}.columns.node.",
        )


def _own_ids(frames: Mapping[str, pd.DataFrame]) -> pd.Series:
    return pd.concat([frames[kind]["id"] for kind in ("transformers", "connections", "sources")])


def _by_own_id(
    frame: pd.DataFrame, kind: str, on_links: set[str], has_point: Flags, log: ImportLog
) -> None:
    """A cable may end at an element's id, such as "T1". A bare number could match by chance."""
    ids = frame["id"].astype(str)
    named = (frame["node"] == "") & ids.isin(on_links) & ~ids.str.fullmatch(r"\d{1,6}")
    frame.loc[named, "node"] = ids[named]
    log.note(
        NET_DATA_ASSUMED,
        frame[named & ~has_point],
        kind.removesuffix("s"),
        "For {} without a node, the node of the same id was taken.",
    )
