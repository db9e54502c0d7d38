"""The stored tables of a planning study, and the present values in them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import LimitCheck
from gridstudy.analysis.stations import Topology
from gridstudy.analysis.stations.summaries import areas_of, counted_for
from gridstudy.casefile.findings.figures import limit_figures
from gridstudy.model.net.required_columns import SWITCHED_BRANCHES
from gridstudy.planning.present_value import Discounting, years_deferred
from gridstudy.planning.reinforcement.works import BUILDING
from gridstudy.report.wording import capitalised
from gridstudy.studies.planning.alternatives import ALONE, Alternative
from gridstudy.studies.planning.case import Economics
from gridstudy.studies.planning.growth import GrowthDraw
from gridstudy.studies.planning.operation import WITHHELD, Operation
from gridstudy.studies.planning.pathway import Stage

Pathways = Mapping[Alternative, Mapping[int, Stage]]
MENDS_MORE = "mends more stations"


def growth_table(
    draw: GrowthDraw, today: Topology, as_it_is: Mapping[int, Operation]
) -> pd.DataFrame:
    """For each year, its devices and how the net fares without works."""
    rows = [
        {
            "year": year,
            "evs": draw.evs(year),
            "heat_pumps": draw.count("heat_pumps", year),
            "solar_systems": draw.count("pv", year),
            "verdict": each.check.verdict,
            "failing_stations": int((_failing(today, each.check) < today.stations).sum()),
            **_extremes(each.check),
        }
        for year, each in as_it_is.items()
    ]
    return pd.DataFrame(rows)


def with_first_failures(
    table: pd.DataFrame, today: Topology, as_it_is: Mapping[int, Operation], works: pd.DataFrame
) -> pd.DataFrame:
    """The table `stations` or `feeders`, with `first_failure_year` and the cost of their works."""
    key, first = "feeder" if "feeder" in table else "station", dict[str, int]()
    for year, each in reversed(list(as_it_is.items())):
        areas = _failing(today, each.check)
        first |= {
            today.names[at]: year for at in areas[(areas < today.stations) == (key == "station")]
        }
    return table.assign(
        verdict=table["verdict"].mask(table[key].isin(first), "violation"),
        first_failure_year=table[key].map(first).astype("Int64"),
        cost_eur=table[key].map(works.groupby(key)["cost_eur"].sum()).astype(float).fillna(0),
    )


def works_table(pathways: Pathways) -> pd.DataFrame:
    bills = {
        (name, year): stage.bill for name, own in pathways.items() for year, stage in own.items()
    }
    filled = {key: bill for key, bill in bills.items() if len(bill)}
    # A column that is empty in one stage must not decide the type of the whole.
    frames = {key: bill.dropna(axis=1, how="all") for key, bill in filled.items()} or bills
    works = pd.concat(frames, names=["alternative", "year"]).reset_index(level=[0, 1])
    columns = ["alternative", "year", *next(iter(bills.values()))]
    return works.reindex(columns=columns).reset_index(drop=True)


def stages_table(pathways: Pathways) -> pd.DataFrame:
    rows = []
    for name, stages in pathways.items():
        for year, stage in stages.items():
            bill = stage.bill
            built = bill["measure"].isin(BUILDING)
            row = {
                "cost_eur": float(bill["cost_eur"].sum()),
                "cable_km": float(bill["length_km"].sum()),
                "transformers": int(bill["count"][built & (bill["element"] == "trafo")].sum()),
                "taps": int((bill["measure"] == "tap").sum()),
                "switches": int((bill["measure"] == "switch").sum()),
                "failing_stations": len(stage.broken),
            }
            found = _extremes(stage.operation.check) | stage.operation.energy
            rows.append({"alternative": name, "year": year} | row | found)
    return pd.DataFrame(rows)


def unmended_table(pathways: Pathways) -> pd.DataFrame:
    rows = [
        (name, year, station, reason)
        for name, stages in pathways.items()
        for year, stage in stages.items()
        for station, reason in stage.broken.items()
    ]
    return pd.DataFrame(rows, columns=["alternative", "year", "station", "reason"])


def alternatives_table(
    pathways: Pathways, stages: pd.DataFrame, evs: pd.Series, prices: Economics
) -> pd.DataFrame:
    """Each alternative against reinforcement alone. `evs` is by year.

    The payment per EV and year at which one breaks even is its saving in present value, over the
    present value of one euro for every EV in every year.
    """
    first, last = evs.index[[0, -1]]
    worth = Discounting(first, last, prices.discount_rate_percent, prices.lifetime_years)
    by_year = {name: own.set_index("year") for name, own in stages.groupby("alternative")}
    rows = []
    for name in pathways:
        own, cost = by_year[name], by_year[name]["cost_eur"]
        unserved_kwh = own["ev_withheld_kwh"] + own["heat_pump_withheld_kwh"]
        withheld_eur = (
            unserved_kwh * prices.withheld_eur_per_mwh
            + own["curtailed_kwh"] * prices.curtailed_eur_per_mwh
        ) / 1000
        row = {
            "alternative": name,
            "objection": _objection(pathways[name], pathways[ALONE]) if name != ALONE else "",
            "cost_eur": cost.sum(),
            "years_deferred": years_deferred(by_year[ALONE]["cost_eur"], cost, last),
            **own[list(WITHHELD)].max(),
            "works_value_eur": worth.investment(cost),
            "residual_value_eur": worth.residual(cost),
            "losses_value_eur": worth.yearly(own["losses_kwh"] * prices.losses_eur_per_mwh / 1000),
            "withheld_value_eur": worth.yearly(withheld_eur),
        }
        rows.append(row)
    table = pd.DataFrame(rows)
    value = table.eval(
        "works_value_eur - residual_value_eur + losses_value_eur + withheld_value_eur"
    )
    comparable = (table["objection"] == "") & (table["alternative"] != ALONE)
    saving = (value[0] - value).where(comparable)
    return table.assign(
        years_deferred=table["years_deferred"].where(comparable),
        present_value_eur=value,
        saving_eur=saving,
        break_even_eur_per_ev=saving / (worth.yearly(evs) or np.nan),
    )


def with_works_marked(
    branches: pd.DataFrame, works: pd.DataFrame, net: pandapowerNet
) -> pd.DataFrame:
    """The stored branches with their works, for the map. A switch is marked on its branch."""
    switches = net.switch.reindex(works["element_id"].where(works["element"] == "switch"))
    table = switches["et"].map(SWITCHED_BRANCHES).set_axis(works.index)
    words = works["work"].where(
        table.isna(), "switch " + works["element_id"].astype(str) + ": " + works["work"]
    )
    marked = works.assign(
        element=table.fillna(works["element"]),
        element_id=works["element_id"].where(table.isna(), switches["element"].to_numpy()),
        work=words + " for " + works["year"].astype(str),
    )
    keys = ["element", "element_id"]
    groups = marked.astype({"element_id": np.int64}).groupby(keys)
    found = groups.agg(work=("work", "; ".join), work_cost_eur=("cost_eur", "sum"))
    dearest = marked.sort_values("cost_eur", ascending=False, kind="stable").drop_duplicates(keys)
    found["work_year"] = dearest.set_index(keys)["year"].astype("Int64")
    return branches.join(found.assign(work=found["work"].map(capitalised)), on=keys)


def _objection(own: Mapping[int, Stage], alone: Mapping[int, Stage]) -> str:
    """Why the cost of an alternative cannot be set against that of reinforcement alone."""
    if any(own[year].broken.keys() - alone[year].broken.keys() for year in own):
        return "breaks limits"
    if any(stage.operation.too_little_for_cars for stage in own.values()):
        return "cars lack more than max_shortfall_percent"
    if any(own[year].broken.keys() != alone[year].broken.keys() for year in own):
        return MENDS_MORE
    return ""


def _failing(today: Topology, check: LimitCheck) -> np.ndarray:
    return np.unique(counted_for(today, areas_of(today, check.summary.query("events > 0")))[1])


def _extremes(check: LimitCheck) -> dict[str, float]:
    found = limit_figures(check)
    loading = np.fmax(found["max_line_loading_percent"], found["max_trafo_loading_percent"])
    return {"max_loading_percent": loading, **{k: found[k] for k in ("min_vm_pu", "max_vm_pu")}}
