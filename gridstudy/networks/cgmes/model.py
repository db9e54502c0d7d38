"""The objects of a CGMES set, each with its attributes from all profiles."""

import math
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from gridstudy.errors import InputError, quoted
from gridstudy.extras import from_extra
from gridstudy.networks.source import raise_all

PROFILES = {
    "boundary": "EquipmentBoundary|TopologyBoundary",
    "EQ": "EquipmentCore|CoreEquipment",
    "TP": r"/Topology[/-]",
    "SSH": "SteadyStateHypothesis",
    "SV": "StateVariables",
    "unread": "DiagramLayout|Dynamics",
}
_NUMBERS = re.compile(
    r"[pqrxbgv]|[rxbg]0|[rx]21|[bg]0?ch|[bg]PerSection|length|rated[SU]|nomU|nominal(Voltage|P)|"
    r"(min|max)([PQ]|OperatingP)|(neutral|low|high|normal)Step|step|position|sections|angle|ratio|"
    r"(step|voltage)\w+Increment|windingConnectionAngle|xM(in|ax)|target(Value|Deadband)|"
    r"(sequence|end|section)Number|referencePriority|(x|y1|y2|)value|normalValue|"
    r"(re)?activePower|voltage(Magnitude|Angle)|acceptableDuration|phaseAngleClock|"
    r"(capacitive|inductive)Rating|regulationTarget|(low|high)VoltageLimit|"
    r"[pq](VoltageExponent|Constant\w+)|target([PQU]pcc|Udc)|[iu]dc|uc|poleLossP|resistance|"
    r"(idle|switching|resistive)Loss"
)
_FLAGS = ("connected", "open", "normalOpen", "inService", "enabled", "controlEnabled")
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_CHUNK_BYTES = 1 << 20
_MOST_PROBLEMS = 1000


class Item(dict[str, Any]):
    """One object. A reference is the id of another, and a choice is its last word."""

    __slots__ = ("file", "id", "is_defined", "kind", "line", "profile")

    def __init__(self, kind: str, id: str, file: str = "", line: int = 0) -> None:
        self.kind, self.id, self.file, self.line = kind, id, file, line
        self.profile, self.is_defined = "", False

    def __bool__(self) -> bool:
        return bool(self.id)

    def __str__(self) -> str:
        return f"{self.kind} {quoted(self.get('name', self.id))}"

    @property
    def place(self) -> str:
        return f"{self.file}, line {self.line}: {self}"


@dataclass
class CimModel:
    items: dict[str, Item] = field(default_factory=dict)
    profiles: set[str] = field(default_factory=set)
    skipped: list[str] = field(default_factory=list)
    """The XML files that are not CIM."""

    def of(self, *kinds: str) -> list[Item]:
        return [item for item in self.items.values() if item.kind in kinds]

    def at(self, item: Item, *path: str) -> Item:
        """The object that these references lead to, or an empty one."""
        for attribute in path:
            item = self.items.get(item.get(attribute, "")) or Item("", "")
        return item

    def by(self, attribute: str, *kinds: str) -> dict[str, list[Item]]:
        """The objects of these kinds by the id that they refer to."""
        groups = defaultdict(list)
        for item in self.of(*kinds):
            groups[item.get(attribute, "")].append(item)
        return groups

    def add(self, kind: str, id: str, **attributes: Any) -> Item:
        item = self.items[id] = Item(kind, id)
        item.update(attributes)
        return item


def parse(documents: Iterable[tuple[str, bytes]]) -> CimModel:
    model, problems = CimModel(), list[str]()
    for name, content in documents:
        profile = ""
        for element in _objects(name, content, model):
            if _local(element.tag) == "DifferenceModel":
                raise InputError(f"{name}: it is a difference model. Export the full model.")
            if _local(element.tag) == "FullModel":
                named = " ".join(c.text or "" for c in element if _local(c.tag) == "profile")
                found = [short for short, mark in PROFILES.items() if re.search(mark, named)]
                model.profiles.update(found)
                if (profile := found[0] if found else "") == "unread":
                    break
            else:
                problems.extend(_merge(model, element, name, profile))
            if len(problems) > _MOST_PROBLEMS:
                raise_all(problems)
    raise_all(problems)
    return model


def _objects(name: str, content: bytes, model: CimModel) -> Iterator[Any]:
    """The root's children, a few at a time, since a whole tree takes ten times its file's size."""
    etree = from_extra("cgmes", "reading it")
    parser = etree.XMLPullParser(
        events=("start",),
        tag=f"{_RDF}RDF",
        resolve_entities=False,
        no_network=True,
        load_dtd=False,
        remove_comments=True,
        remove_pis=True,
    )
    if re.search(rb"<!(DOCTYPE|ENTITY)", content[:_CHUNK_BYTES].replace(b"\0", b"")):
        raise _has_doctype(name)
    content, root = content.lstrip(b" \t\r\n"), None
    try:
        for start in range(0, len(content), _CHUNK_BYTES):
            parser.feed(content[start : start + _CHUNK_BYTES])
            roots = [element for _, element in parser.read_events()]
            if root is None and not roots:
                break
            root = roots[0] if root is None else root
            if root.getroottree().docinfo.doctype:
                raise _has_doctype(name)
            yield from root[:-1]
            del root[:-1]
        if root is not None or len(content) <= _CHUNK_BYTES:
            parser.close()
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{name}, line {error.lineno or 1}: it is not whole XML ({error.msg[:100]}). "
            "Export it again."
        ) from None
    if root is None:
        model.skipped.append(name)
    else:
        yield from root


def _has_doctype(name: str) -> InputError:
    return InputError(
        f"{name}: it has a DOCTYPE, whose entities could read other files. CGMES has none: "
        "remove it, and write its entities out."
    )


@lru_cache(maxsize=4096)
def _local(tag: str) -> str:
    """ "{namespace}Conductor.length" is "length"."""
    return sys.intern(re.split(r"[}.]", tag)[-1])


@lru_cache(maxsize=4096)
def _is_number(attribute: str) -> bool:
    return bool(_NUMBERS.fullmatch(attribute))


def _id(reference: str) -> str:
    """Exporters write #_1a, _1a and urn:uuid:1a for the same object."""
    return reference.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")


def _merge(model: CimModel, element: Any, file: str, profile: str) -> Iterator[str]:
    """Add what this element says to its object, and give the problems with it."""
    own = element.get(f"{_RDF}ID")
    kind, id = _local(element.tag), _id(own or element.get(f"{_RDF}about", ""))
    if not id:
        yield f"{file}, line {element.sourceline}: {quoted(kind)} has no rdf:ID. Give it one."
        return
    item = model.items.setdefault(id, Item(kind, id, file, element.sourceline))
    if not item.is_defined and (own or profile in ("EQ", "boundary")):
        item.kind, item.file, item.line = kind, file, element.sourceline
        item.profile, item.is_defined = profile, True
    for child in element:
        attribute, value = _local(child.tag), (child.text or "").strip()
        if (reference := child.get(f"{_RDF}resource")) is not None:
            is_choice = attribute[:1].islower()
            item[attribute] = reference.rpartition(".")[2] if is_choice else _id(reference)
        elif value and (attribute in _FLAGS or _is_number(attribute)):
            if problem := _set_value(item, attribute, value):
                yield f"{file}, line {child.sourceline}: {item}: {attribute} is {problem}"
        elif value:
            item[attribute] = value


def _set_value(item: Item, attribute: str, text: str) -> str:
    value: float | None
    if attribute in _FLAGS:
        if (value := _TRUTH.get(text.lower())) is None:
            return f"{quoted(text)}. Write true or false."
    else:
        try:
            value = float(text)
        except ValueError:
            return f"{quoted(text)}. Write a number, with a point for decimals."
        if not math.isfinite(value):
            return ""  # exporters write NaN for what they do not know
    if item.setdefault(attribute, value) != value:
        return f"{quoted(text)}, but {item[attribute]} before. Keep one scenario's files together."
    return ""
