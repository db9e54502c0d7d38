"""The short summary that a notebook shows of a result."""

from collections.abc import Sequence
from html import escape

import pandas as pd

from gridstudy.report import cells, wording
from gridstudy.report.document import Table

MOST_ROWS = 8
_MOST_NOTES = 3


def summary_html(
    title: str, text: str = "", table: pd.DataFrame | None = None, notes: Sequence[str] = ()
) -> str:
    """A heading, a paragraph, a table's first rows and the first notes. All text stays text."""
    parts = [f"<p><b>{_text(title)}</b></p>", f"<p>{_text(text)}</p>" * bool(text)]
    if table is not None and len(table):
        shown = cells.excerpt(Table(wording.with_headings(table), ""), MOST_ROWS)
        head = "".join(f"<th>{_text(column.heading)}</th>" for column in shown.columns)
        rows = ("".join(f"<td>{_text(cell.text)}</td>" for cell in row) for row in shown.rows)
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        parts.append(f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>")
        if len(table) > MOST_ROWS:
            parts.append(f"<p>The first {MOST_ROWS} of {len(table):,} rows.</p>")
    if notes:
        more = len(notes) - _MOST_NOTES
        items = [*notes[:_MOST_NOTES], *[f"And {more:,} more."] * (more > 0)]
        parts.append(f"<ul>{''.join(f'<li>{_text(item)}</li>' for item in items)}</ul>")
    # These classes keep a notebook from reading a name between dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _text(text: object) -> str:
    return escape(cells.printable(text))
