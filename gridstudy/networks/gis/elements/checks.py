"""What the tables of all elements share: a state, values in a range, and a type."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from gridstudy.caveats.caveat import BLOCKING_SHARE
from gridstudy.caveats.network import NET_UNIT_SUSPECT
from gridstudy.networks.gis.log import ImportLog
from gridstudy.networks.gis.tables.units import compact
from gridstudy.networks.gis.tables.vocabulary import CLOSED, IN_SERVICE, OPEN, YES_OR_NO


def in_service(frame: pd.DataFrame, kind: str, log: ImportLog) -> pd.Series:
    """An empty cell means in service."""
    is_out = meanings(frame, "out_of_service", YES_OR_NO, "yes or no", log) == "yes"
    for role in frame.columns.intersection(["status", "from_status", "to_status"]):
        advice = f'"in service" or "out of service", or set tables.{kind}.columns.{role} = []'
        is_out |= meanings(frame, role, IN_SERVICE, advice, log) == "no"
    if "closed" in frame:
        is_out |= ~is_closed(frame, log)
    if is_out.any():
        log.notes.append(f"Out of service: {is_out.sum():,} of {len(frame):,} {kind}.")
    return ~is_out


def is_closed(frame: pd.DataFrame, log: ImportLog) -> pd.Series:
    """An empty cell means closed."""
    closed = meanings(frame, "closed", CLOSED, '"open" or "closed"', log)
    return (closed != "no") & (meanings(frame, "open", OPEN, "yes or no", log) != "yes")


def check_ranges(
    frame: pd.DataFrame, ranges: Mapping[str, tuple[float, float, str]], log: ImportLog
) -> None:
    """Refuse values that no real element has. A wrong unit is the usual cause."""
    for role, (low, high, unit) in ranges.items():
        values = frame[role].to_numpy(float)
        if (is_wrong := (values < low) | (values > high)).any():
            wrong = frame[is_wrong]
            value = f"{wrong[role].iloc[0]:g} {unit}".strip()
            log.refuse(
                wrong,
                f"the {role} is {value}, outside {low:g} to {high:g}. Correct it or its unit.",
            )


def note_too_small(
    links: pd.DataFrame, is_small: pd.Series, km: pd.Series, text: str, log: ImportLog
) -> None:
    """Too little impedance hides a voltage drop. A few short cables may be busbars, and pass."""
    live = links["in_service"] & ~links["is_switch"]
    minor = km[is_small & live].sum() <= BLOCKING_SHARE * km[live].sum()
    log.note(NET_UNIT_SUSPECT, links[is_small & live], "cable", text, minor=minor)


def type_key(name: str) -> str:
    """The same for "NAYY 4×150" and "nayy-4x150", but not for 2.5 and 25 mm²."""  # noqa: RUF002
    text = re.sub(r"(?<=\d)[.,](?=\d)", "p", re.sub(r"[\u00d7*]", "x", name))
    return re.sub(r"mm2|qmm", "", compact(text))


def by_type(types: pd.DataFrame, kind: str, roles: Sequence[str], log: ImportLog) -> pd.DataFrame:
    """The user's table of types by their keys."""
    types = types.assign(key=types["type"].map(type_key)).drop_duplicates(["key", *roles])
    types = types[types["key"] != ""]
    twice = types["key"].duplicated()
    log.refuse(
        types[twice],
        "the type {} is there twice, with other values. Keep one, or name another column with "
        f"tables.{kind}.columns.type.",
        "type",
    )
    return types[~twice].set_index("key")[list(roles)]


def meanings(
    frame: pd.DataFrame, role: str, words: Mapping[str, str], advice: str, log: ImportLog
) -> pd.Series:
    """What each cell of a column of words means; "" if it is empty."""
    known = {text: words.get(compact(text)) if text else "" for text in frame[role].unique()}
    found = frame[role].map(known)
    log.refuse(frame[found.isna()], f"the {role} {{}} is not known. Write {advice}.", role)
    return found.astype(object).where(found.notna(), "")
