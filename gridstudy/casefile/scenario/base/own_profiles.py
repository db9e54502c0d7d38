"""The profiles that a net's file holds: SimBench's, and load shapes such as those of OpenDSS.

Both are factors on an element's table values, and many elements share one.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.casefile.scenario.averaging import averaging_note
from gridstudy.casefile.scenario.base.held import controlled
from gridstudy.casefile.scenario.base.measured import Measured, Service, Shares, covered
from gridstudy.casefile.study import Log
from gridstudy.caveats.accounts import Account
from gridstudy.caveats.caveat import elements_of, prefixed
from gridstudy.caveats.series import DATA_LEFT_OUT
from gridstudy.errors import InputError, name_some, quoted
from gridstudy.model.net.variables import PHASES_MVAR, PHASES_MW
from gridstudy.readers.series.alignment import alignment
from gridstudy.report.wording import count, day, listing
from gridstudy.resources import check_memory
from gridstudy.timeline import from_clock, step_edges, step_hours, wall_of

OWN = "the net's file"
_PHASES = (PHASES_MW, PHASES_MVAR)
_POWERS = {
    **dict.fromkeys(("load", "sgen", "storage"), (("p_mw",), ("q_mvar",))),
    **dict.fromkeys(("asymmetric_load", "asymmetric_sgen"), _PHASES),
    "gen": (("p_mw",), ()),
}
_SIMBENCH_TABLES = {
    "load": ("load",),
    "sgen": ("renewables", "powerplants"),
    "gen": ("renewables", "powerplants"),
    "storage": ("storage",),
}
_SIMBENCH_ZONE = "Europe/Berlin"
_REMEDY = "Mend that, or set own_profiles = false under [network]."
# Gives the named factors on the steps of an index, and the shortest step that they had.
_Factors = Callable[[pd.Index, pd.DatetimeIndex], tuple[Floats, pd.Timedelta]]


@dataclass(frozen=True)
class _Following:
    """The elements whose `columns` follow a profile. `names` has that of each, by element."""

    table: str
    columns: Sequence[str]
    names: pd.Series
    factors: _Factors


def has_own_profiles(net: pandapowerNet) -> bool:
    """Whether any element follows a profile in the net's file."""
    return any(len(each.names) for each in _following(net, list(_POWERS), Log()))


def own_profiles(
    net: pandapowerNet,
    index: pd.DatetimeIndex,
    measured: Sequence[Measured],
    log: Log,
    *,
    for_loads: bool,
) -> list[Measured]:
    """Those of the elements whose power neither `measured` nor a controller sets."""
    step, parts = step_edges(index)[1] - index[0], []
    tables = [table for table in _POWERS if for_loads or table != "load"]
    for each in _following(net, tables, log):
        for column in each.columns:
            # A profile of Q belongs to its P, so it goes where P is given otherwise.
            p_column = column.replace("q_", "p_").replace("_mvar", "_mw")
            taken = [
                element
                for name in (column, p_column)
                for element in (
                    *covered(measured, (each.table, name)),
                    *controlled(net, each.table, name),
                )
            ]
            if (names := each.names.drop(taken, errors="ignore")).empty:
                continue
            shape, used = pd.factorize(names)
            check_memory(3 * 8 * len(index) * len(used), f"The profiles of {OWN}")
            values, own_step = each.factors(used, index)
            sizes = net[each.table].loc[names.index, column].astype(float).fillna(0.0)
            frame, finer = pd.DataFrame(values, index), own_step if own_step < step else None
            parts.append(Measured((each.table, column), frame, 1, OWN, finer, Shares(shape, sizes)))
    if parts:
        _log_use(parts, Service(net, [*measured, *parts], step_hours(index)), step, log)
    return parts


def _log_use(parts: Sequence[Measured], service: Service, step: pd.Timedelta, log: Log) -> None:
    powers = [part for part in parts if part.key[1].endswith("_mw")]
    if not powers:
        return
    elements = {part.key[0]: count(len(part.elements), part.key[0]) for part in powers}
    log.assumptions.append(
        f"The profiles in {OWN} scale the table values of {listing(elements.values())}."
    )
    if finer := [part.finer_step for part in powers if part.finer_step]:
        log.unchecked.append(averaging_note(OWN, min(finer), step))
    used, idle = np.sum([[kwh.sum() for kwh in service.energy_of(part)] for part in powers], axis=0)
    name = f"Profiles in {OWN}"
    log.account(Account(input=name, offered_kwh=used + idle, used_kwh=used, withheld_kwh=idle))


def _following(net: pandapowerNet, tables: Sequence[str], log: Log) -> Iterator[_Following]:
    shapes, simbench = net.get("load_shapes"), net.get("profiles")
    for table in tables:
        p_columns, q_columns = _POWERS[table]
        if isinstance(shapes, pd.DataFrame) and "load_shape" in net[table]:
            names = _known(net[table]["load_shape"], shapes.index, table, log)
            yield _Following(table, p_columns, names, partial(_repeating, shapes, "p"))
            yield _Following(table, q_columns, names, partial(_repeating, shapes, "q"))
        elif isinstance(simbench, Mapping) and "profile" in net[table]:
            held = [simbench.get(name) for name in _SIMBENCH_TABLES.get(table, ())]
            frames = [frame for frame in held if isinstance(frame, pd.DataFrame)]
            known = pd.Index([column for frame in frames for column in frame])
            names, factors = net[table]["profile"].astype("string"), partial(_dated, frames, log)
            if table == "load":
                with_q = names + "_qload"
                yield _Following(table, q_columns, with_q[with_q.isin(known)], factors)
                names = names + "_pload"
            yield _Following(table, p_columns, _known(names, known, table, log), factors)


def _known(names: pd.Series, known: pd.Index, table: str, log: Log) -> pd.Series:
    names = names.dropna()
    if len(lacking := names[~names.isin(known) & (names != "")]):
        text = (
            f"The profiles in {OWN} lack {name_some(map(quoted, lacking.unique()))}, named by "
            f"{count(len(lacking), table)}."
        )
        log.notes.append(DATA_LEFT_OUT(text, elements=elements_of(table, lacking.index)))
    return names[names.isin(known)]


def _repeating(
    shapes: pd.DataFrame, kind: str, names: pd.Index, index: pd.DatetimeIndex
) -> tuple[Floats, pd.Timedelta]:
    """Each step's mean, as the rise of the shape's integral, by the clock since 1 January."""
    new_year = index.tz_localize(None).to_period("Y").start_time
    start_s = (wall_of(index) - wall_of(new_year)) / 1e9
    length_s = 3600 * step_hours(index)
    values = np.empty((len(index), len(names)), order="F")
    for column, (name, shape) in enumerate(shapes.loc[names].iterrows()):
        factors = np.asarray(shape[kind] if np.ndim(shape[kind]) else shape["p"], dtype=float)
        if not (len(factors) and np.isfinite(factors).all() and shape["step_s"] > 0):
            raise InputError(f'The load shape "{name}" lacks values or a step. {_REMEDY}')
        integral = np.append(0.0, np.cumsum(factors))
        first = start_s / shape["step_s"] % len(factors)
        rounds, last = np.divmod(first + length_s / shape["step_s"], len(factors))
        before, after = (np.interp(at, np.arange(len(integral)), integral) for at in (first, last))
        values[:, column] = (rounds * integral[-1] + after - before) * shape["step_s"] / length_s
    return values, pd.Timedelta(seconds=shapes.loc[names, "step_s"].min()).round("ms")


def _dated(
    frames: Sequence[pd.DataFrame], log: Log, names: pd.Index, index: pd.DatetimeIndex
) -> tuple[Floats, pd.Timedelta]:
    """SimBench's factors, moved by whole weeks if the period is not within theirs."""
    found, steps = [], []
    for frame in (each for each in frames if names.isin(each.columns).any()):
        own = frame[names.intersection(frame.columns)].set_axis(_simbench_times(frame))
        own = _on_clock(own, index.tz)
        edges, wanted = step_edges(own.index), step_edges(index)
        outside = wanted[0] < edges[0] or wanted[-1] > edges[-1]
        try:
            aligned = alignment(own, index, shift_year=outside, fill=None).frame
        except InputError as error:
            raise InputError(  # the remedies of `error` are keys of [[profiles]]
                f"The profiles in {OWN} run from {day(edges[0])} to {day(edges[-1])}. They have "
                f"gaps, or lack the period's time of year. {_REMEDY}"
            ) from error
        log.notes += [prefixed(f"The profiles in {OWN}: ", n) for n in aligned.attrs["notes"]]
        found.append(aligned)
        steps.append(edges[1] - edges[0])
    joined = pd.concat(found, axis=1)
    return joined.loc[:, ~joined.columns.duplicated()][names].to_numpy(), min(steps)


def _on_clock(own: pd.DataFrame, zone: tzinfo) -> pd.DataFrame:
    """At the same clock times in another zone, so that evening peaks meet the case's EVs."""
    if np.array_equal(wall_of(own.index), wall_of(own.index.tz_convert(zone))):
        return own
    first, last = from_clock(own.index[[0, -1]].tz_localize(None), zone)
    times = pd.date_range(first, last, freq=own.index.freq)
    at_home = from_clock(times.tz_localize(None), own.index.tz)
    return own.iloc[own.index.searchsorted(at_home, "right") - 1].set_axis(times)


def _simbench_times(frame: pd.DataFrame) -> pd.DatetimeIndex:
    """Even steps on the German clock. Parsing each stamp would take longer than the study."""
    try:
        stamps = frame["time"].iloc[[0, 1, -1]]
        form = "%d.%m.%Y %H:%M" if "." in str(stamps.iloc[0])[:3] else "ISO8601"
        given = pd.DatetimeIndex(pd.to_datetime(stamps, format=form))
        first, second, last = given if given.tz else given.tz_localize(_SIMBENCH_ZONE)
        times = pd.date_range(
            first, periods=len(frame), freq=pd.offsets.Second(int((second - first).total_seconds()))
        )
        if times[-1] == last:
            return times
    except Exception:  # pandas, pytz and zoneinfo each have errors of their own
        pass
    raise InputError(
        f'The profiles in {OWN} need a column "time" with even steps, written as in '
        f"01.01.2016 00:15. {_REMEDY}"
    )
