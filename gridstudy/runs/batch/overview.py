"""A batch's ranked table as files: CSV, Parquet, JSON and a page."""

import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import pandas as pd

from gridstudy.casefile.checking import FORMAT
from gridstudy.errors import InputError
from gridstudy.report.document import Block, Bullets, Facts, Link, Report, Section, Table, Text
from gridstudy.report.html import html_bytes
from gridstudy.report.metrics import METRICS
from gridstudy.report.spreadsheet import csv_bytes
from gridstudy.report.wording import count
from gridstudy.report.writing import patiently, replace_files, writing_to
from gridstudy.runs.batch.ranking import OUTCOMES, VERDICTS, outcomes, tally, tone_of, verdict_of
from gridstudy.runs.batch.trends import case_names, trend_figures
from gridstudy.runs.closing import computed_with
from gridstudy.runs.parquet import parquet_bytes
from gridstudy.runs.runner import strict_json
from gridstudy.runs.versions import versions

# What shows that a batch wrote each file, also after Excel has saved it again.
_MARKS = {
    "overview.json": rb'\A\{\s*"format": \d+,\s*"verdict": "\w+",\s*"counts"',
    "overview.parquet": rb"(?s)\APAR1(?>.*?limit_used_percent).*?gridstudy",
    "overview.csv": rb"\A\W*rank\W+case\W+verdict\W",
    "overview.html": rb"<title>Batch check</title>",
}
_PAGE_ROWS = 2000
_PART_ROWS = 200


def json_parts(table: pd.DataFrame) -> Iterator[str]:
    counts = {name: int((table["verdict"] == name).sum()) for name in VERDICTS}
    opening, ending = strict_json(
        {"format": FORMAT, "verdict": verdict_of(table), "counts": counts, "cases": [None]}
    ).split("\n    null")
    for position, part in enumerate(_parts(table)):
        yield "," if position else opening
        yield strict_json(part.to_dict("records"))[1:].removesuffix("\n]\n").replace("\n", "\n  ")
    yield ending


def _csv_parts(table: pd.DataFrame) -> Iterator[bytes]:
    yield (header := csv_bytes(table.head(0).reset_index()))
    for part in _parts(table):
        yield csv_bytes(part).removeprefix(header)


def _parts(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """A few rows at a time, since an encoder takes many times the memory of its output."""
    for first in range(0, len(table), _PART_ROWS):
        yield table.iloc[first : first + _PART_ROWS].reset_index()


def _joined(parts: Iterable[bytes]) -> bytes:
    """`bytes.join` would hold the parts beside the whole."""
    whole = io.BytesIO()
    whole.writelines(parts)
    return whole.getvalue()


def clear_overview(out: Path) -> None:
    """Remove an earlier overview, so that an interrupted batch never shows an old answer.

    If one cannot be removed, as when it is open in Excel, the others still are.
    """
    problems = []
    for name, mark in _MARKS.items():
        try:
            _remove(out / name, mark)
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems))


def _remove(file: Path, mark: bytes) -> None:
    with writing_to(file):
        if not file.exists():
            return
        content = file.read_bytes()
        if content.strip(b"\0") and not re.search(mark, content):
            raise InputError(
                f"{file} is not from an earlier batch, so it is left alone. "
                "Choose another place with --out."
            )
        patiently(file.unlink)


def write_overview(table: pd.DataFrame, out: Path) -> None:
    """The JSON comes last, so a pipeline that finds it finds the others."""
    files = {
        "overview.parquet": parquet_bytes(table.reset_index()),
        "overview.csv": _joined(_csv_parts(table)),
        "overview.html": html_bytes(_page(table, out)),
        "overview.json": _joined(part.encode("ascii") for part in json_parts(table)),
    }
    replace_files({out / name: content for name, content in files.items()})


def _page(table: pd.DataFrame, out: Path) -> Report:
    run, failed = table[table["folder"] != ""], table[table["folder"] == ""]
    names = case_names(table, _PAGE_ROWS)
    counts = outcomes(table).value_counts()
    shown = [*reversed(VERDICTS), *(["other"] if "other" in counts else [])]
    blocks: list[Block] = [
        Facts({OUTCOMES[name].capitalize(): f"{counts.get(name, 0):,}" for name in shown})
    ]
    if len(run):
        blocks += [
            _ranking(run, names, out),
            Text(
                "Limit used is 100 % at the limit, for loading and voltage alike. The worst cases "
                "link to their reports; gridstudy report FOLDER draws any other. Every case and "
                "its folder are in overview.csv."
            ),
        ]
    sections = [Section("Ranking", blocks)]
    if trends := list(trend_figures(table)):
        sections.insert(0, Section("Across the sweep", trends))
    if len(failed):
        causes = failed[["case", "answer"]].set_axis(["Case", "Cause"], axis=1)
        listed = Table(causes.reset_index(drop=True), "Nothing is known about these.", _PAGE_ROWS)
        sections.append(Section("Cases without a result", [listed]))
    sections.append(_closing(run))
    judged = run[outcomes(run) != "other"]
    worst = "".join(
        f" Worst is {names.get(case.Index, case.case)}. {case.answer}"
        for case in judged.head(1).itertuples()
    )
    tone, synthetic = tone_of(table), int(table["synthetic"].sum())
    return Report(
        title="Batch check",
        verdict=verdict_of(table),
        headline={"error": "Incomplete", "other": "See each case's finding"}.get(tone, ""),
        qualified=tone == "other",
        answer=tally(table) + worst,
        synthetic=[f"That goes for {synthetic:,} of {count(len(table), 'case')}."]
        * bool(synthetic),
        sections=sections,
    )


def _ranking(run: pd.DataFrame, names: pd.Series, out: Path) -> Table:
    shown = run.head(_PAGE_ROWS)
    reports = [Path(folder, "report.html") for folder in shown["folder"]]
    columns = {
        "Case": [
            Link(name, path) if (out / path).is_file() else name
            for name, path in zip(names[shown.index], reports, strict=True)
        ],
        "Finding": shown["headline"].mask(shown["headline"] == "", shown["verdict"].map(VERDICTS)),
        METRICS["limit_used_percent"].heading: shown["limit_used_percent"],
        "At": shown["worst_element"],
        "First failure": shown["first_failure_time"].str[:16].str.replace("T", " "),
        METRICS["hours_beyond"].heading: shown["hours_beyond"],
    }
    cut = f" The first {len(shown):,} of {len(run):,}." if len(shown) < len(run) else ""
    frame = pd.DataFrame(columns).rename_axis("#")
    return Table(frame, f"Cases, worst first.{cut}", _PAGE_ROWS)


def _closing(run: pd.DataFrame) -> Section:
    blocks: list[Block] = [Text("Each case's report lists its own inputs and assumptions.")]
    gaps = run.loc[run["unchecked"] != "", "unchecked"].value_counts().head(10)
    if len(gaps):
        listed = [f"In {count(cases, 'case')}: {gap}" for gap, cases in gaps.items()]
        blocks += [Text("Not checked, the most frequent first:"), Bullets(listed)]
    return Section("Inputs and assumptions", [*blocks, computed_with(versions())])
