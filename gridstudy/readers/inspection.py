"""How a file was understood, for a user to check before trusting a study."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gridstudy.errors import InputError, check_choice, counted, name_some, quoted, suggest
from gridstudy.readers.bids import load_bids
from gridstudy.readers.cells import vocabulary
from gridstudy.readers.cells.columns import RawColumn, flags
from gridstudy.readers.cells.roles import name_key
from gridstudy.readers.cells.units import UNITS
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import SHARED_OPTIONS, FilePath, Reading
from gridstudy.readers.series.balancing_prices import load_balancing_prices
from gridstudy.readers.series.timeseries import load_timeseries
from gridstudy.readers.sessions.reader import load_sessions
from gridstudy.readers.time.axis import spoken_step
from gridstudy.readers.time.zones import MissingZoneError
from gridstudy.timeline import step_edges, step_hours

# Kind: its loader, its vocabulary, and the roles that tell it from the kinds after it.
_KINDS: dict[str, tuple[Callable[..., pd.DataFrame], vocabulary.Vocabulary, tuple[str, ...]]] = {
    "bids": (load_bids, vocabulary.BIDS, ("direction", "price")),
    "balancing_prices": (
        load_balancing_prices,
        vocabulary.BALANCING_PRICES,
        ("up_price", "down_price"),
    ),
    "sessions": (
        load_sessions,
        vocabulary.SESSIONS,
        ("arrival", "departure duration", "charge_point connector user vehicle power duration"),
    ),
    "timeseries": (load_timeseries, vocabulary.TIMESERIES, ()),
}
_MOST_COLUMNS_SHOWN = 30


def inspect_file(path: FilePath, *, kind: str | None = None, **options: Any) -> str:
    """The form, zone, period, totals, columns and notes of a file, as text.

    `options` are those of the reader for its `kind`, which by default is told from its columns.
    A file that needs a time zone is shown without one.
    """
    options = {name: value for name, value in options.items() if value is not None}
    shared = {name: options.pop(name) for name in SHARED_OPTIONS if name in options}
    kind = kind or _guess_kind(Reading(path, **shared), options)
    check_choice("kind", kind, list(_KINDS))
    load = _KINDS[kind][0]
    parameters = inspect.signature(load).parameters
    own = [name for name, each in parameters.items() if each.kind is each.KEYWORD_ONLY]
    for name in options.keys() - set(own):
        hint = suggest(name, [*own, *SHARED_OPTIONS])
        raise InputError(f"{name} is not an option for {kind.replace('_', ' ')}. {hint}")
    reading = Reading(path, **shared)
    try:
        table = load(reading, **options)
        zone = f"{_times(table, kind).tz} ({reading.zone_origin})" if kind != "bids" else ""
    except MissingZoneError:
        reading, table = _load_without_zone(path, load, shared, options)
        zone = f"not stated, so set timezone; shown here as {reading.timezone}"
    facts = {"Export": reading.export.name} if reading.export else {}
    facts["Form"] = ", ".join(dict.fromkeys(reading.form))
    if kind != "bids":
        facts |= {"Time zone": zone, "Period": _period(table, kind)}
    facts["Totals"] = _totals(table, kind)
    lines = [f"{reading.source}: {kind.replace('_', ' ')}"]
    lines += [f"  {name:<10} {fact}" for name, fact in facts.items()]
    lines += ["", "Columns", *_aligned(_columns(table, reading, kind)), ""]
    lines += ["Notes" if reading.remarks else "Nothing was rejected or repaired."]
    lines += [
        textwrap.fill(note, 100, initial_indent="  - ", subsequent_indent="    ")
        for note in reading.remarks
    ]
    return "\n".join(lines)


def _guess_kind(reading: Reading, options: dict[str, Any]) -> str:
    everything = {role: names for _, known, _ in _KINDS.values() for role, names in known.items()}
    columns = {name_key(column.name): column for column in read_table(reading, everything).columns}
    keys = set(columns)
    named = {*(reading.columns or ()), *(reading.units or ())}
    named |= reading.export.columns.keys() if reading.export else set()
    if named & {"arrival", "departure", "duration", "energy"} or "default_power_kw" in options:
        return "sessions"
    if options.keys() & {"unit", "to_unit", "select", "cumulative"}:
        return "timeseries"
    if options.keys() & {"bus", "where"}:
        return "bids"
    if _has_sessions(columns):
        return "sessions"
    return next(
        kind
        for kind, (_, known, needs) in _KINDS.items()
        if all(
            any(role in named or keys & known[role].keys() for role in need.split())
            for need in needs
        )
    )


def _has_sessions(columns: dict[str, RawColumn]) -> bool:
    """In a series each interval ends where another begins; sessions hardly ever do."""
    start, end, energy = (
        next((columns[key] for key in columns if key in (*vocabulary.SESSIONS[role], *also)), None)
        for role, also in (("arrival", ()), ("departure", ()), ("energy", ("",)))
    )
    if not (start and end and energy):
        return False
    return bool(flags(pc.is_in(end.text(), start.text())).mean() < 0.5)


def _load_without_zone(
    path: FilePath, load: Callable[..., pd.DataFrame], shared: dict[str, Any], own: dict[str, Any]
) -> tuple[Reading, pd.DataFrame]:
    """As UTC, which leaves stamps as written; or by the European clock if an hour repeats."""
    reading = Reading(path, **shared, timezone="UTC")
    try:
        return reading, load(reading, **own)
    except InputError:
        reading = Reading(path, **shared, timezone="CET")
        return reading, load(reading, **own)


def _times(table: pd.DataFrame, kind: str) -> pd.DatetimeIndex:
    if kind == "sessions":
        return pd.DatetimeIndex([table.arrival.min(), table.departure.max()])
    return step_edges(table.index)


def _period(table: pd.DataFrame, kind: str) -> str:
    times = _times(table, kind)
    period = f"{times[0]:%Y-%m-%d %H:%M} to {times[-1]:%Y-%m-%d %H:%M}"
    if kind == "sessions":
        return period
    return f"{period}, steps of {name_some(map(spoken_step, pd.unique(np.diff(times.asi8))), 3)}"


def _totals(table: pd.DataFrame, kind: str) -> str:
    if kind == "sessions":
        return (
            f"{counted(len(table), 'session')}, {table.energy_kwh.sum():,.3f} kWh, "
            f"{counted(table.charge_point.nunique(), 'charge point')}"
        )
    if kind == "bids":
        offered = table.groupby("direction").volume_mw.sum()
        return ", ".join(
            [counted(len(table), "bid"), *(f"{mw:,.6g} MW {way}" for way, mw in offered.items())]
        )
    summary = f"{counted(len(table), 'step')}, {table.shape[1]:,} series"
    if kind == "balancing_prices":
        return "\n".join([summary, *(f"{'':13}{name}: {_figures(table, name)}" for name in table)])
    return summary


def _figures(table: pd.DataFrame, label: str) -> str:
    values = table[label]
    if not values.count():
        return "empty"
    unit = UNITS.get(table.attrs.get("units", {}).get(label, "").casefold())
    text = f"mean {values.mean():,.6g}, from {values.min():,.6g} to {values.max():,.6g}"
    if unit and unit.quantity == "power":
        text += f", {(values * step_hours(table.index)).sum():,.9g} {unit.name}h"
    elif unit is None or unit.quantity == "energy":
        text += f", sum {values.sum():,.9g}"
    return text + (f", {values.isna().sum():,} empty" if values.hasnans else "")


def _columns(table: pd.DataFrame, reading: Reading, kind: str) -> list[list[str]]:
    """Each column's header, what it was read as, and the figures of a series."""
    rows = [[header, reading.meanings.get(header, "not used"), ""] for header in reading.headers]
    if kind == "timeseries":
        by_header = {row[0]: row for row in rows}
        for label in table:
            if label not in by_header:
                unit = table.attrs["units"].get(label)
                rows.append([label, f"series in {unit}" if unit else "series", ""])
            by_header.get(label, rows[-1])[2] = _figures(table, label)
    return rows


def _aligned(rows: list[list[str]]) -> list[str]:
    hidden = len(rows) - _MOST_COLUMNS_SHOWN
    if hidden > 0:
        rows = [*rows[: _MOST_COLUMNS_SHOWN - 5], [f"... {hidden:,} more", "", ""], *rows[-5:]]
    rows = [[quoted(header)[1:-1], *rest] for header, *rest in rows]
    widths = [max(len(row[place]) for row in rows) for place in (0, 1)]
    return [f"  {a:<{widths[0]}}  {b:<{widths[1]}}  {c}".rstrip() for a, b, c in rows]
