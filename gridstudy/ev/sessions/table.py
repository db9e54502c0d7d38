"""The sessions table: the one form between every source of EV demand and every strategy."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import InputError, name_some, raise_problems, suggest
from gridstudy.ev.sessions.taper import taken_in
from gridstudy.timeline import NS_PER_HOUR, step_edges, ticks

REQUIRED = ("charge_point", "arrival", "departure", "energy_kwh", "max_power_kw")
DEFAULTS = {
    "phase": "abc",
    "battery_kwh": np.nan,
    "min_soc": 0.2,
    "departure_soc": 1.0,
    "efficiency": 0.9,
    "v2g": True,
}
PHASES = ("a", "b", "c", "abc")
ENERGY_TOLERANCE_KWH = 1e-6

# Column: the lowest value, whether it is itself allowed, the highest, and the rule in words.
_RANGES = {
    "energy_kwh": (0.0, True, np.inf, "a number of 0 or more"),
    "max_power_kw": (0.0, True, np.inf, "a number of 0 or more"),
    "battery_kwh": (0.0, False, np.inf, "a number above 0, or leave it empty"),
    "min_soc": (0.0, True, 1.0, "a fraction from 0 to 1"),
    "departure_soc": (0.0, True, 1.0, "a fraction from 0 to 1"),
    "max_soc": (0.0, True, 1.0, "a fraction from 0 to 1, or leave it empty"),
    "taper_soc": (0.0, True, 1.0, "a fraction from 0 to 1, or leave it empty"),
    "efficiency": (0.0, False, 1.0, "a fraction above 0, up to 1"),
    "bus": (0.0, True, np.inf, "the index of a bus, or leave it empty"),
}


def check_sessions(sessions: pd.DataFrame, index: pd.Index | None = None) -> pd.DataFrame:
    """A checked copy of the sessions, in their order, with every column of DEFAULTS filled in.

    `battery_kwh` stays NaN where it is unknown; `bus`, `vehicle`, `max_soc` and `taper_soc` may be
    absent. Given the `index` of a study, its stamps and the sessions' must both have a time zone
    or not.
    """
    _check_columns(sessions)
    checked = sessions.copy()
    attrs, checked.attrs = checked.attrs, {}  # pandas copies them for every column that it gives
    for column, default in DEFAULTS.items():
        given = checked.get(column)
        checked[column] = default if given is None else _filled(given, default)
    raise_problems(
        "sessions",
        [
            *_rows(checked, checked.charge_point.isna(), "charge_point is empty", "Name it."),
            *_convert_times(checked, index),
            *_convert_numbers(checked),
            *_convert_choices(checked),
        ],
    )
    raise_problems("sessions", list(_contradictions(checked)))
    checked.attrs = attrs
    return checked


def within_period(sessions: pd.DataFrame, index: pd.DatetimeIndex) -> pd.DataFrame:
    """The sessions that are plugged in at some time during these steps."""
    return sessions[(sessions.departure > index[0]) & (sessions.arrival < step_edges(index)[-1])]


def plugged_hours(sessions: pd.DataFrame) -> Floats:
    """How long each session is plugged in."""
    return (ticks(sessions.departure) - ticks(sessions.arrival)) / NS_PER_HOUR


def reachable_kwh(sessions: pd.DataFrame) -> Floats:
    """As much of each session's energy as full power while plugged in can give."""
    return taken_in(sessions, plugged_hours(sessions))


def arrival_soc(sessions: pd.DataFrame) -> pd.Series:
    """departure_soc - energy_kwh * efficiency / battery_kwh; NaN where the battery is unknown."""
    return sessions.departure_soc - sessions.energy_kwh * sessions.efficiency / sessions.battery_kwh


def overlaps(sessions: pd.DataFrame, column: str) -> Flags:
    """Which sessions begin before an earlier one with the same value in `column` has ended."""
    group = pd.factorize(sessions[column])[0]
    arrival = ticks(sessions.arrival)
    order = np.lexsort((ticks(sessions.departure), arrival, group))
    group = group[order]
    busy_until = pd.Series(ticks(sessions.departure)[order]).groupby(group).cummax().to_numpy()
    found = np.zeros(len(sessions), dtype=bool)
    found[order[1:]] = (
        (group[1:] == group[:-1]) & (group[1:] >= 0) & (arrival[order[1:]] < busy_until[:-1])
    )
    return found


def add_note(sessions: pd.DataFrame, note: str) -> None:
    """Record a sentence on a table that the caller has just made."""
    sessions.attrs["notes"] = (*sessions.attrs.get("notes", ()), note)


def _filled(values: pd.Series, default: object) -> pd.Series:
    empty = values.isna()
    if not empty.any() or pd.isna(default):
        return values
    return pd.Series(
        np.where(empty, np.array(default, dtype=object), values.astype(object)), index=values.index
    )


def _check_columns(sessions: pd.DataFrame) -> None:
    if not isinstance(sessions, pd.DataFrame):
        raise InputError(
            f"sessions is a {type(sessions).__name__}. Give a DataFrame with the columns "
            f"{', '.join(REQUIRED)}, as read_sessions returns."
        )
    others = [column for column in sessions.columns if column not in (*REQUIRED, *DEFAULTS)]
    repeated = sessions.columns[sessions.columns.duplicated()].unique()
    problems = [f'column "{column}" appears twice. Keep one.' for column in repeated]
    for column in REQUIRED:
        if column not in sessions:
            remedy = f"Add it, or rename one of: {name_some(others)}." if others else "Add it."
            problems.append(f'column "{column}" is missing. {remedy}')
    raise_problems("sessions", problems)


def _rows(sessions: pd.DataFrame, wrong: pd.Series, cause: str, remedy: str) -> Iterator[str]:
    labels = sessions.index[np.asarray(wrong)]
    if len(labels):
        yield f"{'row' if len(labels) == 1 else 'rows'} {name_some(labels)}: {cause}. {remedy}"


def _convert_times(sessions: pd.DataFrame, index: pd.Index | None) -> Iterator[str]:
    zoned = {}
    for column in ("arrival", "departure"):
        times = sessions[column]
        if sessions.empty:
            times = pd.DatetimeIndex([], tz=getattr(index, "tz", None)).to_series(sessions.index)
        elif pd.api.types.infer_dtype(times) == "datetime":  # stamps of several zones, as objects
            naive = {stamp.tzinfo is None for stamp in times.dropna()}
            times = pd.to_datetime(times, utc=naive == {False}) if len(naive) == 1 else times
        if not pd.api.types.is_datetime64_any_dtype(times):
            yield (
                f'column "{column}" holds values such as {times.iloc[0]!r}, not time stamps of one '
                "kind. Use read_sessions, or convert it with pandas.to_datetime."
            )
            continue
        sessions[column] = times
        zoned[column] = times.dt.tz is not None
        if times.hasnans:
            kwh = pd.to_numeric(sessions.energy_kwh[times.isna().to_numpy()], errors="coerce").sum()
            cause = f"{column} is empty ({kwh:,.1f} kWh in all)"
            yield from _rows(sessions, times.isna(), cause, "Fill it in or drop the row.")
    if isinstance(index, pd.DatetimeIndex):
        zoned["the time index"] = index.tz is not None
    if len(set(zoned.values())) > 1:
        without = " and ".join(name for name, has_zone in zoned.items() if not has_zone)
        yield f"there is no time zone on {without}, unlike the other times. Use tz_localize."


def _convert_numbers(sessions: pd.DataFrame) -> Iterator[str]:
    for column, (lowest, closed, highest, rule) in _RANGES.items():
        if column not in sessions:
            continue
        given = sessions[column]
        values = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        good = np.isfinite(values) & (values <= highest)
        good &= values >= lowest if closed else values > lowest
        if column == "bus":
            good &= values == np.floor(values)
        if column in ("bus", "battery_kwh", "max_soc", "taper_soc"):
            good |= given.isna().to_numpy()
        if not good.all():
            cause = f"{column} is {name_some(given[~good].unique(), 3)}"
            yield from _rows(sessions, ~good, cause, f"Give {rule}.")
        elif column == "bus" and not np.isnan(values).any():
            sessions[column] = values.astype(np.int64)
        elif given.dtype != np.float64:
            sessions[column] = values


def _convert_choices(sessions: pd.DataFrame) -> Iterator[str]:
    codes, written = pd.factorize(sessions.phase)
    phases = np.array([str(phase).strip().lower() or "abc" for phase in written], dtype=object)
    for code, phase in enumerate(phases):
        if phase not in PHASES:
            cause = f'phase is "{written[code]}"'
            yield from _rows(sessions, codes == code, cause, suggest(phase, PHASES))
    if phases.tolist() != written.tolist() or sessions.phase.dtype != object:
        sessions["phase"] = phases[codes]
    if sessions.v2g.dtype != bool:
        known = sessions.v2g.astype(object).map(lambda value: value in (True, False)).astype(bool)
        yield from _rows(sessions, ~known, "v2g is neither True nor False", "Give one of them.")
        sessions["v2g"] = sessions.v2g.astype(bool)


def _contradictions(sessions: pd.DataFrame) -> Iterator[str]:
    yield from _rows(
        sessions, plugged_hours(sessions) < 0, "departure is before arrival", "Correct the times."
    )
    cars = pd.to_numeric(sessions.get("scale", pd.Series(1, sessions.index)), errors="coerce")
    each_kwh = sessions.energy_kwh / cars.where(cars > 0, 1)
    least_kwh = np.ceil((each_kwh * sessions.efficiency / sessions.departure_soc).max())
    each = " for each car" if (cars != 1).any() else ""
    yield from _rows(
        sessions,
        arrival_soc(sessions) < -1e-9,
        "energy_kwh x efficiency is more than departure_soc x battery_kwh, so the car would "
        "arrive with less than an empty battery",
        f"Correct battery_kwh or leave it empty. The largest session needs {least_kwh:g} kWh"
        f"{each}.",
    )
    if "max_soc" in sessions:
        too_full = sessions.departure_soc > sessions.max_soc
        yield from _rows(sessions, too_full, "departure_soc is above max_soc", "Lower it.")
    if "bus" in sessions:
        buses = sessions.bus.groupby(sessions.charge_point.to_numpy(), sort=False).nunique()
        if (buses > 1).any():
            yield (
                f"charge point {name_some(buses.index[buses > 1])} is at more than one bus. "
                "A charge point is one connector: give each its own name."
            )
