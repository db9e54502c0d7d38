"""The attributes of each component, and the check of a data set against them."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from gridstudy.errors import InputError, quoted
from gridstudy.networks.power_grid_model.dataset import Records
from gridstudy.networks.source import raise_all

Component = dict[str, Any]
"""Checked, in SI units, with a `name`. What is optional and absent has its default, or NaN."""
Components = dict[str, list[Component]]


class ValueRule(NamedTuple):
    """An attribute without a `default` is required."""

    wanted: str
    holds: Callable[[float], bool]
    default: float | None = None
    by_phase: bool = False

    def otherwise(self, default: float = math.nan) -> "ValueRule":
        return self._replace(default=default)


def _one_of(count: int) -> ValueRule:
    return ValueRule(f"a whole number from 0 to {count - 1}", lambda value: value in range(count))


NUMBER = ValueRule("a number", lambda value: abs(value) < 1e30)
WHOLE = ValueRule("a whole number", lambda value: value % 1 == 0 and abs(value) < 2**53)
_POSITIVE = ValueRule("a number above 0", lambda value: 1e-30 < value < 1e30)
_UNSIGNED = ValueRule("a number, 0 or more", lambda value: 0 <= value < 1e30)
_NODE = WHOLE._replace(wanted="the id of a node")
_STATUS = _one_of(2)._replace(wanted="0 or 1")
_CLOCK = ValueRule("a whole number from -12 to 12", lambda value: value in range(-12, 13))
_OPTIONAL, _ZERO = NUMBER.otherwise(), NUMBER.otherwise(0.0)
BY_PHASE = _OPTIONAL._replace(wanted="a list of three numbers", by_phase=True)


def _all(rule: ValueRule, names: str) -> dict[str, ValueRule]:
    return dict.fromkeys(names.split(), rule)


_BRANCH = _all(_NODE, "from_node to_node") | _all(_STATUS, "from_status to_status")
_RATED = {"i_n": ValueRule("a number, 0 or more", lambda value: value >= 0, math.nan)}
_APPLIANCE = {"node": _NODE, "status": _STATUS}
_POWER = _APPLIANCE | {"type": _one_of(3)}
_TAPS = _all(WHOLE.otherwise(), "tap_pos tap_min tap_max") | {
    "tap_nom": WHOLE.otherwise(0.0),
    "tap_size": _ZERO,
}
_PHASE_PAIRS, _NEUTRAL_PAIRS = ("aa", "ba", "bb", "ca", "cb", "cc"), ("na", "nb", "nc", "nn")
WINDING_PAIRS = ("12", "13", "23")
RULES: dict[str, dict[str, ValueRule]] = {
    "node": {"u_rated": _POSITIVE},
    "line": _BRANCH
    | _all(NUMBER, "r1 x1 c1")
    | _all(_ZERO, "tan1 tan0")
    | _all(_OPTIONAL, "r0 x0 c0")
    | _RATED,
    "asym_line": _BRANCH
    | {f"{part}_{pair}": NUMBER for part in "rx" for pair in _PHASE_PAIRS}
    | {f"{part}_{pair}": _OPTIONAL for part in "rx" for pair in _NEUTRAL_PAIRS}
    | {f"c_{pair}": _OPTIONAL for pair in _PHASE_PAIRS}
    | _all(_OPTIONAL, "c0 c1")
    | _RATED,
    "link": _BRANCH,
    "generic_branch": _BRANCH
    | _all(NUMBER, "r1 x1")
    | _all(_ZERO, "g1 b1 theta")
    | {"k": _POSITIVE.otherwise(1.0), "sn": _UNSIGNED.otherwise(0.0)},
    "transformer": _BRANCH
    | _TAPS
    | _all(_POSITIVE, "u1 u2 sn")
    | _all(NUMBER, "uk pk i0 p0")
    | _all(_one_of(5), "winding_from winding_to")
    | {"clock": _CLOCK, "tap_side": _one_of(2).otherwise(0.0)}
    | _all(_OPTIONAL, "uk_min uk_max pk_min pk_max i0_zero_sequence p0_zero_sequence")
    | _all(_ZERO, "r_grounding_from x_grounding_from r_grounding_to x_grounding_to"),
    "three_winding_transformer": _TAPS
    | _all(_NODE, "node_1 node_2 node_3")
    | _all(_STATUS, "status_1 status_2 status_3")
    | _all(_POSITIVE, "u1 u2 u3 sn_1 sn_2 sn_3 uk_12 uk_13 uk_23")
    | _all(NUMBER, "pk_12 pk_13 pk_23 i0 p0")
    | _all(_one_of(5), "winding_1 winding_2 winding_3")
    | _all(_CLOCK, "clock_12 clock_13")
    | {"tap_side": _one_of(3).otherwise(0.0)}
    | {f"{q}k_{p}_{end}": _OPTIONAL for q in "up" for p in WINDING_PAIRS for end in ("min", "max")}
    | {f"{part}_grounding_{side}": _ZERO for part in "rx" for side in "123"},
    "source": _APPLIANCE
    | {
        "u_ref": _POSITIVE,
        "u_ref_angle": _ZERO,
        "sk": ValueRule("a number above 0", lambda value: value > 1e-30, 1e10),
        "rx_ratio": _UNSIGNED.otherwise(0.1),
        "z01_ratio": _POSITIVE.otherwise(1.0),
    },
    "shunt": _APPLIANCE | _all(NUMBER, "g1 b1") | _all(_OPTIONAL, "g0 b0"),
    **dict.fromkeys(("sym_load", "sym_gen"), _POWER | _all(_OPTIONAL, "p_specified q_specified")),
    **dict.fromkeys(("asym_load", "asym_gen"), _POWER | _all(BY_PHASE, "p_specified q_specified")),
    "transformer_tap_regulator": {
        "regulated_object": WHOLE,
        "status": _STATUS,
        "control_side": _one_of(3),
        **_all(_UNSIGNED, "u_set u_band"),
        **_all(_ZERO, "line_drop_compensation_r line_drop_compensation_x"),
    },
    "voltage_regulator": {"regulated_object": WHOLE, "status": _STATUS, "u_ref": _POSITIVE}
    | _all(_OPTIONAL, "q_min q_max"),
}


def checked(records: Records, rules: dict[str, dict[str, ValueRule]]) -> Components:
    """The components that `rules` names. All wrong values are raised together."""
    problems: list[str] = []
    components = {
        kind: [
            _checked(kind, place, record, {"id": WHOLE} | own, problems)
            for place, record in enumerate(records.get(kind, ()), 1)
        ]
        for kind, own in rules.items()
    }
    raise_all(problems)
    return components


def checked_input(records: Records) -> Components:
    """The components that carry power, which also fit together."""
    components = checked(records, RULES)
    if not components["node"]:
        raise InputError('it has no "node". Give the input data set of a whole net.')
    raise_all(list(_misfits(components)))
    return components


def _checked(
    kind: str, place: int, record: dict[str, Any], rules: dict[str, ValueRule], problems: list[str]
) -> Component:
    component: Component = {}
    for attribute, rule in rules.items():
        given = record.get(attribute)
        parts = (given if isinstance(given, list) else [given] * 3) if rule.by_phase else [given]
        values = [_value(part, rule) for part in parts]
        if None in values or (rule.by_phase and len(values) != 3):
            where = (
                f"{kind} id {component['id']}" if "id" in component else f"{kind}, entry {place}"
            )
            shown = f"{given:g}" if isinstance(given, float) else quoted(given)
            problems.append(
                f"{where}: {attribute} is {'missing' if given is None else shown}. "
                f"Write {rule.wanted}."
            )
        elif attribute == "id":
            component["id"] = int(given or 0)
        else:
            component[attribute] = values if rule.by_phase else values[0]
    name = record.get("name", record.get("Name"))
    component["name"] = name if isinstance(name, str) and name else str(component.get("id"))
    return component


def _value(given: object, rule: ValueRule) -> float | None:
    if given is None or given != given:
        return rule.default
    if given in ("inf", "+inf"):
        given = math.inf
    return float(given) if isinstance(given, float | bool) and rule.holds(float(given)) else None


def _misfits(components: Components) -> Iterator[str]:
    volts = {node["id"]: node["u_rated"] for node in components["node"]}
    kinds: dict[int, str] = {}
    for kind, group in components.items():
        ends = [attribute for attribute, rule in RULES[kind].items() if rule is _NODE]
        for each in group:
            where = f"{kind} id {each['id']}"
            if each["id"] in kinds:
                yield f"{where}: a {kinds[each['id']]} has that id too. Give each its own."
            kinds.setdefault(each["id"], kind)
            if lost := [end for end in ends if each[end] not in volts]:
                yield f"{where}: {lost[0]} {each[lost[0]]:.0f} is no node. Write the id of one."
            elif kind.endswith("line") and abs(volts[each[ends[0]]] - volts[each[ends[1]]]) > 1e-6:
                yield f"{where}: its nodes differ in u_rated. Correct one, or use a transformer."
            if problem := _misfit(kind, each, kinds):
                yield f"{where}: {problem}"


def _misfit(kind: str, each: Component, kinds: dict[int, str]) -> str:
    if each.get("r1") == each.get("x1") == 0:
        return "r1 and x1 are both 0. Give an impedance, or use a link."
    if each.get("uk") == each.get("pk") == 0:
        return "uk is 0. Give the short-circuit voltage."
    if kind == "asym_line":
        neutral = [each[f"{part}_{pair}"] for part in "rx" for pair in _NEUTRAL_PAIRS]
        if len(set(map(math.isnan, neutral))) > 1:
            return "only some of r_na to x_nn are given. Give all of the neutral's values, or none."
        if math.isnan(each["c0"] + each["c1"]) and math.isnan(
            sum(each[f"c_{pair}"] for pair in _PHASE_PAIRS)
        ):
            return "its capacitance is missing. Give c0 and c1, or c_aa to c_cc."
    regulated = kinds.get(each.get("regulated_object", math.nan), "")
    if kind == "voltage_regulator" and not regulated.endswith(("_load", "_gen")):
        return "regulated_object is no load or generator. Write the id of one."
    if kind == "transformer_tap_regulator":
        if not regulated.endswith("transformer"):
            return "regulated_object is no transformer. Write the id of one."
        if regulated == "transformer" and each["control_side"] == 2:
            return "control_side is 2, but the transformer has two sides. Write 0 or 1."
    return ""
