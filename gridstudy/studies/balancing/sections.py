"""The report of a balancing study."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from gridstudy.casefile.findings.markets import figure_over_time
from gridstudy.casefile.findings.names import bus_names, element_names, elements_in
from gridstudy.casefile.findings.tables import events_table
from gridstudy.casefile.study import Findings
from gridstudy.report import plots
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.wording import listing, moment, quantity
from gridstudy.studies.balancing.answer import NEEDS, saving, savings
from gridstudy.studies.balancing.market import LIMITED, LOSS_AWARE, MERIT_ORDER, VARIANTS
from gridstudy.studies.balancing.series_sections import (
    METHODS_COMPARED,
    named_bids,
    series_sections,
)
from gridstudy.studies.balancing.thesis import thesis_section

Tables = Mapping[str, pd.DataFrame]

GAINS = ("Gain from counting losses", "Gain from EVs")
COST_COLUMNS = {
    "variant": "Clearing",
    "activated_mw": "Activated (MW)",
    "counter_mw": "Against the need (MW)",
    "ev_mw": "From EVs (MW)",
    "cost_eur_per_h": "Paid as bid (EUR/h)",
    "marginal_price_eur_per_mwh": "Marginal price (EUR/MWh)",
    "cost_at_marginal_price_eur_per_h": "At marginal price (EUR/h)",
    "loss_change_mw": "Change in losses (MW)",
    "residual_mw": "Uncovered (MW)",
}


def sections(findings: Findings) -> list[Section]:
    tables, clearings = findings.tables, findings.tables["clearings"]
    detailed = clearings[clearings["time"] == pd.Timestamp(findings.figures["detailed_step"])]
    when, directions = moment(detailed["time"].iloc[0]), list(detailed["direction"].unique())
    if "steps" in tables:
        found = series_sections(findings)
    else:
        found = [Section("What it costs", [*_costs(findings.figures, clearings, directions)])]
        if len(detailed) < len(clearings):
            found.append(Section("Step by step", [*_over_time(clearings, directions)]))
    found.append(
        Section(f"The network on {when}", [*_network(tables, findings.figures["branch_limit"])])
    )
    found += [
        Section(
            f"{way.capitalize()} regulation on {when}",
            [*_bids(named_bids(tables["bids"], tables), way)],
        )
        for way in directions
    ]
    if "fleet" in tables:
        found.append(Section("The EV fleet", [*_fleet(tables, detailed, when)]))
    found.append(
        Section("Limits after activation", [*_limits(tables["events"], elements_in(tables))])
    )
    if "thesis_prices" in tables:
        found.append(thesis_section(detailed, tables["thesis_prices"]))
    return found


def _costs(
    figures: Mapping[str, Any], clearings: pd.DataFrame, directions: list[str]
) -> Iterator[Block]:
    yield Facts(
        {
            f"{source}, {NEEDS[way]}": quantity(gain, "EUR/h")
            for way in directions
            for source, gain in zip(GAINS, savings(figures, way), strict=False)
        }
    )
    means = clearings.groupby(["direction", "variant"], sort=False).mean(numeric_only=True)
    table = means.rename(index=VARIANTS).reset_index("variant")[list(COST_COLUMNS)]
    table = table.round({name: 0 if name.endswith("_per_h") else 1 for name in table})
    unused = [name for name in ("counter_mw", "ev_mw") if not table[name].any()]
    table = table.drop(columns=unused).rename(columns=COST_COLUMNS, index=str.capitalize)
    over = "Means over the steps. " if figures["cleared_steps"] > 1 else ""
    yield Table(
        table.rename_axis("Direction"),
        f"{over}Up covers the shortage and down the surplus. A negative cost is income for the "
        "operator.",
    )
    yield Text(
        f"{METHODS_COMPARED} The activated MW differ from the imbalance by the change in losses. "
        "The marginal price is one price for the whole network, so under congestion it overpays "
        "the bids on the cheap side. Costs can be compared only where the same amount is uncovered."
    )


def _over_time(clearings: pd.DataFrame, directions: list[str]) -> Iterator[Block]:
    for way in directions:
        rows = clearings[clearings["direction"] == way]
        cost = rows.pivot(index="time", columns="variant", values="cost_eur_per_h")
        gain = -cost[rows["variant"].unique()].diff(axis=1).iloc[:, 1:]
        gain.columns = GAINS[: gain.shape[1]]
        caption = f"The cost of the {NEEDS[way]} by merit order."
        yield figure_over_time(f"cost_{way}", cost[MERIT_ORDER], "Paid as bid (EUR/h)", caption)
        caption = f"What counting losses gains in {way} regulation, and what EV bids add to that."
        yield figure_over_time(f"gain_{way}", gain, "Gain (EUR/h)", caption)


def _network(tables: Tables, branch_limit: str) -> Iterator[Block]:
    penalty, full = tables["penalty_factors"]["penalty_factor"], _full_branches(tables)
    buses = bus_names(tables)
    loading = tables["loadings"]["loading_percent"] if "loadings" in tables else None
    yield Text(
        f"Penalty factors run from {penalty.min():.3f} at {buses[penalty.idxmin()]} to "
        f"{penalty.max():.3f} at {buses[penalty.idxmax()]}. Each is the MW to feed in there for "
        "one MW to reach the slack. "
        + (
            f"Already full in the schedule, by {LIMITED[branch_limit]}: {listing(full)}."
            if len(full)
            else "No branch is full in the schedule."
        )
    )
    yield Figure(
        "penalty_map",
        lambda ax: plots.network(
            tables, loading_percent=loading, bus_values=penalty, label="Penalty factor", ax=ax
        ),
        "Penalty factors of the buses, and the branches' loading by current, in the schedule.",
        height_inches=6.5,
    )


def _full_branches(tables: Tables) -> list[str]:
    """They are stored as "line 3 (Main cable)" or "line 3"."""
    known = elements_in(tables)
    keys = known["element"] + " " + known["element_id"].astype(str)
    names = dict(zip(keys, element_names(known), strict=True))
    return [names[label.partition(" (")[0]] for label in tables["full_branches"].index]


def _bids(all_bids: pd.DataFrame, direction: str) -> Iterator[Block]:
    bids = all_bids[all_bids["need"] == direction]
    if bids.empty:
        yield Text("There are no bids.")
        return
    widest = bids[bids["variant"] == bids["variant"].iloc[-1]]
    order = "lowest" if direction == "up" else "highest"
    yield Figure(
        f"ladder_{direction}",
        lambda ax: plots.bid_ladder(
            widest.drop(columns="bus"), direction="up" if direction == "up" else "down", ax=ax
        ),
        f"The {direction} bids before and after revaluing. The {order} price goes first, unless "
        "a full branch stands in its way.",
    )
    if (bids["activated_mw"] > 0).any():
        yield _activations(bids, direction)
    skipped = widest[widest["skipped_for_congestion"]]
    yield (
        _skipped(skipped, direction) if len(skipped) else Text("No bid was skipped for congestion.")
    )


def _activations(bids: pd.DataFrame, direction: str) -> Table:
    taken = bids[bids["activated_mw"] > 0]
    signed = taken["activated_mw"].where(taken["direction"] == direction, -taken["activated_mw"])
    by_variant = signed.groupby([taken["name"], taken["variant"]]).sum().unstack()
    by_variant = by_variant.reindex(columns=bids["variant"].unique()).fillna(0)
    table = _by_bidder(taken).join(by_variant.round(1).rename(columns=VARIANTS).add_suffix(" (MW)"))
    against = " Negative is against the need, to relieve a branch." if (signed < 0).any() else ""
    return Table(
        table.sort_values(table.columns[-1], ascending=False), f"The activations.{against}"
    )


def _skipped(bids: pd.DataFrame, direction: str) -> Table:
    left = (bids["volume_mw"] - bids["activated_mw"]).groupby(bids["name"]).sum()
    table = _by_bidder(bids).assign(**{"Left unused (MW)": left.round(1)})
    return Table(
        table.sort_values("Revalued (EUR/MWh)", ascending=direction == "up"),
        "Skipped for congestion in the loss-aware clearing: better priced than a bid that was "
        "taken, but a full branch stands in the way.",
        most_rows=10,
    )


def _by_bidder(bids: pd.DataFrame) -> pd.DataFrame:
    """Each bidder's first bid among these."""
    columns = {
        "bus": "Bus",
        "price_eur_per_mwh": "First price (EUR/MWh)",
        "penalty_factor": "Penalty factor",
        "revalued_eur_per_mwh": "Revalued (EUR/MWh)",
    }
    first = bids.groupby("name")[list(columns)].first().astype({"bus": str}).round(3)
    return first.rename(columns=columns).rename_axis("Bidder")


def _fleet(tables: Tables, detailed: pd.DataFrame, when: str) -> Iterator[Block]:
    plan = tables["fleet"].set_axis(["Charging", "Held back for up regulation"], axis=1)
    yield figure_over_time(
        "fleet_plan", plan, "Power (MW)", "The aggregator's plan, over all buses."
    )
    without = detailed[detailed["variant"] == LOSS_AWARE].set_index("direction")["cost_eur_per_h"]
    margins = tables["margins"].sort_values("direction", ascending=False, kind="stable")
    costs = zip(margins["direction"], margins["cost_eur_per_h"], strict=True)
    table = {
        "Direction": margins["direction"].str.capitalize(),
        "Margin (EUR/MWh)": margins["margin_eur_per_mwh"],
        "From EVs (MW)": margins["ev_mw"].round(1),
        "Gain (EUR/h)": [round(saving(without[way], cost), 1) for way, cost in costs],
    }
    yield Text(
        "EVs bid their bus's price plus or minus a margin. That price already is the cost of the "
        "next generator's power, losses and congestion included. So EVs gain the operator "
        "something only where activation moves the generators' prices by more than the margin."
    )
    yield Table(pd.DataFrame(table), f"What EVs gain on {when}, at the case's margin and below it.")


def _limits(events: pd.DataFrame, among: pd.DataFrame) -> Iterator[Block]:
    if events.empty:
        yield Text("No loading, voltage or reactive limit is broken after any activation.")
        return
    yield Text(
        "Generators keep their voltage setpoints during activation, so one that the schedule left "
        "at a reactive limit, or a bus at a voltage limit, can pass it. Such limits block no bid: "
        "the operator would adjust the setpoints."
    )
    ranked = events.loc[
        (events["worst"] - events["limit"]).abs().sort_values(ascending=False).index
    ]
    worst = ranked.drop_duplicates(["kind", "element", "element_id"])
    table = events_table(worst, "The worst breach of each limit, over all clearings.", among=among)
    yield replace(table, frame=table.frame.assign(**{"Broken in the schedule": worst["scheduled"]}))
