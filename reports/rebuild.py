"""Rebuild this folder from the bundled cases: python reports/rebuild.py"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import gridstudy as gs
from gridstudy.report.document import Figure, Report
from gridstudy.report.formats import write_report
from gridstudy.report.markdown import escape
from gridstudy.runs.results import report_of

FOLDER = Path(__file__).parent
CASES = sorted(path.stem for path in (FOLDER.parent / "cases").glob("*.toml"))
MOST_FIGURES = 2
INTRODUCTION = """\
# Reports of the bundled cases

Each page is the Markdown report of a case in [`cases/`](../cases), cut to its first two figures.
`gridstudy run CASE` gives the whole report as HTML. Loads, sessions and prices are synthetic where
a report says so. To rebuild this folder, run `python reports/rebuild.py`.

| Case | Study | Finding |
|---|---|---|
"""


def with_first_figures(report: Report) -> Report:
    """The report without its later figures, which would make the repository large."""
    blocks = [block for section in report.sections for block in section.blocks]
    later = [block.name for block in blocks if isinstance(block, Figure)][MOST_FIGURES:]
    sections = [
        replace(
            section,
            blocks=[b for b in section.blocks if not (isinstance(b, Figure) and b.name in later)],
        )
        for section in report.sections
    ]
    return replace(report, sections=sections)


def rebuild(results: Path) -> None:
    """Write every page and the index. A case whose result is in `results` is not run again."""
    rows = []
    for name in CASES:
        stored = results / name
        result = gs.load_result(stored) if stored.exists() else gs.run_case(name, out=stored)
        for image in FOLDER.glob(f"{name}-*.png"):
            image.unlink()
        report = with_first_figures(report_of(result))
        write_report(report, FOLDER / f"{name}.md")
        rows.append(
            f"| [{name}]({name}.md) | {escape(report.title)} | {escape(report.verdict_text)} |\n"
        )
        print(f"{name}: {report.verdict_text}")  # noqa: T201
    (FOLDER / "README.md").write_text(INTRODUCTION + "".join(rows), "utf-8", newline="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Rebuild the reports of the bundled cases.")
    parser.add_argument("--results", type=Path, help="keep results here, and reuse any that exist")
    with tempfile.TemporaryDirectory() as scratch:
        rebuild(parser.parse_args().results or Path(scratch))
