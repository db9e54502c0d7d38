"""Lines, switches, series reactors and sources, from phase matrices to sequence values."""

from collections import defaultdict
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from gridstudy.arrays import Complexes
from gridstudy.errors import InputError
from gridstudy.model.net.phases import sequence_values
from gridstudy.networks.opendss.circuit import Element
from gridstudy.networks.opendss.draft import Draft
from gridstudy.networks.opendss.script.syntax import is_yes
from gridstudy.networks.opendss.wiring import NEUTRAL, ROOT_3, is_series

_KM = {"mi": 1.609344, "kft": 0.3048, "km": 1, "m": 1e-3, "ft": 3.048e-4, "in": 2.54e-5}
_KM |= {"cm": 1e-5, "mm": 1e-6}
_DEFAULT_AMPS = 400.0
_NO_LENGTH_KM = 0.001
# Per MVA, the drop over a switch and over any line below which its buses are simply joined.
_IDEAL_SWITCH_PU, _IDEAL_LINE_PU = 1e-5, 1e-7
_IDEAL_GRID = 1e6  # times the short-circuit power of the source
_HIGHEST_RATING_KA = 40.0


class _Reduced(NamedTuple):
    """A series element on the phases that it has."""

    element: Element
    phases: list[str]
    ohm: Complexes
    siemens: Complexes
    """To earth, of both ends together."""
    conductors_per_phase: float


def add_sources(draft: Draft) -> None:
    """Each is an ideal grid behind a line, since an ext_grid has no positive-sequence impedance."""
    # If no real line has a rating, a rated source line would be reported as the most loaded line.
    is_rated = not draft.rows["line"] or any(row["max_i_ka"] > 0 for row in draft.rows["line"])
    for source in draft.circuit.of("vsource"):
        bus, n = source.buses[0], source.phases
        if any(source.nodes[1]) and source.buses[1] != bus:
            draft.model.remark("unmodelled", f"{source} (between two buses)")
            continue
        if source.enabled and abs(source.number("frequency") - draft.circuit.frequency_hz) > 1e-6:
            raise InputError(
                f"{source.place}: {source} has {source.number('frequency'):g} Hz and the circuit "
                f"{draft.circuit.frequency_hz:g} Hz, so OpenDSS gives no voltage. Set the "
                'frequency only by "Set DefaultBaseFrequency", before "New Circuit".'
            )
        z1, z0 = sequence_values(np.linalg.inv(source.admittance[:n, :n]).astype(complex))
        kv, rated_kv = draft.wiring.kv[bus], source.number("basekv") * (ROOT_3 if n == 1 else 1)
        ideal = draft.add_bus(str(source), kv, draft.wiring.phases(bus), beside=bus)
        draft.add(
            "ext_grid",
            bus=ideal,
            name=source.name,
            vm_pu=source.number("pu") * rated_kv / kv,
            va_degree=source.number("angle"),
            in_service=source.conducts,
            s_sc_max_mva=_IDEAL_GRID * kv**2 / abs(z1),
            rx_max=0.1,
            x0x_max=1.0,
            r0x0_max=0.1,
        )
        draft.add(
            "line",
            **_per_km(draft, _NO_LENGTH_KM, (z1, z0), (0j, 0j)),
            from_bus=ideal,
            to_bus=draft.index[bus],
            name=str(source),
            max_i_ka=min(kv / ROOT_3 / abs(z1), _HIGHEST_RATING_KA) if is_rated else np.nan,
            in_service=source.conducts,
        )


def add_lines(draft: Draft) -> None:
    """Elements that join the same buses on different phases become one line."""
    groups: defaultdict[object, list[list[_Reduced]]] = defaultdict(list)
    banks = {frozenset(t.buses) for t in draft.circuit.of("transformer") if t.phases == 1}
    for element in filter(is_series, draft.circuit.elements):
        part, ends = _reduced(draft, element), frozenset(element.buses)
        if part is None or len(ends) == 1:
            if NEUTRAL in draft.wiring.at(element, 0) and part is None:
                draft.cannot_represent(element, "separate neutral conductor")
            elif element.conducts:
                draft.model.remark("unmodelled", f"{element} (joins no phases of two buses)")
        elif ends in banks and element.phases == 1 and element.conducts:
            draft.cannot_represent(element, "jumper", "beside a transformer bank")
        else:
            same_ends = groups[ends, element.conducts]
            free = (g for g in same_ends if not any(set(part.phases) & {*p.phases} for p in g))
            if (group := next(free, None) if len(part.phases) < 3 else None) is None:
                same_ends.append(group := [])
            group.append(part)
    for same_ends in groups.values():
        for group in same_ends:
            _add_line(draft, group)


def _reduced(draft: Draft, element: Element) -> _Reduced | None:
    """Z' = T' Z T, where T gives each conductor's current for one ampere in each phase.

    A neutral wire returns the sum. A conductor that is earthed at both ends is Kron-reduced.
    """
    wires, far_wires = (draft.wiring.at(element, end) for end in (0, 1))
    n, y = len(wires), element.admittance
    phases = sorted({wire.phase for wire in wires if wire} - {"n"})
    kept = [k for k in range(n) if element.nodes[0][k] or element.nodes[1][k]]
    if not phases or not y[:n, n:].any():
        return None
    signs = np.array([[w.sign * (w.phase == p) if w else 0 for p in phases] for w in wires])[kept]
    currents = signs / abs(signs).sum(axis=0)
    if neutrals := [at for at, k in enumerate(kept) if wires[k] == NEUTRAL]:
        currents[neutrals] = -currents.sum(axis=0) / len(neutrals)
    series, shunt = -y[:n, n:], 2 * (y[:n, :n] + y[:n, n:])
    shunt[abs(shunt) < 1e-14 * abs(series).max()] = 0  # the rounding of that difference
    if len(kept) < n:
        series, shunt = series[np.ix_(kept, kept)], shunt[np.ix_(kept, kept)]
    if element.conducts and any(a and b and a != b for a, b in zip(wires, far_wires, strict=True)):
        draft.cannot_represent(element, "line", "between different phases")
    if element.conducts and any(element.open_conductors):
        draft.cannot_represent(element, "line", "with only some phases open")
    ohm = currents.T @ np.linalg.inv(series) @ currents
    return _Reduced(element, phases, ohm, signs.T @ shunt @ signs, abs(signs).sum(axis=0).min())


def _joined(matrices: list[Complexes]) -> Complexes:
    if len(matrices) == 1:
        return matrices[0]
    return np.asarray(block_diag(*matrices), dtype=np.complex128)


def _add_line(draft: Draft, group: list[_Reduced]) -> None:
    element = group[0].element
    ohm, siemens = _joined([p.ohm for p in group]), _joined([p.siemens for p in group])
    z1, z0 = sequence_values(ohm)
    if abs(ohm - (z0 - z1) / 3 - z1 * np.eye(len(ohm))).max() > 1e-6 * abs(z1):
        draft.cannot_represent(element, "untransposed line")
    if len(ohm) < 3 and siemens.any():
        draft.cannot_represent(element, "line", "with charging current on only some phases")
    ends = [draft.index[bus] for bus in element.buses]
    name = "+".join(p.element.name if p.element.kind == "line" else str(p.element) for p in group)
    rating_ka = np.min([_rating_ka(draft, p.element) * p.conductors_per_phase for p in group])
    is_switch = is_yes(element.values.get("switch", "no"))
    drop_pu = max(abs(z1), abs(z0)) / draft.wiring.kv[element.buses[0]] ** 2
    if drop_pu < (_IDEAL_SWITCH_PU if is_switch else _IDEAL_LINE_PU):
        state = {"closed": element.conducts, "name": name, "in_ka": rating_ka}
        draft.add("switch", bus=ends[0], element=ends[1], et="b", **state)
        return
    if np.isnan(rating_ka):
        draft.model.remark("ratings", str(element))
    km = _NO_LENGTH_KM if is_switch or element.kind != "line" else _length_km(draft, element)
    line = draft.add(
        "line",
        **_per_km(draft, km, (z1, z0), sequence_values(siemens)),
        from_bus=ends[0],
        to_bus=ends[1],
        name=name,
        max_i_ka=rating_ka,
        in_service=element.enabled or is_switch,
        linecode=element.values.get("linecode") or None,
    )
    for end, bus in enumerate(ends):
        if element.is_open(end) or (is_switch and end == 0):
            closed = not element.is_open(end) and (element.enabled or not is_switch)
            draft.add("switch", bus=bus, element=line, et="l", closed=closed, name=name)


def _per_km(
    draft: Draft, km: float, ohm: tuple[complex, complex], siemens: tuple[complex, complex]
) -> dict[str, float]:
    columns = {"length_km": km, "g0_us_per_km": 0.0}
    for sequence, z, y in zip(("", "0"), ohm, siemens, strict=True):
        columns[f"r{sequence}_ohm_per_km"] = (z.real if abs(z.real) > 1e-12 * abs(z) else 0) / km
        columns[f"x{sequence}_ohm_per_km"] = z.imag / km
        columns[f"c{sequence}_nf_per_km"] = (
            1e9 * y.imag / (2 * np.pi * draft.circuit.frequency_hz) / km
        )
    return columns


def _length_km(draft: Draft, line: Element) -> float:
    unit = line.values["units"].lower()
    if unit not in _KM and (code := draft.model.objects["linecode"].get(line.values["linecode"])):
        unit = code.given.get("units", "").lower()
    if unit not in _KM:
        draft.model.remark("units", str(line))
    if not line.number("length") > 0:
        raise InputError(f"{line.place}: the length of {line} is not above zero. Correct it.")
    return line.number("length") * _KM.get(unit, 1)


def _rating_ka(draft: Draft, element: Element) -> float:
    """NaN unless the model states it."""
    objects, amps = draft.model.objects, element.number("normamps")
    own = objects[element.kind][element.name]
    if element.kind == "line" and amps != _DEFAULT_AMPS:
        return amps / 1000 if amps > 0 else np.nan
    sources = [own, objects["linecode"].get(element.values.get("linecode", ""))]
    if own.given.keys() & {"geometry", "spacing"}:
        kinds = ("linegeometry", "wiredata", "cndata", "tsdata")
        sources += [each for kind in kinds for each in objects[kind].values()]
    for stated in (each.given.get("normamps", "") for each in sources if each):
        with suppress(ValueError):
            if 0 < float(stated) == amps:
                return amps / 1000
    return np.nan
