"""Transformers of one and three phases, as pandapower's three-phase ones with two windings."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any

import numpy as np

from gridstudy.arrays import Complexes
from gridstudy.model.net.phases import PHASES, TURN
from gridstudy.networks.opendss.circuit import Element
from gridstudy.networks.opendss.draft import Draft
from gridstudy.networks.opendss.wiring import NEUTRAL, ROOT_3, delta_side, is_series

_NO_CORE_PERCENT = 1e10  # OpenDSS's transformer is a bank, whose core takes no zero sequence
_LEAST_PERCENT = 1e-4


@dataclass(frozen=True)
class _Winding:
    bus: str
    kv: float
    """From phase to phase."""
    connection: str
    """d, y, or yn if its star point carries current."""
    tap: float = 1.0
    tap_range: tuple[float, float] = (1.0, 1.0)
    taps: float = 0
    earthing_ohm: complex = 0j


@dataclass(frozen=True)
class _Unit:
    """A transformer with two windings, which may be one phase of a bank."""

    element: Element
    hv: _Winding
    lv: _Winding
    kva: float
    """Of three such phases."""
    percent: complex
    shift_degree: float = 0.0
    phase: str = "abc"
    has_core: bool = True


def add_transformers(draft: Draft) -> None:
    banks: defaultdict[object, list[list[_Unit]]] = defaultdict(list)
    earthing = _Earthing(draft)
    for element in draft.circuit.of("transformer"):
        if element.conducts and any(element.open_conductors):
            draft.cannot_represent(element, "transformer", "with only some conductors open")
        if element.phases == 3 and len(element.buses) <= 3:
            for each in _three_phase(draft, element, earthing):
                _add_bank(draft, [each])
        elif element.phases == 1 and (unit := _single_phase(draft, element)):
            alike = banks[unit.hv.bus, unit.lv.bus, unit.hv.connection, element.conducts]
            free = (bank for bank in alike if all(each.phase != unit.phase for each in bank))
            if (bank := next(free, None)) is None:
                alike.append(bank := [])
            bank.append(unit)
        elif element.enabled:
            draft.model.remark("unmodelled", str(element))
    for alike in banks.values():
        for bank in alike:
            _add_bank(draft, bank)


class _Earthing:
    """What each star point is connected to."""

    def __init__(self, draft: Draft) -> None:
        self._wired: set[tuple[str, int]] = set()
        self._ohm: dict[tuple[str, int], complex] = {}
        for each in draft.circuit.elements:
            if each.kind == "reactor" and not is_series(each):
                if each.conducts and each.admittance[0, 0]:
                    self._ohm[each.buses[0], each.nodes[0][0]] = 1 / each.admittance[0, 0]
            elif each.kind != "transformer":
                ends = zip(each.buses, each.nodes, strict=True)
                self._wired |= {(bus, node) for bus, nodes in ends for node in nodes if node > 3}

    def ohm(self, element: Element, winding: int) -> complex | None:
        """Between the star point and the loads' neutral. None if it floats."""
        node = (element.buses[winding], element.nodes[winding][-1])
        if node[1] == 0 or node in self._wired:
            return 0j
        r, x = (element.numbers(name)[winding] for name in ("rneut", "xneut"))
        return complex(r, x) if r >= 0 else self._ohm.get(node)


def _winding(element: Element, at: int, factor: float, connection: str) -> _Winding:
    kv, tap, lowest, highest, taps = (
        element.numbers(name)[at] for name in ("kvs", "taps", "mintap", "maxtap", "numtaps")
    )
    return _Winding(element.buses[at], kv * factor, connection, tap, (lowest, highest), taps)


def _star_percent(element: Element) -> list[complex]:
    """The arms of the star equivalent, on the first winding's kVA."""
    r, x = element.numbers("%rs"), element.numbers("xscarray")
    arms = [x[0] / 2] * 2 if len(r) == 2 else [sum(x) / 2 - x[2 - at] for at in range(3)]
    return [complex(*arm) for arm in zip(r, arms, strict=True)]


def _three_phase(draft: Draft, element: Element, earthing: _Earthing) -> list[_Unit]:
    """With three windings, one unit joins each to a star bus."""
    windings = []
    for at, connection in enumerate(re.findall(r"\w+", element.values["conns"].lower())):
        ohm = None if connection == "delta" else earthing.ohm(element, at)
        letters = "d" if connection == "delta" else "y" if ohm is None else "yn"
        windings.append(replace(_winding(element, at, 1, letters), earthing_ohm=ohm or 0j))
    arms, kvas, fed_at = _star_percent(element), element.numbers("kvas"), draft.wiring.fed_at
    high = max(range(len(windings)), key=lambda at: (windings[at].kv, at == fed_at.get(element)))
    if len(windings) == 2:
        shift = _shift_degree(draft, element, high, 1 - high)
        return [_Unit(element, windings[high], windings[1 - high], kvas[0], sum(arms), shift)]
    bus = windings[high].bus
    star = _Winding(str(element), draft.wiring.kv[bus], "yn")
    draft.add_bus(star.bus, star.kv, "abc", beside=bus)
    units = []
    for at, (winding, arm, kva) in enumerate(zip(windings, arms, kvas, strict=True)):
        ends = (winding, star) if at == high else (star, winding)
        shift = 0.0 if at == high else _shift_degree(draft, element, high, at)
        units.append(_Unit(element, *ends, kva, arm * kva / kvas[0], shift, has_core=at == high))
    return units


def _shift_degree(draft: Draft, element: Element, high: int, low: int) -> float:
    """By how much `low` lags, from the voltages that a positive sequence at `high` induces."""

    def phasors(winding: int) -> Complexes:
        wires = draft.wiring.at(element, winding)[:3]
        phases = [wire.phase if wire else "" for wire in wires]
        order = [PHASES.index(p) for p in phases] if sorted(phases) == [*PHASES] else [0, 1, 2]
        return np.asarray(TURN ** -np.array(order, dtype=float))

    def between(one: int, other: int) -> complex:
        block = element.admittance[4 * one : 4 * one + 3, 4 * other : 4 * other + 3]
        return complex(phasors(one).conj() @ block @ phasors(other))

    windings = range(len(element.buses))
    y = np.array([[between(one, other) for other in windings] for one in windings])
    others = [at for at in windings if at != high]
    induced = np.linalg.solve(y[np.ix_(others, others)], -y[others, high])[others.index(low)]
    return 30.0 * round(-float(np.angle(induced, deg=True)) / 30)


def _single_phase(draft: Draft, element: Element) -> _Unit | None:
    """As one phase of a bank. The two halves of a centre-tapped winding are in parallel."""
    first, arms = draft.wiring.fed_at.get(element, 0), _star_percent(element)
    others = [at for at in range(len(element.buses)) if at != first]
    kvs = element.numbers("kvs")
    if len(others) > 2 or len({(element.buses[at], kvs[at]) for at in others}) > 1:
        return None
    windings, phases = [], []
    for at in (first, others[0]):
        one, other = draft.wiring.at(element, at)
        if one is None or other is None or one == other:
            return None
        if NEUTRAL in (one, other) or one.phase == other.phase:
            legs = 1 if NEUTRAL in (one, other) else 2
            windings.append(_winding(element, at, ROOT_3 / legs, "yn"))
            phases.append(min(one.phase, other.phase))
        else:
            windings.append(_winding(element, at, 1, "d"))
            phases.append(delta_side(one, other).phase)
    hv, lv = windings
    if phases[0] != phases[1] or (hv.connection, lv.connection) == ("yn", "d"):
        draft.cannot_represent(element, "transformer", "between different phases")
    if len(others) == 2:
        draft.cannot_represent(element, "split-phase transformer")
        draft.model.remark("split", str(element))
    if lv.connection == "d":
        draft.cannot_represent(element, "single-phase transformer", "in delta")
    percent = arms[first] + sum(arms[at] for at in others) / len(others) ** 2
    shift = -30.0 if (hv.connection, lv.connection) == ("d", "yn") else 0.0
    return _Unit(element, hv, lv, 3 * element.number("kvas"), percent, shift, phases[0])


def _add_bank(draft: Draft, bank: list[_Unit]) -> None:
    """With the mean of its units' taps and impedances, and the rating of the smallest."""
    unit, kva = bank[0], min(each.kva for each in bank)
    element = unit.element
    if len({(each.hv.tap, each.lv.tap) for each in bank}) > 1:
        draft.cannot_represent(element, "transformer bank", "with taps that differ by phase")
    if len({(each.kva, each.percent, each.hv.kv, each.lv.kv) for each in bank}) > 1:
        draft.cannot_represent(element, "transformer bank", "of unequal units")
    hv = replace(unit.hv, tap=fmean(each.hv.tap for each in bank))
    lv = replace(unit.lv, tap=fmean(each.lv.tap for each in bank))
    percent = sum(each.percent * kva / each.kva for each in bank) / len(bank) or _LEAST_PERCENT * 1j
    core_kva = sum(
        complex(each.element.number("%noloadloss"), each.element.number("%imag"))
        * each.element.number("kvas")
        / 100
        for each in bank
        if each.has_core
    )
    side, tapped = ("lv", lv) if lv.tap != 1 or _is_regulated(draft, element) else ("hv", hv)
    step = (tapped.tap_range[1] - tapped.tap_range[0]) / tapped.taps if tapped.taps else 0
    step = step if step > 0 else abs(tapped.tap - 1) or 0.00625
    position, lowest, highest = (round((t - 1) / step, 9) for t in (tapped.tap, *tapped.tap_range))
    earthed, vk = hv if hv.connection == "yn" else lv, np.copysign(abs(percent), percent.imag)
    if lv.earthing_ohm and earthed is hv:
        draft.cannot_represent(element, "earthing impedance")
    if core_kva:
        draft.cannot_represent(element, "transformer", "with the core at a terminal")
    name = "+".join(each.element.name for each in bank)
    trafo = draft.add(
        "trafo",
        name=name,
        hv_bus=draft.index[hv.bus],
        lv_bus=draft.index[lv.bus],
        sn_mva=kva / 1000,
        df=min(_derating(draft, each.element) for each in bank),
        vn_hv_kv=hv.kv,
        vn_lv_kv=lv.kv,
        vk_percent=vk,
        vkr_percent=percent.real,
        pfe_kw=core_kva.real,
        i0_percent=100 * abs(core_kva) / kva,
        shift_degree=unit.shift_degree,
        vector_group=hv.connection.upper() + lv.connection,
        vk0_percent=vk,
        vkr0_percent=percent.real,
        mag0_percent=_NO_CORE_PERCENT,
        mag0_rx=0.0,
        si0_hv_partial=0.5,
        rn_ohm=earthed.earthing_ohm.real,
        xn_ohm=earthed.earthing_ohm.imag,
        tap_changer_type="Ratio",
        tap_side=side,
        tap_neutral=0,
        tap_step_percent=100 * step,
        tap_pos=position,
        tap_min=min(lowest, position),
        tap_max=max(highest, position),
        in_service=element.enabled,
        **(_second_tap(hv.tap) if side == "lv" and hv.tap != 1 else {}),
    )
    for at, bus in enumerate(element.buses):
        if element.is_open(at) and bus in (hv.bus, lv.bus):
            draft.add(
                "switch", bus=draft.index[bus], element=trafo, et="t", closed=False, name=name
            )
    given = draft.model.objects["transformer"][element.name].given
    if not given.keys() & {"kva", "kvas", "xfmrcode"}:
        draft.model.remark("kva", str(element))


def _derating(draft: Draft, element: Element) -> float:
    """normhkva / kVA, if stated and below 1. The engine's default may predate an edit of kVA."""
    given = draft.model.objects["transformer"][element.name].given
    code = draft.model.objects["xfmrcode"].get(given.get("xfmrcode", "").lower())
    is_stated = "normhkva" in given or (code and "normhkva" in code.given)
    share = element.number("normhkva") / element.number("kvas")
    return share if is_stated and 0 < share < 1 else 1.0


def _second_tap(tap: float) -> dict[str, Any]:
    """On the high-voltage winding, whose rated current thus stays that of the nameplate."""
    return {
        "tap2_changer_type": "Ratio",
        "tap2_side": "hv",
        "tap2_neutral": 0,
        "tap2_step_percent": 100 * abs(tap - 1),
        **dict.fromkeys(("tap2_pos", "tap2_min", "tap2_max"), np.sign(tap - 1)),
    }


def _is_regulated(draft: Draft, element: Element) -> bool:
    controls = draft.model.objects["regcontrol"].values()
    return any(each.given.get("transformer", "").lower() == element.name for each in controls)
