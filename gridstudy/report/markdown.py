"""A report as a short Markdown file, with its figures as images beside it."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from gridstudy.report import cells
from gridstudy.report.document import (
    Bullets,
    Facts,
    Figure,
    Link,
    Report,
    Table,
    Text,
)

MOST_ROWS = 25
# An underscore inside a word is no markup, so names such as p_mw stay readable as source.
MARKUP = re.compile(r"[\\`*\[\]<>|$~&#]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
LIST_MARKER = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+](?:[- ]|$)))")


def write_markdown(report: Report, path: Path, *, figures: bool) -> None:
    paragraphs = list(_opening(report))
    taken: set[str] = set()
    for section in report.sections:
        blocks = [block for block in section.blocks if figures or not isinstance(block, Figure)]
        if blocks:
            paragraphs.append(f"## {escape(section.title)}")
        for block in blocks:
            match block:
                case Text():
                    paragraphs.append(_line(block.text))
                case Bullets():
                    paragraphs.append(_bullets(block.items))
                case Facts():
                    paragraphs.append(_bullets(f"{k}: {v}" for k, v in block.items.items()))
                case Table():
                    paragraphs += _table(block)
                case Figure():
                    paragraphs += _figure(block, _image_path(path, block.name, taken))
    path.write_text("\n\n".join(filter(None, paragraphs)) + "\n", encoding="utf-8", newline="\n")


def escape(text: object) -> str:
    """Text on one line that a Markdown viewer shows as it was typed."""
    return MARKUP.sub(r"\\\g<0>", " ".join(cells.printable(text).split()))


def _line(text: str) -> str:
    """Text that starts a line, where a dash or a number would open a list."""
    return LIST_MARKER.sub(r"\1\\", escape(text))


def _bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {_line(item)}" for item in items)


def _opening(report: Report) -> Iterator[str]:
    yield f"# {escape(report.title)}"
    yield _line(report.subtitle)
    verdict = f"**{escape(report.verdict_text)}.** " if report.verdict else ""
    yield verdict + _line(report.answer)
    if report.synthetic:
        yield f"> **Synthetic data.** {escape(report.synthetic_text)}"


def _table(table: Table) -> list[str]:
    part = cells.excerpt(table, MOST_ROWS)
    rows = [
        [escape(column.heading) for column in part.columns],
        ["--:" if column.numeric else "---" for column in part.columns],
        *([_cell(cell) for cell in row] for row in part.rows),
    ]
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows) if part.rows else "None."
    return [_caption(table.caption), body, part.cut]


def _cell(cell: cells.Cell) -> str:
    return f"[{escape(cell.text)}]({cell.href})" if cell.href else escape(cell.text)


def _caption(text: str) -> str:
    return f"*{escape(text)}*" if text.strip() else ""


def _image_path(page: Path, name: str, taken: set[str]) -> Path:
    """A file beside the page, named after both, that no earlier figure has."""
    stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60] or "figure"
    while stem in taken:
        stem += f"-{len(taken) + 1}"
    taken.add(stem)
    return page.with_name(f"{page.stem}-{stem}.png")


def _figure(figure: Figure, path: Path) -> list[str]:
    from gridstudy.report.images import png  # matplotlib is slow to import

    path.write_bytes(png(figure))
    return [f"![{escape(figure.name)}]({Link('', path.name).href})", _caption(figure.caption)]
