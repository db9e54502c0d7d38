"""Turn a MATPOWER case into a pandapower net with the same admittances.

pandapower's converter does the work. It puts every tap on the high-voltage side and makes all
transformer charging inductive, so the case is first rewritten into an equivalent one that it
converts exactly.
"""

import numpy as np
import pandapower as pp
from pandapower.converter.pypower import from_ppc
from pandapower.pypower.idx_brch import BR_B, BR_R, BR_STATUS, BR_X, F_BUS, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BASE_KV, BS, BUS_I, BUS_TYPE, GS, PD, PQ, QD
from pandapower.pypower.idx_cost import COST, MODEL, NCOST, POLYNOMIAL
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PG

from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.network import DC_LINES_LEFT_OUT, NET_DATA_ASSUMED, NET_DATA_LEFT_OUT
from gridstudy.errors import InputError, name_some
from gridstudy.networks.matpower.files import Case

ASSUMED_KV = 100.0
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
# pandapower's converter would take NaN in these for 0, or for an element that is switched on.
_NEVER_NAN = {
    "bus": [PD, QD, GS, BS],
    "gen": [PG, GEN_STATUS],
    "branch": [BR_R, BR_X, BR_B, TAP, SHIFT, BR_STATUS],
}
# A ratio of exactly 1 would make an impedance element, whose loading nothing checks.
_NEARLY_ONE = 1 + 1e-13


def net_from_case(case: Case, notes: list[str]) -> pp.pandapowerNet:
    """The net at 50 Hz, with MATPOWER's bus numbers as its bus index."""
    _check_fields(case)
    bus, gen, branch = (np.array(case[name], dtype=float, ndmin=2) for name in _LEAST_COLUMNS)
    base_mva = float(np.asarray(case["baseMVA"]).item())
    _check_bus_numbers(bus, gen, branch)
    if (unrated := ~(bus[:, BASE_KV] > 0)).any():
        bus[unrated, BASE_KV] = ASSUMED_KV
        notes.append(
            NET_DATA_ASSUMED(
                f"Buses {name_some(bus[unrated, BUS_I].astype(int))} have no base voltage and "
                f"were given {ASSUMED_KV:g} kV. Per-unit values and powers hold; amperes and "
                "ohms do not.",
                elements=elements_of("bus", bus[unrated, BUS_I].astype(int)),
            )
        )
    if np.size(case.get("dcline", ())):
        notes.append(
            DC_LINES_LEFT_OUT(
                "The case's DC lines were not loaded; MATPOWER too leaves them out unless they are "
                "switched on. Add them with pandapower.create_dcline.",
                minor=not _carry_power(case["dcline"]),
            )
        )
    _rewrite_transformers(bus, branch, case.get("branch_g", 0.0), base_mva, notes)
    # The first generator at a bus holds its voltage, so it must be one that is running.
    order = np.argsort(gen[:, GEN_STATUS] <= 0, kind="stable")
    ppc = {"baseMVA": base_mva, "bus": bus, "gen": gen[order], "branch": branch}
    ppc |= _costs(case, order, notes)
    _note_shared_buses(bus, gen, notes)
    names = list(np.ravel(case.get("bus_name", ())))
    ppc["bus_name"] = (
        [str(name).strip() for name in names]
        if len(names) == len(bus)
        else [f"Bus {number:.0f}" for number in bus[:, BUS_I]]
    )
    net = from_ppc(ppc, f_hz=50)
    net.trafo.loc[net.trafo["tap_step_percent"] < 1e-9, ["tap_pos", "tap_step_percent"]] = 0.0
    return net


def _carry_power(dcline: Floats) -> bool:
    """Its third and fourth columns are the status and the power."""
    return bool(np.array(dcline, dtype=float, ndmin=2)[:, 2:4].all(axis=1).any())


def _check_fields(case: Case) -> None:
    if missing := [
        name for name in ("baseMVA", *_LEAST_COLUMNS) if not np.size(case.get(name, ()))
    ]:
        raise InputError(
            f"it is not a whole MATPOWER case: it has no {', '.join(missing)}. "
            "Save the case with MATPOWER's savecase."
        )
    if np.size(case["baseMVA"]) != 1 or not 0 < np.asarray(case["baseMVA"]).item() < np.inf:
        raise InputError("baseMVA is not one positive number. Correct it.")
    for name, least in _LEAST_COLUMNS.items():
        table = np.array(case[name], dtype=float, ndmin=2)
        if table.shape[1] < least:
            raise InputError(f"{name} has {table.shape[1]} columns. Give at least {least}.")
        if len(rows := np.flatnonzero(np.isnan(table[:, _NEVER_NAN[name]]).any(axis=1))):
            raise InputError(f"{name} has NaN in row {name_some(rows + 1)}. Write the number.")
    if any(np.any(case.get(f"branch_{part}_asym", 0)) for part in "rxgb"):
        raise InputError(
            "it has asymmetric branches, which only pandapower writes. "
            "Save the net with pandapower.to_json."
        )


def _check_bus_numbers(bus: Floats, gen: Floats, branch: Floats) -> None:
    numbers, counts = np.unique(bus[:, BUS_I], return_counts=True)
    if len(wrong := numbers[(counts > 1) | (numbers % 1 != 0) | (numbers < 0)]):
        raise InputError(
            f"bus numbers {name_some(f'{n:g}' for n in wrong)} are repeated or not whole. "
            "Give each bus its own number."
        )
    used = np.concatenate([gen[:, GEN_BUS], branch[:, F_BUS], branch[:, T_BUS]])
    if len(unknown := np.setdiff1d(used, numbers)):
        raise InputError(
            f"generators or branches connect to buses {name_some(f'{n:g}' for n in unknown)}, "
            "which are not in the bus table. Add those buses or correct the numbers."
        )


def _rewrite_transformers(
    bus: Floats, branch: Floats, conductance: Floats | float, base_mva: float, notes: list[str]
) -> None:
    """In place: shunt admittance moves to the buses, and the tap to the high-voltage side."""
    by_number = np.argsort(bus[:, BUS_I])
    start, end = by_number[np.searchsorted(bus[by_number, BUS_I], branch[:, [F_BUS, T_BUS]].T)]
    ratio = np.where(branch[:, TAP] == 0, 1.0, branch[:, TAP])
    from_kv, to_kv = bus[start, BASE_KV], bus[end, BASE_KV]
    is_trafo = (ratio != 1) | (branch[:, SHIFT] != 0) | (from_kv != to_kv)

    half = (conductance + 1j * branch[:, BR_B] * is_trafo) * (branch[:, BR_STATUS] != 0) / 2
    for at, admittance in ((start, half / ratio**2), (end, half)):
        np.add.at(bus[:, GS], at, admittance.real * base_mva)
        np.add.at(bus[:, BS], at, admittance.imag * base_mva)
    branch[is_trafo, BR_B] = 0
    if half.any():
        notes.append(
            NET_DATA_ASSUMED(
                "Transformer charging and branch conductance became shunts at the buses, which "
                "stay connected when their branch is switched off."
            )
        )

    # Seen from its other end, a ratio t at angle a is 1/t at -a, with the impedance times t^2.
    turn = from_kv < to_kv
    branch[np.ix_(turn, [F_BUS, T_BUS])] = branch[np.ix_(turn, [T_BUS, F_BUS])]
    branch[np.ix_(turn, [BR_R, BR_X])] *= ratio[turn, None] ** 2
    branch[turn, SHIFT] *= -1
    ratio[turn] = 1 / ratio[turn]
    branch[:, TAP] = np.where(is_trafo & (ratio == 1), _NEARLY_ONE, ratio)


def _note_shared_buses(bus: Floats, gen: Floats, notes: list[str]) -> None:
    numbers, running = np.unique(gen[gen[:, GEN_STATUS] > 0, GEN_BUS], return_counts=True)
    shared = np.intersect1d(numbers[running > 1], bus[bus[:, BUS_TYPE] != PQ, BUS_I])
    if len(shared):
        notes.append(
            NET_DATA_ASSUMED(
                f"At buses {name_some(shared.astype(int))} only the first running generator "
                "holds the voltage. The others became static generators with a fixed Q, so their "
                "reactive range is not used.",
                elements=elements_of("bus", shared.astype(int)),
            )
        )


def _costs(case: Case, order: Integers, notes: list[str]) -> Case:
    """The cost rows in the generators' new order; a second block prices reactive power."""
    costs = np.array(case.get("gencost", ()), dtype=float, ndmin=2)
    if not costs.size:
        return {}
    if len(costs) not in (len(order), 2 * len(order)) or costs.shape[1] <= COST:
        notes.append(
            NET_DATA_LEFT_OUT(
                "The costs were not loaded: gencost does not have a row for each generator."
            )
        )
        return {}
    if ((costs[:, MODEL] == POLYNOMIAL) & (costs[:, NCOST] > 3)).any():
        notes.append(
            NET_DATA_LEFT_OUT(
                "The costs were not loaded: pandapower has no polynomials above quadratic."
            )
        )
        return {}
    return {"gencost": costs[np.concatenate([order, order + len(order)])[: len(costs)]]}
