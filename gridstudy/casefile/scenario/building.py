"""The scenario that a case builds from its tables."""

from functools import partial

import pandas as pd
from pandapower import pandapowerNet
from pydantic import NonNegativeInt

from gridstudy.casefile.scenario.base_load import BaseLoad
from gridstudy.casefile.scenario.held import account_for_held, name_held_generation
from gridstudy.casefile.scenario.layers import BASE, Scenario
from gridstudy.casefile.scenario.limits import LimitKeys, build_limits
from gridstudy.casefile.scenario.measured import Measured, covered
from gridstudy.casefile.scenario.network import Network, build_net
from gridstudy.casefile.scenario.own_profiles import OWN, has_own_profiles, own_profiles
from gridstudy.casefile.scenario.peaks import with_peaks
from gridstudy.casefile.scenario.period import Time
from gridstudy.casefile.scenario.plausibility import check_units
from gridstudy.casefile.scenario.profiles import Profile, read_profiles
from gridstudy.casefile.scenario.unloaded import check_loaded
from gridstudy.casefile.study import Case, Log
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.series import DATA_LEFT_OUT, LOADS_HELD, LOADS_SYNTHETIC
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
    limits: LimitKeys = LimitKeys()
    """What counts as a violation."""


def build_scenario(case: GridCase, log: Log, method: str = "ac") -> Scenario:
    """Read and check what a case names. The scenario has one layer, the base load."""
    check_memory(200 * case.time.steps, f"A period of {case.time.steps:,} steps")
    net, index = build_net(case.network, log), case.time.index()
    measured = _measured(case, net, index, log)
    left_out = net.load.index.difference(covered(measured, ("load", "p_mw")))
    others = len(left_out)
    synthetic = bool(others) and case.network.wants_synthetic()
    if others and not synthetic:
        log.assumptions.append(
            LOADS_HELD(
                f"The net's own values hold at every step for {count(others, 'load')} without a "
                "profile.",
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
    base = BaseLoad(net, index, measured, case.seed if synthetic else None, log)
    account_for_held(base)
    retests = (*check_loaded(base), *name_held_generation(base))
    limits = build_limits(case.limits, index, log)
    options = case.model_dump(include={"enforce_q_lims", "distributed_slack"})
    scenario = Scenario(net, index, limits, {BASE: base}, log, case.seed, method, options, retests)
    return with_peaks(scenario, partial(_measured, case, net), base)


def _measured(
    case: GridCase, net: pandapowerNet, index: pd.DatetimeIndex, log: Log
) -> list[Measured]:
    """The profiles in the case's files, and for other elements those in the net's own."""
    measured, key = read_profiles(case.profiles, net, index, log), case.network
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
