"""A report as a short Markdown file, with its figures as images beside it."""

import re
from collections.abc import Collection, Iterable, Iterator
from pathlib import PurePath

from gridstudy.report import cells
from gridstudy.report.document import Bullets, Facts, Figure, Link, Report, Table, Text

MOST_ROWS = 25
# An underscore inside a word is no markup, so names such as p_mw stay readable as source.
MARKUP = re.compile(r"[\\`*\[\]<>|$~&#]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
LIST_MARKER = re.compile(r"^(\d+(?=[.)](?: |$))|(?=[-+](?:[- ]|$)))")


def markdown_files(report: Report, file_name: str) -> dict[str, bytes]:
    """The page and its images, by file name."""
    paragraphs, images = list(_opening(report)), dict[str, bytes]()
    for section in report.sections:
        if section.blocks:
            paragraphs.append(f"## {escape(section.title)}")
        for block in section.blocks:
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
                    from gridstudy.report.images import png  # matplotlib is slow to import

                    name = _image_name(PurePath(file_name).stem, block.name, images)
                    images[name] = png(block)
                    image = f"![{escape(block.name)}]({Link('', name).href})"
                    paragraphs += [image, _caption(block.caption)]
    page = "\n\n".join(filter(None, paragraphs)) + "\n"
    return {**images, file_name: page.encode("utf-8")}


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


def _image_name(page: str, figure: str, taken: Collection[str]) -> str:
    """A file name made of both, that no earlier figure has."""
    words = re.sub(r"[^a-z0-9]+", "-", figure.lower()).strip("-")[:60] or "figure"
    while f"{page}-{words}.png" in taken:
        words += f"-{len(taken) + 1}"
    return f"{page}-{words}.png"
