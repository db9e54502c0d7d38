"""The tables of a day-ahead market, checked and filled in."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.caveats.markets import MARKET_COLUMNS_IGNORED, MARKET_SIMPLIFIED
from gridstudy.errors import InputError, name_some, raise_problems, suggest
from gridstudy.timeline import check_time_index, step_hours

ONE_ZONE = "system"
REQUIRED = None
# A column's default, where NaN stands for "no such rule".
UNIT_COLUMNS = {
    "max_mw": REQUIRED,
    "cost_eur_per_mwh": REQUIRED,
    "min_mw": 0.0,
    "start_up_eur": 0.0,
    "ramp_up_mw_per_h": np.nan,
    "ramp_down_mw_per_h": np.nan,
    "start_up_mw": np.nan,
    "shut_down_mw": np.nan,
    "min_up_h": 0.0,
    "min_down_h": 0.0,
    "initial_h": np.nan,
    "initial_mw": np.nan,
}
LINK_COLUMNS = {"max_mw": REQUIRED, "max_reverse_mw": np.nan}
SIGNED = ("cost_eur_per_mwh", "initial_h")


@dataclass(frozen=True)
class ZonalMarket:
    """`demand_mw` is time x zone. Without `links`, trade between zones has no limit."""

    units: pd.DataFrame
    demand_mw: pd.DataFrame
    links: pd.DataFrame | None
    step_h: float
    notes: tuple[str, ...]

    def in_zone(self, zones: pd.Series) -> Floats:
        """Rows x zones: 1 where the row lies in the zone."""
        position = self.demand_mw.columns.get_indexer(zones)
        return np.asarray(np.eye(self.demand_mw.shape[1])[position])


def check_market(
    units: pd.DataFrame, demand_mw: pd.Series | pd.DataFrame, links: pd.DataFrame | None
) -> ZonalMarket:
    """Checked copies of the tables, with every optional column filled in."""
    demand = _check_demand(demand_mw)
    zones = demand.columns
    units = _copy(units, "units")
    if "name" in units:
        units = units.set_index("name")
    if isinstance(demand_mw, pd.Series) or ("zone" not in units and len(zones) == 1):
        units["zone"] = zones[0]
    raise_problems(
        "units",
        [*_convert(units, UNIT_COLUMNS), *_unknown_zones(units, "zone", zones)]
        or list(_contradictions(units)),
    )
    notes = list(_unused(units, "units", [*UNIT_COLUMNS, "zone", "bus"]))
    if links is not None:
        links = _check_links(links, zones)
        notes += _unused(links, "links", [*LINK_COLUMNS, "from_zone", "to_zone"])
    elif len(zones) > 1:
        notes.append(
            MARKET_SIMPLIFIED(
                "No links were given, so the zones trade without limit, at one price."
            )
        )
    step_h = float(step_hours(demand.index)[0])
    return ZonalMarket(units.rename_axis("unit"), demand, links, step_h, tuple(notes))


def _check_links(links: pd.DataFrame, zones: pd.Index) -> pd.DataFrame:
    links = _copy(links, "links")
    ends = [p for end in ("from_zone", "to_zone") for p in _unknown_zones(links, end, zones)]
    raise_problems("links", [*_convert(links, LINK_COLUMNS), *ends])
    links["max_reverse_mw"] = links.max_reverse_mw.fillna(links.max_mw)
    names = [f"{a} to {b}" for a, b in zip(links.from_zone, links.to_zone, strict=True)]
    links.index = pd.Index(names, name="link")
    loops = links.index.duplicated() | (links.from_zone == links.to_zone)
    cause = "is listed twice or joins a zone to itself"
    raise_problems("links", list(_rows(links, loops, cause, "Give each link one row.")))
    return links


def _unused(table: pd.DataFrame, what: str, known: list[str]) -> Iterator[str]:
    """Numbers under another name may be a rule or a cost that the user believes to hold."""
    if len(others := table.select_dtypes("number").columns.difference(known, sort=False)):
        yield MARKET_COLUMNS_IGNORED(
            f"These columns of {what} are not known, and play no part: {name_some(others)}."
        )


def _copy(table: pd.DataFrame, what: str) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame) or table.empty or table.columns.has_duplicates:
        raise InputError(f"{what} must be a DataFrame with at least one row and no column twice.")
    return table.copy()


def _check_demand(demand_mw: pd.Series | pd.DataFrame) -> pd.DataFrame:
    if isinstance(demand_mw, pd.Series):
        demand_mw = demand_mw.to_frame(ONE_ZONE)
    demand = _copy(demand_mw, "demand_mw")
    check_time_index(demand.index, "the index of demand_mw")
    demand = demand.apply(pd.to_numeric, errors="coerce").astype(float).rename_axis(columns="zone")
    problems = [
        f'"{zone}" is empty or not a number at {name_some(demand.index[empty], 3)}. Fill it in.'
        for zone, empty in (~np.isfinite(demand)).items()
        if empty.any()
    ]
    hours = step_hours(demand.index)
    if (uneven := hours != hours[0]).any():
        problems.append(
            f"the step changes at {demand.index[np.argmax(uneven)]}. Give steps of one length."
        )
    raise_problems("demand_mw", problems)
    return demand


def _rows(table: pd.DataFrame, wrong: pd.Series, cause: str, remedy: str) -> Iterator[str]:
    if np.any(wrong):
        yield f"row {name_some(table.index[np.asarray(wrong)])}: {cause}. {remedy}"


def _convert(table: pd.DataFrame, columns: Mapping[str, float | None]) -> Iterator[str]:
    absent = [column for column in columns if column not in table]
    for other in table.columns.difference(list(columns), sort=False):
        if close := get_close_matches(str(other).lower(), absent, n=1, cutoff=0.75):
            yield f'column "{other}" is not known. Did you mean "{close[0]}"?'
    for column, default in columns.items():
        if column in absent:
            if default is REQUIRED:
                yield f'column "{column}" is missing. Add it.'
            table[column] = default
            continue
        values = pd.to_numeric(table[column], errors="coerce").astype(float)
        good = np.isfinite(values) & ((values >= 0) | (column in SIGNED))
        if default is not REQUIRED:
            good |= table[column].isna()
            values = values.fillna(default)
        cause = f"{column} is {name_some(table[column][~good].unique(), 3)}"
        rule = "a number" if column in SIGNED else "a number of 0 or more"
        yield from _rows(table, ~good, cause, f"Give {rule}.")
        table[column] = values


def _unknown_zones(table: pd.DataFrame, column: str, zones: pd.Index) -> Iterator[str]:
    if column not in table:
        yield f'column "{column}" is missing. Add it, with one of: {name_some(zones, 20)}.'
        return
    for zone in table[column][~table[column].isin(zones)].unique():
        yield f'{column} "{zone}" has no column in demand_mw. {suggest(zone, zones)}'


def _contradictions(units: pd.DataFrame) -> Iterator[str]:
    yield from _rows(units, units.index.duplicated(), "the name is taken", "Rename it.")
    for column in ("max_mw", "start_up_mw", "shut_down_mw"):
        yield from _rows(
            units, units[column] < units.min_mw, f"{column} is below min_mw", "Raise it."
        )
    yield from _rows(
        units,
        units.initial_h == 0,
        "initial_h is 0",
        "Give the hours it has run, minus the hours it has stood still, or leave it empty.",
    )
    running = (units.initial_h > 0) & units.initial_mw.between(units.min_mw, units.max_mw)
    standing = (units.initial_h < 0) & (units.initial_mw == 0)
    yield from _rows(
        units,
        units.initial_mw.notna() & ~running & ~standing,
        "initial_mw does not fit initial_h",
        "A running unit needs initial_h above 0 and initial_mw from min_mw to max_mw.",
    )
