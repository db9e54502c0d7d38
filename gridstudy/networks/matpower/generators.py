"""The rows of a MATPOWER case's gen table, as external grids, generators and static generators."""

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.pypower.idx_bus import BUS_I, BUS_TYPE, PV, REF, VA
from pandapower.pypower.idx_gen import (
    GEN_BUS,
    GEN_STATUS,
    MBASE,
    PG,
    PMAX,
    PMIN,
    QG,
    QMAX,
    QMIN,
    VG,
)

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.network import NET_DATA_ASSUMED, NET_DATA_SUSPECT
from gridstudy.errors import InputError, name_some

_LIMITS = {"min_p_mw": PMIN, "max_p_mw": PMAX, "min_q_mvar": QMIN, "max_q_mvar": QMAX}


def bus_rows(bus: Floats, numbers: Floats) -> Integers:
    """Where these bus numbers are in the bus table."""
    by_number = np.argsort(bus[:, BUS_I])
    return by_number[np.searchsorted(bus[by_number, BUS_I], numbers)]


def choose_reference(bus: Floats, gen: Floats, notes: list[str]) -> None:
    """In place, as MATPOWER's bustypes: without a running reference, the first PV bus is it."""
    runs = np.isin(bus[:, BUS_I], gen[gen[:, GEN_STATUS] > 0, GEN_BUS])
    is_reference = bus[:, BUS_TYPE] == REF
    if (is_reference & runs).any():
        return
    if not len(candidates := np.flatnonzero((bus[:, BUS_TYPE] == PV) & runs)):
        raise InputError(
            "no generator runs at a reference or PV bus. Give a bus with a running generator "
            "type 3."
        )
    bus[is_reference, BUS_TYPE] = PV
    bus[candidates[0], BUS_TYPE] = REF
    number = int(bus[candidates[0], BUS_I])
    notes.append(
        NET_DATA_ASSUMED(
            f"No generator runs at a reference bus, so the first PV bus, {number}, is the slack, "
            "as in MATPOWER.",
            elements=elements_of("bus", [number]),
        )
    )


def add_generators(
    net: pp.pandapowerNet, bus: Floats, gen: Floats, notes: list[str]
) -> list[tuple[int, str]]:
    """Add every row to the net. Returns the index and the table that each row got."""
    at, running = bus_rows(bus, gen[:, GEN_BUS]), gen[:, GEN_STATUS] > 0
    regulates = np.isin(bus[at, BUS_TYPE], (PV, REF))
    order = np.argsort(~running, kind="stable")
    is_first = np.isin(np.arange(len(gen)), order[np.unique(at[order], return_index=True)[1]])
    is_slack = is_first & (bus[at, BUS_TYPE] == REF)
    # An external grid takes no share of its bus's reactive power beside a generator. A slack
    # generator does, but its angle is zero, which only a lone reference can do with.
    shared = np.bincount(at, running)[at] > 1
    keeps_angle = (bus[at, VA] != 0) & ((is_slack & running).sum() > 1)
    is_grid = is_slack & (~shared | keeps_angle)
    _note_shared_references(bus[at[is_slack & shared]], is_grid[is_slack & shared], notes)

    columns = pd.DataFrame(gen[:, list(_LIMITS.values())], columns=list(_LIMITS))
    columns = columns.where(np.isfinite(columns)).assign(in_service=running, controllable=True)
    vm_pu, buses = _setpoints(gen, running & regulates, notes), gen[:, GEN_BUS].astype(int)

    def arguments(rows: Integers) -> dict[str, object]:
        own = {"buses": buses[rows], "p_mw": gen[rows, PG], "sn_mva": gen[rows, MBASE]}
        return own | {name: values.to_numpy()[rows] for name, values in columns.items()}

    grids, sgens = order[is_grid[order]], order[~regulates[order]]
    gens = order[(regulates & ~is_grid)[order]]
    gens = gens[np.argsort(~is_first[gens] | is_slack[gens], kind="stable")]
    made = {
        "ext_grid": [
            pp.create_ext_grid(net, buses[row], vm_pu[row], bus[at[row], VA], **columns.loc[row])
            for row in grids
        ],
        "gen": pp.create_gens(net, vm_pu=vm_pu[gens], slack=is_slack[gens], **arguments(gens)),
        "sgen": pp.create_sgens(net, q_mvar=gen[sgens, QG], type="", **arguments(sgens)),
    }
    owners: dict[int, tuple[int, str]] = {}
    q_per_p = _load_power_factors(gen, notes)
    for (table, ids), rows in zip(made.items(), (grids, gens, sgens), strict=True):
        net[table]["matpower_row"] = pd.Series(rows + 1, ids, dtype=float)
        if np.isfinite(q_per_p[rows]).any():
            net[table]["q_mvar_per_mw"] = pd.Series(q_per_p[rows], ids)
        owners |= {row: (int(index), table) for row, index in zip(rows, ids, strict=True)}
    return [owners[row] for row in range(len(gen))]


def _setpoints(gen: Floats, regulating: Flags, notes: list[str]) -> Floats:
    """As in MATPOWER's runpf, the last generator that runs at a bus sets its voltage."""
    last = dict(gen[np.ix_(regulating, [GEN_BUS, VG])])
    vm_pu = np.array([last.get(number, own) for number, own in gen[:, [GEN_BUS, VG]]])
    if len(buses := np.unique(gen[regulating & (vm_pu != gen[:, VG]), GEN_BUS]).astype(int)):
        notes.append(
            NET_DATA_SUSPECT(
                f"The generators at buses {name_some(buses)} have different voltage setpoints. "
                "The last one holds, as in MATPOWER.",
                elements=elements_of("bus", buses),
            )
        )
    return vm_pu


def _load_power_factors(gen: Floats, notes: list[str]) -> Floats:
    """Q / P of each dispatchable load (PMIN < PMAX = 0): its one Q limit over PMIN. Else NaN."""
    is_load = (gen[:, PMIN] < 0) & (gen[:, PMAX] == 0)
    q_limits = np.count_nonzero(gen[:, [QMIN, QMAX]], axis=1)
    if len(rows := np.flatnonzero(is_load & (q_limits == 2) & (gen[:, GEN_STATUS] > 0))):
        notes.append(
            NET_DATA_SUSPECT(
                f"The dispatchable loads in gen rows {name_some(rows + 1)} have no power factor, "
                "since neither QMIN nor QMAX is zero. An optimal power flow chooses their Q freely."
            )
        )
    tied, q_per_p = is_load & (q_limits == 1), np.full(len(gen), np.nan)
    q_per_p[tied] = (gen[tied, QMIN] + gen[tied, QMAX]) / gen[tied, PMIN]
    return q_per_p


def _note_shared_references(bus: Floats, is_grid: Flags, notes: list[str]) -> None:
    remarks = {
        "At reference buses {} the first generator takes no share of the reactive power.": is_grid,
        "Reference bus {} has several generators, so all angles are counted from zero there "
        "instead of from its VA.": ~is_grid & (bus[:, VA] != 0),
    }
    for sentence, rows in remarks.items():
        if len(numbers := bus[rows, BUS_I].astype(int)):
            text = sentence.format(name_some(numbers))
            notes.append(NET_DATA_ASSUMED(text, elements=elements_of("bus", numbers)))
