"""What a script has defined so far, and the commands that give the engine the same."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from gridstudy.networks.opendss.script.load_shape import LoadShape


class Command(NamedTuple):
    text: str
    place: str
    """The file and line that it comes from."""


@dataclass
class Definition:
    """An object of any class, with the last value that the script gave each property."""

    place: str
    given: dict[str, str] = field(default_factory=dict)


@dataclass
class DssModel:
    """Names are in lower case, as OpenDSS reports them."""

    name: str = ""
    commands: list[Command] = field(default_factory=list)
    objects: defaultdict[str, dict[str, Definition]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    """By class and name."""
    options: dict[str, str] = field(default_factory=dict)
    shapes: dict[str, LoadShape] = field(default_factory=dict)
    coordinates: dict[str, tuple[float, float]] = field(default_factory=dict)
    bases_kv: list[float] = field(default_factory=list)
    bus_bases_kv: dict[str, float] = field(default_factory=dict)
    remarks: defaultdict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))
    """What was skipped or looks wrong, under a key of `remarks.SENTENCES`."""

    def remark(self, key: str, subject: str) -> None:
        self.remarks[key][subject] = None
