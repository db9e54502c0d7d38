"""Whether a stored result may stand for a new run of its case."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from gridstudy.casefile import checking
from gridstudy.casefile.inputs import inputs_of
from gridstudy.casefile.study import Case
from gridstudy.errors import InputError
from gridstudy.runs.folders import NET
from gridstudy.runs.results import checksum, read_summary
from gridstudy.runs.versions import fingerprint


def current_summary(
    case: Case, folder: Path, hashed: Callable[[Path], str]
) -> dict[str, Any] | None:
    """Its summary, if it is whole and came from these keys, these files and this code."""
    try:
        summary = read_summary(folder)
        files = [folder / "tables" / file for file in summary["tables"].values()]
        contents = (file.read_bytes() for file in [*files, *folder.glob(NET)])
        current = (
            summary["fingerprint"] == fingerprint()
            and (folder / "case.toml").read_bytes()
            == checking.toml_bytes(checking.resolved_keys(case))
            and summary["checksum"] == checksum(summary, contents)
            and {key: file["sha256"] for key, file in summary["inputs"].items()}
            == {key: given.sha256(hashed) for key, given in inputs_of(case).items()}
        )
    except (InputError, OSError, KeyError, TypeError, AttributeError, ValueError):
        return None
    return summary if current else None


def has_report(folder: Path) -> bool:
    """Whether its page is there, and none of it was lost in a power cut."""
    try:
        page = (folder / "report.html").read_bytes()
    except OSError:
        return False
    return page.rstrip().endswith(b"</html>") and b"\0" not in page
