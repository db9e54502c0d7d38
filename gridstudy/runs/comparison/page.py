"""The report that compares results."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from gridstudy.errors import InputError
from gridstudy.report.document import Block, Bullets, Figure, Report, Section, Table, Text
from gridstudy.report.metrics import METRICS
from gridstudy.report.wording import MISSING, day, listing
from gridstudy.runs.comparison.answer import Results, answer
from gridstudy.runs.comparison.inputs import differing_inputs, result_names
from gridstudy.runs.comparison.places import ComparedPlaces, place_blocks, places_of
from gridstudy.runs.results import load_result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_RESULTS = 12
_ALL_ROWS = 200


def comparison_report(folders: Sequence[Path]) -> Report:
    """Of two or more result folders, the reference first."""
    if not 2 <= len({os.path.realpath(each) for each in folders}) == len(folders) <= MOST_RESULTS:
        raise InputError(
            f"A comparison takes 2 to {MOST_RESULTS} result folders, each once, with the reference "
            "first. To rank more cases, use gridstudy check."
        )
    loaded = [load_result(folder) for folder in folders]
    differences = differing_inputs(loaded)
    results = dict(zip(result_names(loaded, differences), loaded, strict=True))
    differences, places = differences.set_axis(list(results), axis=1), places_of(results)
    parts = {
        "What differs": _inputs(results, differences),
        "Side by side": [_metrics(results, places)],
        f"{places.noun.capitalize()}s" if places else "": place_blocks(places) if places else [],
        "The worst day": _days(results),
        "Each result": _each(results),
    }
    sections = [Section(title, list(blocks)) for title, blocks in parts.items()]
    verdict, headline, text = answer(results, differences, places)
    synthetic = [f'"{name}"' for name, each in results.items() if each.summary["synthetic"]]
    return Report(
        title=f"Comparison of {len(results)} results",
        subtitle=loaded[0].summary["title"],
        verdict=verdict,
        headline=headline,
        answer=text,
        synthetic=[f"That goes for {listing(synthetic)}."] if synthetic else [],
        sections=[section for section in sections if section.blocks],
    )


def _inputs(results: Results, differences: pd.DataFrame) -> Iterator[Block]:
    if len(differences):
        caption = "The keys that differ. All others, and the contents of all other files, agree."
        yield Table(differences.rename_axis("Key"), caption, _ALL_ROWS)
    else:
        yield Text("The keys and the contents of the input files are the same in all.")
    summaries = [result.summary for result in results.values()]
    software = {(each.get("fingerprint"), each["versions"].get("pandapower")) for each in summaries}
    if len(software) > 1:
        yield Text(
            "Different versions of gridstudy or pandapower computed these results, which may "
            "itself change a figure. To rule that out, run each folder's case.toml again."
        )


def _metrics(results: Results, places: ComparedPlaces | None) -> Table:
    rows = {"Finding": [result.summary["headline"] for result in results.values()]}
    if places:
        rows[f"{places.noun.capitalize()}s that fail"] = [
            f"{len(places.failing(name)):,} of {len(table):,}"
            for name, table in places.tables.items()
        ]
    figures = [result.summary["figures"] for result in results.values()]
    if any(worst := [each.get("worst_element") for each in figures]):
        rows["Worst element"] = [each or MISSING for each in worst]
    for key, metric in METRICS.items():
        if any(each.get(key) is not None for each in figures):
            rows[metric.label] = [metric.written(each.get(key)) for each in figures]
    frame = pd.DataFrame.from_dict(rows, orient="index", columns=list(results))
    caption = "The main values of each result."
    if any(result.verdict == "unsolved" for result in results.values()):
        caption += " Where steps have no solution, they cover only the others."
    return Table(frame.rename_axis("Metric"), caption, _ALL_ROWS)


def _days(results: Results) -> Iterator[Figure]:
    """Each result stores its own worst day only, so the element and the date may differ."""
    loadings, voltages, demands = {}, {}, {}
    subjects, limits = {}, set()
    for name, result in results.items():
        figures, table = result.summary["figures"], result.tables.get("worst_day", pd.DataFrame())
        if "worst_day_element" in figures:
            loadings[name] = table.sum(axis=1, skipna=False)
            subjects[name] = f"{figures['worst_day_element']} on "
            limits.add(figures["worst_day_limit_percent"])
        elif "min_vm_pu" in table:
            voltages[name] = table["min_vm_pu"]
        if "peak_demand_day" in result.tables:
            demands[name] = result.tables["peak_demand_day"].sum(axis=1, skipna=False)
    limit = limits.pop() if len(limits) == 1 else None
    if loadings:
        caption = f"The most loaded branch on its worst day. {_dates(loadings, subjects)}"
        yield Figure("worst_day", partial(_draw, loadings, "Loading (%)", limit), caption)
    if voltages:
        caption = f"The lowest voltage, on the day it falls furthest. {_dates(voltages, {})}"
        yield Figure("lowest_voltage", partial(_draw, voltages, "Voltage (pu)", None), caption)
    if len(demands) > 1:
        caption = f"The demand of the whole net, on the day of its peak. {_dates(demands, {})}"
        yield Figure("peak_demand_day", partial(_draw, demands, "Demand (kW)", None), caption)


def _dates(curves: Mapping[str, pd.Series], subjects: Mapping[str, str]) -> str:
    shown = {name: subjects.get(name, "") + day(curve.index[0]) for name, curve in curves.items()}
    if len(curves) > 1 and len(same := set(shown.values())) == 1:
        return f"In each it is {same.pop()}."
    return " ".join(f'For "{name}" it is {what}.' for name, what in shown.items())


def _draw(curves: Mapping[str, pd.Series], label: str, limit: float | None, ax: "Axes") -> None:
    from gridstudy.report.plots.alternatives import days  # matplotlib is slow to import

    days(curves, label, limit, ax)


def _each(results: Results) -> Iterator[Block]:
    for name, result in results.items():
        summary = result.summary
        unchecked = [f"Not checked: {text}" for text in summary["unchecked"]]
        yield Text(f'"{name}", in the folder {Path(os.path.realpath(result.folder)).name}')
        yield Bullets([f"{summary['headline']}. {summary['answer']}", *unchecked])
