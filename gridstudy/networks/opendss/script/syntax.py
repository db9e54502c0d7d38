"""OpenDSS's command language: lines, parameters, quotes and abbreviations."""

import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

from gridstudy.errors import InputError, quoted

_QUOTES = ("[]", "()", "{}", '""', "''")
_TOKEN = re.compile(
    r"""(?: (?P<quoted> \[[^\]]*\]? | \([^)]*\)? | \{[^}]*\}? | "[^"]*"? | '[^']*'? )
          | (?P<plain> (?:[^\s,=!/]++|/(?!/))*+ ) )
        \s* (?P<end> [,=]? ) \s*""",
    re.VERBOSE,
)
_VARIABLE = re.compile(r"""(?<![^\s,=|("'\[{])@[^\s,=|.^)"'\]}]+""")
_MOST_GROWTH = 100_000  # characters that variables may add to one value


class Parameter(NamedTuple):
    """`name` is in lower case, and empty where a value is given by position."""

    name: str
    value: str
    is_quoted: bool = False


def lines_of(text: str) -> Iterator[tuple[int, str]]:
    """Numbered from 1. Empty lines are left out, and so is each line of a block comment."""
    in_comment = False
    for number, written in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        line = written.strip().strip("\x1a\ufeff")
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif line:
            yield number, line


def parameters_of(line: str, variables: Mapping[str, Parameter] | None = None) -> list[Parameter]:
    """Up to a comment. As in OpenDSS, a quote that is never closed runs to the end of the line."""
    found, name, at = [], None, 0
    while at < len(line) and not line.startswith(("!", "//"), at):
        token = _TOKEN.match(line, at)
        assert token
        at, text = token.end(), token["plain"]
        if is_quoted := text is None:
            whole = token["quoted"]
            text = whole[1:-1] if whole[0] + whole[1:][-1:] in _QUOTES else whole[1:]
        if name is None and token["end"] == "=":
            name = text.lower()
            continue
        parameter = Parameter(name or "", text.strip(), is_quoted)
        found.append(_substituted(parameter, variables) if variables and "@" in text else parameter)
        name = None
    return found if name is None else [*found, Parameter(name, "")]


def is_cut_off(line: str) -> bool:
    """Whether it stops after a "=" or within a quote, so that more text would be a last value."""
    last = parameters_of(f"{line} more")[-1:]
    return any(each.value.endswith("more") and (each.name or each.is_quoted) for each in last)


def _substituted(parameter: Parameter, variables: Mapping[str, Parameter]) -> Parameter:
    if whole := variables.get(parameter.value.lower()):
        return Parameter(parameter.name, whole.value, whole.is_quoted or parameter.is_quoted)
    growth = 0

    def value_of(match: re.Match[str]) -> str:
        nonlocal growth
        value = variables.get(match[0].lower(), Parameter("", match[0])).value
        if (growth := growth + len(value)) > _MOST_GROWTH:
            raise InputError("its variables make a value too long. Write the value out.")
        return value

    return parameter._replace(value=_VARIABLE.sub(value_of, parameter.value))


def written(parameter: Parameter) -> str:
    """As text that the engine splits in one way only, whatever the value holds."""
    name, value, is_quoted = parameter
    if not is_quoted and re.fullmatch(r"[\w.+-]+", value):
        return f"{name}={value}"
    for pair in _QUOTES:
        if pair[1] not in value:
            return f"{name}={pair[0]}{value}{pair[1]}"
    raise InputError(f"{name} is {quoted(value)}, which has every kind of quote. Remove some.")


def written_object(kind: str, name: str) -> str:
    """The parameter by which a command names its object."""
    return written(Parameter("object", f"{kind}.{name}"))


def in_full(word: str, names: tuple[str, ...]) -> str | None:
    """The name itself, or else the first that begins with `word`."""
    return _abbreviations(names).get(word.lower())


@cache
def _abbreviations(names: tuple[str, ...]) -> dict[str, str]:
    short = {name[:end]: name for name in reversed(names) for end in range(1, len(name))}
    return short | {name: name for name in names}


def is_yes(value: str) -> bool:
    return value.lower().startswith(("y", "t"))
