"""From files and folders to the list of cases, each with a folder name of its own."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gridstudy.casefile.checking import readable
from gridstudy.casefile.inputs import input_files
from gridstudy.casefile.study import Case
from gridstudy.errors import InputError
from gridstudy.runs.batch.patterns import below, is_lost_folder, matches
from gridstudy.runs.batch.sweep import MOST_CASES, variants
from gridstudy.runs.catalogue import find_case
from gridstudy.runs.folders import folder_name, is_result
from gridstudy.runs.registry import check_case
from gridstudy.runs.settings import is_replaced, keys_set, with_settings
from gridstudy.runs.toml_text import read_toml


@dataclass(frozen=True)
class Entry:
    """One case of a batch. The cases of a sweep share `keys`, and differ in `swept`.

    `fixed` are the settings that lie within a swept table. `number` tells equal names apart.
    """

    stem: str
    file: Path
    keys: Mapping[str, Any] = field(default_factory=dict)
    swept: Mapping[str, Any] = field(default_factory=dict)
    error: str = ""
    fixed: Mapping[str, Any] = field(default_factory=dict)
    number: int = 1

    @property
    def variant(self) -> str:
        """The swept values: "ev.count=10, seed=2"."""
        return ", ".join(f"{key}={value}" for key, value in self.swept.items())

    @property
    def name(self) -> str:
        name = readable(f"{self.stem} ({self.variant})" if self.swept else self.stem)
        return name if self.number == 1 else f"{name} #{self.number}"

    @property
    def folder(self) -> str:
        return folder_name(self.name, as_it_is=self.stem == self.name)

    def case(self) -> Case:
        """The checked case, or an InputError."""
        if self.error:
            raise InputError(self.error)
        # A table is set before the keys within it, which it would otherwise replace.
        changes = sorted({**self.swept, **self.fixed}.items(), key=lambda item: item[0].count("."))
        keys = with_settings(self.keys, dict(changes))
        if self.swept and isinstance(title := keys.get("title") or self.stem, str):
            keys["title"] = readable(f"{title} ({self.variant})")
        return check_case(keys, self.file)


def plan(sources: Sequence[str | Path], settings: Mapping[str, Any]) -> list[Entry]:
    """Every case, in a fixed order. What cannot be read becomes an entry with an error."""
    if "" in sources:  # as an unset variable gives; Path takes it for the working directory
        raise InputError("A CASE argument is empty. Name a case file or a folder.")
    files: dict[Path, str] = {}
    for source in sources:
        try:
            files |= {_place(file, settings): _fault(file) for file in _case_files(source)}
        except (InputError, OSError) as error:
            files[Path(os.path.realpath(source))] = str(error)
    entries: list[Entry] = []
    for (file, fault), stem in zip(files.items(), _stems(list(files)), strict=True):
        entries += [Entry(stem, file, error=fault)] if fault else _entries(file, stem, settings)
        if len(entries) > MOST_CASES:
            raise InputError(f"The batch has more than {MOST_CASES:,} cases, the limit. Split it.")
    return list(_each_once(entries))


def _each_once(entries: list[Entry]) -> Iterator[Entry]:
    """Repeats go. Cases that only read alike, as 1 and "1" do, are numbered."""
    uses = Counter[str]()
    for entry in {(each.file, repr(each.swept)): each for each in entries}.values():
        uses[name := entry.name] += 1
        yield entry if uses[name] == 1 else replace(entry, number=uses[name])


def _case_files(source: str | Path) -> list[Path]:
    path = Path(source).expanduser()
    if path.is_dir():
        files, missing = list(_walk(path)), f"The folder {source} holds no case files (*.toml)."
    elif set("*?") & set(str(path)) and not path.exists():  # a Windows shell leaves them to us
        files, missing = list(_matching(path)), f"No case file matches {source}."
    else:
        return [find_case(source)]
    if not files:
        raise InputError(missing)
    return files


def _walk(folder: Path) -> Iterator[Path]:
    """The case files below it. Result folders are skipped, although they hold a case.toml."""
    return filter(_may_be_case, below(folder, skip=is_result))


def _matching(pattern: Path) -> Iterator[Path]:
    """A pattern that leaves the suffix open takes what a folder would give."""
    any_file, any_depth = pattern.name.endswith("*"), "**" in pattern.parts
    for path in matches(pattern):
        if path.is_dir():
            yield from () if is_result(path) else _walk(path)
        elif any_depth and (path.name == "pyproject.toml" or is_result(path.parent)):
            continue
        elif _may_be_case(path) or not any_file:
            yield path


def _may_be_case(path: Path) -> bool:
    if path.suffix.lower() == ".toml":
        return path.name != "pyproject.toml" and not path.is_dir()
    return is_lost_folder(path)


def _place(file: Path, settings: Mapping[str, Any]) -> Path:
    """Where a case is read. A link with inputs of its own beside it is a case, as it is for `run`.

    That holds even if some are missing: it is then an error, where its target might pass in its
    place. Any other link stands for its target.
    """
    link, target = Path(os.path.realpath(file.parent), file.name), Path(os.path.realpath(file))
    if not file.is_file():
        return link
    if link == target:
        return target
    own, targets = _first_inputs(link, settings), _first_inputs(target, settings)
    if own:
        return target if own == targets else link
    for path in set(targets.values()) - set(target.parents):  # root = "." exists beside any link
        with suppress(OSError, ValueError):  # it is not beside the link, or on another drive
            if not path.samefile(link.parent / os.path.relpath(path, target.parent)):
                return link
    return target


def _first_inputs(file: Path, settings: Mapping[str, Any]) -> dict[str, Path]:
    """Those of the first of its cases that can be read."""
    for entry in _entries(file, file.stem, settings):
        with suppress(InputError):
            return input_files(entry.case())
    return {}


def _fault(file: Path) -> str:
    if file.is_file():
        return ""
    what = "is not a plain file" if file.exists() else "is a link to nothing, so it was not run"
    return f"{file} {what}. Mend it or remove it."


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
    taken = {*settings, *(key for each in settings.items() for key in keys_set(*each))}
    swept = [{k: v for k, v in each.items() if not is_replaced(k, taken)} for each in swept]
    tables = tuple({f"{name}." for each in swept for name in each})
    fixed = {name: value for name, value in settings.items() if name.startswith(tables)}
    return [Entry(stem, file, keys, variant, fixed=fixed) for variant in swept]
