"""The curves that an inverter follows: by the name of a grid code, or from points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.errors import InputError, suggest
from gridstudy.solver.inputs import KEEP_P, KEEP_POWER_FACTOR, KEEP_Q

Points = tuple[tuple[float, float], ...]
RuleInput = str | Mapping[str, Sequence[Sequence[float]]]

_VDE_SMALL_MVA, _HIGHEST_LV_KV, _NOMINAL_V = 0.0046, 1.0, 230.0
# What each curve takes: its axes, the range of each, and an example.
_CURVES = {
    "volt_var": ("pu, Q over the rating", (0, 2), (-1, 1), "[[1.03, 0], [1.07, -0.44]]"),
    "volt_watt": ("pu, P over the rating", (0, 2), (0, 1), "[[1.06, 1], [1.1, 0.2]]"),
    "cos_phi": ("P over the rating, cos φ", (0, 2), (-1, 1), "[[0.5, 1], [1, -0.9]]"),
}


@dataclass(frozen=True)
class InverterRule:
    """Powers are shares of the rating, and count as fed in. A curve is flat beyond its ends."""

    volt_var: Points = ()
    volt_watt: Points = ()
    cos_phi: Points = ()
    """Over P: 1 - |cos φ|, with the sign of Q, so that it passes through unity in a line."""
    priority: int = KEEP_Q
    """What is kept at the limit of apparent power."""
    always_on: bool = False
    """As in pandapower: Volt-VAr acts without active power too, and negative P counts as zero."""

    @property
    def sets_q(self) -> bool:
        """If not, the element's own Q holds."""
        return bool(self.volt_var or self.cos_phi)

    def output(self, available: Complexes, vm_pu: Floats, limit: Floats | float) -> Complexes:
        """The law apart from `solver.load_model`, so that the self-check can find that wrong."""
        p = np.maximum(available.real, 0) if self.always_on else available.real
        q = _on(self.volt_var, vm_pu, 0.0) * ((p > 0) | self.always_on)
        p = np.minimum(p, _on(self.volt_watt, vm_pu, np.inf))
        off_unity = _on(self.cos_phi, p, 0.0)
        q = q + p * np.sign(off_unity) * np.tan(np.arccos(1 - abs(off_unity)))
        q = q if self.sets_q else available.imag
        if self.priority == KEEP_POWER_FACTOR:
            return np.asarray((p + 1j * q) / np.maximum(np.hypot(p, q) / limit, 1))
        kept, other = (p, q) if self.priority == KEEP_P else (q, p)
        kept = np.clip(kept, -limit, limit)
        other = np.sign(other) * np.minimum(abs(other), np.sqrt(limit**2 - kept**2))
        return np.asarray(kept + 1j * other if self.priority == KEEP_P else other + 1j * kept)


@dataclass(frozen=True, eq=False)
class ControlledInverters:
    """Arrays have an entry for each inverter."""

    position: Integers
    """In net.sgen."""
    sn_mva: Floats
    limit: Floats
    """The apparent power over `sn_mva` that it can give. It may be infinite."""
    rules: list[InverterRule]

    def output_mva(self, available_mva: Complexes, vm_pu: Floats) -> Complexes:
        """At one step, before `scaling`. One that has no voltage keeps what is available."""
        output, members = available_mva / self.sn_mva, dict[InverterRule, list[int]]()
        for i in np.flatnonzero(~np.isnan(vm_pu)).tolist():
            members.setdefault(self.rules[i], []).append(i)
        for rule, own in members.items():
            output[own] = rule.output(output[own], vm_pu[own], self.limit[own])
        return np.asarray(output * self.sn_mva)


def _on(points: Points, x: Floats, otherwise: float) -> Floats:
    return np.interp(x, *np.transpose(points)) if points else np.full(x.shape, otherwise)


def pairs(xs: Any, ys: Any) -> Points:
    return tuple((float(x), float(y)) for x, y in zip(xs, ys, strict=True))


def cos_phi_points(p: Any, cos_phi: Any) -> Points:
    """From a cos φ that has the sign of Q."""
    return pairs(p, np.sign(cos_phi) - np.asarray(cos_phi, dtype=float))


def _volt_var(knees: Any, most: float, least: float) -> Points:
    return pairs(knees, (most, 0, 0, least))


def _vde_cos_phi(sn_mva: float) -> float:
    return 0.95 if sn_mva <= _VDE_SMALL_MVA * (1 + 1e-9) else 0.9


def _vde_q_of_u(sn_mva: float, vn_kv: float) -> InverterRule:
    sin_phi = (1 - _vde_cos_phi(sn_mva) ** 2) ** 0.5
    return InverterRule(_volt_var((0.93, 0.97, 1.03, 1.07), sin_phi, -sin_phi))


def _vde_cos_phi_of_p(sn_mva: float, vn_kv: float) -> InverterRule:
    points = cos_phi_points((0.5, 1), (1, -_vde_cos_phi(sn_mva)))
    return InverterRule(cos_phi=points, priority=KEEP_POWER_FACTOR)


def _ieee_category_b(sn_mva: float, vn_kv: float) -> InverterRule:
    return InverterRule(
        _volt_var((0.92, 0.98, 1.02, 1.08), 0.44, -0.44), pairs((1.06, 1.1), (1, 0))
    )


def _australia_a(sn_mva: float, vn_kv: float) -> InverterRule:
    """It is set in volts. Above low voltage, the bus's nominal voltage stands for 230 V."""
    base_v = 1000 * vn_kv / 3**0.5 if vn_kv <= _HIGHEST_LV_KV else _NOMINAL_V
    volt_var = _volt_var(np.array([207, 220, 240, 258]) / base_v, 0.44, -0.6)
    return InverterRule(volt_var, pairs(np.array([253, 260]) / base_v, (1, 0.2)))


NAMED_RULES = {
    "vde_4105_q_u": _vde_q_of_u,
    "vde_4105_cos_phi": _vde_cos_phi_of_p,
    "ieee_1547_b": _ieee_category_b,
    "as_nzs_4777_a": _australia_a,
}


def rules_for(given: RuleInput, sn_mva: Floats, vn_kv: Floats) -> list[InverterRule]:
    """The rule of each inverter, by its rating and the nominal voltage of its bus."""
    check_rule(given)
    if isinstance(given, str):
        kinds = list(zip(sn_mva.tolist(), vn_kv.tolist(), strict=True))
        made = {kind: NAMED_RULES[given](*kind) for kind in set(kinds)}
        return [made[kind] for kind in kinds]
    curves = {name: pairs(*np.transpose(points)) for name, points in given.items()}
    rule = InverterRule(curves.get("volt_var", ()), curves.get("volt_watt", ()))
    if "cos_phi" in curves:
        points = cos_phi_points(*np.transpose(curves["cos_phi"]))
        rule = replace(rule, cos_phi=points, priority=KEEP_POWER_FACTOR)
    return [rule] * len(sn_mva)


def check_rule(given: object) -> None:
    """Refuse what is neither the name of a rule nor curves that an inverter can follow."""
    if isinstance(given, str):
        if given not in NAMED_RULES:
            raise InputError(f'"{given}" is no inverter rule. {suggest(given, NAMED_RULES)}')
    elif not isinstance(given, Mapping) or not given:
        raise InputError(
            f"An inverter rule is one of {', '.join(NAMED_RULES)}, or points for some of "
            f"{', '.join(_CURVES)}."
        )
    elif problems := [p for name, points in given.items() if (p := _problem(name, points))]:
        raise InputError(" ".join(problems))
    elif {"volt_var", "cos_phi"} <= given.keys():
        raise InputError("volt_var and cos_phi both set the reactive power. Keep one.")


def _problem(name: str, given: Any) -> str:
    if name not in _CURVES:
        return f'"{name}" is no curve of an inverter. {suggest(name, _CURVES)}'
    axes, x_range, y_range, example = _CURVES[name]
    form = f"Give points of [{axes}], such as {example}."
    try:
        x, y = np.array(given, dtype=float).T
        steps = np.diff(x)
    except (TypeError, ValueError):
        return f"{name} is not a list of pairs of numbers. {form}"
    for values, place, (low, high) in ((x, "first", x_range), (y, "second", y_range)):
        if not ((low <= values) & (values <= high)).all():
            return f"{name}: the {place} value of each point must be from {low} to {high}. {form}"
    if (steps <= 0).any():
        return f"{name}: the first value must rise from point to point. {form}"
    if name == "cos_phi":
        return "" if y.all() else f"cos_phi cannot be 0. {form}"
    if (np.diff(y) > 0).any():
        return f"{name} rises with the voltage, and would drive it further. {form}"
    return ""
