"""What a reader of an N-1 result must know about how the outages were modelled."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.contingencies.outages import Outage
from gridstudy.caveats.caveat import Caveat, prefixed
from gridstudy.caveats.limits import OUTAGE_MODEL
from gridstudy.errors import name_some
from gridstudy.model.options import Options

_MOST_NOTES = 5


def is_bundle(net: pandapowerNet, table: str, key: int) -> bool:
    """Whether a row stands for several circuits. Nordic-32 counts them in a column of its own."""
    counts = net[table].columns.intersection(["parallel", "circuits"])
    return bool((pd.to_numeric(net[table].loc[key, counts], errors="coerce") > 1).any())


def bears_on_verdict(note: str) -> bool:
    return isinstance(note, Caveat) and note.effect != "note"


def notes_by_outage(notes_of: Mapping[Outage, Sequence[str]]) -> Iterator[str]:
    """What power flows had to say only after an outage, with the outages that it holds for.

    Only notes that do not bear on the verdict are cut short.
    """
    causes: dict[tuple[str, bool], dict[str, None]] = {}
    for (table, key), notes in notes_of.items():
        for note in notes:
            causes.setdefault((note, bears_on_verdict(note)), {})[f"{table} {key}"] = None
    cut = [key for key in causes if not key[1]][_MOST_NOTES:]
    others = {name: None for key in cut for name in causes.pop(key)}
    for (note, _), names in causes.items():
        yield prefixed(f"Without {name_some(names)}: ", note)
    if others:
        text = f"There are further notes for {name_some(others)}. Run such an outage on its own."
        yield OUTAGE_MODEL(text, elements=others)


def outage_notes(
    net: pandapowerNet,
    outages: Sequence[Outage],
    summary: pd.DataFrame,
    events: pd.DataFrame,
    options: Options,
) -> Iterator[str]:
    """How the outages that were tried differ from what would happen in the field."""
    bundles = [f"{table} {key}" for table, key in outages if is_bundle(net, table, key)]
    if bundles:
        yield OUTAGE_MODEL(
            f"The parallel circuits of {name_some(bundles)} go out together. Give each circuit "
            "its own row to lose one at a time.",
            elements=bundles,
        )
    slacks = [("ext_grid", key) for key in net.ext_grid.index[net.ext_grid.in_service.astype(bool)]]
    slacks += [("gen", key) for key in net.gen.index[(net.gen.slack & net.gen.in_service).eq(True)]]
    if len(slacks) == 1 and slacks[0] in outages:
        yield f"Without {slacks[0][0]} {slacks[0][1]} no slack is left, so there is no solution."
    if len(slacks) > 1 and options.distributed_slack and (summary["finding"] == "unsolved").any():
        yield OUTAGE_MODEL(
            "A distributed slack needs one connected net, so an outage that separates two slacks "
            "counts as unsolved. Check it without distributed_slack."
        )
    islands = summary[summary["islanded_buses"].fillna(0) > 0]
    if len(islands):
        names = islands["outage_element"] + " " + islands["outage_id"].astype(str)
        yield OUTAGE_MODEL(
            f"Buses are cut off from every slack by the outage of {name_some(names)}. Such an "
            "island counts as dead, even if it holds generators.",
            elements=names,
        )
    units_go_out = any(table in ("gen", "sgen") for table, _ in outages)
    if not options.distributed_slack and (len(islands) or units_go_out):
        yield OUTAGE_MODEL("The slack alone makes up for lost generation and lost load.")
    if ((events["kind"] == "reactive_limit") & (events["element"] == "gen")).any():
        yield OUTAGE_MODEL(
            "Generators hold their voltage even beyond their reactive limits, so the voltages "
            "after those outages look better than they would be. enforce_q_lims holds them back."
        )
