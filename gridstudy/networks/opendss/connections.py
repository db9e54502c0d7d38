"""Loads, generation, storage, capacitors and reactors, each on its own phases."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridstudy.networks.opendss.circuit import Element
from gridstudy.networks.opendss.draft import Draft
from gridstudy.networks.opendss.script.vocabulary import GENERATION
from gridstudy.networks.opendss.wiring import NEUTRAL, ROOT_3, Wire, delta_side, is_series
from gridstudy.networks.rows import Row

# By OpenDSS's load model, the powers of the voltage that P and Q follow.
_EXPONENTS = {1: (0, 0), 2: (2, 2), 3: (0, 2), 5: (1, 1), 6: (0, 0), 7: (0, 2)}
_ZIPV, _PV_BUS = 8, 3  # the numbers of a load's model, and of a generator's


class PhasePart(NamedTuple):
    """What becomes one row. In a delta, phase a is a-b."""

    phase: str
    type: str
    share: float
    """Of the element's power."""
    kv: float
    """Across each of its branches, at 1 pu."""


def node_pairs(element: Element) -> list[tuple[int, int]]:
    """The conductors between which each branch of an element lies."""
    n, count = element.phases, len(element.nodes[0])
    if element.values["conn"].lower() == "delta":
        return [(k, (k + 1) % count) for k in range(n)]
    return [(k, n + k if len(element.buses) == 2 else n) for k in range(n)]


def parts_of(draft: Draft, element: Element) -> list[PhasePart]:
    """One if it is symmetric or has one phase."""
    wires = [w for end in range(len(element.buses)) for w in draft.wiring.at(element, end)]
    kv, shares = draft.wiring.kv[element.buses[0]], defaultdict[tuple[str, str, float], int](int)
    for one, other in node_pairs(element):
        if branch := _branch(wires[one], wires[other], kv):
            shares[branch] += 1
        elif element.conducts and element.kind != "reactor":
            draft.model.remark("dead", str(element))
    if len(shares) == 3 == element.phases and len(kinds := {key[1:] for key in shares}) == 1:
        kind, across_kv = kinds.pop()
        return [PhasePart("abc", kind, 1.0, across_kv)]
    return [
        PhasePart(p, kind, n / element.phases, across) for (p, kind, across), n in shares.items()
    ]


def _branch(one: Wire | None, other: Wire | None, kv: float) -> tuple[str, str, float] | None:
    if one is None or other is None or one == other:
        return None
    if NEUTRAL in (one, other):
        return min(one.phase, other.phase), "wye", kv / ROOT_3
    if one.phase == other.phase:
        return one.phase, "wye", 2 * kv / ROOT_3
    return delta_side(one, other).phase, "delta", kv


def _rows(draft: Draft, element: Element) -> Iterator[tuple[PhasePart, Row]]:
    """`origin`, `share` and a load's `per_rated` serve the import, and do not reach the net."""
    parts = parts_of(draft, element)
    if element.conducts and any(element.open_conductors):
        draft.cannot_represent(element, element.kind, "with only some phases open")
    for part in parts:
        name = element.name if len(parts) == 1 else f"{element.name}.{part.phase}"
        own = {"name": name, "origin": element, "share": part.share}
        yield part, _connection(draft, element, part) | own


def _connection(draft: Draft, element: Element, part: PhasePart) -> Row:
    bus = draft.index[element.buses[0]]
    return {"bus": bus, "phase": part.phase, "type": part.type, "in_service": element.conducts}


def add_loads(draft: Draft) -> None:
    """A load's kW holds at its own kV, and pandapower's at the nominal voltage of the bus."""
    for load in draft.circuit.of("load"):
        is_star = load.phases > 1 and load.values["conn"].lower() != "delta"
        rated_kv = load.number("kv") / (ROOT_3 if is_star else 1)
        varies = load.values["status"].lower() == "variable"
        for part, row in _rows(draft, load):
            row["per_rated"] = per_rated = []
            for power, name, column, shares in zip(
                "pq", ("kw", "kvar"), ("p_mw", "q_mvar"), _zip_shares(draft, load), strict=True
            ):
                terms = np.array(shares) * (part.kv / rated_kv) ** np.array([2, 1, 0])
                row[column] = part.share * load.number(name) / 1000 * terms.sum()
                per_rated.append(terms.sum())
                z, i, _ = 100 * terms / (terms.sum() or 1)
                row[f"const_z_{power}_percent"] = z
                row[f"const_i_{power}_percent"] = (
                    i if z + i <= 100 else 100 - z - 1e-12 * (z != 100)
                )
            draft.add("load", **row, scaling=draft.circuit.load_factor if varies else 1.0)


def _zip_shares(draft: Draft, load: Element) -> list[list[float]]:
    """For P and for Q: of constant impedance, current and power."""
    model = round(load.number("model"))
    if model == _ZIPV:
        zipv = load.numbers("zipv")
        if min(zipv[2], zipv[5]) < 0:
            draft.cannot_represent(load, "load", "with a negative share of constant power")
        return [zipv[:3], zipv[3:6]]
    exponents = _EXPONENTS.get(model) or (load.number("cvrwatts"), load.number("cvrvars"))
    if not set(exponents) <= {0, 1, 2}:
        draft.cannot_represent(load, "exponential load")
    # The slope of V^n at 1 pu, and its curvature too unless that takes a negative constant power.
    shares = [(n - 1, 2 - n) if 1 < n < 2 else (n * (n - 1) / 2, n * (2 - n)) for n in exponents]
    return [[z, i, 1 - z - i] for z, i in shares]


def add_generation(draft: Draft) -> None:
    """At the constant power that each has in the model's own solution."""
    for unit in draft.circuit.of(*GENERATION):
        if unit.power_kva is not None and unit.conducts:
            given_kva = -unit.power_kva
        elif unit.kind == "pvsystem":
            given_kva = min(unit.number("pmpp") * unit.number("irradiance"), unit.number("kva"))
        else:
            given_kva = complex(unit.number("kw"), unit.number("kvar"))
        if unit.kind == "generator" and unit.enabled and unit.number("model") == _PV_BUS:
            draft.model.remark("controls", f"the voltage control of {unit}")
        for part, row in _rows(draft, unit):
            mva = part.share * given_kva / 1000 * (-1 if unit.kind == "storage" else 1)
            row |= {"p_mw": mva.real, "q_mvar": mva.imag}
            row["sn_mva"] = part.share * unit.number("kva") / 1000
            if unit.kind == "storage":
                mwh = part.share * unit.number("kwhrated") / 1000
                draft.add("storage", **row, max_e_mwh=mwh, soc_percent=unit.number("%stored"))
            else:
                is_pv = unit.kind == "pvsystem" and part.type == "wye"
                draft.add("sgen", **row | ({"type": "PV"} if is_pv else {}))


def add_shunts(draft: Draft) -> None:
    """A pandapower shunt has three equal phases, so what has not becomes a constant power."""
    single: defaultdict[object, list[tuple[Element, PhasePart, complex]]] = defaultdict(list)
    for element in draft.circuit.of("capacitor", "reactor"):
        if is_series(element):
            continue
        parts, y = parts_of(draft, element), element.admittance
        if not parts:
            draft.cannot_represent(element, "earthing impedance")
        in_delta = element.values["conn"].lower() == "delta"
        siemens = -y[0, 1] if in_delta and len(y) > 1 else y[0, 0]
        for part in parts:
            mva = complex(part.share * element.phases * part.kv**2 * siemens.conjugate())
            if part.phase == "abc":
                _add_shunt(draft, [element], part, mva)
            else:
                alike = element.buses[0], part.type, element.conducts, mva
                single[alike].append((element, part, mva))
    for group in single.values():
        if sorted(part.phase for _, part, _ in group) == ["a", "b", "c"]:
            _add_shunt(draft, [element for element, _, _ in group], group[0][1], 3 * group[0][2])
            continue
        for element, part, mva in group:
            draft.cannot_represent(element, element.kind, "on only some phases")
            mva *= _solved_pu(draft, element, part) ** 2
            row = _connection(draft, element, part)
            draft.add("sgen", **row, name=str(element), p_mw=-mva.real, q_mvar=-mva.imag)


def _add_shunt(draft: Draft, elements: list[Element], part: PhasePart, mva: complex) -> None:
    first = elements[0]
    if part.type == "delta" or any(first.nodes[-1]):
        draft.cannot_represent(first, f"unearthed {first.kind}")
    draft.add(
        "shunt",
        bus=draft.index[first.buses[0]],
        name="+".join(each.name for each in elements),
        p_mw=mva.real,
        q_mvar=mva.imag,
        vn_kv=draft.wiring.kv[first.buses[0]],
        in_service=first.conducts,
    )


def _solved_pu(draft: Draft, element: Element, part: PhasePart) -> float:
    volts = draft.circuit.solution or {}
    nodes = [
        (bus, node) for bus, at in zip(element.buses, element.nodes, strict=True) for node in at
    ]
    across = [abs(volts.get(nodes[a], 0) - volts.get(nodes[b], 0)) for a, b in node_pairs(element)]
    return max(across) / (1000 * part.kv) or 1.0
