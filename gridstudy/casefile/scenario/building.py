"""The [network] table, and the scenario that a case builds from its tables."""

from functools import cache, lru_cache
from pathlib import Path
from typing import Literal, Self

from pandapower import pandapowerNet
from pydantic import NonNegativeInt, model_validator

from gridstudy import networks
from gridstudy.casefile.checking import file_hash
from gridstudy.casefile.scenario.base_load import BaseLoad
from gridstudy.casefile.scenario.held import account_for_held, name_held_generation
from gridstudy.casefile.scenario.layers import BASE, Scenario
from gridstudy.casefile.scenario.limits import LimitKeys, build_limits
from gridstudy.casefile.scenario.measured import covered
from gridstudy.casefile.scenario.peaks import with_peaks
from gridstudy.casefile.scenario.period import Time
from gridstudy.casefile.scenario.plausibility import check_units
from gridstudy.casefile.scenario.profiles import Profile, read_profiles
from gridstudy.casefile.scenario.unloaded import check_loaded
from gridstudy.casefile.study import Case, InputFile, Keys, Log
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.series import LOADS_HELD, LOADS_SYNTHETIC
from gridstudy.flow.three_phase.net_data import fill_zero_sequence
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.report.wording import count
from gridstudy.resources import check_memory


class Network(Keys):
    """The net: a bundled one by `name`, or your own by `file`."""

    name: Literal["lv_feeder", "substation", "nordic32"] | None = None
    """A bundled net."""
    file: InputFile | None = None
    """A file that `networks.load` reads, such as pandapower JSON."""
    synthetic_profiles: bool | None = None
    """Whether loads without a profile get a synthetic one. By default true for a bundled net;
    otherwise they keep their values in the net."""
    assume_zero_sequence: bool = False
    """For method = "3ph": take typical values where the net lacks zero-sequence data. The report
    says which."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if (self.name is None) == (self.file is None):
            raise ValueError('give either name = "lv_feeder" or file = "grid.json".')
        return self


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
    measured = read_profiles(case.profiles, net, index, log)
    check_units(measured, net)
    left_out = net.load.index.difference(covered(measured, ("load", "p_mw")))
    others = len(left_out)
    synthetic = case.network.synthetic_profiles
    synthetic = bool(others) and (case.network.file is None if synthetic is None else synthetic)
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
    return with_peaks(scenario, case.profiles, base)


def build_net(key: Network, log: Log) -> pandapowerNet:
    """The net that a [network] table names."""
    if key.file is None:
        log.assumptions.append(
            f'The network is the bundled "{key.name}", a study model with partly assumed values.'
        )
        return copy_net(_bundled_net(key.name))
    net = copy_net(_loaded_net(key.file, file_hash(key.file)))
    log.notes += net.get("notes", ())
    if key.assume_zero_sequence:
        log.assumptions += fill_zero_sequence(net)
    return net


@cache
def _bundled_net(name: str) -> pandapowerNet:
    """Kept, since `copy_net` is several times quicker than a deep copy, and a batch asks often."""
    return getattr(networks, name)()


@lru_cache(maxsize=2)
def _loaded_net(file: Path, sha256: str) -> pandapowerNet:
    """Reading a net takes longer than solving its year, and a sweep asks for it again and again."""
    return networks.load(file)
