"""The files of a model: which is its master, and which others it may read."""

import os
import re
from pathlib import Path, PureWindowsPath

from gridstudy.errors import InputError, name_some, quoted
from gridstudy.networks.source import LARGEST_FILE_MB, Source, check_size, content_of, decoded

MOST_READS = 20_000
NEW_CIRCUIT = re.compile(r"""(?im)^[ \t]*new[ \t]+(object[ \t]*=[ \t]*)?["']?circuit\.""")
_STRAY_NUL = re.compile(r"\0(?<!\0\0)(?=[\r\n])")  # some exports end a line with one


class MissingFileError(InputError):
    """A model names a file that its folder lacks."""


class Folder:
    """Finds files as Windows would, within the master's folder and the root, and lists them."""

    def __init__(self, source: Source) -> None:
        self.master = _absolute(_master_in(source.path) if source.path.is_dir() else source.path)
        if source.root is not None and not source.root.is_dir():
            raise InputError(f"root is {quoted(source.root)}, which is no folder. Check the path.")
        roots = [self.master.parent, *([] if source.root is None else [_absolute(source.root)])]
        self._roots = [*roots, *(root.resolve() for root in roots)]
        self._reads = self._bytes = 0
        self.opened: dict[Path, None] = {}

    def find(self, name: str, start: Path, suffix: str = "") -> Path:
        """A file or folder. `suffix` is tried if the name alone finds nothing."""
        path = _absolute(start / name.replace("\\", "/"))
        on_another_system = PureWindowsPath(name).drive and os.name != "nt"
        # The name is judged before the disk is asked, since asking may reach another machine.
        root = next((root for root in self._roots if _begins_with(path, root)), None)
        if root is not None and not on_another_system:
            parts = path.parts[len(root.parts) :]
            found = self._walk(root, parts)
            if found is None and suffix and parts:
                found = self._walk(root, (*parts[:-1], parts[-1] + suffix))
            if found is None:
                raise MissingFileError(f"there is no file {quoted(name)}. Check its name.")
            if self._is_inside(found):
                return found
        raise InputError(
            f"{quoted(name)} lies outside the model's folder. Name it relative to the model, and "
            "move it there or set root to a folder that holds both."
        )

    def _is_inside(self, path: Path) -> bool:
        return any(path.resolve().is_relative_to(root) for root in self._roots)

    def _walk(self, path: Path, parts: tuple[str, ...]) -> Path | None:
        for part in parts:
            if not self._is_inside(path):
                break
            if not os.path.exists(path / part):  # noqa: PTH110, as Path.exists raises on long names
                inside = path.iterdir() if path.is_dir() else ()
                alike = sorted(each.name for each in inside if each.name.lower() == part.lower())
                if len(alike) > 1:
                    raise InputError(f"{quoted(part)} may be {' or '.join(alike)}. Write which.")
                if not alike or not (path / alike[0]).exists():
                    return None
                part = alike[0]
            path = path / part
        return path

    def content(self, file: Path) -> bytes:
        """A file counts towards the limits each time that it is read."""
        try:
            check_size(file)
            self._reads, self._bytes = self._reads + 1, self._bytes + file.stat().st_size
            if self._reads > MOST_READS or self._bytes > LARGEST_FILE_MB * 1e6:
                raise InputError(
                    f"with it the model reads over {MOST_READS:,} files or {LARGEST_FILE_MB} MB, "
                    "which is the limit. Load one feeder, or leave out its load shapes."
                )
            self.opened[file] = None
            return file.read_bytes()  # not content_of: binary numbers may begin like a pickle
        except (InputError, OSError) as error:
            raise InputError(f"{self.name_of(file)}: {error}") from None

    def text(self, file: Path) -> str:
        text = _STRAY_NUL.sub("", decoded(self.content(file)))
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"{self.name_of(file)}, line {line}: it is not text. Save it again.")
        return text

    def name_of(self, file: Path) -> str:
        folder = self.master.parent
        return file.relative_to(folder).as_posix() if file.is_relative_to(folder) else file.name


def _absolute(path: Path) -> Path:
    """Without "..", and with its links as they are."""
    return Path(os.path.normpath(path.absolute()))


def _begins_with(path: Path, root: Path) -> bool:
    start = [part.lower() for part in root.parts]
    return [part.lower() for part in path.parts[: len(start)]] == start


def _master_in(folder: Path) -> Path:
    scripts = sorted(
        file
        for file in folder.iterdir()
        if file.suffix.lower() == ".dss" and file.resolve().is_relative_to(folder.resolve())
    )
    masters = [file for file in scripts if file.stem.lower() == "master"] or [
        file for file in scripts if NEW_CIRCUIT.search(decoded(content_of(file)))
    ]
    if len(masters) != 1:
        names = name_some(file.name for file in masters or scripts) or "the files"
        raise InputError(f"it is not clear which of {names} is the master. Give that file's path.")
    return masters[0]
