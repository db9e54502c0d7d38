"""Transformers of two and three windings, and generic branches.

power-grid-model has a pi circuit and pandapower a T. Both state it in per unit of the tapped
winding voltages, so one converts exactly into the other, whichever side is which.
"""

import math
from typing import Any

from gridstudy.model.net.ratings import PLACEHOLDER_MVA
from gridstudy.networks.power_grid_model.components import WINDING_PAIRS, Component
from gridstudy.networks.power_grid_model.draft import PgmDraft
from gridstudy.networks.power_grid_model.lines import add_pi

_WYE, _WYE_N, _DELTA, _ZIGZAG, _ZIGZAG_N = range(5)
_ZIGZAG_SHARE = 0.1  # of the leakage impedance, in the zero sequence of an earthed zigzag
_YZN_FACTOR = 1.1547  # by which pandapower raises the zero-sequence admittance of a Yzn
_TINY = 1e-7  # stands for a zero that pandapower would divide by


def add_transformer(draft: PgmDraft, each: Component) -> None:
    """The impedances are those at the present tap position."""
    r, g = _at_tap(each, "pk") / each["sn"], each["p0"] / each["sn"]
    z = _completed(r, _at_tap(each, "uk")) or _TINY * 1j
    y = _completed(g, abs(each["i0"])).conjugate()
    hv, lv = _sides(draft, each)
    series, core = _as_t(z, y)
    _add_trafo(
        draft,
        each,
        series,
        shift_degree=30 * (each["clock"] * (1 if hv == "from" else -1) % 12),
        pfe_kw=max(core.real, 0) * each["sn"] / 1e3,
        i0_percent=100 * abs(core),
        **_taps(each, hv),
        **_zero_sequence(draft, each, z, y, hv, lv),
    )


def add_three_winding(draft: PgmDraft, each: Component) -> None:
    """Three transformers around a star point at the voltage of side 1, which has the core."""
    star = ("star", each["id"])
    kv = draft.kv(draft.bus_of[each["node_1"]])
    draft.bus_of[star] = draft.add("bus", each, name=f"star {each['name']}", vn_kv=kv, type="n")
    smaller = {pair: min(each[f"sn_{side}"] for side in pair) for pair in WINDING_PAIRS}
    uk = {pair: _at_tap(each, f"uk_{pair}") / smaller[pair] for pair in WINDING_PAIRS}
    pk = {pair: _at_tap(each, f"pk_{pair}") / smaller[pair] ** 2 for pair in WINDING_PAIRS}
    for number, side in enumerate("123"):
        sn, is_first = each[f"sn_{side}"], side == "1"
        signs = {pair: 0.5 if side in pair else -0.5 for pair in WINDING_PAIRS}
        arm = each | {
            "name": f"{each['name']} side {side}",
            "from_node": each[f"node_{side}"],
            "to_node": star,
            "from_status": each[f"status_{side}"],
            "to_status": 1,
            "u1": each[f"u{side}"],
            "u2": each["u1"],
            "sn": sn,
            "uk": sn * sum(signs[pair] * uk[pair] for pair in WINDING_PAIRS),
            "pk": sn**2 * sum(signs[pair] * pk[pair] for pair in WINDING_PAIRS),
            "i0": each["i0"] * is_first,
            "p0": each["p0"] * is_first,
            "winding_from": _WYE_N if is_first else each[f"winding_{side}"],
            "winding_to": _WYE_N if is_first else each["winding_1"],
            "clock": 0 if is_first else -each[f"clock_1{side}"],
            "tap_side": 0,
            "tap_size": each["tap_size"] * (each["tap_side"] == number),
            **{f"{part}_grounding_from": each[f"{part}_grounding_{side}"] for part in "rx"},
            **{f"{part}_grounding_to": 0.0 for part in "rx"},
        }
        add_transformer(draft, arm)


def add_generic_branch(draft: PgmDraft, each: Component) -> None:
    """A line if it has no ratio. Otherwise a transformer, with its admittance as shunts."""
    z, y = complex(each["r1"], each["x1"]), complex(each["g1"], each["b1"])
    buses = draft.ends(each)
    from_kv, to_kv = map(draft.kv, buses)
    if from_kv == to_kv and each["k"] == 1 and each["theta"] == 0:
        add_pi(draft, each, z, y, max_i_ka=each["sn"] / (3**0.5 * 1e6 * to_kv) or math.nan)
        return
    sn = each["sn"] or PLACEHOLDER_MVA * 1e6
    rated = each | {"u1": each["k"] * from_kv * 1e3, "u2": to_kv * 1e3, "sn": sn}
    shift = math.degrees(each["theta"]) * (1 if _sides(draft, each)[0] == "from" else -1)
    series = z * sn / rated["u2"] ** 2
    _add_trafo(draft, rated, series, shift_degree=shift, pfe_kw=0.0, i0_percent=0.0)
    for bus, end, kv in zip(buses, ("from", "to"), (each["k"] * from_kv, to_kv), strict=True):
        if y and (each["from_status"] or each["to_status"]):
            both = each["from_status"] and each["to_status"]
            mva = to_kv**2 * (y / 2 if both else y / 2 + 1 / (z + 2 / y)).conjugate()
            shunt = each | {"status": each[f"{end}_status"]}
            draft.add("shunt", shunt, bus=bus, vn_kv=kv, p_mw=mva.real, q_mvar=mva.imag)


def _sides(draft: PgmDraft, each: Component) -> tuple[str, str]:
    from_kv, to_kv = map(draft.kv, draft.ends(each))
    return ("from", "to") if from_kv >= to_kv else ("to", "from")


def _add_trafo(draft: PgmDraft, each: Component, series: complex, **columns: Any) -> None:
    volts = {"from": each["u1"], "to": each["u2"]}
    for level, end in zip(("hv", "lv"), _sides(draft, each), strict=True):
        columns[f"{level}_bus"] = draft.bus_of[each[f"{end}_node"]]
        columns[f"vn_{level}_kv"] = volts[end] / 1e3
    index = draft.add("trafo", each, sn_mva=each["sn"] / 1e6, **_percent(series, ""), **columns)
    draft.open_ends(each, "trafo", index)


def _percent(z: complex, sequence: str) -> dict[str, float]:
    size = math.copysign(100 * abs(z), z.imag)
    return {f"vk{sequence}_percent": size, f"vkr{sequence}_percent": 100 * z.real}


def _completed(real: float, size: float) -> complex:
    """With the imaginary part that gives it this size, and that has the sign of `size`."""
    return complex(real, math.copysign(math.sqrt(max(size**2 - real**2, 0)), size))


def _as_t(z: complex, y: complex) -> tuple[complex, complex]:
    """The total series impedance and the core admittance of the T that equals this pi."""
    return z / (1 + z * y / 4), y * (1 + z * y / 4)


def _tap_range(each: Component) -> tuple[float, float, float]:
    """tap_min, tap_max and the position, which is held between them."""
    position = each["tap_nom"] if math.isnan(each["tap_pos"]) else each["tap_pos"]
    if math.isnan(each["tap_min"] + each["tap_max"]):
        return min(position, each["tap_nom"]), max(position, each["tap_nom"]), position
    low, high = sorted((each["tap_min"], each["tap_max"]))
    return each["tap_min"], each["tap_max"], min(max(position, low), high)


def _at_tap(each: Component, name: str) -> float:
    """Linear from the nominal position to either end of the range."""
    lowest, highest, position = _tap_range(each)
    nominal = each["tap_nom"]
    upwards = min(nominal, highest) <= position <= max(nominal, highest)
    end, value = (highest, f"{name}_max") if upwards else (lowest, f"{name}_min")
    if end == nominal or math.isnan(each.get(value, math.nan)):
        return float(each[name])
    return float(each[name] + (each[value] - each[name]) * (position - nominal) / (end - nominal))


def _tap_step_volts(each: Component) -> float:
    """tap_max is the position of the highest voltage, also where it is the lower number."""
    lowest, highest, _ = _tap_range(each)
    return float(each["tap_size"] if highest > lowest else -each["tap_size"])


def _taps(each: Component, hv: str) -> dict[str, Any]:
    if not each["tap_size"]:
        return {}
    lowest, highest, position = _tap_range(each)
    end, volts = ("to", each["u2"]) if each["tap_side"] else ("from", each["u1"])
    return {
        "tap_changer_type": "Ratio",
        "tap_side": "hv" if end == hv else "lv",
        "tap_neutral": each["tap_nom"],
        "tap_min": min(lowest, highest),
        "tap_max": max(lowest, highest),
        "tap_pos": position,
        "tap_step_percent": 100 * _tap_step_volts(each) / volts,
        "tap_step_degree": 0.0,
    }


def _zero_sequence(
    draft: PgmDraft, each: Component, z: complex, y: complex, hv: str, lv: str
) -> dict[str, Any]:
    """The vector group and T circuit that have power-grid-model's admittances."""
    winding = {end: each[f"winding_{end}"] for end in (hv, lv)}
    volts = {"from": each["u1"], "to": each["u2"]}
    steps = _tap_range(each)[2] - each["tap_nom"]
    volts["to" if each["tap_side"] else "from"] += steps * _tap_step_volts(each)
    earth = {
        end: 3 * complex(each[f"r_grounding_{end}"], each[f"x_grounding_{end}"]) * each["sn"] / u**2
        for end, u in volts.items()
    }
    core = _zero_sequence_core(each, y)
    if winding[hv] == winding[lv] == _WYE_N:
        if each["clock"] % 6:
            draft.unmodelled["the zero-sequence phase shift of transformer"].append(each["id"])
        return _t_circuit("YNyn", *_as_t(z + earth[hv] + earth[lv], core), 0.5)
    circuits = []  # each with its admittance to earth
    for end, other, share in ((lv, hv, 1 - _TINY), (hv, lv, _TINY)):
        if winding[end] == _ZIGZAG_N:
            z0 = _ZIGZAG_SHARE * z + earth[end]
            circuit = _t_circuit("YNd", z0, 0, share)
            if end == lv:  # half of it in the LV arm, and half in the core
                circuit = _t_circuit("Yzn", _YZN_FACTOR * z0, 2 / (_YZN_FACTOR * z0), 0.5)
            circuits.append((abs(1 / z0), circuit))
        elif winding[end] == _WYE_N and winding[other] == _DELTA:
            group, z0 = "Dyn" if end == lv else "YNd", 1 / (1 / z + core) + earth[end]
            circuits.append((abs(1 / z0), _t_circuit(group, z0, 0, share)))
        elif winding[end] == _WYE_N and core:
            group, y0 = "Yyn" if end == lv else "YNy", 1 / (1 / core + earth[end])
            circuits.append((abs(y0), _t_circuit(group, z, y0, share)))
    if len(circuits) > 1:
        draft.unmodelled["the weaker of the two earthings of transformer"].append(each["id"])
    if circuits:
        return max(circuits, key=lambda found: found[0])[1]
    letters = ["d" if winding[end] == _DELTA else "y" for end in (hv, lv)]
    return _t_circuit("".join(letters).capitalize(), z, core, 0.5)


def _zero_sequence_core(each: Component, y: complex) -> complex:
    """Without p0_zero_sequence, the added current adds its copper loss."""
    i0, p0 = (each.get(f"{name}_zero_sequence", math.nan) for name in ("i0", "p0"))
    if math.isnan(i0) and math.isnan(p0):
        return y
    i0 = each["i0"] if math.isnan(i0) else i0
    p0 = each["p0"] + each["pk"] * (i0**2 - each["i0"] ** 2) if math.isnan(p0) else p0
    return _completed(p0 / each["sn"], abs(i0)).conjugate()


def _t_circuit(group: str, series: complex, core: complex, hv_share: float) -> dict[str, Any]:
    magnetising = 1 / core if core else 1j / _TINY
    return {
        "vector_group": group,
        **_percent(series, "0"),
        "mag0_percent": 100 * abs(magnetising / series),
        "mag0_rx": magnetising.real / max(magnetising.imag, _TINY * abs(magnetising)),
        "si0_hv_partial": hv_share,
    }
