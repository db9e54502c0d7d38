"""Write a report in the format that its file name asks for."""

from pathlib import Path

from gridstudy.errors import InputError, suggest
from gridstudy.report.document import Report
from gridstudy.report.html import write_html
from gridstudy.report.markdown import write_markdown
from gridstudy.report.spreadsheet import write_workbook

WRITERS = {".html": write_html, ".md": write_markdown, ".xlsx": write_workbook}


def write_report(report: Report, path: str | Path, *, figures: bool = True) -> Path:
    """Write a report as .html, .md or .xlsx, and return its path.

    Markdown puts its figures beside the file, as `<stem>-<figure name>.png`. With
    `figures=False` none are drawn.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f'{path}: "{suffix}" is no report format. {suggest(suffix, WRITERS)}')
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        WRITERS[suffix](report, path, figures=figures)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. "
            "Close it if it is open in another program, or choose another place."
        ) from error
    return path
