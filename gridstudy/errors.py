"""What gridstudy raises and warns, and the wording that its messages share."""

import difflib
import functools
import inspect
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from types import FrameType
from typing import Any

MOST_PROBLEMS_SHOWN = 20


class GridstudyError(Exception):
    """Base class of every error that gridstudy raises on purpose."""


class InputError(GridstudyError, ValueError):
    """The input cannot be used. The message names the place, the cause and the remedy."""


class SolveError(GridstudyError):
    """A calculation has no answer that can be trusted."""


class DataWarning(UserWarning):
    """The input was used, but part of it was rejected, repaired or looks suspect."""


def raise_problems(source: str, problems: Sequence[str]) -> None:
    """Raise one InputError that lists all problems of `source`, if it has any."""
    if problems:
        raise InputError(list_problems(source, problems))


def list_problems(source: str, problems: Sequence[str]) -> str:
    """The message for one or more problems of `source`."""
    if len(problems) == 1:
        return f"{source}: {problems[0]}"
    lines = list(problems[:MOST_PROBLEMS_SHOWN])
    if len(problems) > len(lines):
        lines.append(f"and {len(problems) - len(lines)} more.")
    return "\n  ".join([f"{source} has {len(problems)} problems:", *lines])


def warn(message: str) -> None:
    """Give a DataWarning that points at the user's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "gridstudy":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def name_some(items: Iterable[object], most: int = 8) -> str:
    """List the first few items and count the rest: "3, 7, 9 and 12 more"."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(amount: int, singular: str, plural: str | None = None) -> str:
    """A count and its noun: "1 line", "1,200 buses"."""
    regular = singular + ("es" if singular.endswith(("s", "ch", "sh", "x")) else "s")
    return f"{amount:,} {singular if amount == 1 else plural or regular}"


def quoted(text: object) -> str:
    """A user's text as it appears in a message: short, printable and in quotes."""
    shown = "".join(letter if letter.isprintable() else " " for letter in str(text)[:61])
    return f'"{shown}"' if len(shown) <= 60 else f'"{shown[:57]}..."'


def suggest(word: object, choices: Iterable[object], otherwise: str = "") -> str:
    """A sentence that offers the nearest choice. Without one, `otherwise` or a list of choices."""
    names = [str(choice) for choice in choices]
    by_case = {name.casefold(): name for name in names}
    if close := difflib.get_close_matches(str(word).casefold(), by_case, n=1):
        return f'Did you mean "{by_case[close[0]]}"?'
    return otherwise or f"Use one of: {name_some(names, 20)}."


def check_choice(option: str, value: object, choices: Sequence[object]) -> None:
    """Refuse a value that is not among an option's choices."""
    if value not in choices:
        raise InputError(f"{option}={value!r} is not known. {suggest(value, choices)}")


def check_seed(seed: object) -> None:
    """Refuse a seed that NumPy would refuse less clearly."""
    if not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"seed={seed!r} cannot be used. Give a whole number, 0 or more.")


class UnknownOptionError(InputError, TypeError):
    """A keyword argument that the function does not have."""


def suggesting_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function answer a mistyped keyword with the name that was probably meant."""
    parameters = inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        for name in options.keys() - parameters.keys():
            hint = suggest(name, parameters)
            raise UnknownOptionError(f'{function.__name__} has no option "{name}". {hint}')
        return function(*arguments, **options)

    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return function if takes_any else checked


@contextmanager
def advice_in_toml() -> Iterator[None]:
    """The readers spell their options as in Python, which a case file would refuse."""
    try:
        yield
    except InputError as error:
        option = r'\b(columns|units)=\{"(\w+)": ([^{}]*)\}'
        error.args = (re.sub(option, r"\1 = { \2 = \3 }", str(error)),)
        raise
