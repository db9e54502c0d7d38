"""A report as one HTML file that needs nothing else."""

import base64
import itertools
from functools import cache

import jinja2

from gridstudy.report import cells
from gridstudy.report.document import Figure, Report
from gridstudy.report.map.drawing import drawing
from gridstudy.report.map.figure import Map

MOST_ROWS, PRINTED_ROWS = 200, 50


def html_bytes(report: Report) -> bytes:
    """The page, with its figures, style and script inside it."""
    blocks = [block for section in report.sections for block in section.blocks]
    page = _template().render(
        report=report,
        figure_numbers=itertools.count(1),
        table_numbers=itertools.count(1),
        next=next,
        kind=lambda block: type(block).__name__,
        excerpt=cells.excerpt,
        most_rows=MOST_ROWS,
        printed_rows=PRINTED_ROWS,
        data_url=_data_url,
        drawing=drawing,
        has_map=any(isinstance(block, Map) for block in blocks),
    )
    return cells.printable(page).encode("utf-8")


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gridstudy.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template("report.html")


def _data_url(figure: Figure) -> str:
    from gridstudy.report.images import sharpest  # matplotlib is slow to import

    media_type, image = sharpest(figure)
    return f"data:{media_type};base64,{base64.b64encode(image).decode('ascii')}"
