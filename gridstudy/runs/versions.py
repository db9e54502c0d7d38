"""Which software computed a result."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

from gridstudy.bundled import bundled_folder

_PACKAGES = ("gridstudy", "pandapower", "pandas", "numpy", "scipy", "numba", "cvxpy", "casadi")
_SOURCES = (".py", ".csv", ".json", ".toml")


@cache
def versions() -> dict[str, str]:
    """The versions of the packages that decide the numbers."""
    return {**{name: version(name) for name in _PACKAGES}, "Python": platform.python_version()}


@cache
def fingerprint() -> str:
    """A hash of gridstudy's code, its bundled nets and pandapower's version.

    A result is stale, and a worker unfit, if this differs. A version number would not do: it
    stays the same between two commits that are installed from git.
    """
    package = Path(__file__).parents[1]
    own = [path for path in package.rglob("*.*") if path.suffix in _SOURCES]
    code = [path for path in own if path.relative_to(package).parts[0] != "data"]
    return digest([*code, *bundled_folder("networks").rglob("*.csv")], versions()["pandapower"])


def digest(files: list[Path], text: str) -> str:
    """The same for the same contents, wherever they are and whatever their line endings."""
    contents = sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files)
    return hashlib.sha256(b"\0".join([*contents, text.encode("utf-8")])).hexdigest()
