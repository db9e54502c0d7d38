"""The evidence in a planning report."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gridstudy.casefile.findings.draws import draws_block
from gridstudy.casefile.findings.names import Tables, element_names, elements_in
from gridstudy.casefile.findings.sentences import LAYERS
from gridstudy.casefile.study import Findings
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.map.figure import result_map
from gridstudy.report.metrics import labelled
from gridstudy.report.wording import MISSING, capitalised, count, heading, listing, money, quantity
from gridstudy.studies.planning.alternatives import ALONE, WORDS, alone_in, others_in
from gridstudy.studies.planning.answer import Figures, conditions, days_solved, scope

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WITHHELD = {
    "ev_withheld_kwh": "Cars lack (kWh)",
    "heat_pump_withheld_kwh": "Heat pumps miss (kWh)",
    "curtailed_kwh": "Roofs lose (kWh)",
}
_MOST_WORKS = 25


def sections(findings: Findings) -> list[Section]:
    """The plan first, then what it is set against, and only then why it is needed."""
    tables, figures = findings.tables, findings.figures
    found = {
        "The plan": _plan(figures, tables),
        "Is flexibility cheaper?": _alternatives(figures, tables),
        "When the net fails without works": _failures(tables),
        "Other draws": _draws(figures, tables),
        "The works": _bill(tables),
    }
    return [Section(title, blocks) for title, blocks in found.items() if blocks]


def _plan(figures: Figures, tables: Tables) -> list[Block]:
    (voltage, taps), last = conditions(figures), figures["last_year"]
    facts = labelled(figures, "investment_eur", "present_value_eur")
    facts |= {"Voltage of the sources": capitalised(voltage), "Taps": capitalised(taps)}
    if days := days_solved(figures):
        facts["Solved of each year"] = days
    stages = alone_in(tables["stages"])
    columns = {
        "In place by": stages["year"],
        "Works": [scope(row) for _, row in stages.iterrows()],
        "Cost (EUR)": stages["cost_eur"].round(),
        "Failing stations": stages["failing_stations"],
        **_extremes(stages),
        "Losses (MWh)": (stages["losses_kwh"] / 1000).round(1),
    }
    caption = (
        f"The stages of reinforcement alone, each with the AC power flow of its year. The plan "
        f"belongs to the draw with seed {figures['seed']}, and is proven for that draw only."
    )
    if (stages["year"].diff() > 1).any():
        caption += " A stage may be needed as soon as the year after the one before it."
    blocks: list[Block] = [Facts(facts), Table(pd.DataFrame(columns), caption, len(stages))]
    if len(unmended := tables["unmended"]):
        columns = {
            "Alternative": _names(unmended),
            "Year": unmended["year"],
            "Station": unmended["station"],
            "Why": unmended["reason"],
        }
        blocks.append(Table(pd.DataFrame(columns), "Limits that stay broken with the works.", 50))
    drawn = {**tables, "limits": tables["reinforced_limits"]}
    caption = f"The works by stage, on the loadings of the reinforced net in {last}."
    return [*blocks, result_map(drawn, caption)]


def _extremes(rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "Highest loading (%)": rows["max_loading_percent"].round(1),
        "Lowest (pu)": rows["min_vm_pu"].round(3),
        "Highest (pu)": rows["max_vm_pu"].round(3),
    }


def _names(rows: pd.DataFrame) -> pd.Series:
    return rows["alternative"].map(WORDS).map(capitalised)


def _alternatives(figures: Figures, tables: Tables) -> list[Block]:
    rows, last = tables["alternatives"], figures["last_year"]
    if len(rows) < 2:
        return []
    columns = {
        "Alternative": _names(rows) + rows["objection"].map(lambda why: why and f": {why}"),
        "Works (EUR)": rows["cost_eur"].round(),
        "Years deferred": rows["years_deferred"].round(1),
        **{words: rows[name].round() for name, words in _WITHHELD.items()},
        "Present value (EUR)": rows["present_value_eur"].round(),
        "Breaks even at (EUR per EV and year)": rows["break_even_eur_per_ev"].round(1),
    }
    caption = (
        "The alternatives, with the most that each withholds in a year. The present value pays "
        "for that energy, but not for running the control: that may cost up to the break-even "
        "payment, and a negative one never pays. Years deferred are those of the average euro, "
        f"counted to the end of {last}."
    )
    if late_eur := alone_in(tables["stages"])["cost_eur"].iloc[-1]:
        caption += (
            f" Works for {money(late_eur)} fall in {last}, so to avoid them saves only one year's "
            "share of their cost here. To count more, add a later year with the same shares."
        )
    parts = {
        "Works (EUR)": rows["works_value_eur"],
        f"Left after {last} (EUR)": -rows["residual_value_eur"],
        "Losses (EUR)": rows["losses_value_eur"],
        "Energy withheld (EUR)": rows["withheld_value_eur"],
        "Present value (EUR)": rows["present_value_eur"],
    }
    values = pd.DataFrame({"Alternative": _names(rows)}).join(pd.DataFrame(parts).round())
    return [
        Table(pd.DataFrame(columns), caption),
        Figure(
            "spending",
            partial(_draw_spending, tables["stages"]),
            "The money spent on works so far. The table above has the energy that is withheld.",
            3.0,
        ),
        Table(values, f"The parts of each present value, at the start of {figures['first_year']}."),
        _stages(others_in(tables["stages"])),
    ]


def _stages(stages: pd.DataFrame) -> Table:
    columns = {
        "Alternative": _names(stages),
        "In place by": stages["year"],
        "Works": [scope(row) for _, row in stages.iterrows()],
        "Cost (EUR)": stages["cost_eur"].round(),
        **{words: stages[name].round() for name, words in _WITHHELD.items()},
        "Failing stations": stages["failing_stations"],
    }
    caption = "The stages of each alternative, with its control run on the net of that stage."
    return Table(pd.DataFrame(columns), caption, len(stages))


def _draw_spending(stages: pd.DataFrame, ax: "Axes") -> None:
    from matplotlib.ticker import MaxNLocator  # matplotlib is slow to import

    from gridstudy.report import style

    groups = stages.groupby("alternative", sort=False)
    for number, ((name, own), colour) in enumerate(zip(groups, style.COLOURS, strict=False)):
        years, spent = own["year"].tolist(), (own["cost_eur"].cumsum() / 1000).tolist()
        ax.step(
            [*years, years[-1] + 1],
            [*spent, spent[-1]],
            where="post",
            color=colour,
            linewidth=1.5 if number else 3,  # the first shows also where another covers it
            label=capitalised(WORDS[name]),
        )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Year", ylabel="Spent on works (1,000 EUR)", ylim=(0, None))
    style.legend(ax)


def _failures(tables: Tables) -> list[Block]:
    growth, years = tables["growth"], tables["growth"]["year"].tolist()
    columns = {
        "Year": growth["year"],
        "EVs": growth["evs"],
        "Heat pumps": growth["heat_pumps"],
        "Solar systems": growth["solar_systems"],
        "Failing stations": growth["failing_stations"],
        **_extremes(growth),
    }
    blocks: list[Block] = [
        Text(
            f"The years solved are {listing(years, most=8)}. What first fails in one of them may "
            "do so at any time after the one before. To narrow that down, list more years."
        ),
        Table(pd.DataFrame(columns), "The devices, and the net as it is today.", len(years)),
    ]
    for name in ("stations", "feeders"):
        rows = tables[name].sort_values("first_failure_year", kind="stable")
        columns = {
            **{each.capitalize(): rows[each] for each in ("station", "feeder") if each in rows},
            "First fails": [_when(year, years) for year in rows["first_failure_year"]],
            "Customers": rows["customers"],
            **_extremes(rows),
            "Main cause": rows["cause"].map(LAYERS).fillna(""),
            "Works (EUR)": rows["cost_eur"].round(),
        }
        caption = f"The {name}, by when they first fail. The values are those of {years[-1]}."
        blocks += [Table(pd.DataFrame(columns), caption, 20)] * bool(len(rows))
    return blocks


def _when(year: float, years: list[int]) -> str:
    if pd.isna(year):
        return MISSING
    if (position := years.index(int(year))) == 0:
        return f"{years[0]} or before"
    return " to ".join(dict.fromkeys(map(str, (years[position - 1] + 1, years[position]))))


def _draws(figures: Figures, tables: Tables) -> list[Block]:
    blocks = draws_block(tables["draws"], "who gets which device")
    works, draws = alone_in(tables["works"]), len(tables["plans_by_draw"])
    if draws > 1 and len(works):
        common = works[works["draws"] == draws]
        text = (
            f"Of the plan's {count(len(works), 'work')}, {len(common):,} are on elements that the "
            f"plan of every draw works on, and cost {money(common['cost_eur'].sum())}. The rest "
            "depend on where the devices turn up. The other draws were planned for "
            f"{figures['last_year']} and for reinforcement alone."
        )
        blocks.append(Text(text))
    return blocks


def _bill(tables: Tables) -> list[Block]:
    works, blocks = tables["works"], list[Block]()
    for name, rows in works.groupby("alternative", sort=False):
        rows = rows.sort_values(["year", "cost_eur"], ascending=[True, False])
        columns = {
            "By": rows["year"],
            "Station": rows["station"],
            "Element": element_names(rows, elements_in(tables)).map(capitalised),
            "Work": rows["work"],
            "Length (m)": (1000 * rows["length_km"]).round(),
            "Cost (EUR)": rows["cost_eur"].round(),
            "Without it": _reasons(rows, elements_in(tables)),
        }
        if name == ALONE and len(tables["plans_by_draw"]) > 1:
            columns["In draws"] = rows["draws"]
        caption = f"Works with {WORDS[name]}. By stage, dearest first."
        blocks.append(Table(pd.DataFrame(columns), caption, _MOST_WORKS if name == ALONE else 5))
    return blocks


def _reasons(works: pd.DataFrame, elements: pd.DataFrame) -> pd.Series:
    """Short where a limit and its value are known. The stored `reason` also says when."""
    own, keys = works[works["reason_value"].notna()], ["element", "element_id"]
    places = own[[f"reason_{key}" for key in keys]].set_axis(keys, axis=1)
    places = places.astype({"element": object, "element_id": int})
    places = places.merge(elements.drop_duplicates(keys), how="left")
    rows = zip(own.itertuples(), element_names(places, elements), strict=True)
    short = [
        f"{heading(row.reason_kind)} at {name}: {quantity(row.reason_value, row.reason_unit)}"
        for row, name in rows
    ]
    return works["reason"].mask(works.index.isin(own.index), pd.Series(short, own.index, object))
