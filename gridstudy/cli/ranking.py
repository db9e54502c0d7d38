"""A batch's ranked table on the screen."""

from pathlib import Path

import pandas as pd
from rich import box
from rich.table import Column, Table
from rich.text import Text

from gridstudy.cli.terminal import VERDICT_STYLES, console, plain, say
from gridstudy.report.wording import count, number, percent
from gridstudy.runs.batch.check import Batch
from gridstudy.runs.batch.ranking import outcomes, tally, tone_of
from gridstudy.runs.batch.trends import case_names

MOST_ROWS = 20
LOG_COLUMNS = 1000


def show_batch(batch: Batch, out: Path) -> None:
    """The worst cases, the totals, and where the rest is."""
    table = batch.table
    screen = console()
    rows = table.head(MOST_ROWS)
    if screen.is_terminal:
        rows = rows.assign(case=case_names(table, MOST_ROWS))
    else:  # a log is searched by line, so each case gets one, with its full name
        screen.width = LOG_COLUMNS
    screen.print(_ranking(rows))
    if len(table) > MOST_ROWS:
        say(f"The first {MOST_ROWS} are shown; all are in {out / 'overview.csv'}.")
    say(tally(table), style=f"bold {VERDICT_STYLES[tone_of(table)]}")
    if synthetic := int(table["synthetic"].sum()):
        say(f"Synthetic data is used in {count(synthetic, 'case')}.")
    if batch.reused:
        say(f"Reused {count(batch.reused, 'result')} whose inputs had not changed.")
    say(f"Overview: {(out / 'overview.html').resolve()}")


def show_failures(batch: Batch) -> None:
    """Each distinct cause once, since a slip in a sweep fails all of its cases alike."""
    failed = batch.table[batch.table["folder"] == ""]
    causes = failed.groupby("answer", sort=False)["case"].agg(["first", "size"])
    for cause, case, size in causes.head(MOST_ROWS).itertuples():
        others = f" and {size - 1:,} more" if size > 1 else ""
        say(f"Error in {case}{others}: {cause}", stderr=True)
    if len(causes) > MOST_ROWS:
        say(f"{len(causes) - MOST_ROWS:,} more errors are in the overview.", stderr=True)
    for warning in batch.warnings:
        say(warning, stderr=True)


def _ranking(rows: pd.DataFrame) -> Table:
    table = Table(
        Column("#", justify="right"),
        Column("Case", overflow="fold"),
        Column("Verdict", min_width=12),
        Column("Limit used", justify="right", no_wrap=True),
        Column("At", overflow="fold"),
        Column("Hours", justify="right", no_wrap=True),
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        collapse_padding=True,
    )
    for row in rows.assign(outcome=outcomes(rows)).itertuples():
        known = pd.notna(row.limit_used_percent)
        finding = plain(row.headline) if row.outcome == "other" else row.verdict
        table.add_row(
            str(row.Index),
            Text(plain(row.case)),
            Text(finding, VERDICT_STYLES[row.outcome]),
            percent(row.limit_used_percent) if known else "",
            Text(plain(row.worst_element) if pd.notna(row.worst_element) else ""),
            number(row.hours_beyond) if pd.notna(row.hours_beyond) else "",
        )
    return table
