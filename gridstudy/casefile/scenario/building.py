"""The scenario that a case builds from its tables."""

import warnings
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd
from pandapower import pandapowerNet
from pydantic import NonNegativeInt

from gridstudy.analysis.limits import Limits
from gridstudy.casefile.scenario.averaging import with_own_steps
from gridstudy.casefile.scenario.base.held import account_for_held, name_held_generation
from gridstudy.casefile.scenario.base.keys import Profile
from gridstudy.casefile.scenario.base.layer import BaseLoad, ScaledLoads
from gridstudy.casefile.scenario.base.measured import Measured, covered
from gridstudy.casefile.scenario.base.own_profiles import OWN, has_own_profiles, own_profiles
from gridstudy.casefile.scenario.base.plausibility import check_units
from gridstudy.casefile.scenario.base.profiles import read_profiles
from gridstudy.casefile.scenario.base.unloaded import check_loaded
from gridstudy.casefile.scenario.devices.keys import PV, Batteries, HeatPumps, WeatherKeys
from gridstudy.casefile.scenario.devices.layers import (
    Builder,
    DeviceLayer,
    existing_solar,
    log_devices,
    shorter_steps,
    weather_of,
)
from gridstudy.casefile.scenario.devices.meters import Meter, fitted_base
from gridstudy.casefile.scenario.layers import BASE, BATTERIES, HEAT_PUMPS, SOLAR, Layer, Scenario
from gridstudy.casefile.scenario.limits import LimitKeys, build_limits
from gridstudy.casefile.scenario.network import Network, build_net
from gridstudy.casefile.scenario.period import Time
from gridstudy.casefile.study import Case, Log
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.devices import DEVICES_ASSUMED, LOADS_FITTED
from gridstudy.caveats.series import DATA_LEFT_OUT, LOADS_HELD, LOADS_SYNTHETIC, YEAR_SHIFTED
from gridstudy.devices.inverters import as_sgens
from gridstudy.devices.results import Devices
from gridstudy.devices.weather.preparing import Weather
from gridstudy.errors import DataWarning, InputError
from gridstudy.report.wording import count
from gridstudy.resources import check_memory


class GridCase(Case):
    """A case about one net over one period."""

    seed: NonNegativeInt = 0
    """Seeds every random draw."""
    network: Network
    """The net."""
    time: Time
    """The period."""
    profiles: tuple[Profile, ...] = ()
    """Measured or forecast profiles."""
    meters: tuple[Meter, ...] = ()
    """Measured transformers and feeders, to which the loads behind them are scaled."""
    weather: WeatherKeys | None = None
    """The weather; by default the reference year for Essen."""
    pv: PV | None = None
    """Solar systems."""
    heat_pumps: HeatPumps | None = None
    """Heat pumps."""
    batteries: Batteries | None = None
    """Home batteries."""
    limits: LimitKeys = LimitKeys()
    """What counts as a violation."""

    @property
    def load_scale(self) -> float:
        """The factor on every load, after any meters, in a study that has a key for it."""
        return 1.0


@dataclass(frozen=True)
class _Built:
    """`finer` has the own step of each input whose values were averaged over a longer one."""

    net: pandapowerNet
    base: BaseLoad
    layers: dict[str, Layer]
    finer: dict[str, pd.Timedelta]
    weather: Weather | None


def build_scenario(case: GridCase, log: Log, method: str = "ac") -> Scenario:
    """Read and check what a case names. The layers are the base load and any devices."""
    check_memory(200 * case.time.steps, f"A period of {case.time.steps:,} steps")
    net, index = build_net(case.network, log), case.time.index()
    options = case.model_dump(include={"enforce_q_lims", "distributed_slack"})
    empty = Scenario(net, index, Limits(), {}, log, case.seed, method, options)
    built = _build(case, empty)
    account_for_held(built.base)
    retests = (*check_loaded(built.base), *name_held_generation(built.base))
    limits = build_limits(case.limits, index, log, built.weather if case.weather else None)
    scenario = replace(empty, net=built.net, limits=limits, layers=built.layers, retests=retests)
    return with_own_steps(scenario, built.finer, partial(_layers_on, case, empty))


def _layers_on(case: GridCase, empty: Scenario, index: pd.DatetimeIndex) -> dict[str, Layer]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the first reading gave them
        return _build(case, replace(empty, index=index, log=Log())).layers


def _build(case: GridCase, empty: Scenario) -> _Built:
    net, index, log = empty.net, empty.index, empty.log
    measured, existing = _measured(case, net, index, log), None
    if case.pv and case.pv.existing:
        existing, silenced = existing_solar(net, index, measured, log)
        measured += silenced
    base = _base_load(case, net, index, measured, log)
    finer = {part.file_name: part.finer_step for part in measured if part.finer_step}
    layers: dict[str, Layer] = {BASE: base}
    builder = None
    if case.weather or case.pv or case.heat_pumps or case.batteries:
        builder = Builder(
            net, weather_of(case.weather or WeatherKeys(), index, log), case.seed, log
        )
    if case.meters:
        today = dict(layers)
        if builder and case.pv and existing is not None and len(existing):
            today[SOLAR] = DeviceLayer(builder.solar(case.pv, existing, only_existing=True))
            moved = (getattr(note, "kind", None) is YEAR_SHIFTED for note in builder.weather.notes)
            other_days = any(moved) or any(meter.shift_year for meter in case.meters)
            if other_days or not (case.weather and case.weather.file):
                log.unchecked.append(_FITTED_IN_OTHER_WEATHER)
        layers[BASE], steps = fitted_base(case.meters, replace(empty, layers=today), measured)
        finer |= steps
    if case.load_scale != 1:
        layers[BASE] = ScaledLoads(layers[BASE], net, case.load_scale)
    if builder:
        found = _devices(case, builder, existing, layers[BASE])
        layers |= {name: DeviceLayer(each) for name, each in found.items() if len(each.table)}
        finer |= shorter_steps(layers, builder.weather)
        if case.pv and case.pv.control and SOLAR in layers:
            layers[SOLAR] = solar = as_sgens(net, found[SOLAR], case.pv.control)
            net = solar.net
            log.assumptions.append(_ON_CURVES)
    return _Built(net, base, layers, finer, builder.weather if builder else None)


_ON_CURVES = DEVICES_ASSUMED(
    "Every solar inverter follows pv.control at once and without error, and never trips. It gives "
    "no reactive power without sun, and batteries do not charge to avoid its curtailment."
)
_FITTED_IN_OTHER_WEATHER = LOADS_FITTED(
    "The meters saw the net's solar systems in other weather than the case's, and the loads take "
    "up the difference. Give the measured weather as weather.file, and study the meters' dates."
)


def _devices(
    case: GridCase, builder: Builder, existing: pd.DataFrame | None, base: Layer
) -> dict[str, Devices]:
    found = {}
    if case.pv:
        found[SOLAR] = builder.solar(case.pv, existing, only_existing=False)
        if case.pv.share is None and found[SOLAR].table.empty:
            raise InputError("[pv] has no solar system to work on. Give a share, or a table.")
    if case.heat_pumps:
        found[HEAT_PUMPS] = builder.heat_pumps(case.heat_pumps)
    if case.batteries:
        found[BATTERIES] = builder.batteries(case.batteries, base, found)
    log_devices(found, builder.log)
    return found


def _base_load(
    case: GridCase, net: pandapowerNet, index: pd.DatetimeIndex, measured: list[Measured], log: Log
) -> BaseLoad:
    left_out = net.load.index.difference(covered(measured, ("load", "p_mw")))
    others = len(left_out)
    synthetic = bool(others) and case.network.wants_synthetic()
    if others and not synthetic:
        unless = ", unless a meter scales them" * bool(case.meters)
        log.assumptions.append(
            LOADS_HELD(
                f"The net's own values hold at every step for {count(others, 'load')} without a "
                f"profile{unless}.",
                elements=elements_of("load", left_out),
            )
        )
    elif others and others < len(net.load):
        log.synthetic.append(
            LOADS_SYNTHETIC(
                f"The files leave out {others:,} of the {len(net.load):,} loads, which got "
                "synthetic profiles.",
                elements=elements_of("load", left_out),
            )
        )
    return BaseLoad(net, index, measured, case.seed if synthetic else None, log)


def _measured(
    case: GridCase, net: pandapowerNet, index: pd.DatetimeIndex, log: Log
) -> list[Measured]:
    """The profiles in the case's files, and for other elements those in the net's own."""
    measured, key = read_profiles(case.profiles, net, index, log, case.seed), case.network
    check_units(measured, net)
    for_loads = bool(key.own_profiles or not key.synthetic_profiles)
    if key.own_profiles is not False:
        measured += own_profiles(net, index, measured, log, for_loads=for_loads)
    if (key.own_profiles is False or not for_loads) and has_own_profiles(net):
        which = "profiles" if key.own_profiles is False else "load profiles"
        log.notes.append(
            DATA_LEFT_OUT(
                f"The {which} in {OWN} were not used. For those, set own_profiles = true."
            )
        )
    return measured
