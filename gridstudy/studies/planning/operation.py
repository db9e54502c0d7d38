"""A year on a given net: the whole period in AC, at both ends of the sources' voltage range."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import LimitCheck
from gridstudy.analysis.limits.results import worst_of
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.findings.stations import ByStation
from gridstudy.casefile.scenario import BASE, Scenario
from gridstudy.casefile.scenario.base.held import controlled
from gridstudy.casefile.scenario.ev.delivery import judge_shortfall
from gridstudy.casefile.scenario.layers import Frames
from gridstudy.errors import InputError
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.inverters import inverter_controls
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.planning.reinforcement.works import Work, with_works
from gridstudy.studies.planning.alternatives import ALONE, Alternative, operate, without_evs
from gridstudy.studies.planning.growth import GrowthDraw
from gridstudy.timeline import step_hours

HOURS_A_YEAR = 8760
WITHHELD = ("ev_withheld_kwh", "heat_pump_withheld_kwh", "curtailed_kwh")


@dataclass(frozen=True, eq=False)
class Operation:
    """`check` has the worse end of the range for each limit, and the events of both."""

    net: pandapowerNet
    check: LimitCheck
    energy: dict[str, float]
    """For a whole year: `losses_kwh` as the mean of both ends, and the larger of each WITHHELD."""
    too_little_for_cars: bool
    failed: list[tuple[Scenario, float | None]]
    """The load as the control left it, at each voltage of the sources at which a limit breaks."""


def run_year(
    alternative: Alternative,
    draw: GrowthDraw,
    year: int,
    works: Sequence[Work],
    by_station: ByStation | None = None,
) -> Operation:
    """pandapower confirms the last year, and that of reinforcement alone is retested."""
    plain, is_last = without_evs(alternative, draw, year), year == draw.years[-1]
    retests = draw.last.retests if is_last and alternative == ALONE else ()
    net, checks, energies = with_works(plain.net, works), [], []
    failed, too_little = list[tuple[Scenario, float | None]](), False
    for vm_pu in source_voltages(draw):
        at_end = replace(plain, net=_at_voltage(net, vm_pu), log=draw.last.log, retests=retests)
        scenario, charging, ev_kwh, heat_kwh = operate(alternative, draw, year, at_end)
        check, (losses_kwh, curtailed_kwh) = assess(
            scenario,
            keep=lambda flows: _energy_kwh(flows, step_hours(plain.index[:2])[0]),
            verify=is_last,
            decisive=is_last and alternative == ALONE,
            with_causes=by_station is not None,
            on_part=by_station.add if by_station else lambda part: None,
        )
        checks.append(check)
        energies.append([losses_kwh, ev_kwh, heat_kwh, curtailed_kwh])
        failed += [(scenario, vm_pu)] * (not check.ok)
        lacking = judge_shortfall(charging, draw.case.max_shortfall_percent)
        too_little |= any(each.effect == "fails" for each in lacking)
    kwh = np.array(energies) * periods_a_year(plain.index)
    energy = {"losses_kwh": kwh[:, 0].mean(), **dict(zip(WITHHELD, kwh.max(0)[1:], strict=True))}
    return Operation(net, worst_of(checks), energy, too_little, failed)


def periods_a_year(index: pd.DatetimeIndex) -> float:
    """A leap year counts as one year too."""
    hours = float(step_hours(index).sum())
    return 1.0 if abs(hours - HOURS_A_YEAR) <= 25 else HOURS_A_YEAR / hours


def source_voltages(draw: GrowthDraw) -> list[float | None]:
    """None stands for what the net and its profiles say."""
    given = draw.case.reinforcement.source_range
    return list(dict.fromkeys(given)) if given else [None]


def check_sources(draw: GrowthDraw) -> None:
    """A profile of a source's voltage would win over the range without a word."""
    net, frames = draw.last.net, draw.last.layers[BASE].between(slice(2))
    for table, ids in _sources(net).items():
        moving = [*frames.get((table, "vm_pu"), ()), *controlled(net, table, "vm_pu")]
        if draw.case.reinforcement.source_range and ids.isin(moving).any():
            raise InputError(
                f"source_vm_pu gives a range, but the voltage of {table} "
                f'{ids[ids.isin(moving)][0]} follows a profile. Set source_vm_pu = "net", or '
                "remove that profile."
            )


def as_period(scenario: Scenario, vm_pu: float | None) -> list[Frames]:
    """The profiles of the whole period, with the sources at this voltage. Only the base load, which
    all years share, stays in memory afterwards."""
    whole = slice(len(scenario.index))
    layers = [
        layer.between(slice(None) if name == BASE else whole)
        for name, layer in scenario.layers.items()
    ]
    sources = {} if vm_pu is None else _sources(scenario.net)
    frames = {(t, "vm_pu"): pd.DataFrame(vm_pu, scenario.index, ids) for t, ids in sources.items()}
    return [each for each in (*layers, frames) if each]


def _sources(net: pandapowerNet) -> dict[str, pd.Index]:
    every = {"ext_grid": net.ext_grid.index, "gen": net.gen.index[net.gen["slack"].eq(True)]}
    return {table: ids for table, ids in every.items() if len(ids)}


def _at_voltage(net: pandapowerNet, vm_pu: float | None) -> pandapowerNet:
    if vm_pu is None:
        return net
    net = copy_net(net)
    for table, ids in _sources(net).items():
        net[table].loc[ids, "vm_pu"] = vm_pu
    return net


def _energy_kwh(flows: Iterator[PowerFlow], hours: float) -> tuple[float, float]:
    """Lost and curtailed. A total over only the solved steps would mislead, so it is then NaN."""
    losses_mw = curtailed_mw = 0.0
    for flow in flows:
        losses_mw += flow.losses_mw.to_numpy().sum()
        curtailed_mw += flow.curtailed_mw.to_numpy().sum() if inverter_controls(flow.net) else 0
    return 1000 * hours * losses_mw, 1000 * hours * curtailed_mw
