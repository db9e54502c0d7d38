"""What gridstudy raises and warns, and the wording that its messages share."""

import difflib
from collections.abc import Iterable, Sequence

MOST_PROBLEMS_SHOWN = 20


class GridstudyError(Exception):
    """Base class of every error that gridstudy raises on purpose."""


class InputError(GridstudyError, ValueError):
    """The input cannot be used. The message names the place, the cause and the remedy."""


class SolveError(GridstudyError):
    """A calculation has no answer that can be trusted."""


class DataWarning(UserWarning):
    """The input was used, but part of it was set aside, repaired or looks suspect."""


def raise_problems(source: str, problems: Sequence[str]) -> None:
    """Raise one InputError that lists all problems of `source`, if it has any."""
    if len(problems) == 1:
        raise InputError(f"{source}: {problems[0]}")
    if problems:
        lines = list(problems[:MOST_PROBLEMS_SHOWN])
        if len(problems) > len(lines):
            lines.append(f"and {len(problems) - len(lines)} more.")
        raise InputError("\n  ".join([f"{source} has {len(problems)} problems:", *lines]))


def name_some(items: Iterable[object], most: int = 8) -> str:
    """List the first few items and count the rest: "3, 7, 9 and 12 more"."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def suggest(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or else lists the choices."""
    names = [str(choice) for choice in choices]
    by_case = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(str(word).casefold(), by_case, n=1)
    return (
        f'Did you mean "{by_case[close[0]]}"?' if close else f"Use one of: {name_some(names, 20)}."
    )


def check_choice(option: str, value: object, choices: Sequence[object]) -> None:
    """Refuse a value that is not among an option's choices."""
    if value not in choices:
        raise InputError(f"{option}={value!r} is not known. {suggest(value, choices)}")
