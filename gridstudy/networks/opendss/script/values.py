"""Name a command's parameters, and refuse the values that the engine would not survive."""

import re
from collections.abc import Iterator

from gridstudy.errors import InputError, quoted, suggest
from gridstudy.networks.opendss.script.data_files import whole_number
from gridstudy.networks.opendss.script.syntax import Parameter, in_full, parameters_of
from gridstudy.networks.opendss.script.vocabulary import COUNTS

MOST_CHARACTERS = 100_000
LONGEST_NAME = 255
_BUS = re.compile(rf"[^.]{{1,{LONGEST_NAME}}}(\.\d{{1,4}}){{0,25}}\.?")
_NOT_FINITE = re.compile(r"(?i)(?<![^\s,|])[+-]?(nan|inf(inity)?|[\d.]++e\+?\d{3,})(?![^\s,|])")
_NAMING = re.compile(r"bus.*|.*code|like|yearly|daily|duty|geometry|spacing|wires?|..cables?")
_UNIT = re.compile(r"(?i)no|mi|kf|km|m$|me|ft|in|cm|mm")  # the engine takes any other for none
_REPETITION = re.compile(r"[*+?{]")


def named(parameters: list[Parameter], names: tuple[str, ...], owner: str) -> Iterator[Parameter]:
    """With their names in full. A value without one is for the property after the last."""
    at = -1
    for parameter in parameters:
        if not parameter.name:
            at += 1
            if at == len(names):
                raise InputError(f"{quoted(parameter.value)} is one value too many. Name it.")
        elif name := in_full(parameter.name, names):
            at = names.index(name)
        else:
            hint = suggest(parameter.name[:60], names, "Remove it.")
            raise InputError(f"{owner} has no {quoted(parameter.name)}. {hint}")
        yield parameter._replace(name=names[at])


def checked(parameter: Parameter) -> Parameter:
    name, value, _ = parameter
    if len(value) > MOST_CHARACTERS:
        raise InputError(f"{name} has over {MOST_CHARACTERS:,} characters. Shorten it.")
    if "=" in value:  # by which the engine would open a file
        raise InputError(f"{name} is {quoted(value)}. Close its bracket or quote.")
    if name in COUNTS:
        return Parameter(name, str(whole_number(value, name, *COUNTS[name])))
    if name.endswith("units") and not _UNIT.match(value):
        raise InputError(f"{name} is {quoted(value)}. Write mi, kft, km, m, ft, in, cm or mm.")
    if name in ("bus", "bus1", "bus2", "buses", "vbus", "monbus"):
        several = name in ("buses", "monbus")
        for bus in [each.value for each in parameters_of(value)] if several else [value]:
            if not _BUS.fullmatch(bus):
                raise InputError(
                    f"{name} has {quoted(bus)}. Write a bus and its nodes, such as b7.1.2."
                )
    elif _NOT_FINITE.search(value) and not _NAMING.fullmatch(name):
        raise InputError(f"{name} is {quoted(value)}. Write a finite number.")
    return parameter


def pattern_of(text: str) -> re.Pattern[str]:
    """That of a batchedit, unless matching it could take for ever."""
    if re.search(r"\)[*+{]", text) or len(_REPETITION.findall(text)) > 3 or text.count("(") > 4:
        raise InputError(f"the pattern {quoted(text)} has too many repetitions. Simplify it.")
    try:
        return re.compile(text, re.IGNORECASE)
    except re.error as error:
        raise InputError(f"{quoted(text)} is no pattern ({error}). For all, write .*") from None
