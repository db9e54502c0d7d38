"""The [[meters]] tables, and the base load that is fitted to them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd
from pydantic import model_validator

from gridstudy.casefile.scenario.averaging import note_averaging
from gridstudy.casefile.scenario.base.measured import ACTIVE_POWERS, Measured
from gridstudy.casefile.scenario.files import SeriesFile, align, load_table
from gridstudy.casefile.scenario.layers import BASE, Frames, Layer, Scenario
from gridstudy.devices.meters.fitting import MeterFitter
from gridstudy.devices.meters.zones import Branch, zones_of
from gridstudy.errors import InputError, name_some, quoted, suggest

METERS = "meters"


class Meter(SeriesFile):
    """The measured P of one transformer or feeder, positive towards its loads."""

    trafo: int | str | None = None
    """The transformer, by index or name, that is metered on its low-voltage side."""
    line: int | str | None = None
    """Or the line, which is metered where it is fed."""
    scale: float = 1.0
    """A factor on every value: -1 turns the sign round, and 1.1 is growth."""

    @model_validator(mode="after")
    def _check_branch(self) -> Self:
        if (self.trafo is None) == (self.line is None):
            raise ValueError("give either trafo or line, by index or name.")
        return self


@dataclass(frozen=True, eq=False)
class _Fitted:
    base: Layer
    fit: MeterFitter
    width: int

    def between(self, steps: slice) -> Frames:
        return self.fit.scaled(self.base.between(steps), steps)


def fitted_base(
    keys: Sequence[Meter], today: Scenario, measured: Sequence[Measured]
) -> tuple[Layer, dict[str, pd.Timedelta]]:
    """`today` has what was there while the meters ran. Also gives the files' shorter steps."""
    log, index, series, finer = today.log, today.index, dict[Branch, pd.Series](), {}
    for key in keys:
        if (branch := _branch(key, today)) in series:
            raise InputError(f"{branch[0]} {branch[1]} has two meters. Keep one.")
        loaded = load_table(key, str(index.tz), "MW")
        if loaded.frame.shape[1] != 1:
            raise InputError(
                f"{key.file} has the columns {name_some(loaded.frame.columns)}, and a meter is "
                f'one. Name it: select = ["{loaded.frame.columns[0]}"].'
            )
        series[branch] = key.scale * align(key, loaded, index, log)[0].iloc[:, 0]
        if step := note_averaging(loaded.frame.index, index, key.file.name, log):
            finer[key.file.name] = step
    own_meters = [
        f"{part.key[0]} {element}"
        for part in measured
        if part.shares is None and part.key[1] in ACTIVE_POWERS
        for element in part.elements
    ]
    zones = zones_of(today.net, list(series), own_meters)
    fit, first = MeterFitter(today.solver, zones, pd.concat(series.values(), axis=1)), 0
    for part in log.track(today.parts(), "Fitting the meters", 1):
        base = part.pop(BASE)
        steps = slice(first, first := first + len(next(iter(base.values()))))
        fit.add(steps, base, list(part.values()))
    log.unchecked += fit.notes()
    log.account(fit.account())
    log.tables[METERS] = fit.summary()
    base_load = today.layers[BASE]
    return _Fitted(base_load, fit, base_load.width + 3 * len(today.net.load)), finer


def _branch(key: Meter, scenario: Scenario) -> Branch:
    table, given = ("line", key.line) if key.trafo is None else ("trafo", key.trafo)
    rows = scenario.net[table]
    names = rows["name"].dropna().astype(str).str.strip()
    found = rows.index[rows.index == given]
    if isinstance(given, str):
        found = names.index[names.str.casefold() == given.strip().casefold()]
    if len(found) != 1:
        hint = suggest(given, names, f"Give an index, such as {name_some(rows.index[:3])}.")
        hint = f"Give the index: {name_some(found)}." if len(found) else hint
        raise InputError(f"{key.file.name}: {quoted(given)} is not one {table} of the net. {hint}")
    return table, int(found[0])
