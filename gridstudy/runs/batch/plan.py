"""From files and folders to the list of cases, each with a folder name of its own."""

import glob
import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridstudy.casefile.checking import readable
from gridstudy.casefile.study import Case
from gridstudy.errors import InputError
from gridstudy.runs.batch.sweep import MOST_CASES, variants
from gridstudy.runs.catalogue import find_case
from gridstudy.runs.folders import is_result
from gridstudy.runs.registry import check_case
from gridstudy.runs.settings import is_replaced, with_settings
from gridstudy.runs.toml_text import read_toml

LONGEST_FOLDER_NAME = 80


@dataclass(frozen=True)
class Entry:
    """One case of a batch. The cases of a sweep share `keys`, and differ in `swept`."""

    stem: str
    file: Path
    keys: Mapping[str, Any] = field(default_factory=dict)
    swept: Mapping[str, Any] = field(default_factory=dict)
    error: str = ""

    @property
    def variant(self) -> str:
        """The swept values: "ev.count=10, seed=2"."""
        return ", ".join(f"{key}={value}" for key, value in self.swept.items())

    @property
    def name(self) -> str:
        return readable(f"{self.stem} ({self.variant})" if self.swept else self.stem)

    @property
    def folder(self) -> str:
        """Valid on any system, and the same in every run."""
        if not self.swept and "/" not in self.stem and self.stem == self.name:
            return self.stem
        words = re.sub(r"[^A-Za-z0-9.=-]+", "_", self.name)[:LONGEST_FOLDER_NAME]
        digest = hashlib.sha256(self.name.encode("utf-8")).hexdigest()
        return f"{words.strip('_.')}-{digest[:8]}"

    def case(self) -> Case:
        """The checked case, or an InputError."""
        if self.error:
            raise InputError(self.error)
        keys = with_settings(self.keys, self.swept)
        if self.swept and isinstance(title := keys.get("title") or self.stem, str):
            keys["title"] = readable(f"{title} ({self.variant})")
        return check_case(keys, self.file)


def plan(sources: Sequence[str | Path], settings: Mapping[str, Any]) -> list[Entry]:
    """Every case, in a fixed order. What cannot be read becomes an entry with an error."""
    files: dict[Path, str] = {}
    for source in sources:
        try:
            files |= {file.resolve(): "" for file in _case_files(source)}
        except InputError as error:
            files[Path(source).resolve()] = str(error)
    entries: list[Entry] = []
    for (file, fault), stem in zip(files.items(), _stems(list(files)), strict=True):
        entries += [Entry(stem, file, error=fault)] if fault else _entries(file, stem, settings)
        if len(entries) > MOST_CASES:
            raise InputError(f"The batch has more than {MOST_CASES:,} cases, the limit. Split it.")
    return list({entry.name: entry for entry in entries}.values())


def _case_files(source: str | Path) -> list[Path]:
    path = Path(source)
    if path.is_dir():
        files, missing = list(_walk(path)), f"The folder {source} holds no case files (*.toml)."
    elif "*" in str(path) and not path.exists():  # a Windows shell leaves patterns to us
        found = map(Path, sorted(glob.glob(str(path))))  # noqa: PTH207 - may be absolute
        files = [file for each in found for file in (_walk(each) if each.is_dir() else [each])]
        missing = f"No file matches {source}."
    else:
        return [find_case(source)]
    if not files:
        raise InputError(missing)
    return files


def _walk(folder: Path) -> Iterator[Path]:
    """Results hold a case.toml too, and are not cases to run."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror or error}.") from None
    for path in paths:
        if path.name.startswith(".") or path.name == "pyproject.toml":
            continue
        if path.is_dir():
            if not (path.is_symlink() or is_result(path)):
                yield from _walk(path)
        elif path.suffix.lower() == ".toml":
            yield path


def _stems(files: list[Path]) -> list[str]:
    """Each file's name, after as many of its folders as tell it from the others."""
    stems = [file.stem for file in files]
    for depth in range(1, max((len(file.parts) for file in files), default=0) + 1):
        uses = Counter(stem.casefold() for stem in stems)
        stems = [
            "/".join([*file.parent.parts[-depth:], file.stem])
            if uses[stem.casefold()] > 1
            else stem
            for file, stem in zip(files, stems, strict=True)
        ]
    uses = Counter(stems)
    return [s if uses[s] == 1 else s + file.suffix for file, s in zip(files, stems, strict=True)]


def _entries(file: Path, stem: str, settings: Mapping[str, Any]) -> list[Entry]:
    try:
        keys = with_settings(read_toml(file), settings)
        swept = variants(keys.pop("sweep"), file) if "sweep" in keys else [{}]
    except InputError as error:
        return [Entry(stem, file, error=str(error))]
    # A key that is set on the command line is no longer swept.
    swept = [{k: v for k, v in each.items() if not is_replaced(k, settings)} for each in swept]
    return [Entry(stem, file, keys, variant) for variant in swept]
