"""The names in each session: its charge point, user, bus, phase and the like."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gridstudy.errors import counted, quoted
from gridstudy.readers.cells.columns import Texts
from gridstudy.readers.cells.roles import Roles, folded
from gridstudy.readers.reading import Reading

_ROLES = ("charge_point", "connector", "user", "vehicle", "bus", "phase", "v2g", "mode")
_CHOICES: dict[str, Mapping[str, object]] = {
    "phase": {"a": "a", "b": "b", "c": "c", "abc": "abc"}
    | {"l1": "a", "l2": "b", "l3": "c", "l1l2l3": "abc"},
    "v2g": dict.fromkeys(("true", "1", "yes", "y", "ja", "waar", "wahr", "sant"), True)
    | dict.fromkeys(
        ("false", "0", "no", "n", "nee", "nein", "nej", "nei", "onwaar", "falsch", "falskt"), False
    ),
    "mode": {mode: mode for mode in ("priority", "smart", "v2g")},
}


def read_labels(roles: Roles) -> dict[str, np.ndarray]:
    """`charge_point`, empty where the file has none, and the other names that the file has."""
    found = {role: column.names() for role in _ROLES if (column := roles.one(role))}
    connector = found.pop("connector", None)
    owner = next((role for role in ("user", "vehicle") if role in found), None)
    if connector is not None and "charge_point" in found:
        found["station"] = found["charge_point"]
        found["charge_point"] = _point_per_connector(found["station"], connector, roles.reading)
    elif connector is not None:
        found["charge_point"] = connector
    elif "charge_point" not in found and owner:
        found["charge_point"] = found[owner]
        owners = counted(len(set(found[owner]) - {""}), owner)
        roles.reading.notes.append(
            f"The file names no charge points, so its {owners} stand for them."
        )
    for role, names in found.items():
        if role in _CHOICES:
            found[role] = _choices(role, names, roles.reading)
        elif role == "bus":
            found[role] = _buses(names, roles)
        elif role in ("user", "vehicle"):
            found[role] = np.where(names == "", np.array(None), names)
    return found


def _point_per_connector(station: Texts, connector: Texts, reading: Reading) -> Texts:
    (first, stations), (second, sockets) = pd.factorize(station), pd.factorize(connector)
    codes, both = pd.factorize(first * len(sockets) + second)
    pairs = zip(stations[both // len(sockets)], sockets[both % len(sockets)], strict=True)
    joined = [f"{one}/{other}" if one and other else one for one, other in pairs]
    reading.notes.append(
        f"Each connector counts as a charge point: {len(set(joined) - {''}):,} on "
        f"{counted(len(set(stations) - {''}), 'station')}."
    )
    points: Texts = np.array(joined, dtype=object)[codes]
    return points


def _choices(role: str, names: Texts, reading: Reading) -> np.ndarray:
    codes, written = pd.factorize(names)
    choices = _CHOICES[role]
    if unknown := [word for word in written if word and folded(word) not in choices]:
        reading.repairs.append(
            f"The {role} was left empty where it is {quoted(unknown[0])}, or anything else but "
            f"{', '.join(choices)}."
        )
    values = pd.Series([choices.get(folded(word)) for word in written], dtype=object)
    return np.asarray(values.infer_objects().to_numpy()[codes])


def _buses(names: Texts, roles: Roles) -> np.ndarray:
    buses = pd.to_numeric(pd.Series(names), errors="coerce")
    if (wrong := (buses % 1 != 0).to_numpy() & (names != "")).any():
        roles.reading.problems.append(
            f"{roles.reading.at(roles.table.lines[wrong])}: bus {quoted(names[wrong][0])} is not "
            "the index of a bus. Give the index, or rename the column."
        )
    return np.asarray(buses)
