"""Files of values for the elements of a net, read onto the steps of a case."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.casefile.scenario.averaging import note_averaging
from gridstudy.casefile.scenario.base.keys import Profile
from gridstudy.casefile.scenario.base.matching import elements_by_name, elements_in_order, free_rows
from gridstudy.casefile.scenario.base.measured import (
    ACTIVE_POWERS,
    Measured,
    Service,
    Shares,
    covered,
)
from gridstudy.casefile.scenario.coverage import Coverage
from gridstudy.casefile.scenario.files import (
    align,
    load_levels,
    load_shape,
    load_table,
    naming,
)
from gridstudy.casefile.study import Log
from gridstudy.caveats.accounts import Account
from gridstudy.caveats.caveat import BLOCKING_SHARE, elements_of
from gridstudy.caveats.series import (
    POWER_FACTOR_HELD,
    PROFILE_WITHHELD,
    READING_ASSUMED,
)
from gridstudy.devices.shapes import dealt
from gridstudy.errors import InputError, name_some, suggest
from gridstudy.report.wording import count, listing, percent
from gridstudy.resources import check_memory
from gridstudy.timeline import NS_PER_MINUTE, step_hours, ticks

_STATES = ("in_service", "closed", "tap_pos", "step")


def read_profiles(
    keys: Sequence[Profile], net: pandapowerNet, index: pd.DatetimeIndex, log: Log, seed: int = 0
) -> list[Measured]:
    """Each file's values, and the Q that holds a power factor."""
    measured: list[Measured] = []
    powers: list[tuple[Profile, Measured, Coverage]] = []
    for key in sorted(keys, key=lambda key: key.is_dealt):
        taken = covered(measured, (key.element, key.variable))
        part, coverage = _read(key, net, index, log, taken, seed)
        if key.variable in ACTIVE_POWERS:
            powers.append((key, part, coverage))
        for new in [part, *([_held_q(part, net, log)] if key.hold_power_factor else [])]:
            if len(twice := covered(measured, new.key).intersection(new.elements)):
                raise InputError(
                    f"{key.file}: {new.key[0]} {name_some(twice)} would get a second profile of "
                    f"{new.key[1]}. Keep one; hold_power_factor makes one of q_mvar."
                )
            measured.append(new)
    service, names = Service(net, measured, step_hours(index)), [key.file.name for key in keys]
    for number, (key, part, coverage) in enumerate(powers, 1):
        name = key.file.name + ("" if key.scale == 1 else f" times {key.scale:g}")
        if names.count(key.file.name) > 1:
            name += f" ({number}: {key.element})"
        used, idle = service.energy_of(part)
        if key.is_dealt:
            kwh = {"used_kwh": used.sum(), "withheld_kwh": idle.sum()}
            log.account(Account(input=f"{name}, dealt out", offered_kwh=sum(kwh.values()), **kwh))
        else:
            log.account(coverage.account(name, used.sum(), idle.sum(), key.scale))
        _note_withheld(part, used, idle, log)
    return measured


def _note_withheld(part: Measured, used_kwh: Floats, idle_kwh: Floats, log: Log) -> None:
    """An element that a profile switches off for some of the time is meant to be so."""
    if (never := (idle_kwh > 0) & (used_kwh == 0)).any():
        share = idle_kwh[never].sum() / (used_kwh + idle_kwh).sum()
        names = elements_of(part.key[0], part.elements[never])
        text = (
            f"{part.file_name} has {percent(100 * share)} of its energy in the period at "
            f"{listing(names)}, out of service, cut off or scaled to 0."
        )
        log.unchecked.append(PROFILE_WITHHELD(text, elements=names, minor=share <= BLOCKING_SHARE))


def _read(
    key: Profile, net: pandapowerNet, index: pd.DatetimeIndex, log: Log, taken: pd.Index, seed: int
) -> tuple[Measured, Coverage]:
    tables = [name for name, table in net.items() if isinstance(table, pd.DataFrame) and len(table)]
    if key.variable.endswith(("_kw", "_kvar")):
        in_net = "_m".join(key.variable.rsplit("_k", 1))
        raise InputError(f'The net has no {key.variable}. Write "{in_net}": values are converted.')
    if key.element not in tables:
        tables = [name for name in tables if not name.startswith(("res_", "_"))]
        raise InputError(f'The net has no "{key.element}" elements. {suggest(key.element, tables)}')
    to_unit = {"mw": "MW", "mvar": "Mvar"}.get(key.variable.rpartition("_")[2])
    if key.variable in ("scaling", *_STATES) or key.variable.endswith("_pu"):
        loaded = load_levels(key, str(index.tz), "pu")
    elif scale_to := key.scale_to or ("table_value" if key.match == "shape" else None):
        loaded = load_shape(key, str(index.tz), to_unit)
    else:
        loaded = load_table(key, str(index.tz), to_unit)
    frame, shares = loaded.frame, None
    if key.is_dealt:
        elements, rows = pd.RangeIndex(frame.shape[1]), free_rows(key, net, taken, frame)
        with naming(key.file):
            variable, factors = (key.element, key.variable), not loaded.is_power
            shares = Shares(*dealt(frame, rows, variable, scale_to, seed, are_factors=factors))
        _note_dealing(key, frame, len(rows), _scaling(key, scale_to, factors=factors), log)
    elif key.match == "order":
        elements = elements_in_order(frame.columns, key, net[key.element], log)
    else:
        elements = elements_by_name(frame.columns, key, net[key.element], log)
    coarse, repeats = _coarsest_index(frame.index, index)
    check_memory(3 * 8 * len(coarse) * len(elements), f"{key.file.name} on the case's steps")
    on_steps, coverage = align(key, loaded, coarse, log)
    values = on_steps.to_numpy(float)
    if key.variable in _STATES and not np.isin(values, frame.to_numpy(float)).all():
        raise InputError(
            f"{key.file}: {key.variable} changes within a step of the case, and has no meaningful "
            "mean. Shorten time.step to that of the file."
        )
    finer_step = None
    if key.variable not in _STATES:
        finer_step = note_averaging(frame.index, index, key.file.name, log)
    aligned = pd.DataFrame(np.asfortranarray(values * key.scale), coarse, elements)
    _note_reversed_signs(aligned, key, log)
    if shares is None:
        _note_silent_meters(aligned, key, log)
    column = key.element, key.variable
    return Measured(column, aligned, repeats, key.file.name, finer_step, shares), coverage


def _scaling(key: Profile, scale_to: str | None, *, factors: bool) -> str:
    """One home's highest value is far above its usual load, so the rule decides the result."""
    if scale_to is None:
        return "as measured"
    if scale_to == "annual_kwh":
        return "scaled to each one's annual_kwh"
    if factors:
        return f"as factors on each one's {key.variable}"
    return f"scaled so that the file's highest value is each one's {key.variable} in the net"


def _note_dealing(key: Profile, file: pd.DataFrame, elements: int, how: str, log: Log) -> None:
    shared = " Elements with the same series peak together." * (elements > file.shape[1])
    log.assumptions.append(
        READING_ASSUMED(
            f"The {count(file.shape[1], 'series', 'series')} of {key.file.name} went to "
            f"{count(elements, key.element)}{' at random' * (key.match == 'pool')}, {how}.{shared}"
        )
    )


def _note_reversed_signs(values: pd.DataFrame, key: Profile, log: Log) -> None:
    """Meters often count feed-in as negative, while a generator's P in the net is positive."""
    acts = {"load": "feeds in", "sgen": "consumes", "gen": "consumes"}.get(key.element)
    if acts and key.variable == "p_mw" and values.max(axis=None) <= 0 > values.min(axis=None):
        log.assumptions.append(
            READING_ASSUMED(
                f"No value of {key.file.name} is positive, and a {key.element} with negative P "
                f"{acts}. If the file's signs are the other way round, set scale = {-key.scale:g}."
            )
        )


def _note_silent_meters(values: pd.DataFrame, key: Profile, log: Log) -> None:
    """Some meters write 0 while they are down. A pump or a charger may really stand still."""
    if (key.element, key.variable) != ("load", "p_mw"):
        return
    if names := elements_of("load", values.columns[(values.to_numpy() == 0).mean(axis=0) > 0.5]):
        text = (
            f"{key.file.name} is exactly 0 for over half of the period at {listing(names)}. "
            "If a meter was down, leave those cells empty."
        )
        log.assumptions.append(READING_ASSUMED(text, elements=names))


def _coarsest_index(own: pd.Index, index: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, int]:
    """Quarter-hours stay quarter-hours in a study of minutes, where that loses nothing."""
    if not isinstance(own, pd.DatetimeIndex) or len(index) < 2:
        return index, 1
    step, offsets = (index[1] - index[0]).value, ticks(own) - index[0].value
    # A year shift moves by whole weeks and clock changes, so by multiples of half an hour.
    common = np.gcd.reduce([*np.unique(offsets), len(index) * step, 30 * NS_PER_MINUTE])
    repeats = int(common // step) if common % step == 0 else 1
    return index[::repeats], repeats


def _held_q(part: Measured, net: pandapowerNet, log: Log) -> Measured:
    """Q = P x Q0 / P0, with P0 and Q0 from the net's table."""
    element = part.key[0]
    table = net[element].loc[part.elements, ["p_mw", "q_mvar"]].astype(float)
    q_per_p = (table.q_mvar / table.p_mw).mask((table.q_mvar == 0), 0.0)
    if len(unknown := table.index[~np.isfinite(q_per_p)]):
        raise InputError(
            f"{element} {name_some(unknown)} has Q but no P in the net, so there is no power "
            "factor to hold. Set its p_mw, or give a profile of q_mvar."
        )
    log.assumptions.append(
        POWER_FACTOR_HELD(
            f"Q follows P at the power factor in the net's table for {count(len(table), element)}.",
            elements=elements_of(element, table.index),
        )
    )
    if part.shares is not None:
        shares = replace(part.shares, sizes=part.shares.sizes * q_per_p)
        return replace(part, key=(element, "q_mvar"), shares=shares)
    return replace(part, key=(element, "q_mvar"), frame=part.frame * q_per_p)
