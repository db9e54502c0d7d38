"""Turn a MATPOWER case into a pandapower net with the same admittances.

pandapower's converter makes the buses and branches. It puts every tap on the high-voltage side and
makes all transformer charging inductive, so the case is first rewritten into an equivalent one that
it converts exactly.
"""

from collections.abc import Iterator

import numpy as np
import pandapower as pp
from pandapower.converter.pypower import from_ppc
from pandapower.pypower.idx_brch import (
    ANGMAX,
    ANGMIN,
    BR_B,
    BR_R,
    BR_STATUS,
    BR_X,
    F_BUS,
    SHIFT,
    T_BUS,
    TAP,
)
from pandapower.pypower.idx_bus import BASE_KV, BS, BUS_I, BUS_TYPE, GS, NONE, PD, PQ, PV, QD, REF
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PC1, PC2, PG

from gridstudy.arrays import Floats
from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.network import (
    DC_LINES_LEFT_OUT,
    NET_DATA_ASSUMED,
    NET_DATA_LEFT_OUT,
    NET_DATA_SUSPECT,
    NET_PART_LEFT_OUT,
    NET_UNIT_SUSPECT,
)
from gridstudy.errors import InputError, name_some
from gridstudy.networks.matpower.costs import add_costs
from gridstudy.networks.matpower.files import OPF_EXTENSIONS, OTHER_ELEMENTS, Mpc
from gridstudy.networks.matpower.generators import add_generators, bus_rows, choose_reference
from gridstudy.networks.matpower.stored_solution import comparison, stored_solution

ASSUMED_KV = 100.0
# No net at a real 1 kV serves this much load, so above it baseKV = 1 means "per unit".
MOST_AT_1_KV_MW = 10.0
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11}
# pandapower's converter would take NaN in these for 0, or for an element that is switched on.
_NEVER_NAN = {
    "bus": [PD, QD, GS, BS],
    "gen": [PG, GEN_STATUS],
    "branch": [BR_R, BR_X, BR_B, TAP, SHIFT, BR_STATUS],
}
# A ratio of exactly 1 would make an impedance element, whose loading nothing checks.
_NEARLY_ONE = 1 + 1e-13


def net_from_case(case: Mpc, notes: list[str]) -> pp.pandapowerNet:
    """The net at 50 Hz, with MATPOWER's bus numbers as its bus index."""
    _check_fields(case)
    bus, gen, branch = (np.array(case[name], dtype=float, ndmin=2) for name in _LEAST_COLUMNS)
    base_mva = float(np.asarray(case["baseMVA"]).item())
    _check_bus_numbers(bus, gen, branch)
    _assume_bus_types(bus, notes)
    _assume_base_voltages(bus, notes)
    notes += _per_phase(bus[:, BASE_KV])
    if _is_version_1(case, gen, branch):  # its further columns hold results
        gen, branch = gen[:, :PC1], branch[:, :ANGMIN]
    branch = np.pad(branch, [(0, 0), (0, max(0, ANGMAX + 1 - branch.shape[1]))])
    notes += _left_out(case, gen)
    choose_reference(bus, gen, notes)
    stored = stored_solution(bus, gen, branch, base_mva)
    _rewrite_transformers(bus, branch, case.get("branch_g", 0.0), base_mva, notes)
    ppc = {"baseMVA": base_mva, "bus": bus, "gen": gen[:0], "branch": branch}
    names = list(np.ravel(case.get("bus_name", ())))
    ppc["bus_name"] = (
        [str(name).strip() for name in names]
        if len(names) == len(bus)
        else [f"Bus {number:.0f}" for number in bus[:, BUS_I]]
    )
    net = from_ppc(ppc, f_hz=50)
    net.trafo.loc[net.trafo["tap_step_percent"] < 1e-9, ["tap_pos", "tap_step_percent"]] = 0.0
    _add_branch_columns(net, branch)
    owners = add_generators(net, bus, gen, notes)
    add_costs(net, np.array(case.get("gencost", ()), dtype=float, ndmin=2), owners, notes)
    if stored is not None:
        notes.append(comparison(net, stored))
    return net


def _assume_bus_types(bus: Floats, notes: list[str]) -> None:
    unknown = ~np.isin(bus[:, BUS_TYPE], (PQ, PV, REF, NONE))
    if len(numbers := bus[unknown, BUS_I].astype(int)):
        bus[unknown, BUS_TYPE] = PQ
        notes.append(
            NET_DATA_SUSPECT(
                f"Buses {name_some(numbers)} have a type other than 1 to 4, and were taken as PQ "
                "buses, at which no generator regulates the voltage.",
                elements=elements_of("bus", numbers),
            )
        )


def _assume_base_voltages(bus: Floats, notes: list[str]) -> None:
    per_unit, at_1_kv = ~(bus[:, BASE_KV] > 0), bus[:, BASE_KV] == 1
    if abs(bus[at_1_kv, PD]).sum() > MOST_AT_1_KV_MW:
        per_unit |= at_1_kv
    if len(numbers := bus[per_unit, BUS_I].astype(int)):
        bus[per_unit, BASE_KV] = ASSUMED_KV
        notes.append(
            NET_DATA_ASSUMED(
                f"Buses {name_some(numbers)} have no base voltage (baseKV is 0 or 1) and were "
                f"given {ASSUMED_KV:g} kV. Per-unit values and powers hold; amperes and ohms do "
                "not.",
                elements=elements_of("bus", numbers),
            )
        )


def _per_phase(kv: Floats) -> Iterator[str]:
    """A case with voltages such as 12/sqrt(3) solves correctly, but its MW are those of a phase."""
    between_phases = kv * np.sqrt(3)
    if np.allclose(between_phases, between_phases.round(2), rtol=1e-7, atol=0):
        yield NET_UNIT_SUSPECT(
            f"The case seems to describe one phase of three: a baseKV of {kv.min():.4g} is "
            f"{between_phases.min():.4g} kV between phases. Every power is then a third of the "
            "real one, in the results too, so give a third of any power that you add."
        )


def _is_version_1(case: Mpc, gen: Floats, branch: Floats) -> bool:
    if "version" in case:
        return str(case["version"]) == "1"
    return bool(gen.shape[1] < 21 and branch.shape[1] != ANGMAX + 1)


def _left_out(case: Mpc, gen: Floats) -> Iterator[str]:
    if np.size(case.get("dcline", ())):
        yield DC_LINES_LEFT_OUT(
            "The case's DC lines were not loaded; MATPOWER too leaves them out unless they are "
            "switched on. Add them with pandapower.create_dcline.",
            minor=not _carry_power(case["dcline"]),
        )
    if tables := [name for name in OTHER_ELEMENTS if np.size(case.get(name, ()))]:
        yield NET_PART_LEFT_OUT(
            f"The case's {', '.join(tables)} were not loaded, so their power is not in the flows."
        )
    if fields := [name for name in OPF_EXTENSIONS if np.size(case.get(name, ()))]:
        yield NET_DATA_LEFT_OUT(
            f"The case's own constraints and costs ({', '.join(fields)}) were not loaded, so an "
            "optimal power flow does without them."
        )
    if gen.shape[1] > PC2 and len(rows := np.flatnonzero(gen[:, PC1] != gen[:, PC2])):
        yield NET_DATA_LEFT_OUT(
            f"The capability curves in gen rows {name_some(rows + 1)} were not loaded. Only QMIN "
            "and QMAX limit their reactive power."
        )


def _add_branch_columns(net: pp.pandapowerNet, branch: Floats) -> None:
    """Each branch's row and angle limits. Two zeros, or 360 degrees and more, are no limit."""
    angles = branch[:, [ANGMIN, ANGMAX]]
    angles = np.where(angles.any(axis=1, keepdims=True) & (abs(angles) < 360), angles, np.nan)
    is_line = branch[:, TAP] == 1
    for table, rows in (("line", is_line), ("trafo", ~is_line)):
        net[table]["matpower_row"] = np.flatnonzero(rows) + 1
        if np.isfinite(angles[rows]).any():
            net[table][["min_angle_degree", "max_angle_degree"]] = angles[rows]


def _carry_power(dcline: Floats) -> bool:
    """Its third and fourth columns are the status and the power."""
    return bool(np.array(dcline, dtype=float, ndmin=2)[:, 2:4].all(axis=1).any())


def _check_fields(case: Mpc) -> None:
    if np.size(case.get("bus3p", ())) and not np.size(case.get("bus", ())):
        raise InputError(
            "it has only MATPOWER's three-phase tables, which are not read. Give the net as an "
            "OpenDSS model or a pandapower file."
        )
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
    start, end = bus_rows(bus, branch[:, [F_BUS, T_BUS]].T)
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
    branch[np.ix_(turn, [ANGMIN, ANGMAX])] = -branch[np.ix_(turn, [ANGMAX, ANGMIN])]
    ratio[turn] = 1 / ratio[turn]
    branch[:, TAP] = np.where(is_trafo & (ratio == 1), _NEARLY_ONE, ratio)
