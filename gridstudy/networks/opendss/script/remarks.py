"""What an import skipped, assumed or found suspect, as notes and caveats."""

from collections.abc import Callable, Iterator

from gridstudy.caveats.limits import UNRATED_BRANCHES
from gridstudy.caveats.network import (
    CONTROLLERS_IGNORED,
    NET_DATA_ASSUMED,
    NET_DATA_LEFT_OUT,
    NET_DATA_SUSPECT,
    NET_PART_LEFT_OUT,
)
from gridstudy.errors import name_some
from gridstudy.networks.opendss.script.model import DssModel

SENTENCES: dict[str, tuple[Callable[[str], str], str]] = {
    "commands": (str, "Skipped, as they describe no network: the commands {}."),
    "options": (str, "Skipped, as they describe no network: the options {}."),
    "properties": (str, "Skipped, as no power flow reads them: the properties {}."),
    "passive": (str, "Skipped, as they carry no power: {}."),
    "protection": (str, "Protection keeps the state that the model gives it, and never trips: {}."),
    "units": (str, "Lengths without a unit were taken as km, which changes no impedance: {}."),
    "program": (NET_DATA_LEFT_OUT, "The model starts a program at {}. That was skipped."),
    "coordinates": (NET_DATA_LEFT_OUT, "Coordinates could not be read from {}."),
    "temperature": (NET_DATA_ASSUMED, "These keep one temperature, without its shape: {}."),
    "defaults": (NET_DATA_SUSPECT, "These have OpenDSS's default power, impedance or voltage: {}."),
    "empty": (NET_DATA_SUSPECT, "As in OpenDSS, a line was read only up to an empty value: {}."),
    "twice": (NET_DATA_SUSPECT, "As in OpenDSS, a second definition changed the first: {}."),
    "unknown": (NET_DATA_SUSPECT, "Commands name objects that do not exist, and do nothing: {}."),
    "short": (NET_DATA_SUSPECT, "These load shapes have fewer values than npts, and repeat: {}."),
    "bases": (
        NET_DATA_ASSUMED,
        "The model gives no voltage base for some levels, so these count as 1 pu: {}. If the "
        "limits refer to another voltage, add it with Set VoltageBases.",
    ),
    "ratings": (
        NET_DATA_ASSUMED,
        "These have no rating but OpenDSS's default, and were left unrated: {}. To have their "
        "loading checked, give them or their line codes a normamps.",
    ),
    "kva": (UNRATED_BRANCHES, "These have no rating but OpenDSS's default of 1,000 kVA: {}."),
    "split": (
        NET_DATA_ASSUMED,
        "Both legs of a split-phase secondary are taken as equally loaded, behind {}.",
    ),
    "controls": (CONTROLLERS_IGNORED, "These controls do not follow the load: {}."),
    "shapes": (NET_PART_LEFT_OUT, "These shapes are incomplete or cannot be followed: {}."),
    "library": (NET_PART_LEFT_OUT, "No library was loaded, so these lack their own model: {}."),
    "unmodelled": (NET_PART_LEFT_OUT, "These have no counterpart here, and were left out: {}."),
    "dead": (NET_PART_LEFT_OUT, "Power on a node that no conductor supplies was left out: {}."),
}


def sentences(model: DssModel) -> Iterator[str]:
    for key, (kind, sentence) in SENTENCES.items():
        if subjects := model.remarks.get(key):
            yield kind(sentence.format(name_some(subjects)))
