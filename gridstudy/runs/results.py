"""A study's result as it is stored."""

import hashlib
import json
import re
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa

from gridstudy.casefile.checking import check_format
from gridstudy.casefile.study import Findings, Verdict
from gridstudy.casefile.verdict import judge
from gridstudy.caveats.studies import NOT_CHECKED
from gridstudy.errors import InputError, suggest
from gridstudy.report.document import SYNTHETIC_NOTICE, VERDICTS, Figure, Report
from gridstudy.report.formats import write_report
from gridstudy.report.html import html_bytes
from gridstudy.report.map.geojson import geojson_bytes
from gridstudy.report.metrics import METRICS, labelled
from gridstudy.report.notebook import summary_html
from gridstudy.report.wording import period
from gridstudy.report.writing import replace_files
from gridstudy.runs.closing import closing_section
from gridstudy.runs.folders import SUMMARY
from gridstudy.runs.parquet import read_parquet
from gridstudy.runs.registry import find_study
from gridstudy.runs.toml_text import read_toml

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUMMARY_KEYS = {
    *("study", "title", "verdict", "headline", "answer", "figures", "tables", "inputs", "versions"),
    *("assumptions", "synthetic", "notes", "unchecked", "pandapower_difference_pu"),
}


@dataclass(frozen=True, repr=False, eq=False)
class StudyResult:
    """What a case found.

    Attributes
    ----------
    verdict : {"ok", "inconclusive", "violation", "unsolved"}
        Of the limits that the study judges. The summary's `headline` says what that means.
    summary : dict
        The content of `summary.json`: `headline`, `answer`, the main values under `figures`,
        `caveats`, `plain_pass`, `notes`, `assumptions`, `synthetic`, `unchecked`, the hashes of
        `inputs`, and `versions`.
    tables : dict of DataFrame
        By name; `events` is always among them.
    case : dict
        The case's keys as they were run, defaults included.
    folder : Path
        Where the result is stored.
    """

    verdict: Verdict
    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    case: Mapping[str, Any]
    folder: Path

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the data and the run, with any rejected rows."""
        return tuple(self.summary["notes"])

    @property
    def plots(self) -> dict[str, str]:
        """The caption of each figure in the report, under the name that `plot` takes."""
        return {name: figure.caption for name, figure in self._figures().items()}

    def plot(self, name: str, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one of the report's figures, on new axes unless `ax` is given."""
        figures = self._figures()
        if name not in figures:
            raise InputError(f'This result has no figure "{name}". {suggest(name, figures)}')
        from gridstudy.report.plots.axes import prepare  # matplotlib is slow to import

        ax = ax or prepare(None, figures[name].height_inches)
        figures[name].draw(ax)
        return ax

    def write_report(self, path: str | Path) -> Path:
        """Write the report as .html, .md or .xlsx, or its map as .geojson. Returns the path."""
        path, summary = Path(path), self.summary
        if path.suffix.lower() != ".geojson":
            return write_report(report_of(self), path)
        about = f"{summary['headline']}." + f" {SYNTHETIC_NOTICE}" * bool(summary["synthetic"])
        replace_files({path: geojson_bytes(self.tables, summary["title"], about, self.folder)})
        return path

    def _figures(self) -> dict[str, Figure]:
        blocks = [block for section in report_of(self).sections for block in section.blocks]
        return {block.name: block for block in blocks if isinstance(block, Figure)}

    def __repr__(self) -> str:
        return f"StudyResult({self.verdict}: {self.summary['answer']})"

    def _repr_html_(self) -> str:
        summary, values = self.summary, labelled(self.summary["figures"], *METRICS)
        table = pd.DataFrame(list(values.items()), columns=["Quantity", "Value"])
        notes = [SYNTHETIC_NOTICE] * bool(summary["synthetic"]) + summary["unchecked"]
        title = f"{summary['title']}: {summary['headline']}"
        return summary_html(title, summary["answer"], table, notes)


def report_page(result: StudyResult) -> bytes:
    """The content of a result's report.html."""
    return html_bytes(report_of(result))


def report_of(result: StudyResult) -> Report:
    """The answer, the study's own evidence, and how the result came about."""
    summary = result.summary
    findings = Findings(
        result.verdict, summary["answer"], summary["figures"], result.tables, summary["headline"]
    )
    study = find_study(summary["study"])
    closing = closing_section(summary, result.case, result.tables)
    return Report(
        title=summary["title"],
        subtitle=_subtitle(result.case),
        verdict=result.verdict,
        headline=summary["headline"],
        qualified=not summary["plain_pass"],
        answer=summary["answer"],
        synthetic=["The last section says which."] if summary["synthetic"] else [],
        sections=[*study.sections(findings), closing],
    )


def _subtitle(keys: Mapping[str, Any]) -> str:
    kind, time = f"{keys['study'].replace('_', '-').capitalize()} study", keys.get("time", {})
    if {"start", "end", "step"} <= time.keys():
        step = re.sub(r"(?<=\d)(?=[a-zA-Z])", " ", time["step"])
        return f"{kind}, {period(time['start'], time['end'])}, in steps of {step}"
    return kind


def checksum(summary: Mapping[str, Any], tables: Iterable[bytes]) -> str:
    """The SHA-256 of the rest of a summary as it is stored, and of its other files."""
    rest = {key: value for key, value in summary.items() if key != "checksum"}
    digest = hashlib.sha256(json.dumps(rest).encode("ascii"))
    for table in tables:
        digest.update(table)
    return digest.hexdigest()


def read_summary(folder: Path) -> dict[str, Any]:
    """The summary of a result in a format that this version knows."""
    if not (folder / SUMMARY).is_file():
        raise InputError(
            f"{folder} is not a result folder: it has no {SUMMARY}. Name a folder that "
            "gridstudy run wrote, or one case's folder from gridstudy check."
        )
    try:
        summary = dict(json.loads((folder / SUMMARY).read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise _damaged(folder, f"{SUMMARY}: {error}") from None
    check_format(summary.get("format"), folder)
    if missing := _SUMMARY_KEYS - summary.keys():
        raise _damaged(folder, f"{SUMMARY} lacks {', '.join(sorted(missing))}")
    return summary if "caveats" in summary else _with_caveats(summary)


def _with_caveats(summary: dict[str, Any]) -> dict[str, Any]:
    """The first release stored its caveats as sentences, and a plain pass only as its headline."""
    findings = Findings(summary["verdict"], "", {}, {})
    caveats = judge(findings, map(NOT_CHECKED, summary["unchecked"]), ())["caveats"]
    return summary | {"caveats": caveats, "plain_pass": summary["headline"] == VERDICTS["ok"]}


def load_result(folder: str | Path) -> StudyResult:
    """Open a result folder that `run_case`, `gridstudy run` or `gridstudy check` wrote."""
    folder = Path(folder)
    summary, tables = read_summary(folder), {}
    for name, file in summary["tables"].items():
        try:
            tables[name] = read_parquet(folder / "tables" / Path(file).name)
        except (OSError, ValueError, pa.ArrowException) as error:
            raise _damaged(folder, f"table {name}: {error}") from None
    return StudyResult(summary["verdict"], summary, tables, read_toml(folder / "case.toml"), folder)


def result_from_files(files: Mapping[str, bytes], folder: Path) -> StudyResult:
    """What `load_result` will give once these files are in that folder."""
    summary = json.loads(files[SUMMARY])
    tables = {name: read_parquet(files[f"tables/{f}"]) for name, f in summary["tables"].items()}
    keys = tomllib.loads(files["case.toml"].decode("utf-8"))
    return StudyResult(summary["verdict"], summary, tables, keys, folder)


def _damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"The result in {folder} is damaged ({cause}). Run its case again.")
