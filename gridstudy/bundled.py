"""Where the bundled networks and cases are."""

from pathlib import Path
from typing import Literal


def bundled_folder(name: Literal["networks", "cases"]) -> Path:
    """The folder inside an installed wheel, or else the one at the top of a checkout."""
    package = Path(__file__).resolve().parent
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parent / name
