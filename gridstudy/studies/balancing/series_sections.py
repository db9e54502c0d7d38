"""The sections of a balancing report that tell of a series of imbalances."""

from collections.abc import Iterator, Mapping

import pandas as pd

from gridstudy.casefile.findings.markets import figure_over_time
from gridstudy.casefile.findings.names import bus_names, short_bus_names
from gridstudy.casefile.study import Findings
from gridstudy.report.document import Block, Facts, Section, Table, Text
from gridstudy.report.metrics import labelled
from gridstudy.studies.balancing.market import LOSS_AWARE, VARIANTS
from gridstudy.studies.balancing.series import BALANCED, COMPARED, UNCOVERED, UNSOLVED

METHODS_COMPARED = (
    "Merit order ranks the bids by price, and loss-aware clearing by price times penalty factor. "
    "Both respect the branch limits, and both are corrected until the AC power flow shows the "
    "imbalance covered."
)
_FACTS = (
    *("loss_aware_saving_eur", "avoided_losses_mwh", "ev_bid_saving_eur"),
    *("merit_order_cost_eur", "loss_aware_cost_eur"),
)
_HEADINGS = {
    "time": "Time",
    "imbalance_mw": "Imbalance (MW)",
    "outcome": "Outcome",
    **{f"{variant}_cost_eur": f"{name} (EUR)" for variant, name in VARIANTS.items()},
    "saving_eur": "Saving (EUR)",
    "variant": "Clearing",
    "name": "Bidder",
    "bus": "Bus",
    "direction": "Direction",
    "volume_mw": "Offered (MW)",
    "min_volume_mw": "Minimum (MW)",
    "price_eur_per_mwh": "Price (EUR/MWh)",
    "penalty_factor": "Penalty factor",
    "activated_mw": "Activated (MW)",
}


def series_sections(findings: Findings) -> list[Section]:
    tables = findings.tables
    return [
        Section("What counting losses saves", [*_savings(findings)]),
        Section("Step by step", [*_over_time(tables["steps"])]),
        Section("The activations", [*_activations(tables)]),
    ]


def named_bids(bids: pd.DataFrame, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """With buses by name, also in the stored names that end in an index: "EVs at bus 3"."""
    buses = bus_names(tables).to_dict()
    names = [
        name.removesuffix(f"bus {bus}") + buses[bus] if name.endswith(f" at bus {bus}") else name
        for name, bus in zip(bids["name"], bids["bus"], strict=True)
    ]
    return bids.assign(name=names, bus=bids["bus"].map(short_bus_names(tables)))


def _savings(findings: Findings) -> Iterator[Block]:
    steps = findings.tables["steps"]
    if facts := labelled(findings.figures, *_FACTS):
        yield Facts(facts)
    words = {BALANCED: "No imbalance", UNCOVERED: "Not covered", UNSOLVED: "Unsolved"}
    need = (steps["imbalance_mw"] > 0).map({True: "Shortage", False: "Surplus"})
    kinds = steps["outcome"].map(words).where(steps["outcome"] != COMPARED, need)
    sums = steps.filter(like="_eur").groupby(kinds).sum(min_count=1).round()
    sums.insert(0, "Steps", kinds.value_counts())
    order = [kind for kind in ("Shortage", "Surplus", *words.values()) if kind in sums.index]
    yield Table(
        sums.loc[order].rename(columns=_HEADINGS).rename_axis("Kind of step"),
        "Costs by kind of step. They are paid as bid, and the operator earns a negative one.",
    )
    yield Text(
        f"{METHODS_COMPARED} So each pays for its own losses. A step that one of them does not "
        "cover is in no cost and no saving. The turnover adds up each step's cost by merit order, "
        "whatever its sign."
    )


def _over_time(steps: pd.DataFrame) -> Iterator[Block]:
    if len(steps) > 1:
        caption = "The imbalance. A shortage is positive, and calls for up regulation."
        yield figure_over_time("imbalance", steps["imbalance_mw"], "Imbalance (MW)", caption)
        caption = "What counting losses has saved so far."
        yield figure_over_time(
            "saving", steps["saving_eur"].fillna(0).cumsum(), "Saving (EUR)", caption
        )
    ranked = steps.sort_values("saving_eur", ascending=False, na_position="first").reset_index()
    caption = "Every step. First come any that were not compared, then the largest savings."
    yield Table(ranked.rename(columns=_HEADINGS), caption, most_rows=8)


def _activations(tables: Mapping[str, pd.DataFrame]) -> Iterator[Block]:
    if tables["activations"].empty:
        yield Text("No bid was activated.")
        return
    rows = named_bids(tables["activations"], tables)
    if not rows["min_volume_mw"].any():
        rows = rows.drop(columns="min_volume_mw")
    by_bidder = rows.pivot_table(
        "activated_mw", ["name", "direction"], "variant", "sum", fill_value=0
    )
    by_bidder = by_bidder.reindex(columns=tables["clearings"]["variant"].unique(), fill_value=0)
    by_bidder = (by_bidder / len(tables["steps"])).sort_values(LOSS_AWARE, ascending=False)
    means = by_bidder.rename(columns=VARIANTS).add_suffix(" (MW)").reset_index()
    caption = "By bidder. The mean activation over all steps."
    yield Table(means.rename(columns=_HEADINGS), caption, most_rows=12)
    rows = rows.assign(variant=rows["variant"].map(VARIANTS))
    yield Table(rows.rename(columns=_HEADINGS), "Every activation.", most_rows=6)
