"""Sources, shunts, loads and generators."""

import math

import numpy as np

from gridstudy.model.net.phases import PHASES
from gridstudy.model.net.ratings import PLACEHOLDER_KA, PLACEHOLDER_MVA
from gridstudy.networks.power_grid_model.components import Component
from gridstudy.networks.power_grid_model.draft import PgmDraft

_CONSTANT_POWER, _CONSTANT_IMPEDANCE, _CONSTANT_CURRENT = range(3)
_IDEAL_KA = 1e6  # a source of this short-circuit current drops 1e-6 pu for each kA
_VOLTAGE_FACTOR = 1.1  # c of IEC 60909, with which pandapower states a short-circuit power


def add_source(draft: PgmDraft, source: Component) -> None:
    """An ideal grid at a bus of its own, behind a line of |Z| = U^2 / sk.

    The line is rated at the short-circuit current, which no power flow reaches.
    """
    bus, rx, z01 = draft.bus_of[source["node"]], source["rx_ratio"], source["z01_ratio"]
    kv, sk_mva = draft.kv(bus), source["sk"] / 1e6
    mva_per_ka = math.sqrt(3) * kv
    if sk_mva < _IDEAL_KA * mva_per_ka:
        inner = source | {"name": f"source {source['name']}", "status": 1}
        node, bus = bus, draft.add("bus", inner, vn_kv=kv, type="n")
        x_ohm = kv**2 / sk_mva / math.hypot(rx, 1)
        draft.add(
            "line",
            inner | {"status": source["status"]},
            from_bus=bus,
            to_bus=node,
            length_km=1.0,
            r_ohm_per_km=rx * x_ohm,
            x_ohm_per_km=x_ohm,
            r0_ohm_per_km=z01 * rx * x_ohm,
            x0_ohm_per_km=z01 * x_ohm,
            **dict.fromkeys(("c_nf_per_km", "c0_nf_per_km"), 0.0),
            max_i_ka=min(sk_mva, 0.99 * PLACEHOLDER_MVA, 0.99 * PLACEHOLDER_KA * mva_per_ka)
            / mva_per_ka,
        )
    draft.add(
        "ext_grid",
        source,
        bus=bus,
        vm_pu=source["u_ref"],
        va_degree=math.degrees(source["u_ref_angle"]),
        s_sc_max_mva=_VOLTAGE_FACTOR * _IDEAL_KA * mva_per_ka,
        rx_max=rx,
        r0x0_max=rx,
        x0x_max=1.0,
    )


def add_shunt(draft: PgmDraft, shunt: Component) -> None:
    """S = U^2 conj(y)."""
    bus = draft.bus_of[shunt["node"]]
    kv = draft.kv(bus)
    draft.add(
        "shunt", shunt, bus=bus, vn_kv=kv, p_mw=shunt["g1"] * kv**2, q_mvar=-shunt["b1"] * kv**2
    )
    if abs(complex(shunt["g0"] - shunt["g1"], shunt["b0"] - shunt["b1"])) > 0 and shunt["status"]:
        draft.unmodelled["the zero-sequence admittance of shunt"].append(shunt["id"])


def _add_regulated(draft: PgmDraft, each: Component, sign: int) -> None:
    """A PV node. A load's power and limits count the other way."""
    regulator = each["regulator"]
    least, most = (sign * regulator[limit] / 1e6 for limit in ("q_min", "q_max")[::sign])
    draft.add(
        "gen",
        each,
        bus=draft.bus_of[each["node"]],
        p_mw=sign * np.sum(each["p_specified"]) / 1e6,
        vm_pu=regulator["u_ref"],
        min_q_mvar=least,
        max_q_mvar=most,
    )


def add_power(draft: PgmDraft, each: Component, *, generates: bool) -> None:
    """Only a load can follow the voltage, so a generator that does becomes a negative load."""
    if "regulator" in each:
        _add_regulated(draft, each, 1 if generates else -1)
        return
    bus, p_w, q_var = draft.bus_of[each["node"]], each["p_specified"], each["q_specified"]
    by_phase = isinstance(p_w, list)
    parts = list(zip(PHASES, p_w, q_var, strict=True)) if by_phase else [("abc", p_w, q_var)]
    if each["type"] == _CONSTANT_POWER and by_phase:
        powers = {f"p_{phase}_mw": p / 1e6 for phase, p, _ in parts}
        powers |= {f"q_{phase}_mvar": q / 1e6 for phase, _, q in parts}
        draft.add("asymmetric_sgen" if generates else "asymmetric_load", each, bus=bus, **powers)
    elif each["type"] == _CONSTANT_POWER and generates:
        draft.add("sgen", each, bus=bus, p_mw=p_w / 1e6, q_mvar=q_var / 1e6)
    else:
        shares = {
            f"const_{law}_{power}_percent": 100.0 * (each["type"] == kind)
            for law, kind in (("z", _CONSTANT_IMPEDANCE), ("i", _CONSTANT_CURRENT))
            for power in "pq"
        }
        scale = -1e-6 if generates else 1e-6
        for phase, p, q in parts:
            own = {"phase": phase, "name": f"{each['name']} {phase}"} if by_phase else {}
            draft.add("load", each, bus=bus, p_mw=p * scale, q_mvar=q * scale, **shares, **own)
