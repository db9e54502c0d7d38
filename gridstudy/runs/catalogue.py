"""The bundled cases, and new case files made from them."""

from pathlib import Path

import tomli_w

from gridstudy.bundled import bundled_folder
from gridstudy.errors import InputError, suggest
from gridstudy.report.writing import writing_to


def bundled_cases() -> dict[str, Path]:
    """Each bundled case's file, by name."""
    return {path.stem: path for path in sorted(bundled_folder("cases").glob("*.toml"))}


def find_case(case: str | Path) -> Path:
    """The file of a case. A file of that name wins over a bundled case."""
    path = Path(case).expanduser()
    for candidate in (path, Path(f"{path}.toml")):
        if candidate.is_file():
            return candidate
    bundled = bundled_cases()
    if str(case) in bundled:
        return bundled[str(case)]
    if path.is_dir():
        raise InputError(f"{case} is a folder. Name one case file, or use gridstudy check.")
    if path.is_symlink() and not path.exists():
        raise InputError(f"{case} is a link to nothing. Mend it or remove it.")
    if path.suffix or len(path.parts) > 1:
        beside = [file.name for file in path.parent.glob("*.toml")]
        advice = suggest(path.name, beside) if beside else "Check the path."
        raise InputError(f"The case file {case} does not exist. {advice}")
    raise InputError(f'"{case}" is neither a file nor a bundled case. {suggest(case, bundled)}')


def new_case(name: str, template: str) -> list[Path]:
    """Copy a bundled case, comments and all, to `name`.toml, and its tables to a folder `name`."""
    bundled = bundled_cases()
    if template not in bundled:
        raise InputError(f'"{template}" is not a bundled case. {suggest(template, bundled)}')
    path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    tables, folder = bundled[template].with_suffix(""), path.with_suffix("")
    written = [path, folder] if tables.is_dir() else [path]
    for each in written:
        if each.exists():
            raise InputError(f"{each} already exists. Choose another name.")
    own_folder = tomli_w.dumps({"file": folder.name}).strip()
    text = (
        bundled[template].read_bytes().replace(f'file = "{template}"'.encode(), own_folder.encode())
    )
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        if tables.is_dir():
            folder.mkdir()
            for table in tables.iterdir():  # by content: an installed file may be read-only
                (folder / table.name).write_bytes(table.read_bytes())
        path.write_bytes(text)
    return written
