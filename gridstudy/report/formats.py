"""Write a report in the format that its file name asks for."""

from pathlib import Path

from gridstudy.errors import InputError, suggest
from gridstudy.report.document import Report
from gridstudy.report.html import html_bytes
from gridstudy.report.markdown import markdown_files
from gridstudy.report.spreadsheet import workbook_bytes
from gridstudy.report.writing import replace_files

SUFFIXES = (".html", ".md", ".xlsx")


def write_report(report: Report, path: str | Path) -> Path:
    """Write a report as .html, .md or .xlsx, and return its path.

    Markdown puts its figures beside the file, as `<stem>-<figure name>.png`.
    """
    path = Path(path)
    match suffix := path.suffix.lower():
        case ".html":
            files = {path.name: html_bytes(report)}
        case ".md":
            files = markdown_files(report, path.name)
        case ".xlsx":
            files = {path.name: workbook_bytes(report)}
        case _:
            raise InputError(f'{path}: "{suffix}" is no report format. {suggest(suffix, SUFFIXES)}')
    replace_files({path.with_name(name): content for name, content in files.items()})
    return path
