"""What became of the energy that a study's cars asked for: its account, and what they lack."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridstudy.arrays import Flags, Integers
from gridstudy.casefile.scenario.ev.records import SYNTHETIC, account_name
from gridstudy.casefile.scenario.ev.sessions import Sessions
from gridstudy.casefile.scenario.layers import BASE, Frames, Scenario
from gridstudy.casefile.study import Log
from gridstudy.caveats.caveat import BLOCKING_SHARE, Caveat, elements_of
from gridstudy.caveats.sessions import CARS_LACK_ENERGY, CHARGING_UNSUPPLIED, SHORTFALL_EXCEEDED
from gridstudy.errors import name_some
from gridstudy.ev.balance import charging_account, shortfall_percent
from gridstudy.ev.charging import Charging, bus_power_between, need_of
from gridstudy.report.wording import percent, quantity
from gridstudy.timeline import step_hours

_NOTABLE_LACK_PERCENT, _NOTABLE_LACK_KWH = 0.1, 0.01
_SWITCHED = ("in_service", "closed")
_BLOCK_VALUES = 2_000_000


def account_for(
    key: Sessions, charging: Charging, log: Log, scenario: Scenario | None = None, which: str = ""
) -> None:
    """Log the account of a fleet. `which` tells it from the other fleets of its study.

    A file that is charged as it stands has one row. A fleet that is made from it gets a second.
    """
    unsupplied_kwh = 0.0 if scenario is None else _unsupplied_kwh(charging, scenario)
    name = SYNTHETIC
    if key.sessions is not None:
        made = "Synthetic sessions fitted to" if key.draw == "sample" else "Sessions drawn from"
        name = f"{made} {key.sessions.file.name}"
    account = charging_account(f"{name} ({which})" if which else name, charging, unsupplied_kwh)
    if key.sessions is not None and key.as_recorded and key.scale == 1 and not which:
        file = log.accounts[account_name(key.sessions)]
        account = replace(
            account, input=file.input, offered_kwh=file.offered_kwh, rejected_kwh=file.rejected_kwh
        )
    log.account(account)


def judge_shortfall(charging: Charging, max_percent: float | None) -> list[Caveat]:
    """The limit is on what the strategy withholds, not on what a stay is too short for."""
    sessions = charging.sessions[need_of(charging).inside]
    short_kwh = sessions.shortfall_kwh.sum()
    if short_kwh <= _NOTABLE_LACK_KWH:
        return []
    withheld = shortfall_percent(sessions, sessions)
    if max_percent is not None and withheld > max_percent + 1e-4:
        lack = f"lack {percent(withheld)} of their energy"
        text = f"Cars {lack}, and max_shortfall_percent allows {max_percent:g} %."
        return [SHORTFALL_EXCEEDED(text, clause=f"cars {lack}")]
    if max_percent is None:
        lacking = 100 * short_kwh / (short_kwh + abs(sessions.delivered_kwh.sum()))
    else:
        lacking = 100 * short_kwh / sessions.energy_kwh.sum()
    lack = f"lack {percent(lacking)} of their energy"
    minor = lacking <= max(_NOTABLE_LACK_PERCENT, (max_percent or 0) + 1e-4)
    return [CARS_LACK_ENERGY(f"Cars {lack}.", clause=f"cars {lack}", minor=minor)]


def _unsupplied_kwh(charging: Charging, scenario: Scenario) -> float:
    """What is scheduled at buses while they are cut off, with a caveat if there is any."""
    if charging.sessions.empty:
        return 0.0
    buses, hours = np.unique(charging.sessions.bus), step_hours(scenario.index)
    net_kwh, lost_kwh, all_kwh = 0.0, np.zeros(len(buses)), 0.0
    for steps, dead in _dead(scenario, scenario.net.bus.index.get_indexer(buses)):
        drawn_kwh = 1000 * bus_power_between(charging, steps).to_numpy() * hours[steps, None]
        net_kwh += (drawn_kwh * dead).sum()
        lost_kwh += np.abs(drawn_kwh * dead).sum(axis=0)
        all_kwh += np.abs(drawn_kwh).sum()
    if lost_kwh.any():
        cut_off = buses[lost_kwh > 0]
        scenario.log.notes.append(
            CHARGING_UNSUPPLIED(
                f"{quantity(lost_kwh.sum(), 'kWh')} of charging is at bus {name_some(cut_off)} "
                "while it has no supply, and so loads nothing.",
                elements=elements_of("bus", cut_off),
                minor=lost_kwh.sum() <= BLOCKING_SHARE * all_kwh,
            )
        )
    return float(net_kwh)


def _dead(scenario: Scenario, rows: Integers) -> Iterator[tuple[slice, Flags]]:
    """Stretches of the period, with step x bus for the buses in these rows of the net's table.

    There are none if the buses are never switched and have supply.
    """

    def in_blocks(base: Frames) -> Iterator[Flags]:
        for flow in scenario.solver.stream([base], check=False):
            dead, solved = flow.solution.dead_buses(), flow.solution.converged[:, None]
            yield solved & (np.zeros(len(rows), dtype=bool) if dead is None else dead[rows].T)

    opening, first = scenario.layers[BASE].between(slice(0, 2)), 0
    if any(column in _SWITCHED for _, column in opening):
        for part in scenario.parts():
            for dead in in_blocks(part[BASE]):
                yield slice(first, first + len(dead)), dead
                first += len(dead)
    elif (always := next(in_blocks(opening))[:1]).any():
        length = max(1, _BLOCK_VALUES // len(rows))
        for first in range(0, len(scenario.index), length):
            yield slice(first, first + length), always
