"""What keeps its value in the net's tables at every step, and whether a pass rests on that."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.casefile.scenario.base.layer import BaseLoad
from gridstudy.casefile.scenario.base.measured import ACTIVE_POWERS, SWITCHES, covered
from gridstudy.casefile.scenario.layers import BASE, Fails, Retest, Scenario
from gridstudy.caveats.accounts import Account
from gridstudy.caveats.caveat import Caveat, elements_of
from gridstudy.caveats.series import GENERATION_HELD
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.model.net.variables import PHASES_MW
from gridstudy.report.wording import listing, power

LOADS = {
    "load": ("p_mw",),
    "asymmetric_load": PHASES_MW,
    "motor": ("pn_mech_mw",),
    "ward": ("ps_mw", "pz_mw"),
    "xward": ("ps_mw", "pz_mw"),
}
SOURCES = {"sgen": ("p_mw",), "asymmetric_sgen": PHASES_MW, "gen": ("p_mw",), "storage": ("p_mw",)}
HIGHEST_DISTRIBUTION_KV = 110
_WIND = r"(?<![a-z])(?:wp|wt|wka)(?![a-z])|wind"
_WEATHER = rf"(?<![a-z])pv(?![a-z])|solar|photovolt|{_WIND}"
_ENGINES = r"(?<![a-z])(?:chp|bhkw|wkk|diesel|fuel cell)(?![a-z])"
_FUELS = r"gas|coal|lignite|oil|nuclear|biomass|waste|geotherm|hydro"


def held_mw(base: BaseLoad, table: str, column: str) -> pd.Series:
    """The table's values that no profile replaces."""
    rows = base.net[table]
    if rows.empty or base.draws((table, column)):
        return pd.Series(dtype=float)
    if table == "gen":  # a slack delivers whatever is lacking
        rows = rows[~rows["slack"].astype(bool)]
    moved = [*covered(base.measured, (table, column)), *controlled(base.net, table, column)]
    return rows[column].astype(float).fillna(0.0).drop(moved, errors="ignore")


def controlled(net: pandapowerNet, table: str, column: str) -> list[int]:
    """The elements whose value a controller takes from a data source of its own."""
    return [
        element
        for each in net.controller["object"][net.controller["in_service"].astype(bool)]
        if getattr(each, "data_source", None) is not None
        and (getattr(each, "element", ""), getattr(each, "variable", "")) == (table, column)
        for element in np.atleast_1d(each.element_index)
    ]


def account_for_held(base: BaseLoad) -> None:
    """Log the energy of what has no profile."""
    steps, hours = len(base.index), base.service.hours.sum()
    for name, tables in {"Loads": LOADS, "Generation and storage": SOURCES}.items():
        offered = used = idle = 0.0
        for table, column in ((table, c) for table, columns in tables.items() for c in columns):
            if len(mw := held_mw(base, table, column)):
                acting, not_acting = base.service.energy_kwh(table, mw.to_frame().T, steps)
                offered += 1000 * mw.abs().sum() * hours
                used, idle = used + acting.sum(), idle + not_acting.sum()
        if offered:
            label = f"{name} at the net's values"
            account = Account(input=label, offered_kwh=offered, used_kwh=used, withheld_kwh=idle)
            base.log.account(account)


def name_held_generation(base: BaseLoad) -> tuple[Retest, ...]:
    """Log the generation and storage without a profile, and return the test of a pass on it."""
    held = {table: mw for table in SOURCES if len(mw := _constant_mw(base, table))}
    if not held:
        return ()
    names = _names({table: mw.index for table, mw in held.items()})
    text = f"The net's own values hold day and night for {listing(names)}, without a profile."
    base.log.assumptions.append(GENERATION_HELD(text, elements=names, minor=True))
    fed = {
        table: (-mw if table == "storage" else mw)[~_is_firm(base.net, table, mw.index)]
        for table, mw in held.items()
    }
    loads_vary = base.synthetic_seed is not None or any(
        part.key[0] in ("bus", *LOADS) and part.key[1] in (*ACTIVE_POWERS, *SWITCHES)
        for part in base.measured
    )
    return (partial(_without, fed, loads_vary),)


def _constant_mw(base: BaseLoad, table: str) -> pd.Series:
    """The power of the elements that act, and that no profile moves."""
    if base.net[table].empty:
        return pd.Series(dtype=float)
    mw = pd.concat([held_mw(base, table, column) for column in SOURCES[table]], axis=1).sum(axis=1)
    for column in SWITCHES:
        mw = mw.drop(covered(base.measured, (table, column)), errors="ignore")
    mw = mw * base.net[table]["scaling"].astype(float).reindex(mw.index)
    return mw[base.service.ever(table, mw.index)]


def may_be_solar(net: pandapowerNet, sgens: pd.Index) -> pd.Series:
    """Whether neither the type nor the name of a static generator speaks against it."""
    words = net.sgen.reindex(index=sgens, columns=["type", "name"]).astype(str)
    windy = (words["type"] + " " + words["name"]).str.lower().str.contains(_WIND)
    return ~(windy | _is_firm(net, "sgen", sgens))


def _is_firm(net: pandapowerNet, table: str, elements: pd.Index) -> pd.Series:
    """Whether a unit can be counted on at any hour: by its fuel, or as a dispatched plant."""
    rows = net[table].reindex(index=elements, columns=["type", "name", "controllable"])
    if table == "storage":
        return pd.Series(False, elements)
    kind = rows["type"].astype(str).str.lower()
    words = kind + " " + rows["name"].astype(str).str.lower()
    dispatched = rows["controllable"].isin([True]) | (table == "gen")
    dispatched &= net.bus["vn_kv"].max() > HIGHEST_DISTRIBUTION_KV
    fuelled = kind.str.contains(_FUELS) | words.str.contains(_ENGINES)
    return (dispatched | fuelled) & ~words.str.contains(_WEATHER)


def _without(
    fed_mw: Mapping[str, pd.Series], loads_vary: bool, scenario: Scenario, fails: Fails
) -> Iterator[Caveat]:
    """Feed-in and charging go in turn, since one would hide the loss of the other."""
    if not loads_vary and set(scenario.layers) == {BASE}:
        return
    for sign, verb in ((1, "feed-in"), (-1, "charging")):
        lost = {table: mw[sign * mw > 0] for table, mw in fed_mw.items()}
        if not (names := _names({table: mw.index for table, mw in lost.items()})):
            continue
        net = copy_net(scenario.net)
        for table, mw in lost.items():
            net[table].loc[mw.index, "scaling"] = 0.0
        if failure := fails(replace(scenario, net=net)):
            total = power(sum(mw.abs().sum() for mw in lost.values()))
            yield GENERATION_HELD(
                f"The limits hold only with {total} of {verb} by {listing(names)} at every step, "
                f"which no profile supports. Without it: {failure}",
                elements=names,
            )


def _names(elements: Mapping[str, pd.Index]) -> list[str]:
    return [name for table, ids in elements.items() for name in elements_of(table, ids)]
