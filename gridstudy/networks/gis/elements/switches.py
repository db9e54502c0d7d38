"""Each switch's state, and the section of cable that it opens."""

from collections import defaultdict

import pandas as pd

from gridstudy.caveats.network import NET_DATA_ASSUMED
from gridstudy.networks.gis.elements.checks import is_closed
from gridstudy.networks.gis.log import ImportLog


def split_switches(switches: pd.DataFrame, log: ImportLog) -> tuple[pd.DataFrame, pd.DataFrame]:
    """With `closed`: those with two ends of their own, and those on a cable."""
    log.refuse(
        switches[(switches["closed"] == "") & (switches["open"] == "")],
        'the switch has no state. Write "open" or "closed".',
    )
    switches = switches.assign(closed=is_closed(switches, log))
    is_drawn = switches["shape"].map(lambda shape: bool(shape) and len(shape[0]) > 1).astype(bool)
    has_ends = (switches["from_node"] != "") & (switches["to_node"] != "")
    is_link = (has_ends | is_drawn) & (switches["cable"] == "")
    is_idle = ~is_link & switches["closed"] & (switches["cable"] == "")
    if is_idle.any():
        log.notes.append(f"Closed switches that name no cable, left out: {is_idle.sum():,}.")
    return switches[is_link], switches[~is_link & ~is_idle].reset_index(drop=True)


def on_lines(switches: pd.DataFrame, lines: pd.DataFrame, log: ImportLog) -> pd.DataFrame:
    """With the `line` that each opens at its `bus`."""
    if switches.empty:
        return switches.assign(line=0)
    of_cable, at_bus = defaultdict(list), defaultdict(list)
    columns = lines[["id", "from_bus", "to_bus", "in_service"]]
    for line, cable, first, last, is_live in columns.itertuples():
        of_cable[cable].append(line)
        for bus in (first, last) if is_live else ():
            at_bus[bus].append(line)
    faults, chosen = [], []
    for cable, bus in zip(switches["cable"], switches["bus"], strict=True):
        own = of_cable[cable] if cable else at_bus[bus]
        if cable and bus >= 0:
            own = [
                line for line in own if bus in lines.loc[line, ["from_bus", "to_bus"]].to_numpy()
            ]
        is_clear = len(own) <= 2 if bus >= 0 else len(own) == 1
        faults.append("lost" if not own else "" if is_clear else "several")
        chosen.append(own[-1] if own else -1)
    switches = switches.assign(line=chosen, fault=faults)
    log.refuse(
        switches[switches["fault"] == "lost"],
        "the switch's cable does not exist, or does not end at its node. Correct the ids.",
    )
    log.refuse(
        switches[switches["fault"] == "several"],
        "the switch could open any of several cables or sections. Give it both a cable and a node "
        "or point.",
    )
    switches = switches[switches["fault"] == ""].copy()
    at_no_end = switches["bus"] < 0
    switches.loc[at_no_end, "bus"] = lines["to_bus"][switches["line"][at_no_end]].to_numpy()
    log.note(
        NET_DATA_ASSUMED,
        switches[(switches["cable"] == "") & ~switches["closed"]],
        "open switch",
        "Of the two sides of {} without a cable, the later in the table of cables was opened.",
    )
    return switches


def check_not_bypassed(couplers: pd.DataFrame, lines: pd.DataFrame, log: ImportLog) -> None:
    """An open switch between the two nodes of a cable is meant to open it, and would not."""
    if len(opened := couplers[couplers["is_switch"] & ~couplers["closed"]]):
        ends = ["from_bus", "to_bus"]
        joined = set(map(frozenset, lines[ends][lines["in_service"]].to_numpy().tolist()))
        log.refuse(
            opened[[frozenset(pair) in joined for pair in opened[ends].to_numpy().tolist()]],
            "a cable joins the two ends of the open switch. To open that cable, name it in a "
            'column "cable".',
        )
