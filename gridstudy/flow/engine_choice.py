"""Which engine solves a net, and what makes a net need pandapower's own solver."""

from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import InputError, name_some
from gridstudy.flow.balanced.columns import COLUMNS
from gridstudy.flow.balanced.engine import FastEngine
from gridstudy.flow.engine import Engine
from gridstudy.flow.reference.engine import DC_GRID, DEVICES, ReferenceEngine
from gridstudy.flow.three_phase.engine import PhaseEngine, PhaseReferenceEngine
from gridstudy.model.net.inverters import controlled_sgens
from gridstudy.model.net.variables import Q_BOUNDS
from gridstudy.model.options import Options
from gridstudy.model.profiles.controllers import unmodelled_controllers


def choose_engine(balanced: FastEngine, wanted: str) -> tuple[Engine[Any], list[str]]:
    """The engine for the net of `balanced`, whose compiled states it shares, and notes on it."""
    shared = balanced.net, balanced.options, balanced.states
    if balanced.options.method == "3ph":
        # What the fast solver lacks, runpp_3ph lacks too, so both of these refuse it.
        return (PhaseReferenceEngine if wanted == "pandapower" else PhaseEngine)(*shared), []
    reasons = "; ".join(beyond_the_fast_solver(balanced.net, balanced.options))
    if wanted == "pandapower":
        return ReferenceEngine(*shared, COLUMNS), []
    if not reasons:
        return balanced, []
    if wanted == "fast":
        raise InputError(f'The fast solver does not model: {reasons}. Use engine="auto".')
    note = f"Solved by pandapower, which is slower, because of: {reasons}."
    return ReferenceEngine(*shared, COLUMNS), [note]


def beyond_the_fast_solver(net: pandapowerNet, options: Options) -> list[str]:
    """What the net has that only pandapower models."""
    reasons = [
        f"{table} {name_some(net[table].index[net[table]['in_service'].to_numpy(bool)])}"
        for table in (*DEVICES, *DC_GRID)
        if len(net.get(table, ())) and net[table]["in_service"].any()
    ]
    reasons += unmodelled_controllers(net)
    if options.enforce_q_lims and len(inverters := controlled_sgens(net)):
        limits = net.sgen.reindex(inverters, columns=list(Q_BOUNDS)).notna().any(axis=None)
        reasons += ["reactive limits on an sgen under an inverter controller"] if limits else []
    reasons += [f"{name}={value!r} in user_pf_options" for name, value in options.other.items()]
    if options.enforce_q_lims and "q_capability_characteristic" in net:
        curves = [net[t].get("reactive_capability_curve", pd.Series()) for t in ("gen", "sgen")]
        if any(each.eq(True).any() for each in curves):
            reasons.append("reactive capability curves")
    return reasons
