"""Our figures beside those of Balram (2014), chapter 4, with the reasons they differ."""

import numpy as np
import pandas as pd

import gridstudy as gs
from gridstudy.networks.tables import read_table
from gridstudy.report.document import Bullets, Section, Table, Text
from gridstudy.report.wording import moment, number, with_headings
from gridstudy.studies.balancing.market import LOSS_AWARE, MERIT_ORDER, VARIANTS, WITH_EVS

# Tables 4.2, 4.4, 4.5 and 4.7: the cost in EUR, the activated MW and the change in losses in MW.
PUBLISHED = {
    ("up", MERIT_ORDER): (6576.80, 159.0, 11.1),
    ("up", LOSS_AWARE): (6483.33, 158.0, 10.1),
    ("up", WITH_EVS): (6240.74, 157.9, 10.0),
    ("down", MERIT_ORDER): (-6142.61, 137.6, -10.3),
    ("down", LOSS_AWARE): (-6141.08, 137.6, -10.3),
    ("down", WITH_EVS): (-6211.78, 137.7, -10.2),
}
REASONS = (
    "The thesis does not say at which buses the imbalance is. That decides how much cheap northern "
    "power can be used, since the lines to the south are full. We did not choose it to fit.",
    "The thesis moves generator 1012 by about 106 MW in both directions at 18 to 19 EUR/MWh. That "
    "rests on a schedule of 528.9 MW that it does not explain; in our optimum the unit is at its "
    "limit of 800 MW and has nothing to offer upward.",
    "For down regulation the thesis takes the cheapest generators first. A down bid is a price "
    "paid to the operator, so we take the highest first. Its down costs are also not its volumes "
    "times its prices.",
    "Its balance equation leaves losses out, and its printed prices carry no penalty factor. We "
    "correct the activation until the slack is back on schedule in the AC power flow.",
    "Its EVs up regulate at their bus's price plus 5 EUR/MWh in place of dearer generators. "
    "In our clearing the nodal prices already weigh each bus against those generators, so a bid "
    "that much above them seldom has its turn.",
    "Its load curve and driving pattern are not printed, so ours are synthetic.",
)


def price_comparison() -> pd.DataFrame:
    """Table 4.1 and our prices for the bundled hour: MVA limits, no EVs and no reserves."""
    published = read_table("nordic32", "published_dispatch").set_index("bus")["lmp_eur_per_mwh"]
    ours = gs.run_opf(gs.networks.nordic32(), branch_limit="mva").lmp.iloc[0]
    return pd.DataFrame(
        {"ours_eur_per_mwh": ours[published.index], "thesis_eur_per_mwh": published}
    )


def thesis_section(clearings: pd.DataFrame, prices: pd.DataFrame) -> Section:
    """`clearings` are those of one step."""
    cost, volume, losses = np.array(
        [PUBLISHED[key] for key in zip(clearings["direction"], clearings["variant"], strict=True)]
    ).T
    table = pd.DataFrame(
        {
            "Direction": clearings["direction"].str.capitalize(),
            "Clearing": clearings["variant"].map(VARIANTS),
            "Cost (EUR/h)": clearings["cost_eur_per_h"],
            "Thesis cost (EUR/h)": cost,
            "Activated (MW)": clearings["activated_mw"].round(1),
            "Thesis activated (MW)": volume,
            "Change in losses (MW)": clearings["loss_change_mw"].round(1),
            "Thesis change in losses (MW)": losses,
        }
    )
    error = np.sqrt(((prices["ours_eur_per_mwh"] - prices["thesis_eur_per_mwh"]) ** 2).mean())
    return Section(
        "Beside the thesis of Balram (2014)",
        [
            Table(
                table,
                f"Ours on {moment(clearings['time'].iloc[0])}, and Balram's (2014) for hour 18 "
                "with 159 MW short or 147.9 MW long.",
            ),
            Text("The published activations cannot be reproduced, for these reasons."),
            Bullets(REASONS),
            Text(
                f"Without EVs or reserves, our nodal prices for hour 18 are within {number(error)} "
                "EUR/MWh RMS of the thesis's Table 4.1. The load scale of 0.935 was fitted to that "
                "table, so this is not an independent test."
            ),
            Table(
                with_headings(prices.round(1)), "Nodal prices at hour 18.", most_rows=len(prices)
            ),
        ],
    )
